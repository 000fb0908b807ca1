"""Time each extension of the paper's model, alone, on one case of the paper's chain."""

import argparse
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from measuring import duration, percent, table

import panicum
from panicum.data.case import Case


def at_most_six_biorefineries(model: Any, case: Case, scenario: Any) -> None:
    model.at_most_six = pyo.Constraint(expr=sum(model.open_biorefinery.values()) <= 6)


def variants(case: Case) -> Iterator[tuple[str, Case, dict[str, Any]]]:
    yield "CVaR, weight 0.5", case.with_settings({"risk.cvar_weight": 0.5}), {}
    prices = {"scenarios.price_cv": {"ethanol": 0.15, "biochar": 0.15}}
    yield "prices that vary by 15%", case.with_settings(prices), {}
    sales = {"products.biodiesel.price_usd": 0.68}
    yield "biodiesel sold at $0.68 a litre", case.with_settings(sales), {}

    split = case.with_settings({})
    markets, products = (split.tables()[name] for name in ("markets", "products"))
    shares = products["demand"] / markets["product"].value_counts()
    markets["demand"] = markets["product"].map(shares)
    yield "demand split evenly by outlet", split.with_settings({}), {}

    depots, sites = (list(case.tables()[name]["id"]) for name in ("depots", "biorefineries"))
    statuses = {f"depots.{depot}.status": "closed" for depot in depots[:2]}
    statuses |= {f"biorefineries.{site}.status": "open" for site in sites[-2:]}
    yield "two depots closed, two sites open", case.with_settings(statuses), {}
    yield "creator `correlated`", case, {"creator": "correlated"}
    yield "a rule: at most six biorefineries", case, {"extend": at_most_six_biorefineries}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    given = panicum.load_case(parser.parse_args().case)
    print(table(["extension", "time", "gap"], []))
    for name, case, options in variants(given):
        result = panicum.solve(case, gap=0.005, **options)
        assert panicum.verify(case, result).passed
        print(f"| {name} | {duration(result.seconds)} | {percent(result.gap)} |", flush=True)


if __name__ == "__main__":
    main()
