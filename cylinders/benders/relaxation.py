"""The master's LP as a tree's relaxation: branch and cut (Laporte and Louveaux 1993).

A cut holds in the whole tree. The team's first rank holds the master, and all its ranks make cuts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.benders import start
from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.benders.master import VIOLATION, Master
from panicum.cylinders.benders.separator import Separator
from panicum.cylinders.benders.trust_region import TrustRegion
from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import WHOLE, Branching
from panicum.cylinders.branching.tree import Lanes
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.highs import Infeasible, Unbounded

_STEP = 0.3  # from the centre towards the master's solution
_NUDGE = 0.05  # off the boundary, where the duals of a closed site mean little
_ROUNDS_TO_ARRIVE, _ROUNDS_IF_AGGREGATED, _MOST_ROUNDS = 10, 2, 300
_ROUNDS_AT_A_NODE = 2
_MOST_ROUNDS_IN_A_REGION, _ROUNDS_BETWEEN_BOUNDS, _ROUNDS_BETWEEN_DESIGNS = 2_000, 5, 20
_SHARE_OF_GAP, _NOTHING_LEFT = 0.97, 0.3
_NEAR = 0.15  # to its upper limit
# Shares of the gap that is left at a node, or of its bound where the gap is wide.
_WORTHWHILE_GAIN, _CLOSE_ENOUGH, _WIDEST_GAP = 0.1, 0.3, 0.05


@dataclass(frozen=True)
class _Separation:
    cost: float  # at the point that was cut; infinite if it is infeasible or unknown
    cuts_off: bool  # the master's solution
    cuts: list[Cut]


class BendersRelaxation:
    """It works on the first stage without its followers.

    `on_round` hears the node, the point and the cuts of each round, and says whether to go on.
    """

    def __init__(
        self, run: Run, team: Team, on_round: Callable[[Node, Floats, list[Cut]], bool]
    ) -> None:
        self._run, self._team, self._on_round = run, team, on_round
        problem, self.followers = run.problem, start.common_followers(run, team)
        self.separator = Separator(run, team, self.followers)
        self._solved_in_integers: set[bytes] = set()
        self.rounds, self.goes_on = 0, True
        self._least_whole_cost = math.inf  # by the LPs, at any design

        # Any one scenario's rows hold for every design, so the master is a relaxation.
        within = problem.program(0).with_bounds(
            slice(problem.first_stage), problem.lower, problem.upper
        )
        program = self.followers.taken_out(within)
        is_wanted = run.strategy.master == "aggregated" and team.rank == 0
        aggregation = start.aggregated(run, self._program) if is_wanted else None
        self.is_aggregated = team.broadcast(aggregation is not None)
        classes = [
            np.flatnonzero(np.isin(np.flatnonzero(self.followers.is_decided), members))
            for members in problem.counted
        ]
        has_quick_lps = not self.is_aggregated or run.strategy.is_small
        regions = Regions.of(program, [] if has_quick_lps else classes)
        self.branching = Branching(program, classes, regions)
        self.branching.probe = self._probe if has_quick_lps else None

        self._inside = None if self.is_aggregated else start.first_point(run, program)
        self._has_feasible_centre = False
        pinned = [] if self._inside is None else self.separator.floors(self._inside)
        self.master: Master | None = None
        if team.rank == 0:
            base, lp = program.first_stage_alone(), None
            if aggregation:
                base, lp = (
                    aggregation.program,
                    start.started_lp(run, aggregation, self._close_enough),
                )
            self.master = Master(base, self.separator.groups.risk, regions, pinned, lp, run.clock)

    def _program(self, index: int) -> Program:
        return self.followers.taken_out(self._run.problem.program(index))

    @property
    def _close_enough(self) -> float:
        return 0.01 * self._run.rule.gap_at(self._run.own_lower)

    def lanes_for(self, node: Node) -> int:
        return 1

    def improve(self, lanes: Lanes) -> Lanes:
        ((lane, node),) = lanes.items()
        at_count = node.made_by is not None and node.made_by.column in self.branching.counts
        is_top = node.made_by is None or (at_count and not self._run.strategy.hub_does_all)
        if self._run.problem.is_convex:
            node = self._in_trust_region(node)
        elif is_top and not self._awaits_mips(node):
            node = self._converged(node)
        node = self._cut(node, _ROUNDS_AT_A_NODE)
        waits = self._is_open(node) and self._awaits_mips(node)
        return {lane: replace(node, is_solved=not waits)}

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
        while len(bounds) < _MOST_ROUNDS and self._is_open(node := self._with_lp(node)):
            if self._is_soon_split(node):
                break
            if centre is None or (self.is_aggregated and not bounds):
                centre = self._point_of(node)
            point = centre + _STEP * (self._point_of(node) - centre)
            found, is_far = self._separate(point, node), len(bounds) < arrival
            if found.cost < math.inf and not self._has_feasible_centre:
                self._has_feasible_centre, self._inside = True, point
            moves = found.cost < least_cost or not found.cuts_off or is_far
            if (moves and found.cost < math.inf) or not self._has_feasible_centre:
                centre, least_cost = point, found.cost
            bounds.append(node.bound)
            if is_far:
                continue
            if least_cost - node.bound < _CLOSE_ENOUGH * self._room(node):
                break
            gain = bounds[-1] - bounds[-1 - arrival]
            if self._has_feasible_centre and gain < _WORTHWHILE_GAIN * self._room(node):
                break
        if node.made_by is None and self._inside is not None and centre is not None:
            self._inside = (self._inside + centre) / 2
        return node

    def _in_trust_region(self, node: Node) -> Node:
        """For a problem without integers, whose root is the only node."""
        node = self._with_lp(node) if self._inside is None else replace(node, point=self._inside)
        if not self._is_open(node):
            return node
        point, promised, recourse = self._point_of(node), -math.inf, dict[int, Floats]()
        region, last = TrustRegion(point), point
        for made in range(_MOST_ROUNDS_IN_A_REGION):
            found = self._separate(point, replace(node, point=point), region.cost)
            if region.step(point, promised, found.cost):
                recourse = self.separator.recourse()
            inner = self._with_lp(region.within(replace(node, bound=-math.inf)))
            margin = _SHARE_OF_GAP * self._run.rule.tolerance(region.cost)
            left = region.cost - inner.bound if inner.point is not None else -math.inf
            if left < margin or made % _ROUNDS_BETWEEN_BOUNDS == 0:
                node = self._with_lp(node)
                if node.bound >= region.cost - margin or made % _ROUNDS_BETWEEN_DESIGNS == 0:
                    self._offer(region.centre, region.cost, recourse)
            if left < _NOTHING_LEFT * margin:
                region.widen()
                inner = node if inner.point is None else inner
            is_stuck = point is not last and np.array_equal(point, last) and node.bound >= promised
            if inner.point is None or is_stuck or node.bound >= self._run.cutoff:
                break
            if not self.goes_on or self._team.stopped:
                break
            last, point, promised = point, self._point_of(inner), inner.bound
        self._offer(region.centre, region.cost, recourse)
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
            if self._awaits_mips(node):
                self._separate_in_integers(node.state, node)
                node = replace(node, state=None)
                continue
            inside = point if self._inside is None else self._inside
            nudge = 0 if is_whole and self._run.strategy.hub_does_all else _NUDGE
            limit = min(self._run.cutoff, self._least_whole_cost)
            found = self._separate(point + nudge * (inside - point), node, limit)
            if is_whole and len(found.cuts) == len(self.separator.groups):
                self._least_whole_cost = min(self._least_whole_cost, found.cost)
            if not is_whole:
                is_close = found.cost - node.bound < _CLOSE_ENOUGH * self._room(node)
                rounds = made if is_close else rounds
            elif not (
                found.cuts_off and self._run.cutoff + self._room(node) <= found.cost < math.inf
            ):
                found = self._separate(point, node, self._run.cutoff) if nudge else found
                if not self._run.problem.has_integer_recourse:
                    self._offer(point, found.cost)
                elif not found.cuts_off and found.cost < math.inf:
                    return self._awaiting_mips(node)
                if not found.cuts_off:
                    break
        return node

    def _awaiting_mips(self, node: Node) -> Node:
        """LP cuts have no more to say of its design. MIPs are dear, and wait until it is weakest.

        This is after Angulo, Ahmed and Dey (2016).
        """
        point = self._point_of(node)
        point = np.where(self.branching.is_integer[: len(point)], point.round(), point) + 0.0
        return replace(node, state=None if point.tobytes() in self._solved_in_integers else point)

    def _awaits_mips(self, node: Node) -> bool:
        if node.state is None or node.point is None:
            return False
        return bool(np.allclose(node.state, self._point_of(node), 0, WHOLE))

    def _separate_in_integers(self, point: Floats, node: Node) -> None:
        run, design = self._run, self.followers.completed(point)
        self._solved_in_integers.add(point.tobytes())
        if not run.problem.is_binary:
            run.try_designs(self._team, [design])
        elif (found := self._separate(point, node)).cost < math.inf:
            cuts, recourse = self.separator.integer_cuts(point, found.cuts)
            if self.master is not None:
                self.master.add(cuts)
            if recourse is not None:
                run.try_solution(self._team, design, recourse.get)

    def _separate(self, point: Floats, node: Node, limit: float = math.inf) -> _Separation:
        """A round of cuts at this point. It may end early if the cost there is above the limit."""
        heights = None
        if limit < math.inf and self._run.strategy.hub_does_all:
            heights = self._team.broadcast(self.master.heights_at(point) if self.master else None)
        if heights is not None and np.isfinite(heights).all():
            cuts, cost = self.separator.cuts_unless_dear(point, heights, limit)
        else:
            cuts, cost = self.separator.cuts_at(point)
        if self.master is not None:
            self.master.add(cuts)
        self.rounds += 1
        self.goes_on &= self._on_round(node, point, cuts)
        solution = self._point_of(node)
        if cost == math.inf:
            refuting = (cut for cut in cuts if cut.scenario == FEASIBILITY)
            cuts_off = any(cut.at(solution) > VIOLATION * cut.size for cut in refuting)
        else:
            there = self.separator.cost(cuts, solution)  # infinite if the round ended early
            margin = VIOLATION + self._close_enough * abs(there)
            cuts_off = there == math.inf or there > node.bound + margin
        return _Separation(cost, cuts_off, cuts)

    def _offer(self, point: Floats, cost: float, known: dict[int, Floats] | None = None) -> None:
        """The cuts tell whether a design is the best yet. Only then is it evaluated in full."""
        run, design = self._run, self.followers.completed(point)
        if not self._team.broadcast(cost + 1e-12 * abs(cost) < run.upper):
            return
        if known is None:
            run.try_designs(self._team, [design])
        elif run.evaluator_for(self._team).is_new(run.problem.rounded(design)):
            run.try_solution(self._team, design, known.get)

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
        if self._is_open(node) and self._awaits_mips(node) and self._run.upper == math.inf:
            self._separate_in_integers(node.state, node)
