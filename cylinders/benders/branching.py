"""The open nodes of a branch and bound, and the choice of what to branch on."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Self

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices

WHOLE = 1e-6
_RELIABLE = 2  # gains seen in each direction, after which a column is no longer tried out
_MOST_TRIED = 6


@dataclass(frozen=True)
class Branch:
    column: int
    is_up: bool
    distance: float  # that the column has to move
    bound_before: float


@dataclass(frozen=True)
class Node:
    """A box of designs, none of which costs less than `bound`."""

    lower: Floats
    upper: Floats
    bound: float
    centre: Floats  # a point near its LP's optimum, or its parent's
    made_by: Branch | None = None

    def children(self, column: int, value: float) -> tuple[Self, Self]:
        """The box below the value, and the box above it."""
        lower, upper, floor = self.lower.copy(), self.upper.copy(), math.floor(value)
        upper[column], lower[column] = floor, floor + 1
        return (
            replace(self, upper=upper, made_by=Branch(column, False, value - floor, self.bound)),
            replace(self, lower=lower, made_by=Branch(column, True, floor + 1 - value, self.bound)),
        )


class Tree:
    """Every design is in an open node, or in a box that was closed with a bound of its own."""

    def __init__(self) -> None:
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._least_closed = count(), math.inf

    def __len__(self) -> int:
        return len(self._open)

    def push(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def pop(self) -> Node:
        return heapq.heappop(self._open)[-1]

    def close(self, bound: float) -> None:
        self._least_closed = min(self._least_closed, bound)

    @property
    def least_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        """Of all designs but those in a node that has been popped."""
        return min(self.least_open, self._least_closed)


class PseudoCosts:
    """Reliability branching (Achterberg, Koch and Martin 2005)."""

    def __init__(self, columns: int) -> None:
        self._gain, self._seen = np.zeros((2, columns)), np.zeros((2, columns))

    def learn(self, branch: Branch, bound: float) -> None:
        if math.isfinite(gain := bound - branch.bound_before):
            self._gain[int(branch.is_up), branch.column] += max(gain, 0) / branch.distance
            self._seen[int(branch.is_up), branch.column] += 1

    def choose(self, columns: Indices, values: Floats, try_out: Callable[[int], None]) -> int:
        """`try_out` solves both children of a column, and has them learnt."""
        ranked = self._ranked(columns, values)
        for column in ranked[self._seen[:, ranked].min(axis=0) < _RELIABLE][:_MOST_TRIED].tolist():
            try_out(column)
        return int(self._ranked(columns, values)[0])

    def _ranked(self, columns: Indices, values: Floats) -> Indices:
        usual = (self._gain.sum(axis=1) + 1e-9) / np.maximum(self._seen.sum(axis=1), 1)
        seen = self._seen[:, columns]
        each = np.where(seen > 0, self._gain[:, columns] / np.maximum(seen, 1), usual[:, None])
        part = values[columns] % 1
        gains = np.maximum(each * [part, 1 - part], 1e-3 * usual.max())
        return columns[np.argsort(-gains.prod(axis=0), kind="stable")]
