"""The L-shaped master: the first stage, cuts, and perhaps an aggregated second stage.

Its LP holds the cuts that have lately been tight, and a pool the rest.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from panicum.common.risk import RiskMeasure
from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.matrix.extensive_form import with_cvar
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.duality import dual_bound, proves_infeasible, with_usable_signs
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.restricted_lp import LpSolution, RestrictedLp
from panicum.cylinders.solvers.warm_lp import WarmLp

VIOLATION = 1e-6
_POOL_ENTRIES, _POOLED_ROUNDS = 2_000_000, 8
_IDLE_SOLVES = 10  # after which a cut goes back to the pool
_BROKEN_AT_ONCE = 20


class Master:
    """`base` is the first stage alone, or with a relaxation of all scenarios' second stages.

    Each scenario has a column, theta, for its cost beyond the base's first-stage cost. The first
    `pinned` cuts stay in the LP. A small LP stays in the solver, and `restricted` solves a large.
    """

    def __init__(
        self,
        base: Program,
        risk: RiskMeasure,
        regions: Regions,
        pinned: list[Cut],
        restricted: RestrictedLp | None,
        clock: Clock,
    ) -> None:
        first, self._first_theta = base.first_stage, len(base.cost)
        if restricted is None:
            base = replace(base, cost=np.zeros(first), offset=0.0)
        self._base = _with_thetas(regions.added_to(base), risk, restricted is not None)
        self._lp, self._restricted = WarmLp(self._base, clock), restricted
        self._first, self._regions, self._clock = first, regions, clock
        most = max(_POOL_ENTRIES // first, _POOLED_ROUNDS * len(risk.probabilities))
        self._slopes, self._constant = np.zeros((most, first)), np.zeros(most)
        self._scenario, self._last_tight = np.zeros(most, int), np.zeros(most, int)
        self._pooled = self._solves = 0
        self._groups = len(risk.probabilities)
        self._in_lp: Indices = np.zeros(0, np.intp)
        self._hold(self.add(pinned))
        self._in_lp, self._base_rows = self._in_lp[:0], len(self._lp.program.row_lower)

    @property
    def cuts(self) -> list[Cut]:
        """Those in the LP."""
        fields = (each[self._in_lp] for each in (self._constant, self._slopes, self._scenario))
        return [Cut(float(c), slopes, int(s)) for c, slopes, s in zip(*fields, strict=True)]

    def heights_at(self, point: Floats) -> Floats:
        """For each scenario, the highest of its cuts there."""
        pooled, heights = slice(self._pooled), np.full(self._groups + 1, -np.inf)
        np.maximum.at(
            heights, self._scenario[pooled], self._constant[pooled] + self._slopes[pooled] @ point
        )
        return heights[:FEASIBILITY]

    def add(self, cuts: list[Cut]) -> Indices:
        """When the pool is full, they take the places of those that have been idle longest."""
        places = np.arange(self._pooled, self._pooled + len(cuts))
        if self._pooled + len(cuts) > len(self._constant):
            age = self._last_tight.copy()
            age[self._in_lp], age[self._pooled :] = self._solves + 1, -1
            places = np.argsort(age, kind="stable")[: min(len(cuts), len(age) - len(self._in_lp))]
        self._pooled = min(self._pooled + len(cuts), len(self._constant))
        for place, cut in zip(places, cuts, strict=False):
            size = cut.size
            self._slopes[place], self._constant[place] = cut.slopes / size, cut.constant / size
            self._scenario[place] = cut.scenario
        self._last_tight[places] = self._solves
        return places

    def _hold(self, places: Indices) -> None:
        optimality = np.flatnonzero(self._scenario[places] != FEASIBILITY)
        slopes = -self._slopes[places]
        slopes[optimality] += self._base.cost[: self._first]
        theta = self._first_theta - self._first + self._scenario[places[optimality]]
        shape = len(places), len(self._base.cost) - self._first
        thetas = sparse.csr_array((np.ones(len(theta)), (optimality, theta)), shape)
        rows = sparse.hstack([sparse.csr_array(slopes), thetas], "csr")
        self._lp.add_rows(rows, self._constant[places], np.full(len(places), np.inf))
        self._in_lp = np.r_[self._in_lp, places]
        self._last_tight[places] = self._solves

    def solve(
        self, lower: Floats, upper: Floats, close_enough: float = 0, with_pool: bool = True
    ) -> LpSolution | None:
        """The LP within this box. None if it failed. Raises Infeasible or Unbounded on proof."""
        while (solution := self._solve_lp(lower, upper, close_enough)) and with_pool:
            if not len(broken := self._most_broken(solution.values)):
                self._retire(solution.values)
                break
            self._hold(broken)
        return solution

    def _solve_lp(self, lower: Floats, upper: Floats, close_enough: float) -> LpSolution | None:
        if self._restricted is not None:
            program = self._regions.within(self._lp.program, lower, upper)
            return self._restricted.solve(program, self._clock, close_enough)
        base, first = self._base, self._first
        self._lp.set_bounds(np.r_[lower, base.lower[first:]], np.r_[upper, base.upper[first:]])
        if (answer := self._lp.solve()) is None:
            return None
        program = self._lp.program
        if answer.values is not None:
            proof = dual_bound(program, with_usable_signs(program, answer.duals))
            return LpSolution.of(program, answer.values, proof)
        if proves_infeasible(program, answer.duals):
            raise Infeasible
        return None

    def _most_broken(self, values: Floats) -> Indices:
        """Of the cuts outside the LP, a few for each scenario."""
        pooled, point = slice(self._pooled), values[: self._first]
        self._clock.spend(calls=1, gradient_entries=self._pooled * self._first / 4)
        scenario = self._scenario[pooled]
        costs = values[self._first_theta + scenario] + self._base.cost[: self._first] @ point
        excess = self._constant[pooled] + self._slopes[pooled] @ point
        excess -= np.where(scenario == FEASIBILITY, 0, costs)
        excess[self._in_lp] = 0
        broken = np.flatnonzero(excess > VIOLATION)
        broken = broken[np.lexsort((-excess[broken], scenario[broken]))]
        rank = np.arange(len(broken)) - np.searchsorted(scenario[broken], scenario[broken])
        return broken[rank < max(1, _BROKEN_AT_ONCE // max(1, (rank == 0).sum()))]

    def _retire(self, values: Floats) -> None:
        self._solves += 1
        is_tight = self._lp.program.violation(values)[self._base_rows :] > -VIOLATION
        self._last_tight[self._in_lp[is_tight]] = self._solves
        is_idle = self._last_tight[self._in_lp] < self._solves - _IDLE_SOLVES
        if 4 * is_idle.sum() > len(is_idle):
            self._lp.drop_rows(rows := self._base_rows + np.flatnonzero(is_idle))
            if self._restricted is not None:
                self._restricted.drop_rows(rows)
            self._in_lp = self._in_lp[~is_idle]


def _with_thetas(base: Program, risk: RiskMeasure, has_recourse: bool) -> Program:
    """The objective is the risk measure of the thetas, or the base's own if that is higher."""
    first, columns, count = base.first_stage, len(base.cost), len(risk.probabilities)
    unlimited = np.full(count, np.inf)
    program = replace(base, cost=np.zeros(columns), offset=0.0)
    program = program.with_columns(risk.probabilities, -unlimited, unlimited)
    if risk.is_averse:
        thetas = sparse.eye_array(count, columns + count, k=columns, format="csr")
        program = with_cvar(program, thetas, np.zeros(count), risk)
    if not has_recourse:
        return program
    # excess >= the risk measure of the thetas - the base's second-stage cost
    excess_row = np.r_[-program.cost, 1]
    excess_row[first:columns] = base.cost[first:]
    cost = np.r_[base.cost, np.zeros(len(program.cost) - columns)]
    program = replace(program, cost=cost, offset=base.offset)
    program = program.with_columns(np.ones(1), np.zeros(1), unlimited[:1])
    row = sparse.csr_array(excess_row[None])
    return program.with_rows(row, np.array([-base.offset]), unlimited[:1])
