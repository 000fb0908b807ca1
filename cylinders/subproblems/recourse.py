"""The subproblem of one design in one scenario, with its solution checked against every row."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from panicum.common.errors import SolveError, TooWideError, UnboundedError
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.scaling import power_of_two
from panicum.cylinders.matrix.solution_check import NOISE, ROW_TOLERANCE
from panicum.cylinders.matrix.template import Template
from panicum.cylinders.solvers import conditioning, highs
from panicum.cylinders.solvers.clock import Clock

_MARGIN = 0.1  # of the final check's tolerances, so that what passes here passes there
_ROUND_OFF = 1e-11  # in scaled units
_PROHIBITIVE_COST = 2.0**20
_REFINEMENTS = 2


@dataclass(frozen=True)
class Recourse:
    """Without values, the cost is +inf if the design is infeasible, and -inf if that is unknown."""

    cost: float
    values: Floats | None = None
    failure: Exception | None = None


class RecourseSolver:
    """Solves scenario after scenario for one design, each from the basis of the last."""

    def __init__(self, problem: Problem, design: Floats, clock: Clock) -> None:
        self._problem, self._design, self._clock = problem, design, clock
        self._warm: tuple[tuple[int, int], highs.LpOptimum] | None = None
        self._usable: tuple[Program, Indices, Indices] | None = None  # its rows and columns

    def solve(self, index: int, known: Floats | None = None) -> Recourse:
        """`known` holds recourse to keep if it suits this design too."""
        program = self._problem.program(index).with_design(self._design)
        template = self._problem.templates[index]
        self._clock.spend(calls=3, entries_read=program.matrix.nnz)
        if (program.lower > program.upper).any():
            return Recourse(math.inf)
        if known is not None:
            values = np.r_[self._design, known[len(self._design) :]]
            if _broken_row(program, template, values) is None:
                return Recourse(float(program.offset + program.cost @ values), values)
        try:
            found = self._optimum(program, template)
        except highs.Infeasible:
            return Recourse(math.inf)
        except highs.Unbounded:
            cause = "The model is unbounded: a design's recourse improves without limit."
            return Recourse(-math.inf, failure=UnboundedError(cause))
        # A prohibitive flow can drown the other terms of its rows. Leaving it out only restricts.
        prohibitive = np.flatnonzero((program.cost > _PROHIBITIVE_COST) & (program.lower == 0))
        if found.failure and len(prohibitive):
            none = np.zeros(len(prohibitive))
            with suppress(highs.Infeasible, highs.Unbounded):
                return self._optimum(program.with_bounds(prohibitive, none, none), template)
        return found

    def _optimum(self, program: Program, template: Template) -> Recourse:
        if self._usable is None or not program.has_signs_of(self._usable[0]):
            self._usable = program, *program.usable_part()[:2]
        _, rows, columns = self._usable
        small = program.part(rows, columns)
        basis = None
        if self._warm is not None and self._warm[0] == small.matrix.shape:
            basis = self._warm[1].column_status, self._warm[1].row_status
        failure: Exception = SolveError("The solver found no optimum for the design's recourse.")
        for found in self._solutions(small, basis):
            values, row = checked_values(program, template, columns, found)
            if values is not None:
                self._clock.counts["scenarios_priced"] += 1
                return Recourse(float(program.offset + program.cost @ values), values)
            failure = TooWideError.at(template.describe_row(row))
        return Recourse(-math.inf, failure=None if self._clock.stopped else failure)

    def _solutions(self, program: Program, basis: Any) -> Iterator[Floats]:
        """Ever more precise ones. A nearly empty scenario's flows are below any tolerance."""
        values, is_plain = None, conditioning.is_well_conditioned(program)
        for start, options in ((basis, None if is_plain else highs.THOROUGH), (None, highs.STRICT)):
            if (optimum := highs.solve_lp(program, self._clock, start, options)) is not None:
                self._warm, values = (program.matrix.shape, optimum), optimum.values
                yield values
        for _ in range(_REFINEMENTS):
            if (
                values is not None
                and (values := _refined(program, values, self._clock)) is not None
            ):
                yield values


def _refined(program: Program, values: Floats, clock: Clock) -> Floats | None:
    """Solve for what the values miss, magnified (Gleixner, Steffy and Wolter 2016)."""
    values = values.clip(program.lower, program.upper)
    unit, activity = power_of_two(program.violation(values).max(initial=0)), program.matrix @ values
    step = replace(
        program,
        row_lower=(program.row_lower - activity) / unit,
        row_upper=(program.row_upper - activity) / unit,
        lower=(program.lower - values) / unit,
        upper=(program.upper - values) / unit,
    )
    with suppress(highs.Infeasible):  # The round-off in the values is magnified too.
        if (optimum := highs.solve_lp(step, clock)) is not None:
            return values + unit * optimum.values
    return None


def checked_values(
    program: Program, template: Template, columns: Indices, found: Floats
) -> tuple[Floats | None, int]:
    """A solver's values of these columns, without round-off; or None and a row that they break."""
    for zero_below in (_ROUND_OFF, 0):
        values = np.zeros(len(program.cost))
        kept = found * (abs(found) > zero_below)
        values[columns] = np.clip(kept, program.lower[columns], program.upper[columns])
        if (row := _broken_row(program, template, values)) is None:
            return values, -1
    assert row is not None
    return None, row


def _broken_row(program: Program, template: Template, values: Floats) -> int | None:
    """A row that fails the test of `solution_check`, with a margin."""
    violation = program.violation(values)
    rows = np.flatnonzero(violation > 0)
    if not len(rows):
        return None
    noise, unscaled = np.zeros(len(values)), abs(values) * template.column_unit
    for columns in template.columns_of.values():
        noise[columns] = NOISE * unscaled[columns].max(initial=0)
    noise[program.integer_columns()] = 0
    noise = np.minimum(_MARGIN * noise / template.column_unit, abs(values))
    matrix = program.matrix[rows]
    direction = np.where(matrix @ values > program.row_upper[rows], 1.0, -1.0)
    pushing = (sparse.diags_array(direction) @ matrix.multiply(np.sign(values))).maximum(0)
    allowed = _MARGIN * ROW_TOLERANCE * (abs(matrix) @ abs(values)) + pushing @ noise
    broken = rows[violation[rows] > allowed]
    return int(broken[0]) if len(broken) else None
