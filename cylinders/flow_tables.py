"""Turn solutions of the compiled model into the tables of a result."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from panicum.models.compiled import CompiledCase
from panicum.models.program import Floats, Indices
from panicum.results.operations import LAYOUTS, Operations

SparseValues = tuple[Indices, Floats]
Rows = dict[str, list[Any]]


def dense(solution: SparseValues, columns: int) -> Floats:
    values = np.zeros(columns)
    values[solution[0]] = solution[1]
    return values


def flow_tables(compiled: CompiledCase, solutions: dict[int, SparseValues]) -> Rows:
    """The rows of these scenarios, with the columns of `LAYOUTS`."""
    rows: Rows = defaultdict(list)
    county_place = {county: i for i, county in enumerate(compiled.case.counties["id"])}
    for index, solution in solutions.items():
        template, parameters = compiled.scenario(index)
        name, keys = compiled.scenarios.names[index], template.keys_of
        values = dense(solution, len(template.column_unit))
        unscaled = values * template.column_unit
        amounts = {variable: unscaled[place] for variable, place in template.columns_of.items()}
        moisture = compiled.scenarios.moisture[index]

        for i in np.flatnonzero(amounts["trucked_t"]):
            key, wet_t = keys["trucked_t"][i], amounts["trucked_t"][i]
            dry_t = wet_t * (1 - moisture[county_place[key[0]]])
            rows["road_flows"].append((name, *key, wet_t, dry_t))
        for i in np.flatnonzero(amounts["railed_t"]):
            rows["rail_flows"].append((name, *keys["railed_t"][i], amounts["railed_t"][i]))
        for i in np.flatnonzero(amounts["sold_diesel_l"]):
            sale = name, keys["sold_diesel_l"][i], amounts["sold_diesel_l"][i]
            rows["biodiesel_sales"].append(sale)

        unpaid_usd = template.unpaid_trucking_usd(parameters, values)
        routes = len(keys["biochar_t"])
        for table, product, diesel, gamma in (
            ("biochar_flows", "biochar_t", "biochar_diesel_l", unpaid_usd[:routes]),
            ("ethanol_flows", "ethanol_l", "ethanol_diesel_l", unpaid_usd[routes:]),
        ):
            for i in np.flatnonzero(amounts[product]):
                numbers = amounts[product][i], amounts[diesel][i], gamma[i]
                rows[table].append((name, *keys[product][i], *numbers))

        rows["scenario_costs"].append(
            {
                "scenario": name,
                "probability": compiled.scenarios.probabilities[index],
                "bought_coal_t": amounts["bought_coal_t"][0],
                "bought_ethanol_l": amounts["bought_ethanol_l"][0],
            }
            | template.costs_usd(parameters, values)
        )
    return rows


def operations_from(
    parts: list[Rows], compiled: CompiledCase, checked: tuple[str, ...]
) -> Operations:
    tables = {
        table: pd.DataFrame(
            [row for part in parts for row in part[table]], columns=[*keys, *numbers]
        )
        for table, (keys, numbers) in LAYOUTS.items()
    }
    objective_usd = compiled.risk.objective(tables["scenario_costs"]["total_usd"].to_numpy())
    return Operations(**tables, objective_usd=objective_usd, checked_scenarios=checked)
