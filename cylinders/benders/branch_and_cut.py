"""Branch and cut (Laporte and Louveaux 1993): one tree, with Benders cuts added at its nodes.

It suits a few hundred decisions over a large second stage. A cut holds in the whole tree, and the
master is small enough to solve thousands of times.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from panicum.common.risk import RiskMeasure
from panicum.cylinders.benders.branching import WHOLE, Node, PseudoCosts, Tree
from panicum.cylinders.benders.cut_master import VIOLATION, CutMaster
from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.restricted_lp import Relaxation
from panicum.cylinders.solvers.watch import Watch

_STEP = 0.3  # from the centre towards the master's solution
_NUDGE = 0.05  # off the boundary, where the duals of a closed site mean little
_ROUNDS_TO_ARRIVE, _MOST_ROUNDS = 10, 300
_ROUNDS_AT_A_NODE = 2
# Shares of the gap that is left at a node, or of its bound where the gap is wide.
_WORTHWHILE_GAIN, _CLOSE_ENOUGH, _WIDEST_GAP = 0.1, 0.3, 0.05
_SHARE_FOR_DIVES = 0.05
_ROUNDS_FOR_COUNTS = 100  # for which the first dive may wait


class Scenarios(Protocol):
    """What the tree asks of its hub."""

    def cuts_at(self, point: Floats) -> list[Cut]: ...

    def offer(self, design: Floats, cost: float) -> None: ...

    def cutoff(self) -> float:
        """A bound that closes the gap; infinite until there is a design."""

    def report(self, bound: float, point: Floats, is_last: bool = False) -> bool:
        """False to stop."""


class BranchAndCut:
    """`counts` are the last columns of the first stage, and are branched on first, in order."""

    def __init__(
        self,
        first_stage: Program,
        counts: int,
        floors: list[Cut],
        risk: RiskMeasure,
        hub: Scenarios,
        watch: Watch,
    ) -> None:
        self._master = CutMaster(first_stage, floors, risk, watch)
        self._first_stage, self._risk, self._hub = first_stage, risk, hub
        self._has_feasible_centre = self._has_dived_at_whole_counts = False
        self._first_count = first_stage.first_stage - counts
        self._tree, self._costs = Tree(), PseudoCosts(first_stage.first_stage)
        self._inside = _middle(first_stage)
        self._rounds = self._rounds_diving = 0
        self._goes_on = True

    def run(self) -> None:
        tree, first_stage = self._tree, self._first_stage
        tree.push(Node(first_stage.lower, first_stage.upper, -math.inf, self._inside))
        while tree and self._goes_on and tree.least_open < self._hub.cutoff():
            node, solution = self._solved(tree.pop())
            if solution is None:
                continue
            if node.bound <= tree.least_open and self._is_time_to_dive(solution):
                self._report(node)
                self._dive(node, solution)
            self._branch(node, solution)
            self._report(replace(node, bound=math.inf))
        if self._goes_on:
            self._hub.report(tree.bound, self._inside, is_last=True)

    def _is_time_to_dive(self, solution: Relaxation) -> bool:
        """Once the counts are whole, and now and then. Before that a dive has to guess them."""
        has_whole_counts = (self._fractional(self._point(solution)) < self._first_count).all()
        if has_whole_counts and not self._has_dived_at_whole_counts:
            self._has_dived_at_whole_counts = True
            return True
        may_wait = not self._has_dived_at_whole_counts and self._hub.cutoff() < math.inf
        if may_wait and self._rounds < _ROUNDS_FOR_COUNTS:
            return False
        return self._rounds_diving <= _SHARE_FOR_DIVES * self._rounds

    def _report(self, node: Node) -> None:
        self._goes_on &= self._hub.report(min(self._tree.bound, node.bound), node.centre)

    def _solved(self, node: Node) -> tuple[Node, Relaxation | None]:
        """With its bound raised, and its LP if it is to be split. Otherwise the tree has it."""
        branch = node.made_by
        try:
            if branch is None or branch.column >= self._first_count:
                node = self._converged(node)
            if branch is None:
                self._inside = (self._inside + node.centre) / 2
            node, solution = self._cut(node, _ROUNDS_AT_A_NODE)
        except Infeasible:
            return node, None
        if branch is not None:
            self._costs.learn(branch, node.bound)
        if solution is None:
            self._tree.close(node.bound)
        return node, solution

    def _converged(self, node: Node) -> Node:
        """Cut between a good point and the master's (in-out; Ben-Ameur and Neto 2007)."""
        least_cost, bounds = math.inf, []
        for rounds in range(_MOST_ROUNDS):
            if (solution := self._master.solve(node.lower, node.upper)) is None:
                break
            node = replace(node, bound=max(node.bound, solution.bound))
            self._report(node)
            if node.bound >= self._hub.cutoff() or not self._goes_on:
                break
            point = node.centre + _STEP * (self._point(solution) - node.centre)
            cost, excess = self._separate(point, solution)
            is_far = rounds < _ROUNDS_TO_ARRIVE
            if cost < math.inf and not self._has_feasible_centre:
                self._has_feasible_centre, self._inside = True, point
            moves = cost < least_cost or excess <= VIOLATION or is_far
            if (moves and cost < math.inf) or not self._has_feasible_centre:
                node, least_cost = replace(node, centre=point), cost
            bounds.append(node.bound)
            worthwhile = _WORTHWHILE_GAIN * self._room(node)
            if not is_far and least_cost - node.bound < _CLOSE_ENOUGH * self._room(node):
                break
            if not is_far and self._has_feasible_centre and bounds[-1] - bounds[-10] < worthwhile:
                break
        return node

    def _room(self, node: Node) -> float:
        return min(self._hub.cutoff() - node.bound, _WIDEST_GAP * abs(node.bound))

    def _cut(self, node: Node, rounds: int) -> tuple[Node, Relaxation | None]:
        """Cut a fractional solution a few times, and a whole one until it is true to its cost."""
        for made in range(_MOST_ROUNDS):
            if (solution := self._master.solve(node.lower, node.upper)) is None:
                break
            node = replace(node, bound=max(node.bound, solution.bound))
            if node.bound >= self._hub.cutoff():
                break
            point = self._point(solution)
            is_whole = not len(self._fractional(point))
            if made >= rounds and not is_whole:
                return replace(node, centre=point), solution
            cost, excess = self._separate(point + _NUDGE * (self._inside - point), solution)
            if not is_whole:
                rounds = made if cost - node.bound < _CLOSE_ENOUGH * self._room(node) else rounds
            elif (
                excess <= VIOLATION
                or cost == math.inf
                or cost < self._hub.cutoff() + self._room(node)
            ):
                cost, excess = self._separate(point, solution)
                self._hub.offer(point, cost)
                if excess <= VIOLATION:
                    break
        return node, None

    def _separate(self, point: Floats, solution: Relaxation) -> tuple[float, float]:
        """Cut at a point. Returns its cost, and the most by which the solution breaks a cut."""
        self._rounds += 1
        cuts = self._hub.cuts_at(point)
        self._master.add(cuts)
        costs = [cut.at(point) for cut in cuts if cut.scenario != FEASIBILITY]
        is_known = len(costs) == len(self._risk.probabilities)
        return (
            self._risk.objective(np.array(costs)) if is_known else math.inf,
            max((self._master.excess(cut, solution.values) for cut in cuts), default=0),
        )

    def _point(self, solution: Relaxation) -> Floats:
        first_stage = self._first_stage
        return solution.values[: len(self._inside)].clip(first_stage.lower, first_stage.upper)

    def _fractional(self, point: Floats) -> Indices:
        return np.flatnonzero(self._first_stage.integer & (abs(point - point.round()) > WHOLE))

    def _branch(self, node: Node, solution: Relaxation) -> None:
        node, point = self._narrowed(node, solution), self._point(solution)
        columns = self._fractional(point)

        def try_out(column: int) -> None:
            for child in node.children(column, point[column]):
                try:
                    tried = self._master.solve(child.lower, child.upper, with_pool=False)
                    bound = node.bound if tried is None else tried.bound
                except Infeasible:
                    bound = math.inf
                assert child.made_by is not None
                self._costs.learn(child.made_by, min(bound, node.bound + self._room(node)))

        counts = columns[columns >= self._first_count]
        column = int(counts[0]) if len(counts) else self._costs.choose(columns, point, try_out)
        for child in node.children(column, point[column]):
            self._tree.push(child)

    def _narrowed(self, node: Node, solution: Relaxation) -> Node:
        """Reduced cost fixing. What it takes off the box is closed, with the bound that it has."""
        slopes = solution.reduced_cost[: len(node.lower)]
        moved = solution.bound + abs(slopes)
        fixed = self._first_stage.integer & (node.lower < node.upper) & (slopes != 0)
        fixed &= moved >= self._hub.cutoff()
        fixed[self._fractional(self._point(solution))] = False
        self._tree.close(moved[fixed].min(initial=math.inf))
        return replace(
            node,
            lower=np.where(fixed & (slopes < 0), node.upper, node.lower),
            upper=np.where(fixed & (slopes > 0), node.lower, node.upper),
        )

    def _dive(self, node: Node, solution: Relaxation | None) -> None:
        """Look for a design by rounding up one column at a time, or down where that fails."""
        rounds = self._rounds
        while solution is not None:
            point = self._point(solution)
            columns = self._fractional(point)
            counts = columns[columns >= self._first_count]
            column = int(counts[0] if len(counts) else columns[np.argmax(point[columns] % 1)])
            solution = None
            for child in reversed(node.children(column, point[column])):
                try:
                    node, solution = self._cut(child, 1)
                    break
                except Infeasible:
                    continue
        self._rounds_diving += self._rounds - rounds


def _middle(first_stage: Program) -> Floats:
    """Halfway up each column's range, or less where a row such as a budget leaves less room."""
    matrix, half = first_stage.matrix, (first_stage.upper - first_stage.lower) / 2
    room, taken = first_stage.row_upper - matrix @ first_stage.lower, matrix @ half
    share = np.ones(len(half))
    for row in np.flatnonzero((room > 0) & (taken > room)).tolist():
        entries = matrix[[row]]
        columns = entries.indices[entries.data > 0]
        share[columns] = np.minimum(share[columns], room[row] / taken[row])
    return first_stage.lower + share * half
