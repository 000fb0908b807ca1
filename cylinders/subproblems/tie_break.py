"""Of a design's equally cheap recourse, find that which is least by a second measure."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.messages import Solution
from panicum.cylinders.solvers import highs
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.subproblems.recourse import checked_values

_NO_PRICE = 1e-9  # in scaled units, a smaller dual value is round-off
_SAME_COST = 1e-10  # of the sum of a scenario's costs


def with_least(measure: str, problem: Problem, solution: Solution, clock: Clock) -> Solution:
    """`measure` names reported expressions. A scenario that gets no answer keeps its recourse."""
    values, costs = dict(solution.values), solution.costs.copy()
    for index, template in enumerate(problem.templates):
        second = template.reported[measure].matrix(problem.parameters[index]).sum(axis=0)
        if clock.stopped or not second.any():
            continue
        program, found = problem.program(index).with_design(solution.design), None
        program = program.with_integers_at(problem.dense(index, values[index]))
        small, columns = program.without_unusable()
        with suppress(highs.Infeasible, highs.Unbounded):
            found = _on_optimal_face(small, second[columns] / abs(second).max(), clock)
        least = None if found is None else checked_values(program, template, columns, found)[0]
        if least is None:
            continue
        cost = float(program.offset + program.cost @ least)
        if cost <= costs[index] + _SAME_COST * (abs(program.cost) @ abs(least)):
            used = np.flatnonzero(least)
            values[index], costs[index] = (used, least[used]), cost
    return replace(solution, costs=costs, objective=problem.risk.objective(costs), values=values)


def _on_optimal_face(program: Program, second: Floats, clock: Clock) -> Floats | None:
    """By complementary slackness, what has a dual price stays at its bound in every optimum."""
    if (first := highs.solve_lp(program, clock)) is None:
        return None
    reduced = program.cost - program.matrix.T @ first.duals

    def held(prices: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        at_lower = (prices > _NO_PRICE) & np.isfinite(lower)
        at_upper = (prices < -_NO_PRICE) & np.isfinite(upper)
        return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)

    lower, upper = held(reduced, program.lower, program.upper)
    row_lower, row_upper = held(first.duals, program.row_lower, program.row_upper)
    face = replace(
        program, cost=second, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
    )
    least = highs.solve_lp(face, clock)
    return None if least is None else least.values
