"""Bounds from a few large bundles of scenarios, each an LP for the first-order method.

The problem decides the bundles, so a node's relaxation is the same on any number of ranks. Ranks
beyond one for each bundle take other nodes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from panicum.common.risk import RiskMeasure
from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Lanes
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.duality import Plane
from panicum.cylinders.solvers.first_order_lp import FAIRLY, Approximation, FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.pdhg import Point

_SHARE_OF_GAP, _FINEST = 0.03, 1e-6  # to which a node's LPs are solved
_FOR_COUNTS = 5e-3  # close enough to see which are fractional
_WHOLE, _WHOLE_COUNT = 0.01, 0.04
_BYTES_OF_STARTS = 1e9  # Past this in all, a node starts from whichever its rank solved last.


@dataclass(frozen=True, eq=False)
class Start:
    """The values and duals of each bundle, without their zeros, from which any rank can go on."""

    points: dict[int, tuple[sparse.coo_array, sparse.coo_array]]
    box: Floats  # the lower limits of the node that they are for


@dataclass(frozen=True)
class _Answer:
    bound: float
    error: float
    is_spent: bool
    plane: Plane | None
    first_stage: Floats
    point: tuple[sparse.coo_array, sparse.coo_array]


def deal(problem: Problem, most: int) -> list[Indices]:
    """As few bundles as fit, each with lean and rich scenarios, so that all want a like design."""
    count, by_size = math.ceil(len(problem) / most), np.argsort(problem.sizes, kind="stable")
    turn, place = np.divmod(np.arange(len(problem)), count)
    bundle = np.where(turn % 2, count - 1 - place, place)
    return [by_size[bundle == each] for each in range(count)]


class FirstOrderBounds:
    def __init__(self, run: Run, team: Team, branching: Branching) -> None:
        self._run, self._problem, self._team, self._branching = run, run.problem, team, branching
        self._members = deal(run.problem, run.strategy.bundle_size)
        self.lanes = max(1, team.size // len(self._members))
        self._weights = run.problem.risk.probabilities
        self._is_weighed = not run.problem.risk.is_averse
        self._bundles: dict[int, _Bundle] = {}
        self._latest: dict[int, tuple[Floats, Approximation]] = {}  # by bundle, with the box
        self._typical: tuple[Program, FirstOrderLp] | None = None
        self._of_typical: Approximation | None = None
        self._typical_box: Floats | None = None
        self._bytes_of_starts = 0.0

    def _program(self, scenario: int) -> Program:
        return self._branching.regions.added_to(self._problem.program(scenario))

    def _bundle(self, number: int) -> "_Bundle | None":
        if number not in self._bundles and not self._run.clock.stopped:
            members, clock = self._members[number], self._run.clock
            programs = [self._program(index) for index in members]
            clock.spend(entries_read=6 * sum(program.matrix.nnz for program in programs))
            if bundle := clock.run(partial(_Bundle, programs, self._weights[members])):
                self._bundles[number] = bundle
        return self._bundles.get(number)

    def typical(self, node: Node) -> tuple[float, Floats | None]:
        """The bound and the first stage of one typical scenario."""
        if self._typical is None:
            program = self._program(self._problem.typical_scenario)
            self._typical = program, FirstOrderLp(program)
        (program, lp), self._typical_box = self._typical, node.lower
        program = self._branching.regions.within(program, node.lower, node.upper)
        try:
            found = self._of_typical = lp.solve(program, self._of_typical, self._run.clock, FAIRLY)
        except Infeasible:
            return math.inf, None
        return found.bound, found.point.values[: self._problem.first_stage]

    def _start(self, number: int, node: Node, start: Start | None) -> Approximation:
        """A branch on the costliest count moves the solution far, and any other only a little."""
        box, latest = self._latest.get(number, (None, None))
        if latest is not None and box is node.lower:
            return latest
        is_far = node.made_by is None or node.made_by.column == self._problem.count_column
        if start and (start.box is node.lower or not is_far or len(self._problem) == 1):
            values, duals = (part.toarray().astype(float) for part in start.points[number])
            return Approximation(Point.near(values, duals))
        if latest is not None and not is_far:
            return latest.restarted()
        # Starting afar costs far less on one scenario than on all.
        if len(self._problem) > 1 and self._typical_box is not node.lower:
            self.typical(node)
        return self._bundles[number].start_from(self._of_typical)

    def _improved(self, number: int, node: Node, start: Start | None) -> _Answer | float:
        """After a few rounds; or else a bound alone."""
        if (bundle := self._bundle(number)) is None:
            return -math.inf
        found = self._start(number, node, start)
        if not found.is_done(self._close_enough(node, start)):
            program = self._branching.regions.within(bundle.program, node.lower, node.upper)
            try:
                found = bundle.lp.improved(program, found, self._run.clock)
            except Infeasible:
                return math.inf
        self._latest[number] = node.lower, found
        values, duals = found.point.values, found.point.duals
        point = (
            sparse.coo_array(values.astype(np.float32)),
            sparse.coo_array(duals.astype(np.float32)),
        )
        first_stage = values[: self._problem.first_stage]
        return _Answer(found.bound, found.error, found.is_done(0), found.plane, first_stage, point)

    def _close_enough(self, node: Node, start: Start | None) -> float:
        """Accuracy beyond what a branch on a count may gain would be wasted."""
        finest = _SHARE_OF_GAP * self._run.rule.gap_at(node.bound, _FINEST / _SHARE_OF_GAP)
        if start is None or start.box is not node.lower or not self._is_weighed:
            return max(finest, _FOR_COUNTS)
        if (count := self._branching.open_count(node)) is None:
            return finest
        share = self._branching.stake(node, count) / max(abs(node.bound), 1e-9)
        return max(finest, min(share, _FOR_COUNTS))

    def improve(
        self, lanes: Lanes, starts: dict[int, Start | None]
    ) -> dict[int, tuple[Node, Start | None]]:
        """A few rounds on each node, and where to go on from."""
        count, team = len(self._members), self._team
        tasks = [(lane, number) for lane in lanes for number in range(count)]
        own = (
            task
            for task in tasks
            if (task[0] % self.lanes * count + task[1]) % team.size == team.rank
        )
        found = team.merged(
            {(lane, n): self._improved(n, lanes[lane], starts[lane]) for lane, n in own}
        )
        updated = {
            lane: self._updated(lanes[lane], [found[lane, n] for n in range(count)])
            for lane in lanes
        }
        if not self._is_weighed and any(
            node.is_solved and start for node, start in updated.values()
        ):
            self._stress_costliest(next(start for _, start in updated.values() if start))
            return {
                lane: (replace(node, is_solved=False), start)
                for lane, (node, start) in updated.items()
            }
        return updated

    def _updated(self, node: Node, found: list[_Answer | float]) -> tuple[Node, Start | None]:
        answers = [each for each in found if isinstance(each, _Answer)]
        if len(answers) < len(found):
            bound = (
                math.inf
                if math.inf in (each for each in found if isinstance(each, float))
                else -math.inf
            )
            return node.raised(bound, is_solved=True, point=None, distance=None), None
        plane = Plane.sum([answer.plane for answer in answers], np.ones(len(answers)))
        node = node.raised(sum(answer.bound for answer in answers), plane=plane or node.plane)
        points = np.array([answer.first_stage for answer in answers])
        weights = np.array([self._weights[members].sum() for members in self._members])
        node = self._branching.located(node, points, weights, _WHOLE, _WHOLE_COUNT)
        start = Start(dict(enumerate(answer.point for answer in answers)), node.lower)
        close_enough = self._close_enough(node, start)
        if all(answer.is_spent or answer.error <= close_enough for answer in answers):
            self._bytes_of_starts += sum(8 * part.nnz for a in answers for part in a.point)
            node = replace(
                node, is_solved=True, distance=node.distance if node.bound > -math.inf else None
            )
            return node, start if self._bytes_of_starts < _BYTES_OF_STARTS else None
        return node, start

    def _stress_costliest(self, start: Start) -> None:
        """Any risk-adjusted probabilities give a bound, and those of these costs a good one."""
        costs = np.zeros(len(self._problem))
        own = {n: b.scenario_costs(start.points[n][0].toarray()) for n, b in self._bundles.items()}
        for number, theirs in self._team.merged(own).items():
            costs[self._members[number]] = theirs
        self._weights, self._is_weighed = self._problem.risk.adjusted_probabilities(costs), True
        for number, bundle in self._bundles.items():
            bundle.reweigh(self._weights[self._members[number]])
        self._latest = {}


class _Bundle:
    """Scenarios that share one first stage. Its cost is the sum of theirs, times their weights."""

    def __init__(self, programs: Sequence[Program], weights: Floats) -> None:
        first = programs[0]
        self._shapes = {program.matrix.shape for program in programs}
        self._rows = [np.arange(len(first.row_lower))]
        self._rows += [_rows_beyond(first, other) for other in programs[1:]]
        parts = [
            program.part(rows, np.arange(len(program.cost)))
            for program, rows in zip(programs, self._rows, strict=True)
        ]
        self._costs = [(program.offset, program.cost) for program in programs]
        self.program = extensive_form(parts, RiskMeasure(weights, 0, 0))
        self.weights, self.lp = weights, FirstOrderLp(self.program)

    def start_from(self, one: Approximation | None) -> Approximation:
        """Every scenario like the one that was solved, if they have its shape."""
        if one is None or self._shapes != {(len(one.point.duals), len(one.point.values))}:
            return Approximation(Point.origin(self.program))
        values, duals, first = one.point.values, one.point.duals, self.program.first_stage
        weights = np.zeros((len(self._rows), len(duals)))
        for theirs, rows, weight in zip(weights, self._rows, self.weights, strict=True):
            theirs[rows] = weight
        weights[0] += self.weights.sum() - weights.sum(axis=0)  # of the rows that all share
        return Approximation(
            Point.near(
                np.r_[values[:first], np.tile(values[first:], len(weights))],
                np.concatenate([(duals * w)[r] for w, r in zip(weights, self._rows, strict=True)]),
            )
        )

    def scenario_costs(self, values: Floats) -> Floats:
        first = self.program.first_stage
        ends = np.cumsum([len(cost) - first for _, cost in self._costs])
        recourses = np.split(values[first:], ends[:-1])
        each = zip(self._costs, recourses, strict=True)
        return np.array(
            [offset + cost @ np.r_[values[:first], own] for (offset, cost), own in each]
        )

    def reweigh(self, weights: Floats) -> None:
        first = self.program.first_stage
        costs = [weight * cost for weight, (_, cost) in zip(weights, self._costs, strict=True)]
        self.weights, self.program = (
            weights,
            replace(
                self.program,
                offset=float(weights @ [offset for offset, _ in self._costs]),
                cost=np.concatenate([sum(c[:first] for c in costs), *(c[first:] for c in costs)]),
            ),
        )


def _rows_beyond(first: Program, other: Program) -> Indices:
    """The rows of another scenario, but for those on the first stage alone that it repeats."""
    rows = np.arange(len(other.row_lower))
    if first.matrix.shape != other.matrix.shape:
        return rows
    alone = np.flatnonzero(np.diff(other.matrix[:, other.first_stage :].indptr) == 0)
    is_same = np.diff((first.matrix[alone] != other.matrix[alone]).indptr) == 0
    is_same &= ((first.row_lower == other.row_lower) & (first.row_upper == other.row_upper))[alone]
    return np.delete(rows, alone[is_same])
