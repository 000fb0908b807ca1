"""Benders decomposition: cuts, the master that holds them, and the bound that it gives a node."""
