"""Solve a large LP on the few columns and rows that matter, and prove the bound for all of it."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from panicum.cylinders.solvers import highs
from panicum.cylinders.solvers.duality import dual_bound, with_usable_signs
from panicum.cylinders.solvers.highs import AT_LOWER, BASIC, Infeasible
from panicum.cylinders.solvers.watch import Watch
from panicum.models.program import FLOW_GATE, HELD, TRAIN_GATE, Floats, Indices, Mask, Program

TOLERANCE = 1e-7
_ALL_AT_ONCE = 1500  # this few optional columns are not worth pricing
_ENTERING_BY_OPENER = 4  # at least; more when few openers are pressed on
_ENTERING_BY_ROUND = 200


@dataclass(frozen=True)
class Relaxation:
    """An LP's solution, and a lower bound that follows from its duals alone."""

    values: Floats
    objective: float
    bound: float
    reduced_cost: Floats

    def plane(self, program: Program, columns: slice) -> tuple[float, Floats]:
        """Wherever these bounded columns are put, the cost is at least constant + slopes . them."""
        slopes = self.reduced_cost[columns].copy()
        ends = np.where(slopes > 0, program.lower[columns], program.upper[columns])
        return self.bound - float(slopes @ ends), slopes


class _Gates:
    """The rows of one role, each `gated columns <= openers`."""

    def __init__(self, program: Program, role: int) -> None:
        self.rows = np.flatnonzero(program.row_role == role)
        self.matrix: sparse.csr_array = program.matrix[self.rows]
        row = np.repeat(np.arange(len(self.rows)), np.diff(self.matrix.indptr))
        gated, opener = self.matrix.data > 0, self.matrix.data < 0
        self.gated_row, self.gated = row[gated], self.matrix.indices[gated]
        self.opener_row, self.opener = row[opener], self.matrix.indices[opener]
        self._size = self.matrix.data[gated]

    def needed_duals(self, reduced_cost: Floats, may_enter: Mask, rows: Mask) -> Floats:
        """For each absent gate, the least dual under which its absent columns do not pay."""
        absent = may_enter[self.gated] & ~rows[self.rows[self.gated_row]]
        need = np.zeros(len(self.rows))
        gain = np.where(absent, -reduced_cost[self.gated] / self._size, 0)
        np.maximum.at(need, self.gated_row, gain)
        return need

    def most_promising(self, need: Floats, hot: Mask) -> Indices:
        """For each hot opener, the gated columns of the few gates that press on it most."""
        pressing = hot[self.opener] & (need[self.opener_row] > TOLERANCE)
        row, opener = self.opener_row[pressing], self.opener[pressing]
        order = np.lexsort((-need[row], opener))
        rank = np.arange(len(order)) - np.searchsorted(opener[order], opener[order])
        chosen = np.zeros(len(self.rows), bool)
        quota = max(_ENTERING_BY_OPENER, _ENTERING_BY_ROUND // max(1, int((rank == 0).sum())))
        chosen[row[order[rank < quota]]] = True
        return self.gated[chosen[self.gated_row]]


class WorkingLp:
    """The columns, rows and basis in use, carried from one similar program to the next."""

    def __init__(self) -> None:
        self.columns = self.rows = np.zeros(0, bool)
        self._column_status = self._row_status = np.zeros(0, np.int8)
        self._warm = False

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def solve(self, program: Program, watch: Watch, close_enough: float = 0) -> Relaxation | None:
        """None if the solve stopped or failed. Raises Infeasible or Unbounded on proof.

        Pricing ends once the bound is within the share `close_enough` of the objective.
        """
        if (program.lower > program.upper).any():
            raise Infeasible
        self._fit(program)
        gates = [_Gates(program, FLOW_GATE), _Gates(program, TRAIN_GATE)]
        self._hold_gates(gates)
        while True:
            try:
                solved = self._solve_part(program, watch)
            except Infeasible:
                missing = program.usable_columns() & ~self.columns
                if not missing.any():
                    raise
                self.columns |= missing
                self._hold_gates(gates)
                continue
            if solved is None:
                return None
            values, duals = solved
            violated = ~self.rows & (program.violation(values) > TOLERANCE)
            relaxation, entering = self._price(program, gates, values, duals)
            if relaxation.objective - relaxation.bound <= close_enough * abs(relaxation.objective):
                entering = entering[:0]
            if not len(entering) and not violated.any():
                return relaxation
            self.rows |= violated
            self.columns[entering] = True
            self._hold_gates(gates)

    def include(self, columns: Mask) -> None:
        """Start the next solve with these columns too."""
        self._resize(max(len(columns), len(self.columns)), len(self.rows))
        self.columns[: len(columns)] |= columns

    def _resize(self, columns: int, rows: int) -> None:
        def fitted(old: np.ndarray, size: int, fill: int) -> np.ndarray:
            return np.r_[old[:size], np.full(max(0, size - len(old)), fill, old.dtype)]

        self.columns, self.rows = fitted(self.columns, columns, 0), fitted(self.rows, rows, 0)
        self._column_status = fitted(self._column_status, columns, AT_LOWER)
        self._row_status = fitted(self._row_status, rows, BASIC)

    def _fit(self, program: Program) -> None:
        self._resize(len(program.cost), len(program.row_lower))
        self.columns |= ~program.optional | (program.lower != 0)
        self.columns |= program.optional.sum() <= _ALL_AT_ONCE
        self.rows |= program.row_role == HELD

    def _hold_gates(self, gates: list[_Gates]) -> None:
        for gate in gates:
            in_use = np.zeros(len(gate.rows), bool)
            in_use[gate.gated_row[self.columns[gate.gated]]] = True
            self.rows[gate.rows[in_use]] = True
            self.columns[gate.opener[in_use[gate.opener_row]]] = True

    def _solve_part(self, program: Program, watch: Watch) -> tuple[Floats, Floats] | None:
        rows, columns = np.flatnonzero(self.rows), np.flatnonzero(self.columns)
        basis = (self._column_status[columns], self._row_status[rows]) if self._warm else None
        optimum = highs.solve_lp(program.part(rows, columns), watch, basis)
        if optimum is None:
            return None
        self._column_status[columns], self._row_status[rows] = (
            optimum.column_status,
            optimum.row_status,
        )
        self._warm = True
        values, duals = np.zeros(len(self.columns)), np.zeros(len(self.rows))
        values[columns], duals[rows] = optimum.values, optimum.duals
        return values, with_usable_signs(program, duals)

    def _price(
        self, program: Program, gates: list[_Gates], values: Floats, duals: Floats
    ) -> tuple[Relaxation, Indices]:
        """Complete the duals over the absent gates, and name the columns that would still pay.

        A flow's gain is charged to its train, and what the train's cost does not cover, to its
        site. Only if the site cannot bear that either do they enter.
        """
        reduced_cost = program.cost - program.matrix.T @ duals
        needs, gains = [], []
        for gate in gates:
            gains.append(-reduced_cost)
            needs.append(
                gate.needed_duals(reduced_cost, ~self.columns & (program.upper > 0), self.rows)
            )
            duals[gate.rows] -= needs[-1]
            reduced_cost = reduced_cost + gate.matrix.T @ needs[-1]
        hot = (values > TOLERANCE) | ((reduced_cost < -TOLERANCE) & (program.upper > 0))
        for gate, need, gain in reversed(list(zip(gates, needs, gains, strict=True))):
            promising = gate.most_promising(need, hot)
            hot[promising[(gain[promising] > TOLERANCE) & (program.upper[promising] > 0)]] = True
        entering = np.flatnonzero(hot & ~self.columns)
        bound = dual_bound(program, duals, reduced_cost, values)
        objective = float(program.offset + program.cost @ values)
        return Relaxation(values, objective, bound, reduced_cost), entering
