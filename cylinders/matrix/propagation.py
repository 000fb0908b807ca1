"""What a program's rows imply of its columns: bound propagation, after Savelsbergh (1994)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Program

PASSES = 50
_ROUND_OFF = 1e-12  # of a row's terms; added, so that cancellation never makes a bound false
_LARGE_ENTRY = 2.0**10
_CUTOFF_MARGIN = 0.01  # so that the design that set it stays well inside


class _Inequalities:
    """Each finite side of each row as `terms <= limit`, with an array element for each term."""

    def __init__(self, program: Program) -> None:
        matrix, rows = program.matrix, len(program.row_lower)
        row = np.repeat(np.arange(rows), np.diff(matrix.indptr))
        self.limit = np.r_[program.row_upper, -program.row_lower]
        side, coefficient = np.r_[row, row + rows], np.r_[matrix.data, -matrix.data]
        kept = np.flatnonzero(np.isfinite(self.limit[side]) & (coefficient != 0))
        self.side, self.coefficient = side[kept], coefficient[kept]
        self.entry = kept % max(matrix.nnz, 1)
        self.column = matrix.indices[self.entry]

    def total(self, terms: Floats) -> Floats:
        """For each term, the sum over its inequality."""
        return np.bincount(self.side, terms, len(self.limit))[self.side]

    def room(self, lower: Floats, upper: Floats) -> Floats:
        """The most that each term can be, when all the others are at their least."""
        ends = np.where(self.coefficient > 0, lower[self.column], upper[self.column])
        unlimited = np.isinf(ends)
        least = self.coefficient * np.where(unlimited, 0, ends)
        room = self.limit[self.side] - (self.total(least) - least)
        room += _ROUND_OFF * (self.total(abs(least)) + abs(self.limit[self.side]))
        return np.where(self.total(unlimited) > unlimited, np.inf, room)


def implied_bounds(
    program: Program, as_integers: bool = False, passes: int = PASSES
) -> tuple[Floats, Floats]:
    """Bounds that every solution keeps, in the LP relaxation or else `as_integers`."""
    rows, lower, upper = _Inequalities(program), program.lower.copy(), program.upper.copy()
    caps, integers = rows.coefficient > 0, np.flatnonzero(program.integer_columns() & as_integers)
    for _ in range(passes):
        limit = rows.room(lower, upper) / rows.coefficient
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, rows.column[caps], limit[caps])
        np.maximum.at(new_lower, rows.column[~caps], limit[~caps])
        new_lower[integers] = np.ceil(new_lower[integers] - 1e-6)
        new_upper[integers] = np.floor(new_upper[integers] + 1e-6)
        if (new_lower > new_upper).any():
            break  # There is no solution, which is for a solver to prove.
        settled = np.allclose(new_lower, lower, 0.1, 0) and np.allclose(new_upper, upper, 0.1, 0)
        lower, upper = new_lower, new_upper
        if settled:
            break
    return lower, upper


def has_big_m(program: Program) -> bool:
    matrix = program.matrix
    return bool((abs(matrix.data[program.integer_columns()[matrix.indices]]) > _LARGE_ENTRY).any())


def with_smaller_big_m(program: Program) -> Program:
    """The same integer solutions, with huge coefficients on binaries cut to what the rows need.

    People write a capacity of 1e12 for "no limit". A solver then takes 1e-7 of a site for none.
    """
    lower, upper = implied_bounds(program, as_integers=True)
    matrix, count = program.matrix, len(program.row_lower)
    data, column_upper = matrix.data.copy(), program.upper.copy()
    is_large = (abs(data) > _LARGE_ENTRY) & program.integer_columns()[matrix.indices]
    is_large &= program.lower[matrix.indices] >= 0

    never_chosen = is_large & (upper[matrix.indices] == 0)
    column_upper[matrix.indices[never_chosen]] = 0
    data[never_chosen] = np.sign(data[never_chosen])

    rows = _Inequalities(program)
    one_sided = np.tile(np.isinf(program.row_lower) | np.isinf(program.row_upper), 2)[rows.side]
    large = (is_large & ~never_chosen)[rows.entry] & one_sided
    ends = np.where(rows.coefficient > 0, upper[rows.column], lower[rows.column])
    most = np.where(large, 0, rows.coefficient * ends)
    rest = rows.total(most) + 1e-6 * rows.total(abs(most))  # the most that the others come to
    sign, limit = np.where(rows.side < count, 1, -1), rows.limit[rows.side]
    raising = large & (rows.coefficient > 0)

    # rest <= limit + M y: once y is 1, any M beyond rest - limit changes nothing.
    eased = large & (rows.total(raising) == 0)
    needed = np.minimum(abs(rows.coefficient), np.maximum(rest - limit, 1))
    data[rows.entry[eased]] = -(sign * needed)[eased]

    # rest + M y <= limit: while y is 0, any limit beyond rest changes nothing.
    alone = raising & (rows.total(large) == 1) & (rest < limit) & (upper[rows.column] == 1)
    alone &= rows.coefficient - limit + rest > 0
    data[rows.entry[alone]] = (sign * (rows.coefficient - limit + rest))[alone]
    limits = rows.limit.copy()
    limits[rows.side[alone]] = rest[alone]
    return replace(
        program,
        matrix=sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape),
        row_upper=limits[:count],
        row_lower=-limits[count:],
        upper=column_upper,
    )


def within_cost(program: Program, cutoff: float) -> Program:
    """With the ranges and big Ms that suffice for the solutions that cost no more than this."""
    limit = cutoff - program.offset
    limits = np.array([-np.inf]), np.array([limit + _CUTOFF_MARGIN * abs(limit)])
    capped = program.with_rows(sparse.csr_array(program.cost[None]), *limits)
    return with_smaller_big_m(program.with_ranges(*implied_bounds(capped, as_integers=True)))
