"""The Lagrangian bound: nonanticipativity is relaxed, and the weights charge for breaking it."""

import math
from collections.abc import Iterable

import numpy as np

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.restricted_lp import Relaxation, RestrictedLp
from panicum.cylinders.subproblems.counts import Cell, Counts, within

_WHOLE = 0.02


class ScenarioLps:
    """A restricted LP for each scenario. A new one starts from the last solved in that cell."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._last = RestrictedLp()
        self._last_at: dict[Cell, RestrictedLp] = {}
        self._kept: dict[int, tuple[Cell, RestrictedLp]] = {}

    def solve(self, index: int, cell: Cell, program: Program) -> Relaxation | None:
        kept_cell, lp = self._kept.get(index, (None, self._last))
        if kept_cell != cell:
            lp = self._last_at.get(cell, self._last).copy()
        self._last = self._last_at[cell] = lp
        self._kept[index] = cell, lp
        self.run.watch.work["scenario_lps"] += 1
        return lp.solve(
            program, self.run.watch, 0.01 * self.run.options.gap_at(self.run.best_lower)
        )


class Lagrangian:
    """The bounds of this rank's scenarios under one set of weights, for each count.

    The scenarios are summed with the risk-adjusted `probabilities`. The weights are moved to a
    mean of zero under those here, so the bound never depends on the hub having done so.
    """

    def __init__(
        self,
        lps: ScenarioLps,
        team: Team,
        own: range,
        weights: Floats | None = None,
        probabilities: Floats | None = None,
        counts: Counts | None = None,
    ) -> None:
        self.run, self.lps, self.team, self.own = lps.run, lps, team, own
        self.counts = counts or Counts(self.run.problem)
        self.probabilities, self.weights = probabilities, weights
        if weights is not None and probabilities is not None:
            self.weights = weights - team.sum(probabilities[own] @ weights)
        self.is_weighted = weights is not None and team.any(bool(weights.any()))
        self.table = np.tile(self.counts.unknown(), (len(own), 1))
        self.first_stages: dict[int, Floats] = {}
        self.tried: set[int] = set()
        self._counts_at: dict[int | None, list[Floats]] = {}
        self._exact: set[tuple[int, int]] = set()

    def _program(self, index: int, count: int | None) -> Program:
        program = within(self.run.problem.program(index), self.counts.narrowed(count))
        if self.weights is None:
            return program
        return program.with_weights(self.weights[index - self.own.start])

    def solve_lp(self, index: int, count: int | None) -> Relaxation | None:
        def solve(count: int | None) -> Relaxation | None:
            return self.lps.solve(index, self.counts.narrowed(count), self._program(index, count))

        if self.run.watch.stopped:
            return None
        bounds, relaxation = self.counts.bounds(count, solve)
        row = self.table[index - self.own.start]
        np.maximum(row, bounds, out=row)
        return relaxation

    def first_count(self) -> tuple[int, Relaxation | None]:
        """A number to start from: the best for a typical scenario, whose LP is returned too."""
        index = self.run.problem.typical_scenario(self.own)
        row, free = self.table[index - self.own.start], self.solve_lp(index, None)
        solved: dict[int, Relaxation | None] = {}
        count = None if free is None else self.counts.of(free.values)
        while count is not None and len(solved) < 2:
            solved[count] = self.solve_lp(index, count)
            count = self.counts.next_to_try(row, solved, 0)
        best = min(solved, key=lambda count: row[count], default=0)
        found = self.team.allgather(best)
        return sorted(found)[len(found) // 2], solved.get(best)

    def solve_lps(self, count: int | None) -> None:
        self.tried |= set() if count is None else {count}
        problem, self._counts_at[count] = self.run.problem, []
        for index in sorted(self.own, key=problem.sizes.__getitem__):  # so that each starts warm
            if (relaxation := self.solve_lp(index, count)) is not None:
                self.first_stages[index] = relaxation.values[: problem.first_stage].copy()
                self._counts_at[count].append(self.first_stages[index][problem.nonants :])

    def unsettled_count(self, count: int) -> tuple[int, int] | None:
        """The first column of counts that the LPs at this one leave fractional or in dispute.

        The nearest whole number comes with it.
        """
        gathered = self.team.allgather(self._counts_at.get(count, []))
        if not (found := [counts for theirs in gathered for counts in theirs]):
            return None
        nearest = np.mean(found, axis=0).round()
        for place in np.flatnonzero(abs(found - nearest).max(axis=0) > _WHOLE).tolist():
            return self.run.problem.nonants + place, int(nearest[place])
        return None

    def solve_mips(self, count: int, indices: Iterable[int], seconds: float) -> None:
        """Raise these scenarios' bounds to their MIPs' dual bounds, finished or not."""
        for index in indices:
            row = self.table[index - self.own.start]
            if (index, count) in self._exact or self.run.watch.stopped:
                continue
            share = 0.1 * self.run.options.gap_at(self.run.best_lower)
            gap = share * abs(row[count]) if math.isfinite(row[count]) else 0
            outcome = self.run.solver.solve(
                self._program(index, count), gap, seconds, bound_first=True
            )
            row[count] = max(row[count], outcome.bound)
            if outcome.finished:
                self._exact.add((index, count))

    def is_exact(self, count: int) -> bool:
        return not self.team.any(any((index, count) not in self._exact for index in self.own))

    def whole_table(self) -> Floats:
        return np.vstack(self.team.allgather(self.table))

    def bounds(self) -> Floats:
        """For each count. A scenario without a bound leaves the sum without one."""
        table, risk = self.whole_table(), self.run.problem.risk
        finite = np.where(np.isfinite(table), table, 0)
        if self.probabilities is not None:
            sums = self.probabilities @ finite
        else:  # without weights each scenario's cost is bounded, and risk only grows with costs
            sums = np.array([risk.objective(column) for column in finite.T])
        sums[(table == -np.inf).any(axis=0)] = -np.inf
        sums[(table == np.inf).any(axis=0)] = np.inf
        return sums
