"""Units for a program's columns, rows and costs, in which its numbers are near 1.

A solver's tolerances are absolute, so they mean the same everywhere only in such units. All are
powers of two, which lose no digits. They come from the matrix alone, whatever it describes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from panicum.models.program import Floats, Indices, Mask, Program
from panicum.models.propagation import implied_bounds

# Columns of one variable share a unit, which suits the simplex method, within these of their own.
_SHARED_BELOW, _SHARED_ABOVE = 2.0**-4, 2.0**8
_ROW_SPAN = 2.0**12  # a row whose terms span more is sized between its extremes
_LARGEST_VALUE = 2.0**20
_SMALLEST_DEMAND = 2.0**-10
_SMALLEST_COST = 2.0**-7
_COST_SPAN = 2.0**17


def power_of_two(size: Any) -> Any:
    """The nearest one; 1 for a size of 0."""
    return 2.0 ** np.round(np.log2(np.where(size > 0, size, 1)))


@dataclass(frozen=True)
class Units:
    columns: Floats
    rows: Floats
    usd: float
    costs_are_alike: bool  # if not, only a trial solve can tell which of them matter


def choose_units(program: Program, variables: Iterable[slice], preferred: Floats) -> Units:
    """`variables` are the runs of like columns. `preferred` is another scenario's unit, or 0."""
    lower, upper = implied_bounds(program, program.first_stage)
    reach = np.maximum(abs(lower), abs(upper))
    terms = _Terms(program)
    sizes = _column_sizes(program, terms, reach, forced=abs(np.clip(0, lower, upper)))
    in_use = sizes > 0
    shared = np.ones(len(sizes))
    for columns in variables:
        if in_use[columns].any():
            shared[columns] = np.median(sizes[columns][in_use[columns]])
    shared = np.where(preferred > 0, preferred, shared)
    own = np.clip(shared, _SHARED_BELOW * sizes, _SHARED_ABOVE * sizes)
    unit = power_of_two(np.where(in_use, own, shared))
    unit[: program.first_stage] = 1

    # A small member of a large family costs little, and that is no sign of trouble.
    costs = (abs(program.cost) * np.maximum(unit, shared))[in_use & (program.cost != 0)]
    if not len(costs):
        costs = np.ones(1)
    return Units(
        columns=unit,
        rows=_row_units(program, terms, unit, in_use),
        usd=float(power_of_two(min(np.median(costs), costs.min() / _SMALLEST_COST))),
        costs_are_alike=bool(costs.max() <= _COST_SPAN * costs.min()),
    )


class _Terms:
    """The sizes of a matrix's nonzero entries."""

    def __init__(self, program: Program) -> None:
        matrix, self.rows = program.matrix, len(program.row_lower)
        nonzero = matrix.data != 0
        self.row = np.repeat(np.arange(self.rows), np.diff(matrix.indptr))[nonzero]
        self.column, self.size = matrix.indices[nonzero], abs(matrix.data[nonzero])

    def extremes(self, column_sizes: Floats) -> tuple[Floats, Floats]:
        """Each row's smallest and largest term, among columns of nonzero size; 0 if it has none."""
        terms = self.size * column_sizes[self.column]
        largest = _largest(terms, self.row, self.rows)
        smallest = largest.copy()
        np.minimum.at(smallest, self.row[terms > 0], terms[terms > 0])
        return smallest, largest

    def matching(self, row_sizes: Floats, columns: int) -> Floats:
        """For each column, the largest value at which its term matches one of its rows."""
        return _largest(row_sizes[self.row] / self.size, self.column, columns)


def _largest(values: Floats, group: Indices, groups: int) -> Floats:
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    return largest


def _column_sizes(program: Program, terms: _Terms, reach: Floats, forced: Floats) -> Floats:
    """Spread outwards from the first stage: a column is as large as what it is compared with.

    It is no larger than the rows let it be, and so 0 if they keep it at zero.
    """
    count = len(reach)
    sizes = np.where(np.arange(count) < program.first_stage, np.minimum(reach, 1), 0)
    unknown = (np.arange(count) >= program.first_stage) & (reach > 0)
    limits = np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)
    while unknown.any():
        smallest, largest = terms.extremes(sizes)
        between = np.maximum(_ROW_SPAN * smallest, np.sqrt(smallest * largest))
        found: Floats = unknown * terms.matching(np.minimum(largest, between), count)
        if not found.any():  # The rest are tied to nothing known, but may be to a constant.
            found = unknown * terms.matching(abs(limits).max(axis=0), count)
        if not found.any():
            found = np.where(unknown & np.isfinite(reach), reach, 0)
        if not found.any():
            found = unknown.astype(float)
        new = found > 0
        sizes[new] = np.clip(found, forced / _LARGEST_VALUE, reach)[new]
        unknown &= ~new
    return sizes


def _row_units(program: Program, terms: _Terms, unit: Floats, in_use: Mask) -> Floats:
    """The largest second-stage term, so that a first-stage coefficient never drowns the flows."""
    second_stage = np.arange(len(unit)) >= program.first_stage
    flows = terms.extremes(unit * (in_use & second_stage))[1]
    smallest, largest = terms.extremes(unit * in_use)
    between = np.minimum(largest, np.maximum(_ROW_SPAN * smallest, np.sqrt(smallest * largest)))
    size = np.where(flows > 0, flows, np.where(largest > 0, between, terms.extremes(unit)[1]))
    # A row that zero does not satisfy must fail it by far more than a tolerance.
    demand = abs(np.clip(0, program.row_lower, program.row_upper))
    finest = np.maximum(demand / _SMALLEST_DEMAND, flows / _LARGEST_VALUE)
    return power_of_two(
        np.where(demand > 0, np.minimum(np.where(size > 0, size, finest), finest), size)
    )
