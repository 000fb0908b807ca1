"""The L-shaped hub's ranks at the service of one tree, which the first of them searches."""

import math
import time
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

from panicum.cylinders.benders.branch_and_cut import BranchAndCut
from panicum.cylinders.benders.cuts import Cut
from panicum.cylinders.benders.subproblem import BendersSubproblem
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run

T = TypeVar("T")

# A tree has thousands of nodes, and each bound and iteration is recorded.
_REPORT_SECONDS, _ROUNDS_AN_ITERATION = 0.5, 5
_SHARE_OF_GAP = 0.98


class TreeSearch:
    """`upper` gives the best design's cost. `iterated` ends an iteration at a point, with the
    number of cuts made in it, and says whether to go on.
    """

    def __init__(
        self,
        run: Run,
        team: Team,
        own: range,
        upper: Callable[[], float],
        iterated: Callable[[Floats, int], bool],
    ) -> None:
        self._run, self._team, self._own = run, team, own
        self._upper, self._iterated = upper, iterated
        self._cuts_made = self._rounds = self._next_iteration = 0
        self._reported, self._next_report = -math.inf, 0.0

    def search(self) -> None:
        """It does nothing if some scenario's cost has no floor to start from."""
        problem, team, watch = self._run.problem, self._team, self._run.watch
        own_followers = (Followers.of(problem.program(index)) for index in self._own)
        self._followers = reduce(
            Followers.__and__, team.allgather(reduce(Followers.__and__, own_followers))
        )
        self._subproblems = {
            index: BendersSubproblem(self._followers.taken_out(problem.program(index)), watch)
            for index in self._own
            if not watch.stopped
        }
        floors = self._gathered([Cut(i, *each.floor()) for i, each in self._subproblems.items()])
        if len(floors) < len(problem) or not all(math.isfinite(cut.constant) for cut in floors):
            return
        if team.rank > 0:
            while call := team.broadcast(None):
                getattr(self, call[0])(call[1])
            return
        # Any one scenario's rows hold for every design, so the master is a relaxation.
        program = problem.program(0).with_bounds(
            slice(problem.first_stage), problem.lower, problem.upper
        )
        alone = self._followers.taken_out(program).first_stage_alone()
        BranchAndCut(alone, len(problem.counted), floors, problem.risk, self, watch).run()
        team.broadcast(None)

    def _together(self, step: Callable[[Any], T], argument: Any) -> T:
        self._team.broadcast((step.__name__, argument))
        return step(argument)

    def _gathered(self, cuts: list[Cut]) -> list[Cut]:
        return [cut for theirs in self._team.allgather(cuts) for cut in theirs]

    def _cut(self, point: Floats) -> list[Cut]:
        found = (each.cut_at(index, point) for index, each in self._subproblems.items())
        cuts = self._gathered([cut for cut in found if cut is not None])
        self._cuts_made += len(cuts)
        return cuts

    def _evaluate(self, design: Floats) -> None:
        self._run.try_designs(self._team, self._own, [self._followers.completed(design)])

    def _iterate(self, point: Floats) -> bool:
        cuts, self._cuts_made = self._cuts_made, 0
        return self._iterated(self._followers.completed(point), cuts)

    def cuts_at(self, point: Floats) -> list[Cut]:
        self._rounds += 1
        return self._together(self._cut, point)

    def offer(self, design: Floats, cost: float) -> None:
        if cost + 1e-12 * abs(cost) < self._best_cost():
            self._together(self._evaluate, design)

    def _best_cost(self) -> float:
        best = self._run.evaluator and self._run.evaluator.best
        return min(self._upper(), best.objective if best else math.inf)

    def cutoff(self) -> float:
        upper = self._best_cost()
        tolerance = self._run.job.scaled_rule.tolerance(upper) if upper < math.inf else 0
        return upper - _SHARE_OF_GAP * tolerance

    def report(self, bound: float, point: Floats, is_last: bool = False) -> bool:
        is_urgent = is_last or bound >= self.cutoff()
        if bound > self._reported and (is_urgent or time.monotonic() >= self._next_report):
            self._reported, self._next_report = bound, time.monotonic() + _REPORT_SECONDS
            self._run.report_lower(self._team, bound)
        if self._rounds < self._next_iteration and not is_last:
            return not self._run.watch.stopped
        self._next_iteration = self._rounds + _ROUNDS_AN_ITERATION
        return self._together(self._iterate, point)
