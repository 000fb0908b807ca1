"""Format 1 of a case, which is frozen: the paper's chain, and how it becomes a general one."""
