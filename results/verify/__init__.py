"""The independent check of a result: no model and no solver."""
