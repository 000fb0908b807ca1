"""Turn a solution of the compiled model into the tables of a result."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from panicum.cylinders.compiled import Compiled
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.template import Template
from panicum.cylinders.messages import Solution
from panicum.models.schema import VARIABLES, WET_T
from panicum.results.tables import OPERATIONS, Operations, Tables
from panicum.scenario_creators.instance import Instance

_ROUND_OFF = 1e-9  # of the terms that an expression adds up


def checked_operations(instance: Instance, compiled: Compiled, solution: Solution) -> Operations:
    return operations_of(instance, compiled.problem, *compiled.finished(solution))


def operations_of(
    instance: Instance, problem: Problem, solution: Solution, checked: Sequence[int]
) -> Operations:
    """`checked` are the scenarios in which it passed the last check."""
    scenarios = instance.scenarios
    variables = [variable for variable in VARIABLES if variable.table]
    # For each table, the component that fills it, and its columns.
    sources = {str(v.table): (v.name, (*v.index, v.column)) for v in variables}
    for table, name in (("cost_items", "cost_part_usd"), ("emissions", "emission_part_t")):
        sources[table] = name, (*OPERATIONS[table][0][1:], *OPERATIONS[table][1])
    rows: dict[str, list[Any]] = defaultdict(list)
    for index, scenario in enumerate(scenarios.names):
        template, values = problem.templates[index], problem.dense(index, solution.values[index])
        for table, (name, _) in sources.items():
            amounts = _amounts(template, name, problem.parameters[index], values)
            keys = template.keys_of[name]
            rows[table] += ((scenario, *keys[i], amounts[i]) for i in np.flatnonzero(amounts))
    tables = {}
    for table, (_, columns) in sources.items():
        frame = pd.DataFrame(rows[table], columns=["scenario", *columns])
        tables[table] = frame.astype({columns[-1]: float})

    for wet in (tables[str(v.table)] for v in variables if v.unit == WET_T):
        wet["dry_t"] = wet["wet_t"] * (1 - scenarios.at("moisture", wet))
    totals_usd = solution.costs * problem.money_unit
    tables["scenario_costs"] = _totals(tables, scenarios.names, totals_usd)
    tables["scenario_costs"]["probability"] = scenarios.probabilities
    return Operations(
        tables=tables,
        objective_usd=problem.risk.objective(totals_usd),
        checked_scenarios=tuple(scenarios.names[index] for index in checked),
    )


def _amounts(template: Template, name: str, parameters: Floats, values: Floats) -> Floats:
    if name in template.columns_of:
        columns = template.columns_of[name]
        return values[columns] * template.column_unit[columns]
    matrix = template.reported[name].matrix(parameters)
    amounts = matrix @ values + template.reported[name].constants.at(parameters)
    return np.where(abs(amounts) > _ROUND_OFF * (abs(matrix) @ abs(values)), amounts, 0)


def _totals(tables: Tables, names: Sequence[str], totals_usd: Floats) -> pd.DataFrame:
    """What the items leave of the total is the rules' own."""

    def by_scenario(table: str, values: pd.Series) -> Floats:
        sums = values.groupby(tables[table]["scenario"]).sum()
        return sums.reindex(names, fill_value=0.0).to_numpy()

    items_usd = tables["cost_items"]["cost_usd"]
    rules_usd = totals_usd - by_scenario("cost_items", items_usd)
    is_real = abs(rules_usd) > _ROUND_OFF * by_scenario("cost_items", items_usd.abs())
    columns = {
        "scenario": names,
        "net_co2e_t": by_scenario("emissions", tables["emissions"]["co2e_t"]),
        "rules_usd": np.where(is_real, rules_usd, 0.0),
        "total_usd": totals_usd,
    }
    return pd.DataFrame(columns)
