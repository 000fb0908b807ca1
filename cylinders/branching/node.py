"""A node of the tree: a box of designs, and what a relaxation has found out about it."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.solvers.duality import Plane


@dataclass(frozen=True)
class Branch:
    column: int
    is_up: bool
    distance: float  # that the column has to move
    bound_before: float
    parent: "Node | None" = None  # where the branch is on trial, and may be taken back


@dataclass(frozen=True, eq=False)
class Node:
    """No design in the box costs less than `bound`.

    The box has limits for each first-stage column, and then for each region's total.
    """

    lower: Floats
    upper: Floats
    bound: float = -math.inf
    is_solved: bool = False  # The relaxation has no more to add, so it is time to branch.
    # The relaxation's solution here, or else in the parent; and how far each entry is from being
    # one whole number in all scenarios.
    point: Floats | None = None
    distance: Floats | None = None
    plane: Plane | None = None  # holds in the box, and for other values of a column that it fixes
    state: Any = None  # the relaxation's own, which children inherit
    made_by: Branch | None = None
    depth: int = 0
    # Where a branch has fixed a count: the boxes with fewer and more, which await its plane.
    siblings: tuple["Node", ...] = ()

    def raised(self, bound: float, **changes: Any) -> Self:
        return replace(self, bound=max(self.bound, bound), **changes)

    def under(self, plane: Plane | None) -> Self:
        return self if plane is None else self.raised(plane.least_within(self.lower, self.upper))

    def holds(self, other: "Node") -> bool:
        return bool((self.lower <= other.lower).all() and (other.upper <= self.upper).all())

    def child(self, column: int, least: float, most: float, is_trial: bool = False) -> Self:
        assert self.point is not None
        lower, upper, value = self.lower.copy(), self.upper.copy(), self.point[column]
        lower[column], upper[column] = max(least, lower[column]), min(most, upper[column])
        moved = max(least - value, value - most, 1e-6)
        return replace(
            self,
            lower=lower,
            upper=upper,
            is_solved=False,
            plane=None,
            made_by=Branch(column, least > value, moved, self.bound, self if is_trial else None),
            depth=self.depth + 1,
            siblings=(),
        ).under(self.plane)

    def sides(self, column: int) -> tuple[Self, Self]:
        """Of a continuous column's value, which they share."""
        assert self.point is not None
        value = float(self.point[column])
        return self.child(column, -math.inf, value), self.child(column, value, math.inf)

    def halves(self, column: int) -> tuple[Self, Self]:
        """The box below the point's value, and the box above it."""
        assert self.point is not None
        below = math.floor(min(max(self.point[column], self.lower[column]), self.upper[column] - 1))
        return self.child(column, -math.inf, below), self.child(column, below + 1, math.inf)
