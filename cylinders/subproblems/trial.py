"""Find the unit of money by solving a few LPs, where the costs alone do not show it.

If most arcs cost 1e15, that may rule them out or be what arcs cost. Only a solution can tell.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from panicum.common.errors import TooWideError
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import HELD
from panicum.cylinders.matrix.propagation import implied_bounds
from panicum.cylinders.matrix.scaling import power_of_two
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp

_ROUNDS = 6
_MANY_LINKED_COLUMNS = 20_000
_OBJECTIVE = 2.0**10  # in units of money
_NEAR = 2.0**4
_LARGEST_GAIN = 2.0**36


def settle_money_unit(problem: Problem, clock: Clock) -> None:
    """If costs span too much to go by, set a unit in which a solution's add up to a thousand."""
    if problem.costs_are_alike:
        return
    # The likeliest scenario, and those that weigh most and least in the expected cost.
    probabilities = problem.risk.probabilities
    weights = probabilities * [template.units.money for template in problem.templates]
    by_weight = np.lexsort((problem.sizes, weights)).tolist()
    sample = sorted(
        {int(np.lexsort((problem.sizes, probabilities))[-1]), *by_weight[:1], *by_weight[-2:]}
    )
    for _ in range(_ROUNDS):
        if (gross := _gross_cost_of_sample(problem, sample, clock)) is None:
            return
        step = float(power_of_two(gross / _OBJECTIVE))
        problem.money_unit *= step
        if 1 / _NEAR <= step <= _NEAR:
            break

    # A cost may be prohibitive, but a vast gain that no solution takes is cancelled by something.
    for index in sample:
        program = problem.program(index)
        reach = np.clip(implied_bounds(program, as_integers=True), -1, 1)
        gains = (-program.cost * reach).max(axis=0) * probabilities[index]
        if gross and gains.max() > _LARGEST_GAIN:
            column = problem.templates[index].describe_column(int(gains.argmax()))
            raise TooWideError.at(column)


def _gross_cost_of_sample(problem: Problem, sample: list[int], clock: Clock) -> float | None:
    found = {index: _gross_cost(problem, index, clock) for index in sample}
    solved = {index: cost for index, cost in found.items() if cost is not None}
    if clock.stopped or not solved:
        return None
    probabilities = problem.risk.probabilities[list(solved)] + 1e-100
    risk = replace(problem.risk, probabilities=probabilities / probabilities.sum())
    return risk.objective(np.array(list(solved.values())))


def _gross_cost(problem: Problem, index: int, clock: Clock) -> float | None:
    """Costs and earnings, both counted as positive, in a scenario's LP relaxation."""
    program = clock.run(lambda: problem.program(index))
    if program and program.optional.sum() > _MANY_LINKED_COLUMNS:
        # Its linking rows would take minutes, to tell much the same.
        held = program.part(np.flatnonzero(program.row_role == HELD), np.arange(len(program.cost)))
        program = replace(held, optional=np.zeros_like(held.optional))
    with suppress(Infeasible, Unbounded):
        if program and (relaxation := RestrictedLp().solve(program, clock, close_enough=0.1)):
            return float(abs(program.cost) @ abs(relaxation.values))
    return None
