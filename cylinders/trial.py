"""Find the unit of money by solving a few LPs, where the costs alone do not show it.

If most rails cost 1e15, that may rule them out or be what rails cost. Only a solution can tell.
"""

from contextlib import suppress

import numpy as np

from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.watch import Watch
from panicum.cylinders.solvers.working_lp import WorkingLp
from panicum.data.extremes import too_wide
from panicum.models.compiled import CompiledCase
from panicum.models.propagation import implied_bounds
from panicum.models.scaling import power_of_two

_SCENARIOS = 4
_ROUNDS = 6
_OBJECTIVE = 2.0**10  # in units of money
_NEAR = 2.0**4
_LARGEST_GAIN = 2.0**26


def usd_unit_by_trial(compiled: CompiledCase, watch: Watch) -> float:
    """A unit in which a solution's costs add up to about a thousand. It sets `compiled`'s too."""
    if compiled.template.units.costs_are_alike:
        return compiled.usd_unit
    probabilities = compiled.scenarios.probabilities
    spread = np.linspace(0, len(probabilities) - 1, _SCENARIOS - 1).astype(int).tolist()
    sample = sorted({int(probabilities.argmax()), *spread})
    gross = 0.0
    for _ in range(_ROUNDS):
        found = [_gross_cost(compiled, index, watch) for index in sample]
        solved = [i for i, cost in zip(sample, found, strict=True) if cost is not None]
        if watch.stopped or not solved or not probabilities[solved].any():
            return compiled.usd_unit
        gross = np.average(
            [cost for cost in found if cost is not None], weights=probabilities[solved]
        )
        step = float(power_of_two(gross / _OBJECTIVE))
        compiled.usd_unit *= step
        gross /= step
        if 1 / _NEAR <= step <= _NEAR:
            break

    # A cost may be prohibitive, but a gain that no solution takes is cancelled by something.
    program = compiled.program(0)
    reach = np.clip(implied_bounds(program, program.first_stage), -1, 1)
    gains = (-program.cost * reach).max(axis=0)
    step = float(power_of_two(max(gains.max() / _LARGEST_GAIN, 1)))
    if 0 < gross < step:
        raise too_wide(compiled.case, compiled.template.describe_column(int(gains.argmax())))
    compiled.usd_unit *= step
    return compiled.usd_unit


def _gross_cost(compiled: CompiledCase, index: int, watch: Watch) -> float | None:
    """Costs and earnings, both counted as positive, in a scenario's LP relaxation."""
    program = watch.run(lambda: compiled.program(index))
    with suppress(Infeasible, Unbounded):
        if program and (relaxation := WorkingLp().solve(program, watch, close_enough=0.1)):
            return float(abs(program.cost) @ abs(relaxation.values))
    return None
