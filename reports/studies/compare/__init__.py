"""A comparison of methods, as people read it."""
