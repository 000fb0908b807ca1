"""Column and row generation: solve the part of an LP that matters, and bound the whole of it."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from panicum.cylinders.matrix.program import HELD, Floats, Indices, Mask, Program
from panicum.cylinders.solvers import highs
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.duality import DualBound, dual_bound, with_usable_signs
from panicum.cylinders.solvers.highs import AT_LOWER, BASIC, Infeasible, Unbounded
from panicum.cylinders.solvers.linking import TOLERANCE, LinkingRows, linking_rows_of

_ALL_AT_ONCE = 1500  # this few optional columns are not worth pricing
# Grown by more than this, a long LP is quicker by interior point than from its last basis.
_MUCH_GROWTH, _MUCH_GROWTH_IF_WIDE = 1.2, 1.01
_WIDE_COLUMNS = 10_000
_TIGHT = 1e-7  # of the costs and earnings, both counted as positive
_SHARPER = 2.0**12, 2.0**30  # factors on the costs


@dataclass(frozen=True)
class LpSolution(DualBound):
    """An LP's solution, and a lower bound that follows from its duals alone."""

    values: Floats
    objective: float

    @classmethod
    def of(cls, program: Program, values: Floats, proof: DualBound) -> Self:
        objective = float(program.offset + program.cost @ values)
        return cls(**vars(proof), values=values, objective=objective)

    def is_tight(self, program: Program, close_enough: float) -> bool:
        gross = abs(program.offset) + float(abs(program.cost) @ abs(self.values))
        return self.objective - self.bound <= max(close_enough, _TIGHT) * gross + TOLERANCE**2


class RestrictedLp:
    """A restricted LP: the columns, rows and basis in use, kept from one program to the next."""

    def __init__(self) -> None:
        self.columns = self.rows = np.zeros(0, bool)
        self._column_status = self._row_status = np.zeros(0, np.int8)
        self._columns_solved = 0  # in the LP that gave the basis

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def solve(self, program: Program, clock: Clock, close_enough: float = 0) -> LpSolution | None:
        """None if the solve stopped or failed. Raises Infeasible or Unbounded on proof.

        Pricing ends once the bound is within the share `close_enough` of the objective. If the
        duals prove much less, the solver has overlooked gains that are small in this unit of money,
        and the LP is solved again in a smaller one.
        """
        if (program.lower > program.upper).any():
            raise Infeasible
        found = self._generate(program, clock, close_enough)
        for factor in _SHARPER:
            if found is None or found.is_tight(program, close_enough):
                break
            sharper = self._generate(program.in_money(1 / factor), clock, close_enough)
            if sharper is not None and sharper.bound / factor >= found.bound:
                proof = dual_bound(program, sharper.duals / factor)
                found = LpSolution.of(program, sharper.values, proof)
        return found

    def _generate(self, program: Program, clock: Clock, close_enough: float) -> LpSolution | None:
        self._fit(program)
        linking = linking_rows_of(program)
        self._hold_links(linking)
        while True:
            try:
                solved = self._solve_part(program, clock)
            except Infeasible:
                missing = program.usable_columns() & ~self.columns
                if not missing.any():
                    raise
                self.columns |= missing
                self._hold_links(linking)
                continue
            except Unbounded:
                if self.rows.all() and self.columns.all():
                    raise
                self.rows[:] = self.columns[:] = True  # what was left out may be its only limit
                continue
            if solved is None:
                return None
            values, duals = solved
            violated = ~self.rows & (program.violation(values) > TOLERANCE)
            relaxation, entering = self._price(program, linking, values, duals)
            if relaxation.objective - relaxation.bound <= close_enough * abs(relaxation.objective):
                entering = entering[:0]
            if not len(entering) and not violated.any():
                return relaxation
            self.rows |= violated
            self.columns[entering] = True
            self._hold_links(linking)

    def include(self, columns: Mask) -> None:
        """Start the next solve with these columns too."""
        self._resize(max(len(columns), len(self.columns)), len(self.rows))
        self.columns[: len(columns)] |= columns

    def drop_rows(self, rows: Indices) -> None:
        """The next program will lack these, and the rows after them will move up."""
        self.rows, self._row_status = np.delete(self.rows, rows), np.delete(self._row_status, rows)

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

    def _hold_links(self, linking: list[LinkingRows]) -> None:
        for links in linking:
            in_use = np.zeros(len(links.rows), bool)
            in_use[links.linked_row[self.columns[links.linked]]] = True
            self.rows[links.rows[in_use]] = True
            self.columns[links.indicator[in_use[links.indicator_row]]] = True

    def _solve_part(self, program: Program, clock: Clock) -> tuple[Floats, Floats] | None:
        rows, columns = np.flatnonzero(self.rows), np.flatnonzero(self.columns)
        clock.spend(calls=4, entries_read=program.matrix.nnz)
        part = program.part(rows, columns)
        growth = _MUCH_GROWTH_IF_WIDE if len(columns) > _WIDE_COLUMNS else _MUCH_GROWTH
        is_far = highs.is_long(part) and len(columns) > growth * self._columns_solved
        basis = self._column_status[columns], self._row_status[rows]
        optimum = highs.solve_lp(
            part, clock, basis if self._columns_solved and not is_far else None
        )
        if optimum is None:
            return None
        self._column_status[columns], self._row_status[rows] = (
            optimum.column_status,
            optimum.row_status,
        )
        self._columns_solved = len(columns)
        values, duals = np.zeros(len(self.columns)), np.zeros(len(self.rows))
        values[columns], duals[rows] = optimum.values, optimum.duals
        return values, with_usable_signs(program, duals)

    def _price(
        self, program: Program, linking: list[LinkingRows], values: Floats, duals: Floats
    ) -> tuple[LpSolution, Indices]:
        """Complete the duals over the absent rows, and name the columns that would still pay.

        A column's gain is charged to its indicator, and what the indicator's cost does not cover,
        to the decision that it is linked to in turn. Only if that cannot bear it do they enter.
        """
        reduced_cost = program.cost - program.matrix.T @ duals
        needs, gains = [], []
        for links in linking:
            gains.append(-reduced_cost)
            needs.append(
                links.needed_duals(reduced_cost, ~self.columns & (program.upper > 0), self.rows)
            )
            duals[links.rows] -= needs[-1]
            reduced_cost = reduced_cost + links.matrix.T @ needs[-1]
        wanted = (values > TOLERANCE) | ((reduced_cost < -TOLERANCE) & (program.upper > 0))
        for links, need, gain in reversed(list(zip(linking, needs, gains, strict=True))):
            promising = links.most_promising(need, wanted)
            wanted[promising[(gain[promising] > TOLERANCE) & (program.upper[promising] > 0)]] = True
        entering = np.flatnonzero(wanted & ~self.columns)
        return LpSolution.of(program, values, dual_bound(program, duals, reduced_cost)), entering
