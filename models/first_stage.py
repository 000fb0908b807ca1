"""Moved to design.py."""

from panicum.models.design import design_of, vector_of, vectors_of

__all__ = ["design_of", "vector_of", "vectors_of"]
