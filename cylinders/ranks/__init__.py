"""Start ranks, let them talk without spinning, and stop them."""
