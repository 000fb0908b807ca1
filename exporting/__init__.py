"""`export`: any case or model as files for other solvers."""
