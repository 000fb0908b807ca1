"""Before a solution is returned, try it in Pyomo models, unscaled and as they were written."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from panicum.common.errors import FailedCheckError
from panicum.cylinders.matrix.form import Form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.solution_check import breach
from panicum.cylinders.matrix.template import Template
from panicum.cylinders.messages import Solution

_MOST_SCENARIOS = 20
_COLUMNS_TO_CHECK = 10_000
_FEWEST_SCENARIOS = 3
_VERY_LARGE_COLUMNS = 50_000  # a model this large takes seconds to check


def sample_size(columns: int, scenarios: int, is_whole: bool = True) -> int:
    if is_whole and columns > _VERY_LARGE_COLUMNS:
        return 1
    return min(max(_COLUMNS_TO_CHECK // columns, _FEWEST_SCENARIOS), _MOST_SCENARIOS, scenarios)


def check_solution(
    problem: Problem, solution: Solution, kept: Mapping[int, Any], form: Form | None
) -> list[int]:
    """The scenarios that were checked: those `kept`, or else the costliest and others below it."""
    model_of: Callable[[int], Any] = kept.__getitem__
    sample = sorted(kept)
    if form and form.build_for and not kept:
        size = sample_size(problem.columns, len(problem), is_whole=False)
        steps = np.linspace(0, len(problem) - 1, size).round().astype(int)
        sample = sorted(np.argsort(-solution.costs, kind="stable")[steps].tolist())
        model_of = form.build_for(problem.chosen(solution.design))
    for index in sample:
        template = problem.templates[index]
        values = problem.dense(index, solution.values[index]) * template.column_unit
        objective = problem.sense * solution.costs[index] * problem.money_unit
        if found := breach(model_of(index), partial(_values_of, template, values), objective):
            name = form.labels[index] if form else problem.names[index]
            raise FailedCheckError(f"in scenario {name}, {found}")
    return sample


def _values_of(template: Template, values: Floats, table: Any) -> list[float]:
    own = values[template.columns_of.get(table.name, [])]
    nonzero = {template.keys_of[table.name][i]: float(own[i]) for i in np.flatnonzero(own)}
    return [nonzero.get(key, 0.0) for key in table.keys()]  # noqa: SIM118
