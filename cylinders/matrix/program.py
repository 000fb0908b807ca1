"""A linear program in matrix form, as compiled from the Pyomo model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

NO_COLUMNS: Indices = np.zeros(0, np.intp)

# How a restricted LP treats a row. A linking row, such as `flow <= capacity * open`, is left out
# with the columns that it holds at zero. Its indicators may be linked in turn to other decisions.
HELD, LINKS_RECOURSE, LINKS_DESIGN, LAZY = range(4)


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost . z within row and column bounds. The first stage leads."""

    cost: Floats
    offset: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask  # of the first-stage columns
    optional: Mask  # columns that a restricted LP may leave at zero until they pay
    row_role: NDArray[np.int8]
    integer_recourse: Indices = field(default_factory=lambda: NO_COLUMNS)  # the other integers

    @property
    def first_stage(self) -> int:
        return len(self.integer)

    def integer_columns(self) -> Mask:
        is_integer = np.zeros(len(self.cost), bool)
        is_integer[: self.first_stage], is_integer[self.integer_recourse] = self.integer, True
        return is_integer

    def as_one_stage(self) -> Self:
        """With every column in its first stage, so that a MIP's solutions hold them all."""
        return replace(self, integer=self.integer_columns(), integer_recourse=NO_COLUMNS)

    def with_linear_recourse(self) -> Self:
        return replace(self, integer_recourse=NO_COLUMNS)

    def with_integers_at(self, values: Floats) -> Self:
        """The LP that is left when the second stage's integers are fixed."""
        whole = values[self.integer_recourse].round()
        return self.with_bounds(self.integer_recourse, whole, whole).with_linear_recourse()

    def with_bounds(self, columns: Indices | slice | int, lower: Floats, upper: Floats) -> Self:
        """The same program with these columns' bounds narrowed."""
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns] = np.maximum(new_lower[columns], lower)
        new_upper[columns] = np.minimum(new_upper[columns], upper)
        return replace(self, lower=new_lower, upper=new_upper)

    def with_ranges(self, lower: Floats, upper: Floats) -> Self:
        """The same program with these bounds wherever it states none."""
        return replace(
            self,
            lower=np.where(np.isinf(self.lower), lower, self.lower),
            upper=np.where(np.isinf(self.upper), upper, self.upper),
        )

    def with_design(self, design: Floats) -> Self:
        return self.with_bounds(slice(self.first_stage), design, design)

    def with_weights(self, weights: Floats) -> Self:
        """The same program with these added to the first stage's costs."""
        cost = self.cost.copy()
        cost[: self.first_stage] += weights
        return replace(self, cost=cost)

    def in_money(self, unit: float) -> Self:
        return replace(self, cost=self.cost / unit, offset=self.offset / unit)

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats) -> Self:
        rows, columns = self.matrix.shape
        old = self.matrix
        return replace(
            self,
            matrix=sparse.csr_array(
                (old.data, old.indices, old.indptr), shape=(rows, columns + len(cost))
            ),
            cost=np.r_[self.cost, cost],
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            optional=np.r_[self.optional, np.zeros(len(cost), bool)],
        )

    def with_rows(
        self, rows: sparse.csr_array, lower: Floats, upper: Floats, role: int = HELD
    ) -> Self:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
            row_role=np.r_[self.row_role, np.full(len(lower), role, np.int8)],
        )

    def part(self, rows: Indices, columns: Indices) -> Self:
        """These rows and columns alone, in order; the other columns are taken as zero."""
        return replace(
            self,
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns[columns < self.first_stage]],
            optional=self.optional[columns],
            row_role=self.row_role[rows],
            integer_recourse=np.flatnonzero(
                self.integer_columns()[columns] & (columns >= self.first_stage)
            ),
        )

    def first_stage_alone(self) -> Self:
        """The first-stage columns, and the rows that hold no other."""
        second_stage = np.arange(len(self.cost)) >= self.first_stage
        rows = np.flatnonzero(abs(self.matrix) @ second_stage == 0)
        alone = self.part(rows, np.arange(self.first_stage))
        return replace(alone, optional=np.zeros(self.first_stage, bool))

    def violation(self, values: Floats) -> Floats:
        activity = self.matrix @ values
        return np.maximum(activity - self.row_upper, self.row_lower - activity)

    def usable_columns(self) -> Mask:
        """The columns that the bounds, and the rows that those shut, leave free to be nonzero."""
        matrix, usable = self.matrix, (self.upper > 0) | (self.lower < 0)
        positive, negative = _signs(matrix, 1), _signs(matrix, -1)
        may_fall = positive @ (self.lower < 0) + negative @ (self.lower < 0) > 0
        caps, floors = (self.row_upper == 0) & ~may_fall, (self.row_lower == 0) & ~may_fall
        while True:
            shut = positive.T @ (caps & (negative @ usable == 0))
            shut += negative.T @ (floors & (positive @ usable == 0))
            narrowed = usable & ((shut == 0) | (self.lower > 0))
            if (narrowed == usable).all():
                return usable
            usable = narrowed

    def without_unusable(self, keep_first_stage: bool = False) -> tuple[Self, Indices]:
        """A smaller program with the same solutions, and the columns that it keeps."""
        rows, columns, may_be_nonzero = self.usable_part(keep_first_stage)
        upper = np.where(may_be_nonzero, self.upper, 0)
        return replace(self, upper=upper).part(rows, columns), columns

    def usable_part(self, keep_first_stage: bool = False) -> tuple[Indices, Indices, Mask]:
        """The rows and columns to keep, and the columns that may be nonzero."""
        may_be_nonzero = self.usable_columns() | (self.lower > self.upper)
        usable = may_be_nonzero.copy()
        has_entries = abs(self.matrix) @ usable > 0
        rows = np.flatnonzero(has_entries | (self.row_lower > 0) | (self.row_upper < 0))
        usable[: self.first_stage] |= keep_first_stage
        return rows, np.flatnonzero(usable), may_be_nonzero

    def has_signs_of(self, other: Self) -> bool:
        """Whether each entry, limit and bound has the same sign: the same part is then usable."""

        def pattern(program: Program) -> Iterator[np.ndarray]:
            matrix = program.matrix
            yield from (matrix.indptr, matrix.indices, program.lower > program.upper)
            for each in (
                matrix.data,
                program.row_lower,
                program.row_upper,
                program.lower,
                program.upper,
            ):
                yield from (each > 0, each < 0)

        return all(map(np.array_equal, pattern(self), pattern(other)))


def _signs(matrix: sparse.csr_array, sign: int) -> sparse.csr_array:
    ones = (sign * matrix.data > 0).astype(float)
    return sparse.csr_array((ones, matrix.indices, matrix.indptr), shape=matrix.shape)
