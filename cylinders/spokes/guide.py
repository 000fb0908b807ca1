"""Where good designs are likely to lie, by the LP relaxations of scenarios and the hub's points."""

import math
import time

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.first_order_lp import FAIRLY, Approximation, FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.subproblems.lagrangian import Lagrangian, ScenarioLps

_SCENARIOS = 3
_MEMORY = 12
_SECONDS = 5
_NOISE = 0.01
_FADING = 0.9  # A tree moves on, and its first points are poor.


def without_noise(point: Floats, problem: Problem) -> Floats:
    """The first-order method leaves many integers a little off a whole number."""
    return np.where(problem.integer & (abs(point - point.round()) < _NOISE), point.round(), point)


class Guide:
    def __init__(self, run: Run, team: Team, own: range, rng: np.random.Generator) -> None:
        self._run, self._problem, self._own, self._rng = run, run.problem, own, rng
        self.lps = Lagrangian(ScenarioLps(run), team, own)
        self.liked = np.zeros(run.problem.first_stage)  # the most that any LP used
        self._recent: dict[int | None, list[Floats]] = {}  # by count, if moves fix one
        # A tree's points are of all scenarios together, and cost nothing here.
        self._hub_guides = run.options.method == "lshaped" and run.problem.suits_a_tree
        self._hub_guides &= not (run.problem.starts_with_bundles and run.hub_may_rest)
        self._node: Floats | None = None  # the latest, until it has guided a move
        self._last: Approximation | None = None
        self._lp_costs: dict[int, float] = {}  # the least found, by scenario

    @property
    def awaits_hub(self) -> bool:
        is_coming = self._hub_guides and not self._run.standing("lshaped").has_left_tree
        return is_coming and not self._recent

    def follow(self, point: Floats, is_node: bool) -> None:
        """A node of the Lagrangian spoke's tree has settled some sites, which a mean would blur."""
        self._node = point if is_node else self._node
        self.liked = np.maximum(self.liked * (_FADING if self._hub_guides else 1), point)
        count = self.lps.counts.of(point) if self._problem.sites else None
        known = self._recent.setdefault(count, [])
        known[:] = [*known[1 - _MEMORY :], point]

    def at(self, count: int | None) -> Floats:
        """The mean of the points known for this count, after solving a few more LPs if need be."""
        known = self._recent.setdefault(count, [])
        if (self._hub_guides or self._problem.is_large) and known:
            return np.mean(known[-_SCENARIOS:], axis=0)
        if self._node is not None and count in (None, self.lps.counts.of(self._node)):
            node, self._node = self._node, None
            return node
        started = time.monotonic()
        order = np.argsort(self._problem.sizes[self._own], kind="stable")
        for part in np.array_split(order, min(len(order), _SCENARIOS)):
            index = self._own[self._rng.choice(part) if known else part[len(part) // 2]]
            if (values := self._solve_lp(index, count)) is not None:
                known.append(values[: self._problem.first_stage].copy())
            if time.monotonic() > started + _SECONDS:
                break
        del known[:-_MEMORY]
        mean = np.mean(known or [0 * self.liked], axis=0)
        self.liked = np.maximum(self.liked, mean)
        return mean

    def estimate_of_optimum(self, best: Solution) -> float:
        """The best design's cost, less what the LPs have gained on it in their scenarios."""
        gains = [best.costs[index] - cost for index, cost in self._lp_costs.items()]
        return best.objective - max([0.0, *gains])

    def first_count(self) -> int:
        """Of the costliest class, a number to start from."""
        if not self._problem.is_large:
            return self.lps.first_count()[0]
        index, column = self._problem.typical_scenario(self._own), self._problem.count_column
        if column is None or (free := self._solve_lp(index, None)) is None:
            return 0
        bounds = {}
        for count in {math.floor(free[column]), math.ceil(free[column])}:
            if (point := self._solve_lp(index, count)) is not None and self._last:
                bounds[count] = self._last.bound
                self._recent.setdefault(count, []).append(point)
        count = min(bounds, key=bounds.__getitem__, default=0)
        self.liked = np.maximum(self.liked, self._recent.get(count, [free])[-1])
        return count

    def _solve_lp(self, index: int, count: int | None) -> Floats | None:
        if not self._problem.is_large:
            if (relaxation := self.lps.solve_lp(index, count)) is None:
                return None
            self._lp_costs[index] = min(relaxation.objective, self._lp_costs.get(index, math.inf))
            return relaxation.values
        program = self._problem.at_count(self._problem.program(index), count)
        try:
            self._last = FirstOrderLp(program).solve(program, self._last, self._run.watch, FAIRLY)
        except Infeasible:
            return None
        cost = float(program.offset + program.cost @ self._last.point.values)
        self._lp_costs[index] = min(cost, self._lp_costs.get(index, math.inf))
        return without_noise(self._last.point.values[: self._problem.first_stage], self._problem)
