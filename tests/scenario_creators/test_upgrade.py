"""A case of format 1, restated in format 2, keeps its scenarios, its links and its optimum."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import panicum
from panicum.cli import main
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.solvers.watch import Watch
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.instance import Instance
from panicum.scenario_creators.upgrading import upgrade

UNCERTAIN = {"ethanol_price_cv": 0.2, "coal_price_cv": 0.1, "price_correlation": 0.5}


def assert_same_scenarios(old, new):
    """`old` is a set of format 1, and `new` a case of format 2."""
    drawn = draw_scenarios(new)
    assert new.format == 2 and drawn.names == old.names
    assert np.array_equal(drawn.probabilities, old.probabilities)
    for name in ("moisture", "ash", "dry_supply_t"):
        assert np.array_equal(getattr(drawn, name)[:, :, 0], getattr(old, name))
    prices_usd = drawn.price_factor * new.products["price_usd"].to_numpy()
    assert prices_usd[:, 0] == pytest.approx(old.ethanol_price_usd_per_l, rel=1e-12)
    assert prices_usd[:, 1] == pytest.approx(old.coal_price_usd_per_t, rel=1e-12)


def optimum_usd(case):
    problem = compile_in_full(Instance(case, draw_scenarios(case), (), True).source()).problem
    whole = extensive_form([problem.program(i) for i in range(len(problem))], problem.risk)
    return IntegerSolver("highs", Watch()).solve(whole, 0).bound * problem.money_unit


def links(case):
    return case.chain.links.fillna(-1).values.tolist()


@pytest.fixture(scope="module")
def example():
    return panicum.load_case("example", {f"scenarios.{k}": v for k, v in UNCERTAIN.items()})


@pytest.fixture(scope="module")
def drought(cases):
    return panicum.load_case(cases / "small-drought")


@pytest.mark.parametrize("creator", [None, "historical", "correlated", "drought", "typical"])
def test_a_built_in_creator_draws_the_same(example, creator):
    new = upgrade(example, creator, seed=3)
    assert new.scenario_table is None and links(new) == links(example)
    assert_same_scenarios(draw_scenarios(example, creator, seed=3), new)


def test_the_draws_of_a_users_creator_are_listed(example):
    def draw(case, index, rng):
        return panicum.Scenario(rng.uniform(0.1, 0.3), 0.1, rng.uniform(0, 9e4, 8))

    assert_same_scenarios(draw_scenarios(example, draw, 11), upgrade(example, draw, 11))


@pytest.mark.parametrize("creator", ["table", "paper"])
def test_a_supply_and_a_price_of_0_that_a_table_replaces(drought, creator):
    table = drought.scenario_table.assign(ethanol_price_usd_per_l=2.0, coal_price_usd_per_t=0.0)
    old = replace(drought, scenario_table=table).with_settings(
        {"counties.*.dry_supply_t": 0, "market.ethanol_price_usd_per_l": 0}
        | {f"scenarios.{k}": v for k, v in (UNCERTAIN | {"creator": creator}).items()}
    )
    assert_same_scenarios(draw_scenarios(old), upgrade(old))


@pytest.mark.parametrize(
    "listed",
    [
        {"roads": "county1,depot1,10\ncounty2,depot1,999", "deliveries": "site1,city1,5"},
        {"rails": ""},
        {"roads": "", "rails": "", "deliveries": ""},
    ],
)
def test_listed_and_empty_tables_of_arcs(cases, tmp_path, listed):
    folder = shutil.copytree(cases / "small-plain", tmp_path / "case")
    ends = {"roads": "county,depot", "rails": "depot,biorefinery"}
    for name, rows in listed.items():
        header = ends.get(name, "biorefinery,destination")
        (folder / f"{name}.csv").write_text(f"{header},distance_km\n{rows}\n")
    old = panicum.load_case(folder)
    assert links(upgrade(old)) == links(old)


def test_a_city_and_a_power_plant_may_share_an_id(example):
    plants = example.power_plants.assign(id=["dallas", "dallas-plant"])
    old = replace(example, power_plants=plants).with_settings({})
    new = upgrade(old)
    assert new.markets["id"].tolist() == ["dallas", "houston", "dallas-plant-plant", "dallas-plant"]
    assert new.chain.links["distance_km"].tolist() == old.chain.links["distance_km"].tolist()


def test_a_case_with_no_cities_sells_no_ethanol(example):
    market = replace(example.market, ethanol_demand_l=0)
    new = upgrade(replace(example, cities=example.cities[:0], market=market).with_settings({}))
    assert set(new.markets["product"]) == {"biochar"} and new.products["demand"]["ethanol"] == 0


@pytest.mark.slow
def test_the_command_keeps_the_optimum(cases, tmp_path):
    old = cases / "extended-outlets"
    assert main(["upgrade", str(old), str(tmp_path / "new")]) == 0
    expected_usd = json.loads((old / "expected.json").read_text())["optimum_usd"]
    assert optimum_usd(panicum.load_case(tmp_path / "new")) == pytest.approx(expected_usd, rel=1e-7)


def test_the_command_refuses_format_2(cases, tmp_path, capsys):
    assert main(["upgrade", str(cases / "chain-paper"), str(tmp_path / "new")]) == 2
    assert "in format 2 already" in capsys.readouterr().err
