"""The result of tests/cases/worked, worked out on paper."""

import shutil

import numpy as np
import pandas as pd
import pytest

from panicum import Design, Result, load_case
from panicum.results.designs import read_design
from panicum.results.tables import OPERATIONS, Operations
from panicum.scenario_creators.draws import draw_scenarios

DESIGN = {
    "depots": ["=1+1"],
    "biorefineries": [{"id": "a,b", "technology": "pyrolysis"}],
    "trains": [{"depot": "=1+1", "biorefinery": "a,b"}],
}
YEARS = {"dry": 0.75, "wet<b>": 0.25}
GRASS = "switchgrass", "year"
# By (28)-(32) a wet tonne costs $10.348517188 in the dry year and $15.85392671 in the wet one.
# The train limits the dry year to 700 dry tonnes, and the depot limits the wet year to 500.
# Each row has its keys, and then its numbers in the dry year and in the wet one.
ROWS = {
    "purchases": [
        (("007", "switchgrass", "1", "year"), 400, 400),
        (("Doña Ana", "switchgrass", "1", "year"), 300, 100),
    ],
    "collections": [
        (("007", "=1+1", "road", *GRASS), (500, 400), (800, 400)),
        (("Doña Ana", "=1+1", "road", *GRASS), (375, 300), (200, 100)),
    ],
    "shipments": [(("=1+1", "a,b", "rail", *GRASS), 700, 500)],
    "conversion": [(("a,b", "pyrolysis", "", *GRASS), 700, 500)],
    "deliveries": [
        (("a,b", "town", "ethanol-truck", "ethanol"), 70000, 50000),
        (("a,b", "plant", "biochar-truck", "biochar"), 140, 100),
    ],
    "fuel_use": [(("a,b", "biodiesel"), 1400, 1000)],
    "gate_sales": [(("a,b", "biodiesel"), 33600, 24000)],
    "shortfalls": [(("ethanol", ""), 30000, 50000), (("biochar", ""), 860, 900)],
    "cost_items": [
        (("biorefineries", ""), 10000, 10000),
        (("depots", ""), 2000, 2000),
        (("contracts", "rail"), 1000, 1000),
        (("biomass", "switchgrass"), 7000, 5000),
        (("quality", ""), 9054.9525395, 15853.92671),
        (("freight", "road"), 3000, 3200),
        (("freight", "rail"), 1400, 1000),
        (("freight", "ethanol-truck"), 840, 600),
        (("freight", "biochar-truck"), 980, 700),
        (("processing", ""), 14000, 10000),
        (("fuel", "biodiesel"), -700, -500),
        (("sales", "biodiesel"), -3360, -2400),
        (("shortfall", "ethanol"), 90000, 150000),
        (("shortfall", "biochar"), 43000, 45000),
    ],
    "scenario_costs": [((), (0.75, 0, 0, 178214.9525395), (0.25, 0, 0, 241453.92671))],
}


def table(name, rows):
    records = [
        (year, *keys, *np.atleast_1d(numbers[index]))
        for index, year in enumerate(YEARS)
        for keys, *numbers in rows
    ]
    keys, numbers = OPERATIONS[name]
    return pd.DataFrame(records, columns=[*keys, *numbers])


@pytest.fixture(scope="session")
def write_case(cases):
    """Copy the case, with each (file, old, new) of `edits` made in it."""

    def write(folder, *edits):
        shutil.copytree(cases / "worked", folder)
        for name, old, new in edits:
            text = (folder / name).read_text("utf-8")
            assert old in text
            (folder / name).write_text(text.replace(old, new), "utf-8")
        return folder

    return write


@pytest.fixture(scope="session")
def case(cases):
    return load_case(cases / "worked")


@pytest.fixture(scope="session")
def make_result(case):
    """The result worked out above, with any of its parts replaced."""

    def make(case=case, rows=ROWS, objective_usd=194024.696082125, **changes):
        tables = {name: table(name, rows[name]) for name in rows}
        lower = changes.get("lower_bound_usd", objective_usd - 100)
        bounds = [(0.5, "lagrangian", "lower", 150000), (1, "xhat", "upper", objective_usd)]
        bounds.append((2, "lshaped", "lower", lower or 150000))
        parts = {
            "case": case,
            "scenarios": draw_scenarios(case),
            "design": read_design(DESIGN, case),
            "operations": Operations(tables=tables, objective_usd=objective_usd),
            "status": "gap_reached",
            "method": "lshaped",
            "seconds": 2.5,
            "lower_bound_usd": lower,
            "bounds": pd.DataFrame(bounds, columns=["seconds", "cylinder", "side", "value_usd"]),
            "settings": {"gap": 0.001, "extend": []},
        }
        return Result(**parts | changes)

    return make


@pytest.fixture(scope="session")
def buy_everything(make_result):
    """The result that builds nothing in a case."""

    def make(case, **changes):
        demand = case.products["demand"].dropna()
        usd = demand * case.products["price_usd"][demand.index]
        rows = {
            "shortfalls": [((product, ""), each, each) for product, each in demand.items()],
            "cost_items": [(("shortfall", product), each, each) for product, each in usd.items()],
            "scenario_costs": [((), *((p, 0, 0, usd.sum()) for p in YEARS.values()))],
        }
        changes = {"design": Design(), "lower_bound_usd": usd.sum()} | changes
        return make_result(case, rows, usd.sum(), **changes)

    return make


@pytest.fixture(scope="session")
def result(make_result):
    return make_result()


@pytest.fixture(scope="session")
def saved_once(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "out"
    result.save(folder)
    return folder


@pytest.fixture
def saved(saved_once, tmp_path):
    """A saved result that a test may damage."""
    return shutil.copytree(saved_once, tmp_path / "out")
