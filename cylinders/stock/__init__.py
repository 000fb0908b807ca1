"""mpi-sppy's own cylinders and a user's, with the guards under which their bounds count."""
