"""A box around the best point, in which the master may move (Linderoth and Wright 2003)."""

import math
from dataclasses import replace

import numpy as np

from panicum.cylinders.branching.node import Node
from panicum.cylinders.matrix.program import Floats

_FIRST_RADIUS = 0.02  # as a share of the centre's largest value
_ENOUGH, _GOOD = 1e-4, 0.5  # shares of the gain that the master promised
_SHRINKING = 0.85  # after a step to a dearer point


class TrustRegion:
    """It only chooses where to cut. Bounds come from the master without it."""

    def __init__(self, centre: Floats) -> None:
        self.centre, self.cost = centre, math.inf
        self._radius = _FIRST_RADIUS * (float(abs(centre).max()) or 1)

    def within(self, node: Node) -> Node:
        lower = np.maximum(node.lower, self.centre - self._radius)
        return replace(node, lower=lower, upper=np.minimum(node.upper, self.centre + self._radius))

    def widen(self) -> None:
        self._radius *= 2

    def step(self, point: Floats, promised: float, cost: float) -> bool:
        """Learn what a point costs. True if it becomes the centre."""
        if math.inf in (cost, self.cost):
            is_better = cost < self.cost
        else:
            share = (self.cost - cost) / max(self.cost - promised, 1e-300)
            is_better = share > _ENOUGH
            if share > _GOOD and abs(point - self.centre).max() > 0.99 * self._radius:
                self.widen()
            self._radius *= _SHRINKING if share < 0 else 1
        if is_better:
            self.centre, self.cost = point, cost
        return is_better
