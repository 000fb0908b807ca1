"""A case for any of the 48 contiguous states, or for several together."""
