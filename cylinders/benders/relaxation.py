"""The master's LP as a tree's relaxation: branch and cut (Laporte and Louveaux 1993).

A cut holds in the whole tree. The team's first rank holds the master, and all its ranks make cuts.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_

import numpy as np

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut, Subproblem
from panicum.cylinders.benders.master import VIOLATION, Master
from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Lanes
from panicum.cylinders.matrix.aggregation import Aggregation
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.subproblems.sampling import stratified

_STEP = 0.3  # from the centre towards the master's solution
_NUDGE = 0.05  # off the boundary, where the duals of a closed site mean little
_ROUNDS_TO_ARRIVE, _ROUNDS_IF_AGGREGATED, _MOST_ROUNDS = 10, 2, 300
_ROUNDS_AT_A_NODE = 2
_NEAR = 0.15  # to its upper limit
# Shares of the gap that is left at a node, or of its bound where the gap is wide.
_WORTHWHILE_GAIN, _CLOSE_ENOUGH, _WIDEST_GAP = 0.1, 0.3, 0.05


@dataclass(frozen=True)
class _Separation:
    cost: float  # at the point that was cut; infinite if it is infeasible or unknown
    cuts_off: bool  # the master's solution


class BendersRelaxation:
    """It works on the first stage without its followers.

    `on_round` hears the node, the point and the cuts of each round, and says whether to go on.
    """

    def __init__(
        self, run: Run, team: Team, on_round: Callable[[Node, Floats, list[Cut]], bool]
    ) -> None:
        self._run, self._team, self._on_round = run, team, on_round
        problem, self._own = run.problem, team.share(len(run.problem))
        run.clock.spend(entries_read=2 * len(self._own) * problem.program(0).matrix.nnz)
        distinct = {id(problem.templates[index]): index for index in self._own}.values()
        own = [
            Followers.of(problem.program(i))
            for i in (self._own if problem.follows.any() else distinct)
        ]
        self.followers = reduce(and_, (each for part in team.allgather(own) for each in part))
        self._subproblems: dict[int, Subproblem] = {}
        self.rounds, self.goes_on = 0, True

        # Any one scenario's rows hold for every design, so the master is a relaxation.
        within = problem.program(0).with_bounds(
            slice(problem.first_stage), problem.lower, problem.upper
        )
        program = self.followers.taken_out(within)
        is_wanted = run.strategy.master == "aggregated" and team.rank == 0
        aggregation = self._aggregation() if is_wanted else None
        self.is_aggregated = team.broadcast(aggregation is not None)
        classes = [
            np.flatnonzero(np.isin(np.flatnonzero(self.followers.is_decided), members))
            for members in problem.counted
        ]
        has_quick_lps = not self.is_aggregated or run.strategy.is_small
        regions = Regions.of(program, [] if has_quick_lps else classes)
        self.branching = Branching(program, classes, regions)
        self.branching.probe = self._probe if has_quick_lps else None

        alone = program.first_stage_alone()
        self._inside = None if self.is_aggregated else _middle(alone)
        self._has_feasible_centre = False
        pinned = [] if self._inside is None else self._floors(self._inside)
        self.master: Master | None = None
        if team.rank == 0:
            base, lp = (
                (aggregation.program, self._started(aggregation)) if aggregation else (alone, None)
            )
            self.master = Master(base, problem.risk, regions, pinned, lp, run.clock)

    def _program(self, index: int) -> Program:
        return self.followers.taken_out(self._run.problem.program(index))

    def _aggregation(self) -> Aggregation | None:
        run, problem = self._run, self._run.problem
        run.clock.spend(calls=20, entries_read=3 * len(problem) * problem.program(0).matrix.nnz)
        parts = list(stratified(problem, None, run.strategy.master_parts, None).values())
        most = run.strategy.limits.varying_columns_in_all
        return run.clock.run(lambda: Aggregation.of(self._program, problem.risk, parts, most))

    def _started(self, aggregation: Aggregation) -> RestrictedLp:
        """With the columns that the coarse LP uses, and all others, which would enter slowly."""
        lp, of_coarse = RestrictedLp(), RestrictedLp()
        if len(aggregation.coarse.cost) < len(aggregation.program.cost):
            with suppress(Infeasible, Unbounded):
                of_coarse.solve(aggregation.coarse, self._run.clock, self._close_enough)
            lp.include(np.r_[of_coarse.columns, True][aggregation.origins])
        return lp

    def _floors(self, inside: Floats) -> list[Cut]:
        """A cut for each scenario, to keep the master bounded."""
        floors: dict[int, Cut | None] = {}
        for index in self._own:
            floor = Cut(*(subproblem := self._subproblem(index)).floor(), index)
            floors[index] = (
                floor if floor.constant > -math.inf else subproblem.cut_at(index, inside)
            )
        return [cut for cut in self._team.merged(floors).values() if cut]

    def _subproblem(self, index: int) -> Subproblem:
        if index not in self._subproblems:
            columns = len(self._subproblems) * self._run.problem.columns
            if columns > self._run.strategy.limits.warm_columns_in_all:
                self._subproblems.popitem()
            self._subproblems[index] = Subproblem(self._program(index), self._run.clock)
        return self._subproblems[index]

    @property
    def _close_enough(self) -> float:
        return 0.01 * self._run.rule.gap_at(self._run.own_lower)

    def lanes_for(self, node: Node) -> int:
        return 1

    def improve(self, lanes: Lanes) -> Lanes:
        ((lane, node),) = lanes.items()
        if node.made_by is None or node.made_by.column in self.branching.counts:
            node = self._converged(node)
        return {lane: replace(self._cut(node, _ROUNDS_AT_A_NODE), is_solved=True)}

    def _with_lp(self, node: Node, with_pool: bool = True) -> Node:
        """With the bound and the point of the master's LP. It has no point if that has none."""
        bound, point, plane = -math.inf, None, None
        if self.master is not None:
            try:
                if found := self.master.solve(
                    node.lower, node.upper, self._close_enough, with_pool
                ):
                    bound, point = found.bound, found.values[: self.branching.first_stage]
                    plane = found.on_integers(self.branching.is_integer[: len(point)])
            except Infeasible:
                bound = math.inf
            except Unbounded:
                pass
        bound, point, plane = self._team.broadcast((bound, point, plane))
        node = node.raised(bound, point=None, distance=None, plane=plane)
        return node if point is None else self.branching.located(node, point[None], np.ones(1))

    def _probe(self, node: Node) -> float:
        return min(self._with_lp(node, with_pool=False).bound, node.bound + self._room(node))

    def _room(self, node: Node) -> float:
        return min(self._run.cutoff - node.bound, _WIDEST_GAP * abs(node.bound))

    def _is_open(self, node: Node) -> bool:
        return node.point is not None and node.bound < self._run.cutoff and self.goes_on

    def _point_of(self, node: Node) -> Floats:
        assert node.point is not None
        return node.point[: self.branching.first_stage]

    def _converged(self, node: Node) -> Node:
        """Cut between a good point and the master's (in-out; Ben-Ameur and Neto 2007)."""
        first = slice(self.branching.first_stage)
        centre = self._inside if node.point is None else node.point[first]
        least_cost, bounds = math.inf, list[float]()
        arrival = _ROUNDS_IF_AGGREGATED if self.is_aggregated else _ROUNDS_TO_ARRIVE
        is_lp = not self._run.problem.integers
        while len(bounds) < _MOST_ROUNDS and self._is_open(node := self._with_lp(node)):
            if self._is_soon_split(node):
                break
            if centre is None or (self.is_aggregated and not bounds):
                centre = self._point_of(node)
            point = centre + _STEP * (self._point_of(node) - centre)
            found, is_far = self._separate(point, node), len(bounds) < arrival
            if is_lp and found.cost < least_cost:
                self._offer(point, found.cost)
            if found.cost < math.inf and not self._has_feasible_centre:
                self._has_feasible_centre, self._inside = True, point
            moves = found.cost < least_cost or not found.cuts_off or is_far
            if (moves and found.cost < math.inf) or not self._has_feasible_centre:
                centre, least_cost = point, found.cost
            bounds.append(node.bound)
            if is_far:
                continue
            if not is_lp and least_cost - node.bound < _CLOSE_ENOUGH * self._room(node):
                break
            gain = (
                bounds[-1]
                - bounds[
                    -1
                    - (_ROUNDS_TO_ARRIVE if is_lp and len(bounds) > _ROUNDS_TO_ARRIVE else arrival)
                ]
            )
            if (
                self._has_feasible_centre
                and not is_lp
                and gain < _WORTHWHILE_GAIN * self._room(node)
            ):
                break
        if node.made_by is None and self._inside is not None and centre is not None:
            self._inside = (self._inside + centre) / 2
        return node

    def _is_soon_split(self, node: Node) -> bool:
        """An aggregated master is slow, and knows enough to branch on a count without cuts."""
        is_slow = self.is_aggregated and not self._run.strategy.is_small
        return is_slow and self.branching.open_count(node) is not None

    def _cut(self, node: Node, rounds: int) -> Node:
        """Cut a fractional solution a few times, and a whole one until it is true to its cost."""
        for made in range(_MOST_ROUNDS):
            if not self._is_open(node := self._with_lp(node)) or self._is_soon_split(node):
                break
            point, is_whole = self._point_of(node), not len(self.branching.open_columns(node))
            if made >= rounds and not is_whole:
                break
            inside = point if self._inside is None else self._inside
            found = self._separate(point + _NUDGE * (inside - point), node)
            if not is_whole:
                is_close = found.cost - node.bound < _CLOSE_ENOUGH * self._room(node)
                rounds = made if is_close else rounds
            elif not (
                found.cuts_off and self._run.cutoff + self._room(node) <= found.cost < math.inf
            ):
                found = self._separate(point, node)
                self._offer(point, found.cost)
                if not found.cuts_off:
                    break
        return node

    def _separate(self, point: Floats, node: Node) -> _Separation:
        """A round of cuts at this point."""
        own = {
            i: self._subproblem(i).cut_at(i, point)
            for i in self._own
            if not self._run.clock.stopped
        }
        cuts = [cut for cut in self._team.merged(own).values() if cut]
        if self.master is not None:
            self.master.add(cuts)
        self.rounds += 1
        self.goes_on &= self._on_round(node, point, cuts)
        risk, solution = self._run.problem.risk, self._point_of(node)
        if sum(cut.scenario != FEASIBILITY for cut in cuts) < len(risk.probabilities):
            refuting = (cut for cut in cuts if cut.scenario == FEASIBILITY)
            return _Separation(math.inf, any(c.at(solution) > VIOLATION * c.size for c in refuting))
        here, there = (risk.objective(np.array([c.at(x) for c in cuts])) for x in (point, solution))
        return _Separation(here, there > node.bound + VIOLATION + self._close_enough * abs(there))

    def _offer(self, design: Floats, cost: float) -> None:
        """The cuts tell whether a design is the best yet. Only then is it evaluated in full."""
        if self._team.broadcast(cost + 1e-12 * abs(cost) < self._run.upper):
            self._run.try_designs(self._team, [self.followers.completed(design)])

    def dive(self, node: Node) -> None:
        """Look for a design by rounding up one column at a time, or down where that fails."""
        rounds = 0 if self.is_aggregated else 1
        while self._is_open(node) and len(columns := self.branching.open_columns(node)):
            columns, point = columns[columns < self.branching.first_stage], self._point_of(node)
            if (column := self.branching.open_count(node)) is None:
                column = int(columns[np.argmax(point[columns] % 1)])
            down, up = node.halves(column)
            assert node.point is not None
            tries = [up, down]
            if self.is_aggregated:  # Its LPs are slow, so all that is nearly built goes at once.
                is_near = (
                    self.branching.is_integer
                    & (up.lower < up.upper)
                    & (up.upper - node.point <= _NEAR)
                )
                tries.insert(0, replace(up, lower=np.where(is_near, up.upper, up.lower)))
            for child in tries:
                if (node := self._cut(child, rounds)).bound < math.inf:
                    break


def _middle(first_stage: Program) -> Floats:
    """Halfway up each column's range, or less where a row such as a budget leaves less room."""
    lower = np.where(
        np.isinf(first_stage.lower), np.minimum(0, first_stage.upper), first_stage.lower
    )
    half = np.nan_to_num((first_stage.upper - lower) / 2, posinf=1)
    matrix, share = first_stage.matrix, np.ones(len(half))
    room, taken = first_stage.row_upper - matrix @ lower, matrix @ half
    for row in np.flatnonzero((room > 0) & (taken > room)).tolist():
        entries = matrix[[row]]
        columns = entries.indices[entries.data > 0]
        share[columns] = np.minimum(share[columns], room[row] / taken[row])
    return lower + share * half
