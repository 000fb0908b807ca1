"""A result and a checkpoint on disk."""
