"""The hubs and spokes that drawn cases and models are solved with, in turn."""

from contextlib import contextmanager
from unittest import mock

TREE = "tree"  # lshaped, with its branch and cut on a problem that is far too small for one
BUNDLES = "bundles"  # lshaped, with the spoke's tree and first-order LPs that large models get
LIMITS = {
    TREE: {"_TREE_COLUMNS_EACH": 1e-9, "_TREE_COLUMNS": (0, 1e9)},
    BUNDLES: {"_LARGE_COLUMNS": (0, 0), "_BUNDLE_COLUMNS": (20, 1e9)},
}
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


def pairings_for(seed, has_risk, count=None):
    """The extensive form first. Then `count` of these in turn, or all: that again, one of our own
    hubs, both trees, and one with stock cylinders unless they would refuse.
    """
    stock = [] if has_risk else [WITH_STOCK[seed % len(WITH_STOCK)]]
    trees = [(TREE, ["none", "lagrangian,xhat"][seed % 2]), (BUNDLES, "lagrangian,xhat")]
    others = [("ef", None), OURS[seed % len(OURS)], *trees, *stock]
    turn = seed % 11 % len(others)
    return [("ef", None), *(others[turn:] + others[:turn])[:count]]


@contextmanager
def solving_by(method):
    """Gives the method's name for `solve`. It is the caller that decides on a tree."""
    if method not in LIMITS:
        yield method
        return
    with mock.patch.multiple("panicum.cylinders.matrix.problem", **LIMITS[method]):
        yield "lshaped" if method == TREE else None  # so that the hub rests, if cores are few
