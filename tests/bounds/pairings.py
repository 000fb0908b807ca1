"""The hubs and spokes that drawn cases and models are solved with, in turn."""

from contextlib import contextmanager, nullcontext
from unittest import mock

TREE = "tree"  # lshaped, with its branch and cut on a problem that is far too small for one
OURS = [("lshaped", "lagrangian,xhat"), ("ph", "lagrangian,xhat"), ("lshaped", "none")]
WITH_STOCK = [
    ("stock-ph", "stock-lagrangian,stock-xhatshuffle"),
    ("stock-lshaped", "stock-subgradient,xhat"),
    ("lshaped", "stock-lagrangian,stock-xhatshuffle"),
    ("stock-ph", "lagrangian,xhat"),
    ("stock-lshaped", "lagrangian,stock-xhatshuffle"),
    ("ph", "stock-lagrangian,xhat"),
    ("stock-lshaped", "none"),
]


def pairings_for(seed, has_risk):
    """One of our own, the tree, and one with stock cylinders unless they would refuse."""
    stock = [] if has_risk else [WITH_STOCK[seed % len(WITH_STOCK)]]
    return [OURS[seed % len(OURS)], (TREE, ["none", "lagrangian,xhat"][seed % 2]), *stock]


@contextmanager
def solving_by(method):
    """Gives the method's name for `solve`. It is the caller that decides on a tree."""
    limits = {"_TREE_COLUMNS_EACH": 1e-9, "_TREE_COLUMNS": (0, 1e9)}
    forced = mock.patch.multiple("panicum.cylinders.matrix.problem", **limits)
    with forced if method == TREE else nullcontext():
        yield "lshaped" if method == TREE else method
