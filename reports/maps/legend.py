"""Classes of size, and their entries in the map's legend."""

import math
from itertools import pairwise
from typing import Any

import numpy as np


def entry(name: str, heading: str, rank: int, layer: str) -> dict[str, Any]:
    """A trace's place in the legend. `meta` names its layer, for scripts that restyle the map."""
    group = {"legendgroup": heading, "legendgrouptitle": {"text": f"<b>{heading}</b>"}}
    return {"name": name, "legendrank": rank, "showlegend": True, "meta": layer, **group}


def classify(values: np.ndarray, every: np.ndarray, most: int) -> tuple[np.ndarray, list[str]]:
    """Sort `values` into at most `most` classes of a round width that suit `every` view."""
    if not (every > 0).any():
        return np.zeros(len(values), dtype=int), ["0"] * bool(len(values))
    step = _round_step(np.quantile(every[every > 0], 0.95) / (most + 0.5))
    breaks = [step * level for level in range(1, most) if step * level < every.max()]
    if not breaks:
        return np.zeros(len(values), dtype=int), [f"up to {step:,.10g}"]
    between = [f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(breaks)]
    labels = [f"up to {breaks[0]:,.10g}", *between, f"over {breaks[-1]:,.10g}"]
    return np.searchsorted(breaks, values), labels


def _round_step(least: float) -> float:
    """The smallest round number that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(
        step * power for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if step * power >= least
    )
