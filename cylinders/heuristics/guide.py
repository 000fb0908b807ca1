"""Where good designs are likely to lie, by the scenarios' LP relaxations and others' points."""

import math
from contextlib import suppress

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Solution
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.first_order_lp import FAIRLY, Approximation, FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.subproblems.sampling import stratified

_SCENARIOS = 3
_MEMORY = 12
_MOST_WORK = 5
_NOISE = 0.01
_FADING = 0.9  # A tree moves on, and its first points are poor.


def without_noise(point: Floats, problem: Problem) -> Floats:
    """The first-order method leaves many integers a little off a whole number."""
    return np.where(problem.integer & (abs(point - point.round()) < _NOISE), point.round(), point)


class Guide:
    def __init__(self, run: Run, rng: np.random.Generator, is_first_rank: bool) -> None:
        self._run, self._problem, self._rng, self._is_first = run, run.problem, rng, is_first_rank
        self.liked = np.zeros(run.problem.first_stage)  # the most that any LP used
        self._recent: dict[int | None, list[Floats]] = {}  # by count, if moves fix one
        # A tree's points are of all scenarios together, and cost nothing here.
        self.follows_hub = run.options.method == "lshaped" and run.strategy.master == "cuts"
        self.follows_hub &= not run.strategy.is_large
        self._node: Floats | None = None  # the latest, until it has guided a move
        self._lps: dict[int | None, RestrictedLp] = {}  # by count, the latest last
        if run.job.start.lps:  # of a similar problem, at no count
            self._lps[-1] = run.job.start.lps[0]
        self._last: Approximation | None = None
        self._lp_costs: dict[int, float] = {}  # the least found, by scenario

    @property
    def is_blank(self) -> bool:
        return not self._recent

    def follow(self, point: Floats, is_node: bool) -> None:
        """A node of the Lagrangian spoke's tree has settled some sites, which a mean would blur."""
        self._node = point if is_node else self._node
        self.liked = np.maximum(self.liked * (_FADING if self.follows_hub else 1), point)
        count = self._problem.count_in(point) if self._run.strategy.uses_hints else None
        known = self._recent.setdefault(count, [])
        known[:] = [*known[1 - _MEMORY :], point]

    def at(self, count: int | None) -> Floats:
        """The mean of the points known for this count, after solving a few more LPs if need be."""
        known, clock = self._recent.setdefault(count, []), self._run.clock
        if (self.follows_hub or self._run.strategy.is_large) and known:
            return np.mean(known[-_SCENARIOS:], axis=0)
        if self._node is not None and count in (None, self._problem.count_in(self._node)):
            node, self._node = self._node, None
            return node
        until, rng = clock.work + _MOST_WORK, None if self._is_first and not known else self._rng
        for index in stratified(self._problem, None, _SCENARIOS, rng):
            if clock.work < until and (found := self._solve_lp(index, count)):
                known.append(found[1])
        del known[:-_MEMORY]
        mean = np.mean(known or [0 * self.liked], axis=0)
        self.liked = np.maximum(self.liked, mean)
        return mean

    def estimate_of_optimum(self, best: Solution) -> float:
        """The best design's cost, less what the LPs have gained on it in their scenarios."""
        gains = [best.costs[index] - cost for index, cost in self._lp_costs.items()]
        return best.objective - max([0.0, *gains])

    def first_count(self) -> int:
        """Of the costliest class, the better whole number beside a typical scenario's."""
        index, column = self._problem.typical_scenario, self._problem.count_column
        if column is None or not (free := self._solve_lp(index, None)):
            return 0
        near = sorted({math.floor(free[1][column]), math.ceil(free[1][column])})
        solved = {count: found for count in near if (found := self._solve_lp(index, count))}
        count = min(solved, key=lambda count: solved[count][0], default=0)
        if self._run.strategy.is_large:
            for each, (_, point) in solved.items():
                self._recent.setdefault(each, []).append(point)
            self.liked = np.maximum(self.liked, solved.get(count, free)[1])
        return count

    def _solve_lp(self, index: int, count: int | None) -> tuple[float, Floats] | None:
        """Its bound and its first stage."""
        problem, run = self._problem, self._run
        program, values = problem.at_count(problem.program(index), count), None
        with suppress(Infeasible, Unbounded):
            if run.strategy.is_large:
                self._last = FirstOrderLp(program).solve(program, self._last, run.clock, FAIRLY)
                bound, values = self._last.bound, self._last.point.values
            else:
                lp = (
                    self._lps.pop(count, None)
                    or next(reversed(self._lps.values()), RestrictedLp()).copy()
                )
                self._lps[count] = lp
                if found := lp.solve(program, run.clock, 0.01 * run.rule.gap_at(run.upper)):
                    bound, values = found.bound, found.values
        if values is None:
            return None
        cost = float(program.offset + program.cost @ values)
        self._lp_costs[index] = min(cost, self._lp_costs.get(index, math.inf))
        point = values[: problem.first_stage].copy()
        return bound, without_noise(point, problem) if run.strategy.is_large else point
