"""Bring a program's numbers within what a solver handles, and check afterwards that they were.

A solver drops a tiny coefficient, which may cut off the optimum. So the program is relaxed first,
which can only lower a bound: numbers that scaling could not tame cost strength, never the proof.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.propagation import implied_bounds
from panicum.cylinders.matrix.scaling import power_of_two

LARGEST_COST = 2.0**40
MIP_TOLERANCE = 1e-8
_SMALLEST_LP_ENTRY = 2e-9  # HiGHS drops those up to 1e-9
_SMALLEST_MIP_ENTRY = 1e-7  # presolve and cuts cannot tell less from a tolerance
# Round-off in anything larger comes near a MIP's tolerance, and HiGHS then cuts off solutions.
_LARGEST_MIP_NUMBER = 2.0**17
# An error is negligible at this share of the gap asked for, or of a solution's costs and earnings.
_SHARE_OF_GAP, _SHARE_OF_COSTS = 0.01, 1e-7
_FAR_FROM_ONE = 2.0**10
_FAR_VALUE, _COSTS_PER_VALUE = 2.0**6, 2.0**6  # in better units


class ToleranceCheck:
    """Whether a MIP solver's tolerances are too small to matter to its bound.

    It overlooks a reduced cost below its tolerance, so its bound may be too high by that much for
    each unit of each column. Ranges limit how many units there are, and so does a solution.
    """

    def __init__(self, program: Program, absolute_gap: float, relative_gap: float) -> None:
        self.program, self._gaps = program, (absolute_gap, relative_gap)
        self._sizes: Floats | None = None
        self._activity = 0.0  # of all rows, whose slacks are columns to the solver

    def see(self, solution: Floats) -> None:
        self._sizes, self._activity = abs(solution), abs(self.program.matrix @ solution).sum()

    @cached_property
    def _ranges(self) -> Floats:
        lower, upper = implied_bounds(self.program, as_integers=True)
        return upper - lower

    def passes_on_ranges(self, bound: float) -> bool:
        return is_well_conditioned(self.program) and self._passes(self._ranges, bound)

    def passes(self, bound: float) -> bool:
        return self._passes(self._ranges if self._sizes is None else self._sizes, bound)

    def so_far(self, bound: float) -> float:
        """What counts of a bound before the solve has finished, when it cannot be solved again.

        An error that is not negligible, but is within the gap, is taken off.
        """
        if self.passes(bound):
            return bound
        error = self._error(self._ranges if self._sizes is None else self._sizes)
        is_small = math.isfinite(bound) and self.is_negligible(error, bound, share_of_gap=1)
        return bound - error if is_small else -math.inf

    def _passes(self, sizes: Floats, bound: float) -> bool:
        return bound > -math.inf and self.is_negligible(self._error(sizes), bound)

    def _error(self, sizes: Floats) -> float:
        if sizes.max() > _LARGEST_MIP_NUMBER:
            return math.inf
        return MIP_TOLERANCE * float(1 + sizes.sum() + self._activity)

    def is_within_gap(self, distance: float, bound: float) -> bool:
        return self.is_negligible(distance, bound, share_of_gap=2)

    def is_negligible(
        self, error: float, bound: float, share_of_gap: float = _SHARE_OF_GAP
    ) -> bool:
        if math.inf in (bound, error):  # That there is no solution owes nothing to the costs.
            return math.isfinite(error)
        costs = abs(self.program.cost)
        gross = max(abs(bound), 0 if self._sizes is None else float(costs @ self._sizes))
        gross = gross or float(costs[costs > 0].min(initial=math.inf))
        gap = max(self._gaps[0], self._gaps[1] * abs(bound))
        return error <= max(share_of_gap * gap, _SHARE_OF_COSTS * gross)


def units_of_solution(program: Program, values: Floats) -> tuple[Floats, float]:
    """Of the columns and of money: these values are near 1 in them, and their cost is not small."""
    is_far = (abs(values) > _FAR_VALUE) | (abs(values) < 1 / _FAR_VALUE)
    is_far &= (abs(values) > MIP_TOLERANCE) & ~program.integer_columns()
    units, costs = np.where(is_far, power_of_two(abs(values)), 1), abs(program.cost)
    gross = float(costs @ abs(values)) or float(costs[costs > 0].min(initial=1))
    activity = in_units(program, units, 1).matrix @ (values / units)
    total = 1 + abs(values / units).sum() + abs(activity).sum()
    return units, float(power_of_two(gross / (_COSTS_PER_VALUE * total)))


def in_units(program: Program, units: Floats, money: float) -> Program:
    """With columns in these units. A row's unit follows its largest continuous entry."""
    if (units == 1).all():
        return program.in_money(money)
    flows = abs(program.matrix.multiply(~program.integer_columns()))
    before, after = (each.max(axis=1).toarray() for each in (flows, flows.multiply(units)))
    rows = power_of_two(np.divide(after, before, out=np.ones(len(after)), where=before > 0))
    return replace(
        program,
        cost=program.cost * units,
        matrix=(sparse.diags_array(1 / rows) @ program.matrix.multiply(units)).tocsr(),
        row_lower=program.row_lower / rows,
        row_upper=program.row_upper / rows,
        lower=program.lower / units,
        upper=program.upper / units,
    ).in_money(money)


def own_money(program: Program) -> float:
    """1, unless all of the program's costs are vast or all tiny, as one odd scenario's may be."""
    costs = abs(program.cost[program.cost != 0])
    if not len(costs) or (costs.min() < _FAR_FROM_ONE and costs.max() > 1 / _FAR_FROM_ONE):
        return 1.0
    return float(power_of_two(np.median(costs)))


def for_lp(program: Program) -> Program:
    """Its rows keep their scale, so their duals serve the program itself."""
    return _without_tiny_entries(_with_capped_costs(program), _SMALLEST_LP_ENTRY)


def for_mip(program: Program) -> Program:
    """Only its first stage keeps its meaning."""
    program = _without_huge_entries(_with_capped_costs(program))
    if _largest_limit(program) > _LARGEST_MIP_NUMBER:
        program = _without_far_limits(_measured_from_implied_bounds(program))
    return _without_tiny_entries(program, _SMALLEST_MIP_ENTRY)


def is_well_conditioned(program: Program) -> bool:
    """Whether a MIP's numbers are such that one solve can be believed."""
    entries = abs(program.matrix.data)
    on_flows = entries[~program.integer_columns()[program.matrix.indices] & (entries > 0)]
    return bool(
        on_flows.min(initial=1) >= 2.0**-15
        and max(entries.max(initial=0), _largest_limit(program)) <= 2.0**14
        and abs(program.cost).max(initial=0) <= 2.0**20
    )


def _largest_limit(program: Program) -> float:
    limits = abs(np.r_[program.row_lower, program.row_upper, program.lower, program.upper])
    return float(limits[np.isfinite(limits)].max(initial=0))


def _without_huge_entries(program: Program) -> Program:
    """Cap those that only make their row harder to meet, and scale down the rows of the rest."""
    matrix = program.matrix.copy()
    if abs(matrix.data).max(initial=0) <= _LARGEST_MIP_NUMBER:
        return program
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    eased_side = np.where(matrix.data > 0, program.row_lower[row], program.row_upper[row])
    cappable = np.isinf(eased_side) & (program.lower[matrix.indices] >= 0)
    largest_kept = np.zeros(matrix.shape[0])
    np.maximum.at(largest_kept, row[~cappable], abs(matrix.data[~cappable]))
    unit = power_of_two(np.maximum(largest_kept / _LARGEST_MIP_NUMBER, 1))
    matrix.data /= unit[row]
    matrix.data[cappable] = matrix.data[cappable].clip(-_LARGEST_MIP_NUMBER, _LARGEST_MIP_NUMBER)
    return replace(
        program,
        matrix=matrix,
        row_lower=program.row_lower / unit,
        row_upper=program.row_upper / unit,
    )


def _measured_from_implied_bounds(program: Program) -> Program:
    """A purchase that must meet most of a vast demand then counts only the part that can vary."""
    origin = np.clip(0, *implied_bounds(program))
    origin[: program.first_stage] = origin[program.integer_recourse] = 0
    moved = program.matrix @ origin
    return replace(
        program,
        offset=program.offset + float(program.cost @ origin),
        row_lower=program.row_lower - moved,
        row_upper=program.row_upper - moved,
        lower=program.lower - origin,
        upper=program.upper - origin,
    )


def _without_far_limits(program: Program) -> Program:
    def near(limits: Floats, sign: int) -> Floats:
        return np.where(sign * limits > _LARGEST_MIP_NUMBER, sign * np.inf, limits)

    return replace(
        program,
        row_lower=near(program.row_lower, -1),
        row_upper=near(program.row_upper, 1),
        lower=near(program.lower, -1),
        upper=near(program.upper, 1),
    )


def _with_capped_costs(program: Program) -> Program:
    """Beyond its cheaper bound, a prohibitive column costs less than it should: still too much."""
    if abs(program.cost).max(initial=0) <= LARGEST_COST:
        return program
    cheaper_end = np.where(program.cost > 0, program.lower, program.upper)
    capped = (abs(program.cost) > LARGEST_COST) & np.isfinite(cheaper_end)
    capped &= (program.cost > 0) | (program.lower == program.upper)
    cost = np.where(capped, np.sign(program.cost) * LARGEST_COST, program.cost)
    offset = program.offset + (program.cost - cost)[capped] @ cheaper_end[capped]
    return replace(program, cost=cost, offset=float(offset))


def _without_tiny_entries(program: Program, smallest: float) -> Program:
    """Each row's limits give way by as much as its tiny terms could come to."""
    matrix, rows = program.matrix, len(program.row_lower)
    tiny = (abs(matrix.data) < smallest) & (matrix.data != 0)
    if not tiny.any():
        return program
    row, column = np.repeat(np.arange(rows), np.diff(matrix.indptr))[tiny], matrix.indices[tiny]
    lower, upper = program.lower, program.upper
    if np.isinf(upper[column] - lower[column]).any():
        lower, upper = implied_bounds(program)
    ends = matrix.data[tiny] * np.array([lower[column], upper[column]])

    def by_row(terms: Floats) -> Floats:
        return np.bincount(row, terms, rows).astype(float)

    kept = matrix.copy()
    kept.data[tiny] = 0
    kept.eliminate_zeros()
    return replace(
        program,
        matrix=kept,
        row_lower=program.row_lower - by_row(ends.max(axis=0)),
        row_upper=program.row_upper - by_row(ends.min(axis=0)),
    )
