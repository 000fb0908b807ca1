"""A case of format 2 for any of the 48 contiguous states, or for several together."""
