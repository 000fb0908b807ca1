"""The hubs and spokes that drawn cases and models are solved with, in turn."""

from contextlib import contextmanager
from functools import partial
from unittest import mock

from panicum.cylinders.strategy import Strategy, Thresholds

WITH_INTEGER_RECOURSE = 10_000  # the first seed of such models
TREE = "tree"  # lshaped, with its branch and cut on a problem that is far too small for one
AGGREGATED = "aggregated"  # the same, with an aggregated master and no end to its trial
BUNDLES = "bundles"  # lshaped, with the spoke's tree and first-order LPs that large models get
NO_LAST_RESORT = "no last resort"  # lshaped, where the trees must close the gap themselves
LIMITS = {
    NO_LAST_RESORT: {"last_resort_columns_in_all": 0, "whole_columns_in_all": 0},
    TREE: {
        "cut_columns_for_each_decision": 1e-9,
        "cut_least_columns_in_all": 0,
        "fewest_groups": 1,
        "most_groups": 2,
    },
    AGGREGATED: {"whole_columns_in_all": 0},
    BUNDLES: {"large_columns": 0, "large_columns_in_all": 0, "bundle_columns": 20},
}
OURS = [
    ("lshaped", "lagrangian,xhat"),
    ("ph", "lagrangian,xhat"),
    ("lshaped", "none"),
    ("ph", "lagrangian"),
]
WITH_STOCK = [
    ("stock-ph", "stock-lagrangian,stock-xhatshuffle"),
    ("stock-lshaped", "stock-subgradient,xhat"),
    ("lshaped", "stock-lagrangian,stock-xhatshuffle"),
    ("stock-ph", "lagrangian,xhat"),
    ("stock-lshaped", "lagrangian,stock-xhatshuffle"),
    ("ph", "stock-lagrangian,xhat"),
    ("stock-lshaped", "none"),
    ("ph", "stock-fwph,stock-xhatxbar"),
    ("lshaped", "stock-reduced-costs,stock-xhatlshaped"),
    ("stock-ph", "stock-lagranger,stock-xhatlooper"),
    ("stock-lshaped", "stock-fwph,stock-xhatspecific"),
    ("ph", "stock-ph-dual,stock-lagrangian"),
    ("lshaped", "stock-relaxed-ph,stock-reduced-costs"),
    ("ph", "stock-slammax,stock-slammin"),
    ("lshaped", "stock-fwph,xhat"),
]


def pairings_for(seed, has_risk, count=None):
    """The extensive form first. Then `count` of these in turn, or all: that again, one of our own
    hubs, the trees, and one with stock cylinders unless they would refuse.
    """
    kinds = 7 if seed < 100 else len(WITH_STOCK)  # Tests name low seeds for their pairings.
    stock = [] if has_risk else [WITH_STOCK[seed % kinds]]
    # The seed's remainder by 4 chooses the kind of a model, and each kind must meet every hub.
    spokes = ["none", "lagrangian,xhat"][seed // 4 % 2]
    trees = [(TREE, spokes), (AGGREGATED, spokes), (BUNDLES, "lagrangian,xhat")]
    trees += [(NO_LAST_RESORT, "lagrangian,xhat")] * (seed >= WITH_INTEGER_RECOURSE)
    others = [("ef", None), OURS[seed // 4 % len(OURS)], *trees, *stock]
    turn = seed % 11 % len(others)
    return [("ef", None), *(others[turn:] + others[:turn])[:count]]


@contextmanager
def solving_by(method):
    """Gives the method's name for `solve`. It is the caller that decides on a tree."""
    if method not in LIMITS:
        yield method
        return
    limits = Thresholds(**LIMITS[method])
    with mock.patch.object(Strategy, "of", partial(Strategy.of, limits=limits)):
        yield "lshaped"
