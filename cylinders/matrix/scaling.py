"""Units for a program's columns, rows and costs, in which its numbers are near 1.

A solver's tolerances are absolute, so they mean the same everywhere only in such units. All are
powers of two, which lose no digits. They come from the matrix alone, whatever it describes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.matrix.propagation import implied_bounds

# Columns of one variable share a unit, which suits the simplex method, within these of their own.
_SHARED_BELOW, _SHARED_ABOVE = 2.0**-4, 2.0**8
_ROW_SPAN = 2.0**12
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
    money: float
    costs_are_alike: bool  # if not, only a trial solve can tell which of them matter

    @classmethod
    def of_one(cls, program: Program) -> Self:
        return cls(np.ones(len(program.cost)), np.ones(len(program.row_lower)), 1.0, True)


def choose_units(program: Program, variables: Iterable[Indices], preferred: Floats) -> Units:
    """`variables` are the classes of columns. `preferred` is another scenario's unit, or 0."""
    lower, upper = implied_bounds(program, as_integers=True)
    reach = np.maximum(abs(lower), abs(upper))
    terms = _Terms(program)
    forced, in_use = abs(np.clip(0, lower, upper)), reach > 0
    sizes = _column_sizes(program, terms, reach, forced)
    shared = np.ones(len(sizes))
    for columns in variables:
        if len(members := sizes[columns][in_use[columns]]) or len(members := sizes[columns]):
            shared[columns] = np.median(members)
    shared = np.where(preferred > 0, preferred, shared)
    own = np.clip(shared, _SHARED_BELOW * sizes, _SHARED_ABOVE * sizes)
    unit = power_of_two(np.where(in_use, own, shared))
    # A design must mean the same in every scenario.
    first = slice(program.first_stage)
    unit[first] = np.where(preferred[first] > 0, preferred[first], unit[first])
    unit[program.integer_columns()] = 1

    # A small member of a large family costs little, and that is no sign of trouble.
    costs = (abs(program.cost) * np.maximum(unit, shared))[in_use & (program.cost != 0)]
    if not len(costs):
        costs = np.ones(1)
    return Units(
        columns=unit,
        rows=_row_units(program, terms, unit, in_use),
        money=float(power_of_two(min(np.median(costs), costs.min() / _SMALLEST_COST))),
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
        return _extremes(self.size * column_sizes[self.column], self.row, self.rows)

    def matching(self, row_sizes: Floats, columns: int) -> tuple[Floats, Floats]:
        """For each column, the least and the greatest value at which it matches one of its rows."""
        return _extremes(row_sizes[self.row] / self.size, self.column, columns)


def _extremes(values: Floats, group: Indices, groups: int) -> tuple[Floats, Floats]:
    """Each group's smallest and largest positive value; 0 if it has none."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    smallest = largest.copy()
    np.minimum.at(smallest, group[values > 0], values[values > 0])
    return smallest, largest


def _typical(smallest: Floats, largest: Floats) -> Floats:
    """A row's largest term, unless that is so far from its smallest as to be prohibitive."""
    return np.minimum(largest, np.maximum(_ROW_SPAN * smallest, np.sqrt(smallest * largest)))


def _column_sizes(program: Program, terms: _Terms, reach: Floats, forced: Floats) -> Floats:
    """Spread outwards from the integers: a column is as large as what it is compared with.

    It is no larger than the rows let it be. Those that they keep at zero are sized last, and small.
    """
    count, in_use = len(reach), reach > 0
    sizes = program.integer_columns().astype(float)
    demands = abs(np.clip(0, program.row_lower, program.row_upper))
    limits = abs(np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0))

    def comparisons() -> Iterator[Floats]:
        yield in_use * terms.matching(_typical(*terms.extremes(sizes * in_use)), count)[1]
        yield in_use * terms.matching(demands, count)[1]
        yield terms.matching(terms.extremes(sizes)[0], count)[0]
        yield terms.matching(limits.max(axis=0), count)[0]
        yield np.where(np.isfinite(reach), reach, 0)
        yield np.ones(count)

    while (unknown := sizes == 0).any():
        found = next(each for each in comparisons() if each[unknown].any())
        new = unknown & (found > 0)
        sizes[new] = np.clip(found, forced / _LARGEST_VALUE, np.where(in_use, reach, np.inf))[new]
    return sizes


def _row_units(program: Program, terms: _Terms, unit: Floats, in_use: Mask) -> Floats:
    """The largest continuous term, so that the coefficient of an integer never drowns the flows."""
    flows = terms.extremes(unit * (in_use & ~program.integer_columns()))[1]
    others = _typical(*terms.extremes(unit * in_use))
    size = np.where(flows > 0, flows, np.where(others > 0, others, terms.extremes(unit)[1]))
    # A row that zero does not satisfy must fail it by far more than a tolerance.
    demand = abs(np.clip(0, program.row_lower, program.row_upper))
    finest = np.maximum(demand / _SMALLEST_DEMAND, flows / _LARGEST_VALUE)
    return power_of_two(
        np.where(demand > 0, np.minimum(np.where(size > 0, size, finest), finest), size)
    )
