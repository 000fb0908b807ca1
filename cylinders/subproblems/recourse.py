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
from panicum.cylinders.solvers.integer import IntegerSolver, MipOutcome

_MARGIN = 0.1  # of the final check's tolerances, so that what passes here passes there
_ROUND_OFF = 1e-11  # in scaled units
_PROHIBITIVE_COST = 2.0**20
_REFINEMENTS = 2
_WHOLE = 1e-9
FINEST_GAP = 1e-7  # of a scenario's MIP
_PATIENCE, _PATIENCE_TO_PROVE = 10, 200  # its work without a better solution


@dataclass(frozen=True)
class Recourse:
    """Without values, the cost is +inf if the design is infeasible, and -inf if that is unknown."""

    cost: float
    values: Floats | None = None
    failure: Exception | None = None
    floor: float = -math.inf  # what a MIP has proved of the cost, if that was asked for


class RecourseSolver:
    """Solves scenario after scenario for one design, each from the basis of the last.

    Integer recourse is solved to the relative `gap`.
    """

    def __init__(
        self, problem: Problem, design: Floats, clock: Clock, gap: float = FINEST_GAP
    ) -> None:
        self._problem, self._design, self._clock, self._gap = problem, design, clock, gap
        self._warm: tuple[tuple[int, int], highs.LpOptimum] | None = None
        self._usable: tuple[Program, Indices, Indices] | None = None  # its rows and columns

    def solve(self, index: int, known: Floats | None = None, proves: bool = False) -> Recourse:
        """`known` is a second stage to keep if it suits this design. `proves` asks for a floor."""
        program = self._problem.program(index).with_design(self._design)
        template = self._problem.templates[index]
        self._clock.spend(calls=3, entries_read=program.matrix.nnz)
        if (program.lower > program.upper).any():
            return Recourse(math.inf, floor=math.inf)
        if known is not None and (kept := _kept(program, template, np.r_[self._design, known])):
            return kept
        if proves:
            return self._in_integers(program, template, proves)
        found = self._relaxed(program, template)
        if not len(program.integer_recourse) or found.cost == math.inf:
            return found
        if isinstance(found.failure, UnboundedError):  # and so is the MIP, if it has a solution
            some = self._mip(replace(program, cost=0 * program.cost), proves=True)
            return found if some.solutions else _without_solution(some)
        kept = None if found.values is None else _kept(program, template, found.values)
        return kept or self._in_integers(program, template, proves)

    def _mip(self, program: Program, proves: bool) -> MipOutcome:
        return IntegerSolver("highs", self._clock).solve(
            program.as_one_stage(),
            0,
            patience=_PATIENCE_TO_PROVE if proves else _PATIENCE,
            relative_gap=self._gap,
            for_designs=not proves,
            is_one_of_many=True,
        )

    def _in_integers(self, program: Program, template: Template, proves: bool) -> Recourse:
        if not (outcome := self._mip(program, proves)).solutions:
            return _without_solution(outcome if proves else self._mip(program, proves=True))
        values = outcome.solutions[-1]
        found = _kept(program, template, values)
        found = found or self._relaxed(program.with_integers_at(values), template)
        # If those integers fit only within the solver's tolerance, others may still fit.
        return replace(
            Recourse(-math.inf) if found.cost == math.inf else found, floor=outcome.bound
        )

    def _relaxed(self, program: Program, template: Template) -> Recourse:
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


def are_whole(values: Floats) -> bool:
    return bool((abs(values - values.round()) <= _WHOLE).all())


def _kept(program: Program, template: Template, values: Floats) -> Recourse | None:
    """These values without their round-off, if they are whole where they must be, and fit."""
    values, integers = values.copy(), program.integer_recourse
    if not are_whole(values[integers]):
        return None
    values[integers] = values[integers].round()
    found = checked_values(program, template, np.arange(len(values)), values)[0]
    return None if found is None else Recourse(float(program.offset + program.cost @ found), found)


def _without_solution(outcome: MipOutcome) -> Recourse:
    return Recourse(math.inf if outcome.bound == math.inf else -math.inf, floor=outcome.bound)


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
    matrix = program.matrix
    sums = np.add.reduceat(np.r_[abs(matrix.data * values[matrix.indices]), 0], matrix.indptr[:-1])
    allowed = _MARGIN * ROW_TOLERANCE * sums * (np.diff(matrix.indptr) > 0)
    if not len(rows := np.flatnonzero(violation > allowed)):
        return None
    noise, unscaled = np.zeros(len(values)), abs(values) * template.column_unit
    for columns in template.columns_of.values():
        noise[columns] = NOISE * unscaled[columns].max(initial=0)
    noise[program.integer_columns()] = 0
    noise = np.minimum(_MARGIN * noise / template.column_unit, abs(values))
    matrix = program.matrix[rows]
    direction = np.where(matrix @ values > program.row_upper[rows], 1.0, -1.0)
    pushing = (sparse.diags_array(direction) @ matrix.multiply(np.sign(values))).maximum(0)
    broken = rows[violation[rows] > allowed[rows] + pushing @ noise]
    return int(broken[0]) if len(broken) else None
