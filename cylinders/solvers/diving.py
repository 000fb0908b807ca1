"""Round an LP solution a few columns at a time, for where a MIP would find nothing good in time."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.first_order_lp import FAIRLY, Approximation, FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp

_FIRST_ORDER_COLUMNS = 10_000
_NEARLY_ONE = 0.9


class _Simplex:
    whole = 1e-4  # how near to a whole number a value must be
    share = 0.0  # of what is left in fractions, to round up at once

    def __init__(self, program: Program, clock: Clock) -> None:
        self._lp, self._clock = RestrictedLp(), clock
        self._lp.include(np.ones(len(program.cost), bool))

    def solve(self, program: Program) -> Floats | None:
        relaxation = self._lp.solve(program, self._clock)
        return None if relaxation is None else relaxation.values


class _FirstOrder:
    whole, share = 0.05, 0.15

    def __init__(self, program: Program, clock: Clock) -> None:
        self._lp, self._clock = FirstOrderLp(program), clock
        self._last: Approximation | None = None
        alone = program.first_stage_alone()
        self._alone = replace(alone, cost=0 * alone.cost)
        self._simplex = _Simplex(self._alone, clock)

    def solve(self, program: Program) -> Floats | None:
        # The first-order method is slow to see that no design is left, and may never prove it.
        first = slice(program.first_stage)
        alone = self._alone.with_bounds(first, program.lower[first], program.upper[first])
        self._simplex.solve(alone)
        self._last = self._lp.solve(program, self._last, self._clock, FAIRLY, twice=False)
        return None if self._clock.stopped else self._last.point.values


def dive(program: Program, clock: Clock, for_integers: bool) -> Floats | None:
    """Whole values for integers: fix at one the binaries that the LP wants most, and solve again.

    The others, such as counts, go first. If it is `for_integers` alone, the continuous decisions
    may be left just outside their rows.
    """
    design = np.zeros(program.first_stage)
    program, columns = program.without_unusable()
    is_large = len(columns) > _FIRST_ORDER_COLUMNS and for_integers
    with suppress(Infeasible, Unbounded):
        values = _rounded(program, (_FirstOrder if is_large else _Simplex)(program, clock))
        if values is not None:
            design[columns[: len(values)]] = values
            return design
    return None


def _rounded(program: Program, lp: _Simplex | _FirstOrder) -> Floats | None:
    integer, values = program.integer, lp.solve(program)
    is_binary = integer & ((program.lower >= 0) & (program.upper <= 1))[: len(integer)]
    while values is not None:
        # A failed solve may leave values outside their bounds, and the dive would never end.
        values = values.clip(program.lower, program.upper)[: len(integer)]
        fractional = np.flatnonzero(integer & (abs(values - values.round()) > lp.whole))
        if not len(fractional):
            return np.where(integer, values.round(), values)
        if len(general := fractional[~is_binary[fractional]]):
            program, values = _cheaper_side(program, lp, general[0], values[general[0]])
            continue
        wanted = np.sort(values[fractional])[::-1]
        least = min(_NEARLY_ONE, wanted[int(lp.share * wanted.sum())])
        built = np.flatnonzero(is_binary & (values >= least))
        program, values = _built(program, lp, built, int(fractional[values[fractional].argmax()]))
    return None


def _built(
    program: Program, lp: _Simplex | _FirstOrder, columns: Indices, most_wanted: int
) -> tuple[Program, Floats | None]:
    """All of `columns` at one. If that is infeasible, the most wanted alone, or else not that."""
    tries = [(columns, 1)] * (len(columns) > 1) + [(most_wanted, 1), (most_wanted, 0)]
    for fixed, whole in tries:
        narrowed = program.with_bounds(fixed, np.array(whole), np.array(whole))
        with suppress(Infeasible):
            return narrowed, lp.solve(narrowed)
    return program, None


def _cheaper_side(
    program: Program, lp: _Simplex | _FirstOrder, column: int, value: float
) -> tuple[Program, Floats | None]:
    """The nearer whole number is often the dearer: 11.8 plants may be all that can be fed."""
    best: tuple[Program, Floats | None] = program, None
    least_cost = math.inf
    for whole in sorted([np.floor(value), np.ceil(value)], key=lambda n: -abs(n - value)):
        side = program.with_bounds(column, whole, whole)
        with suppress(Infeasible):
            if (values := lp.solve(side)) is not None and side.cost @ values < least_cost:
                best, least_cost = (side, values), float(side.cost @ values)
    return best
