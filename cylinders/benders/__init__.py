"""Benders cuts, their rounding, and the branch and cut that the L-shaped hub makes of them."""
