"""An LP that stays in HiGHS while its bounds and rows change, for thousands of quick solves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.solvers import conditioning, highs
from panicum.cylinders.solvers.clock import Clock

_FEW_COLUMNS, _FEW_PIVOTS = 3_000, 500
_MOST_PIVOTS_EACH = 20  # for each row and column; past that, the simplex method is cycling
_DEVEX = 1  # weights that cost nothing to restart
_Status, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk


@dataclass(frozen=True)
class LpAnswer:
    """What the solver says, and no proof yet. Without values, the duals are a Farkas ray."""

    values: Floats | None
    duals: Floats


class WarmLp:
    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._clock = program, clock
        self._highs: highspy.Highs | None = None
        self._start: highspy.HighsBasis | None = None

    def start_like(self, other: "WarmLp") -> None:
        """From the other's latest basis, if it has the same shape."""
        if other.program.matrix.shape == self.program.matrix.shape:
            self._start = other._highs.getBasis() if other._highs else other._start

    def shelve(self) -> None:
        """Give up the solver's memory, and keep the basis alone."""
        self.start_like(self)
        self._highs = None

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        old, self.program = self.program, replace(self.program, lower=lower, upper=upper)
        new = np.flatnonzero((lower != old.lower) | (upper != old.upper))
        self._change(lambda solver: solver.changeColsBounds(len(new), new, lower[new], upper[new]))

    def set_limits(self, lower: Floats, upper: Floats) -> None:
        old, self.program = self.program, replace(self.program, row_lower=lower, row_upper=upper)
        new = np.flatnonzero((lower != old.row_lower) | (upper != old.row_upper))
        self._change(lambda solver: solver.changeRowsBounds(len(new), new, lower[new], upper[new]))

    def add_rows(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self.program = self.program.with_rows(rows, lower, upper)
        entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        self._change(lambda solver: solver.addRows(len(lower), lower, upper, *entries))

    def drop_rows(self, rows: Indices) -> None:
        kept = np.delete(np.arange(len(self.program.row_lower)), rows)
        self.program = self.program.part(kept, np.arange(len(self.program.cost)))
        self._change(lambda solver: solver.deleteRows(len(rows), rows))

    def _change(self, change: Callable[[Any], highspy.HighsStatus]) -> None:
        """If HiGHS refuses, the next solve loads the program afresh."""
        if self._highs is not None and change(self._highs) == highspy.HighsStatus.kError:
            self._highs = None

    def solve(self) -> LpAnswer | None:
        """None if the run has stopped, the LP is unbounded, or a fresh start fails too."""
        for _ in range(2):
            if self._clock.stopped:
                break
            if (answer := self._run()) is not None:
                return answer
            self._highs = None
        return None

    def _run(self) -> LpAnswer | None:
        if self._highs is None:
            options = {"presolve": "off", "simplex_scale_strategy": 0}
            try:
                self._highs = highs.loaded(conditioning.for_lp(self.program), False, options)
            except highs.NotLoaded:
                return None
            if (start := self._start) is not None:
                self._start = None
                self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
                self._highs.setBasis(start)
        solver, program, clock, ending = self._highs, self.program, self._clock, None
        clock.spend(calls=1, entries_read=program.matrix.nnz)
        # Most solves are over sooner than they could be handed to the solver's thread.
        if len(program.cost) <= _FEW_COLUMNS:
            solver.setOptionValue("simplex_iteration_limit", _FEW_PIVOTS)
            ending = highs.run_lp(solver, program, clock, at_once=True)
        if ending != _OK:
            most = _MOST_PIVOTS_EACH * sum(program.matrix.shape)
            solver.setOptionValue("simplex_iteration_limit", _FEW_PIVOTS + most)
            ending = highs.run_lp(solver, program, clock)
        if ending != _OK:
            return None
        status = solver.getModelStatus()
        if status == _Status.kInfeasible and solver.getDualRayExist()[1]:
            ray = np.asarray(solver.getDualRay()[2])
            return LpAnswer(None, ray / abs(ray).max()) if 0 < abs(ray).max() < np.inf else None
        if status != _Status.kOptimal:
            return None
        solution = solver.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return LpAnswer(values, duals) if np.isfinite(values.sum() + duals.sum()) else None
