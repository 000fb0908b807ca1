"""A first lower bound that needs no LP: every column at the cheaper end of its range."""

import math

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.propagation import implied_bounds
from panicum.cylinders.solvers.watch import Watch

_PASSES = 4
_ROUND_OFF = 1e-12


def cost_floor(problem: Problem, watch: Watch) -> float:
    """No design costs less. It is -inf if a column that gains has no end in sight, or at a stop.

    The ranges come from rows without parameters, so scenarios that share a template share them.
    """
    floors, last = [], None
    for template, parameters in zip(problem.templates, problem.parameters, strict=True):
        if watch.stopped:
            return -math.inf
        program = template.program(parameters, problem.money_unit)
        if template is not last:
            steady = program.part(template.steady_rows(), np.arange(len(program.cost)))
            (lower, upper), last = implied_bounds(steady, passes=_PASSES), template
        terms = program.cost * np.select([program.cost > 0, program.cost < 0], [lower, upper])
        if not np.isfinite(terms).all():
            return -math.inf
        size = abs(program.offset) + abs(terms).sum()
        floors.append(program.offset + terms.sum() - _ROUND_OFF * size)
    return problem.risk.objective(np.array(floors))
