"""What to branch on: the counts first, and then regions or single decisions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from panicum.cylinders.branching.node import Branch, Node
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.regions import Regions

WHOLE = 1e-6
_RELIABLE = 2  # gains seen in each direction, after which a column is no longer tried out
_MOST_TRIED = 6
_ALIKE = 4  # Costs within this factor are of one kind.


class Branching:
    """For a program whose first stage ends with a count of each class, the costliest first."""

    def __init__(self, program: Program, classes: Sequence[Indices], regions: Regions) -> None:
        first = self.first_stage = program.first_stage
        self.regions, self.counts = regions, np.arange(first - len(classes), first)
        self.costs = abs(program.cost[:first])
        self._count_costs = [np.median(self.costs[members]) for members in classes]
        self.least_stake, self._futile_counts = 0.0, set[int]()
        self.is_integer = np.r_[program.integer, np.ones(regions.members.shape[0], bool)]
        box = regions.with_totals(np.array([program.lower[:first], program.upper[:first]]))
        self.root = Node(*np.where(self.is_integer, [np.ceil(box[0]), np.floor(box[1])], box))
        # Where a node's LP is quick, a function that gives its bound, for reliability branching.
        self.probe: Callable[[Node], float] | None = None
        self._pseudo_costs = PseudoCosts(first)

    def located(
        self,
        node: Node,
        points: Floats,
        weights: Floats,
        whole: float = WHOLE,
        whole_count: float = WHOLE,
    ) -> Node:
        """With the mean of some solutions. A distance up to `whole` counts as none."""
        points = self.regions.with_totals(points).clip(node.lower, node.upper)
        weights = (weights + WHOLE) / (weights + WHOLE).sum()
        mean = (weights @ points).clip(node.lower, node.upper)
        apart = abs(points - mean.round()) * self.is_integer
        least = np.full(len(mean), whole)
        least[self.counts] = whole_count
        is_apart = (apart.max(axis=0) if whole <= WHOLE else weights @ apart) > least
        return replace(node, point=mean, distance=(weights @ apart) * is_apart)

    def with_disputed_reals(self, node: Node, points: Floats, weights: Floats) -> Node:
        """Under integer recourse no weights need make the scenarios agree, so a branch must.

        That comes once they agree on the integers (Carøe and Schultz 1999).
        """
        if node.point is None or len(self.open_columns(node)):
            return node
        mean, distance = node.point[: self.first_stage], np.zeros(len(node.point))
        apart = (weights @ abs(points - mean)) * ~self.is_integer[: self.first_stage]
        distance[: self.first_stage] = apart * (apart > WHOLE * (1 + abs(mean)))
        return replace(node, distance=distance)

    def open_columns(self, node: Node) -> Indices:
        """Those that a branch would move. A child's point is its parent's, until it is solved."""
        if node.distance is None or node.point is None:
            return np.zeros(0, np.intp)
        is_inside = (node.lower <= node.point) & (node.point <= node.upper)
        return np.flatnonzero((node.distance > 0) & (node.lower < node.upper) & is_inside)

    def stake(self, node: Node, count: int) -> float:
        """What the fraction of a count costs, and so about what a branch on it may gain."""
        assert node.distance is not None
        return float(self._count_costs[count - self.counts[0]] * node.distance[count])

    def open_count(self, node: Node) -> int | None:
        """The first that is worth a branch before any single decision. The costliest always is.

        Below a branch on anything else, or once a branch on it has been futile, a count waits for
        the costlier decisions.
        """
        columns = self.open_columns(node)
        is_top = node.made_by is None or node.made_by.column in self.counts
        costliest = self.costs[columns[columns < self.first_stage]].max(initial=0)
        for count, cost in zip(self.counts.tolist(), self._count_costs, strict=True):
            if count not in columns:
                continue
            is_next = (is_top and count not in self._futile_counts) or costliest <= _ALIKE * cost
            is_worth_it = is_next and self.stake(node, count) >= self.least_stake
            if count == self.counts[0] or is_worth_it or self.probe is not None:
                return count
        return None

    def children(self, node: Node) -> list[Node]:
        """The one to solve first is last. There are none if the point is a design."""
        if not len(columns := self.open_columns(node)):
            return []
        assert node.point is not None and node.distance is not None
        if (column := self.open_count(node)) is not None:
            number = round(node.point[column])
            is_trial = node.is_solved and column != self.counts[0] and self.least_stake > 0
            ranges = (number, number), (-math.inf, number - 1), (number + 1, math.inf)
            middle, *sides = (node.child(column, low, high, is_trial) for low, high in ranges)
            sides_left = tuple(side for side in sides if side.lower[column] <= side.upper[column])
            return [replace(middle, siblings=sides_left)]
        if not self.is_integer[columns].any():
            return list(node.sides(int(columns[node.distance[columns].argmax()])))
        if self.probe is not None:
            column = self._pseudo_costs.choose(
                columns, node.point, lambda c: self._try_out(node, c)
            )
            return list(node.halves(column))
        distance = np.zeros(len(node.lower))
        distance[columns] = node.distance[columns]
        worth = distance[: self.first_stage] * (self.costs + 1e-9)
        column = self.regions.best(worth.argmax(), distance) if worth.any() else int(columns[0])
        return list(node.halves(column))[:: 1 if node.point[column] % 1 > 0.5 else -1]

    def _try_out(self, node: Node, column: int) -> None:
        assert self.probe is not None
        for child in node.halves(column):
            self.learn(child.raised(self.probe(child)))

    def learn(self, node: Node) -> None:
        if self.probe is not None and node.made_by and node.made_by.column not in self.counts:
            self._pseudo_costs.learn(node.made_by, node.bound)

    def to_take_back(self, node: Node) -> Node | None:
        """Its parent, if a branch on a lesser count has gained next to nothing. Once for each."""
        branch = node.made_by
        if not (branch and branch.parent and node.is_solved):
            return None
        gain = node.bound - branch.bound_before
        if branch.column in self._futile_counts or not gain < self.least_stake:
            return None
        self._futile_counts.add(branch.column)
        return branch.parent

    def narrowed(self, node: Node, cutoff: float) -> tuple[Node, float]:
        """Reduced cost fixing. Also returns the least bound of what it takes off the box."""
        if node.plane is None or node.point is None:
            return node, math.inf
        slopes = np.zeros(len(node.lower))
        slopes[: self.first_stage] = node.plane.slopes
        moved = node.plane.least_within(node.lower, node.upper) + abs(slopes)
        end = np.where(slopes > 0, node.lower, node.upper)
        fixed = (node.lower < node.upper) & (slopes != 0) & (moved >= cutoff)
        fixed &= (node.distance == 0) & (node.point.round() == end)
        lower, upper = np.where(fixed, end, [node.lower, node.upper])
        return replace(node, lower=lower, upper=upper), float(moved[fixed].min(initial=math.inf))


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
