"""Time each extension of the paper's model, alone, on one case."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from measuring import duration, percent, table

import panicum
from panicum.data.case import Case
from panicum.data.format1.case import Format1Case


def at_most_six_biorefineries(model: Any, case: Case, scenario: Any) -> None:
    model.at_most_six = pyo.Constraint(expr=sum(model.open_biorefinery.values()) <= 6)


def variants(case: Format1Case) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    yield "CVaR, weight 0.5", case.with_settings({"risk.cvar_weight": 0.5}), {}
    prices = {"scenarios.ethanol_price_cv": 0.15, "scenarios.coal_price_cv": 0.15}
    yield "prices that vary by 15%", case.with_settings(prices), {}
    sales = {"market.biodiesel_sale_usd_per_l": 0.68}
    yield "biodiesel sold at $0.68 a litre", case.with_settings(sales), {}

    cities = case.cities.assign(ethanol_demand_l=case.ethanol_demand_l / len(case.cities))
    plants = case.power_plants.assign(
        biochar_demand_t=case.biochar_demand_t / len(case.power_plants)
    )
    yield "demand split evenly by outlet", replace(case, cities=cities, power_plants=plants), {}

    depots, sites = case.depots.copy(), case.biorefineries.copy()
    depots.loc[depots.index[:2], "status"] = "closed"
    sites.loc[sites.index[-2:], "status"] = "open"
    yield "two depots closed, two sites open", replace(case, depots=depots, biorefineries=sites), {}
    yield "creator `correlated`", case, {"creator": "correlated"}
    yield "a rule: at most six biorefineries", case, {"extend": at_most_six_biorefineries}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    given = panicum.load_case(parser.parse_args().case)
    if not isinstance(given, Format1Case):
        parser.error("these are extensions of the paper's chain, so the case must have format 1")
    print(table(["extension", "time", "gap"], []))
    for name, case, options in variants(given):
        result = panicum.solve(case, gap=0.005, **options)
        assert panicum.verify(case, result).passed
        print(f"| {name} | {duration(result.seconds)} | {percent(result.gap)} |", flush=True)


if __name__ == "__main__":
    main()
