"""SMPS, the format of two-stage programs: a core file, a time file and a stochastic file."""
