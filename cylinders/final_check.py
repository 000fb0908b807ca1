"""Before a result is written, try its design and flows in a freshly built, unscaled model."""

from functools import partial
from typing import Any

import numpy as np

from panicum.cylinders.flow_tables import SparseValues, dense
from panicum.models.compiled import CompiledCase
from panicum.models.design import Design, within_reach
from panicum.models.model import Formulation
from panicum.models.program import Floats
from panicum.models.solution_check import breach
from panicum.models.template import Template

_MOST_SCENARIOS = 20
_COLUMNS_TO_CHECK = 10_000
_FEWEST_SCENARIOS = 3
_VERY_LARGE_COLUMNS = 50_000  # one scenario of such a model takes seconds to build


def sample_to_check(compiled: CompiledCase, costs: Floats) -> list[int]:
    """The costliest scenario, and others at even steps down to the cheapest."""
    columns = len(compiled.template.column_unit)
    count = min(max(_COLUMNS_TO_CHECK // columns, _FEWEST_SCENARIOS), _MOST_SCENARIOS, len(costs))
    if compiled.has_rules and columns > _VERY_LARGE_COLUMNS:
        count = 1
    steps = np.linspace(0, len(costs) - 1, count).round().astype(int)
    return sorted(np.argsort(-costs, kind="stable")[steps].tolist())


def first_breach(
    compiled: CompiledCase, design: Design, costs: Floats, solutions: dict[int, SparseValues]
) -> str | None:
    """The first of these scenarios' solutions that does not hold, and why."""
    formulation = compiled.formulation
    if solutions and not compiled.has_rules:
        formulation = Formulation(within_reach(compiled.case, [design]), tighten=False)
    for index, solution in solutions.items():
        template = compiled.scenario(index)[0]
        values = dense(solution, len(template.column_unit)) * template.column_unit
        model = formulation.build(compiled.scenarios[index])
        values_of = partial(_values_of, template, values, by_key=not compiled.has_rules)
        if found := breach(model, values_of, costs[index] * compiled.usd_unit):
            return f"in scenario {compiled.scenarios.names[index]}, {found}"
    return None


def _values_of(template: Template, values: Floats, table: Any, by_key: bool) -> list[float]:
    own = values[template.columns_of.get(table.name, slice(0))]
    if not by_key:
        return own.tolist()
    keys = template.keys_of[table.name]
    nonzero = {keys[i]: float(own[i]) for i in np.flatnonzero(own)}
    return [nonzero.get(key, 0.0) for key in table]
