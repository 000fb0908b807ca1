"""Format 1, the paper's chain, becomes format 2 as it is opened. Nothing else knows of it.

results/migration.py does the same for results and checkpoints.
"""
