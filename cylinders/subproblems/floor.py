"""A first lower bound that needs no LP: every column at the cheaper end of its range."""

import math
from collections.abc import Callable

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import HELD, Floats, Indices, Program
from panicum.cylinders.matrix.propagation import implied_bounds

_PASSES = 4
_ROUND_OFF = 1e-12


def cost_floor(problem: Problem, stopped: Callable[[], bool] = lambda: False) -> float:
    """No design costs less. It is -inf if a column that gains has no end in sight, or at a stop."""
    floors, rows = [], {}
    for template, parameters in zip(problem.templates, problem.parameters, strict=True):
        if stopped():
            return -math.inf
        program = template.program(parameters, problem.money_unit)
        if id(template) not in rows:
            rows[id(template)] = _rows_that_limit_gains(program)
        terms = np.r_[program.offset, _least_costs(program, rows[id(template)])]
        if not np.isfinite(terms).all():
            return -math.inf
        floors.append(terms.sum() - _ROUND_OFF * abs(terms).sum())
    return problem.risk.objective(np.array(floors))


def _rows_that_limit_gains(program: Program) -> Indices:
    """Those nearest to the columns that gain without end. All rows would take far longer."""
    entries, rows = abs(program.matrix), np.zeros(0, np.intp)
    for _ in range(_PASSES):
        if not (is_endless := np.isinf(_least_costs(program, rows))).any():
            break
        near = is_endless | ((entries[rows].sum(axis=0) > 0) & np.isinf(program.upper))
        rows = np.flatnonzero((entries @ near > 0) & (program.row_role == HELD))
    return rows


def _least_costs(program: Program, rows: Indices) -> Floats:
    ends = implied_bounds(program.part(rows, np.arange(len(program.cost))), passes=_PASSES)
    return program.cost * np.select([program.cost > 0, program.cost < 0], ends)
