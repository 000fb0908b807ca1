"""Moved to network.py."""

from panicum.models.network import columns_of

__all__ = ["columns_of"]
