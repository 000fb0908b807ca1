"""Dual decomposition: bound a node by bundles of scenarios that each choose their own design."""
