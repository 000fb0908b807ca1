"""What is uncertain, and how it is drawn.

This package is also a model module for mpi-sppy's `generic_cylinders`. Those functions are imported
on first use, so that drawing scenarios loads neither Pyomo nor MPI.
"""

from importlib import import_module
from typing import Any

__all__ = [
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("panicum.scenario_creators.creator"), name)
