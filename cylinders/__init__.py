"""Any two-stage model under mpi-sppy's hubs and spokes. Nothing here knows what a model is of.

The names in `__all__` serve a user's own WheelSpinner script. They are imported on first use,
since that starts MPI.
"""

from importlib import import_module
from typing import Any

__all__ = ["lagrangian_spoke", "lshaped_hub", "ph_hub", "xhat_spoke"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("panicum.cylinders.vanilla"), name)
