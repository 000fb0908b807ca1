"""Find the unit of money by solving a few LPs, where the costs alone do not show it.

If most rails cost 1e15, that may rule them out or be what rails cost. Only a solution can tell.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.watch import Watch
from panicum.cylinders.solvers.working_lp import WorkingLp
from panicum.data.extremes import too_wide
from panicum.models.compiled import CompiledCase
from panicum.models.propagation import implied_bounds
from panicum.models.scaling import power_of_two

_ROUNDS = 6
_OBJECTIVE = 2.0**10  # in units of money
_NEAR = 2.0**4
_LARGEST_GAIN = 2.0**36


def settle_usd_unit(compiled: CompiledCase, unlike: list[int], watch: Watch) -> None:
    """Set a unit in which a solution's costs add up to about a thousand.

    `unlike` are the scenarios whose costs span too much to go by.
    """
    probabilities = compiled.scenarios.probabilities
    likeliest = [int(probabilities.argmax()), max(unlike, key=lambda index: probabilities[index])]
    sample = sorted({*likeliest, unlike[0], unlike[-1], len(probabilities) - 1})
    for _ in range(_ROUNDS):
        if (gross := _gross_cost_of_sample(compiled, sample, watch)) is None:
            return
        step = float(power_of_two(gross / _OBJECTIVE))
        compiled.usd_unit *= step
        if 1 / _NEAR <= step <= _NEAR:
            break

    # A cost may be prohibitive, but a vast gain that no solution takes is cancelled by something.
    for index in sample:
        program = compiled.program(index)
        reach = np.clip(implied_bounds(program, program.first_stage), -1, 1)
        gains = (-program.cost * reach).max(axis=0)
        if gross and gains.max() > _LARGEST_GAIN:
            column = compiled.scenario(index)[0].describe_column(int(gains.argmax()))
            raise too_wide(compiled.case, column)


def _gross_cost_of_sample(compiled: CompiledCase, sample: list[int], watch: Watch) -> float | None:
    found = {index: _gross_cost(compiled, index, watch) for index in sample}
    solved = {index: cost for index, cost in found.items() if cost is not None}
    if watch.stopped or not solved:
        return None
    chances = compiled.scenarios.probabilities[list(solved)]
    risk = replace(compiled.risk, probabilities=chances / chances.sum())
    return risk.objective(np.array(list(solved.values())))


def _gross_cost(compiled: CompiledCase, index: int, watch: Watch) -> float | None:
    """Costs and earnings, both counted as positive, in a scenario's LP relaxation."""
    program = watch.run(lambda: compiled.program(index))
    with suppress(Infeasible, Unbounded):
        if program and (relaxation := WorkingLp().solve(program, watch, close_enough=0.1)):
            return float(abs(program.cost) @ abs(relaxation.values))
    return None
