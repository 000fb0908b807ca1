"""A master of cuts alone. Its LP holds those that have lately been tight, and a pool the rest."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from panicum.common.risk import RiskMeasure
from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.matrix.extensive_form import with_cvar
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.solvers.duality import dual_bound, proves_infeasible, with_usable_signs
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.restricted_lp import Relaxation
from panicum.cylinders.solvers.warm_lp import WarmLp
from panicum.cylinders.solvers.watch import Watch

VIOLATION = 1e-6
_SMALLEST_SLOPE = 1e-3
_POOL_ENTRIES = 2_000_000
_IDLE_SOLVES = 10  # after which a cut goes back to the pool


class CutMaster:
    """Its columns are the first stage, and then each scenario's whole cost, theta."""

    def __init__(
        self, first_stage: Program, floors: list[Cut], risk: RiskMeasure, watch: Watch
    ) -> None:
        """`floors` has a cut for each scenario, which stays in the LP to keep it bounded."""
        first, count = first_stage.first_stage, len(risk.probabilities)
        unlimited = np.full(count, np.inf)
        program = replace(first_stage, cost=np.zeros(first), offset=0.0)
        program = program.with_columns(risk.probabilities, -unlimited, unlimited)
        if risk.is_averse:
            thetas = sparse.eye_array(count, first + count, k=first, format="csr")
            program = with_cvar(program, thetas, np.zeros(count), risk)
        self._lp, self._base = WarmLp(program, watch), program
        self._first, self._base_rows = first, len(program.row_lower) + len(floors)
        most = max(_POOL_ENTRIES // first, 8 * (first + count))
        self._slopes, self._constant = np.zeros((most, first)), np.zeros(most)
        self._scenario, self._last_tight = np.zeros(most, int), np.zeros(most, int)
        self._pooled = self._solves = 0
        self._in_lp: Indices = np.zeros(0, np.intp)
        self._hold(self.add(floors))
        self._in_lp = self._in_lp[:0]

    def add(self, cuts: list[Cut]) -> Indices:
        """When the pool is full, they take the places of those that have been idle longest."""
        places = np.arange(self._pooled, self._pooled + len(cuts))
        if self._pooled + len(cuts) > len(self._constant):
            age = self._last_tight.copy()
            age[self._in_lp] = self._solves + 1
            places = np.argsort(age, kind="stable")[: min(len(cuts), len(age) - len(self._in_lp))]
        self._pooled = min(self._pooled + len(cuts), len(self._constant))
        for place, cut in zip(places, cuts, strict=False):
            size = _size(cut)
            self._slopes[place], self._constant[place] = cut.slopes / size, cut.constant / size
            self._scenario[place] = cut.scenario
        self._last_tight[places] = self._solves
        return places

    def _hold(self, places: Indices) -> None:
        rows = np.zeros((len(places), len(self._base.cost)))
        rows[:, : self._first] = -self._slopes[places]
        optimality = np.flatnonzero(self._scenario[places] != FEASIBILITY)
        rows[optimality, self._first + self._scenario[places[optimality]]] = 1
        no_limit = np.full(len(places), np.inf)
        self._lp.add_rows(sparse.csr_array(rows), self._constant[places], no_limit)
        self._in_lp = np.r_[self._in_lp, places]
        self._last_tight[places] = self._solves

    def excess(self, cut: Cut, values: Floats) -> float:
        """By how much a solution of the master breaks a cut."""
        height = cut.at(values[: self._first])
        if cut.scenario == FEASIBILITY:
            return height / _size(cut)
        return height - values[self._first + cut.scenario]

    def solve(self, lower: Floats, upper: Floats, with_pool: bool = True) -> Relaxation | None:
        """The LP within these first-stage bounds. None if it failed; raises Infeasible on proof."""
        base, first = self._base, self._first
        self._lp.set_bounds(np.r_[lower, base.lower[first:]], np.r_[upper, base.upper[first:]])
        while (answer := self._lp.solve()) is not None:
            program, values = self._lp.program, answer.values
            if values is None:
                if proves_infeasible(program, answer.duals):
                    raise Infeasible
                break
            if with_pool and len(broken := self._most_broken(values)):
                self._hold(broken)
                continue
            proof = dual_bound(program, with_usable_signs(program, answer.duals))
            if with_pool:
                self._retire(values)
            return Relaxation.of(program, values, proof)
        return None

    def _most_broken(self, values: Floats) -> Indices:
        """Of the cuts outside the LP, a few for each scenario."""
        pooled = slice(self._pooled)
        scenario = self._scenario[pooled]
        excess = self._constant[pooled] + self._slopes[pooled] @ values[: self._first]
        excess -= np.where(scenario == FEASIBILITY, 0, values[self._first + scenario])
        excess[self._in_lp] = 0
        broken = np.flatnonzero(excess > VIOLATION)
        broken = broken[np.lexsort((-excess[broken], scenario[broken]))]
        rank = np.arange(len(broken)) - np.searchsorted(scenario[broken], scenario[broken])
        return broken[rank < max(1, 20 // max(1, (rank == 0).sum()))]

    def _retire(self, values: Floats) -> None:
        self._solves += 1
        is_tight = self._lp.program.violation(values)[self._base_rows :] > -VIOLATION
        self._last_tight[self._in_lp[is_tight]] = self._solves
        is_idle = self._last_tight[self._in_lp] < self._solves - _IDLE_SOLVES
        if 4 * is_idle.sum() > len(is_idle):
            self._lp.drop_rows(self._base_rows + np.flatnonzero(is_idle))
            self._in_lp = self._in_lp[~is_idle]


def _size(cut: Cut) -> float:
    """A feasibility cut has no unit. It gets one, but none that would magnify round-off."""
    return max(abs(cut.slopes).max(), _SMALLEST_SLOPE) if cut.scenario == FEASIBILITY else 1
