"""The general model against equations and optima that were written apart from it. No ranks."""

import json
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.models.model import Formulation
from panicum.scenario_creators.draws import draw_scenarios

CHAINS = sorted(path.name for path in (Path(__file__).parents[1] / "cases").glob("chain-*"))
# Of these, only the best design is evaluated.
SLOW_TO_PROVE = [
    f"chain-{name}"
    for name in ("everything", "wastes", "feedstocks", "paper", "typical", "seasons", "budget")
]
SEEDS = (13, 19, 37, 40, 120)


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize("name", ["floors", "carbon", "shocks", "direct", "markets", "paper"])
def test_the_reference_gives_the_known_cost_and_emissions_of_the_best_design(script, cases, name):
    folder, reading = cases / f"chain-{name}", script("literal_chain")
    literal, known = reading.LiteralChain(*reading.read_folder(folder)), expected(folder)
    models, design = literal.models(), panicum.Design.from_dict(known["design"])
    reference = script("exact_optimum").Reference(models, literal.probabilities, **literal.risk)
    assert reference.cost_of(design) == pytest.approx(known["optimum_usd"], abs=1)
    assert reference.net_co2e_t(design, 1e-7) == pytest.approx(known["net_co2e_t"], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAINS)
def test_the_tightened_model_has_the_known_optimum(script, cases, name):
    model = script("try_formulations").CompiledModel(panicum.load_case(cases / name))
    known = expected(cases / name)
    design = panicum.Design.from_dict(known["design"]) if name in SLOW_TO_PROVE else None
    assert model.least_cost_usd(design) == pytest.approx(known["optimum_usd"], rel=1e-7)


def test_the_quick_seeds_draw_every_feature(script):
    chains = script("drawn_chains")
    assert set(chains.FEATURES) == set().union(*(chains.DrawnChain(s).features for s in SEEDS))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_drawn_chain_costs_what_its_literal_equations_give(script, seed):
    verdicts = {found for *_, found in script("try_formulations").try_formulations([seed])}
    assert verdicts in ({"equal"}, {"both infeasible"})


def first_model(drawn, tighten=True):
    case = drawn.case()
    return Formulation(case, draw_scenarios(case), drawn.rules, tighten).build(0)


def rows_of(model):
    return {rows.name for rows in model.component_objects(pyo.Constraint)}


PAPERS = {"train_load", "haul_needs_depot", "depot_output", "residual_capacity", "train_needs_site"}


@pytest.mark.parametrize(
    ("features", "families"),
    [
        ("sizes", PAPERS),
        ("depot_storage", PAPERS | {"yearly_load"}),
        ("steps", PAPERS | {"cheap_haul_needs_depot"}),
        ("no_depots", {"haul_needs_site"}),
        ("rules", PAPERS - {"train_needs_site"} | {"load_needs_plant"}),
    ],
)
def test_each_inequality_is_added_where_it_applies(script, features, families):
    drawn = script("drawn_chains").DrawnChain(0, features.split())
    assert rows_of(first_model(drawn)) - rows_of(first_model(drawn, tighten=False)) == families


@pytest.mark.parametrize(
    ("origin", "place", "family"),
    [("county", "c1", "haul_needs_site"), ("depot", "d0", "shipment_needs_site")],
)
def test_a_site_that_needs_no_contract_has_no_residual_capacity_row(script, origin, place, family):
    drawn = script("drawn_chains").DrawnChain(0, [])
    rates = {"usd_per_t": 5, "usd_per_t_km": 0.1}
    drawn.add("modes", id="lorry", origin=origin, destination="biorefinery", **rates)
    drawn.add("links", mode="lorry", origin=place, destination="b1", distance_km=50)
    model = first_model(drawn)
    assert {site for site, *_ in model.residual_capacity} == {"b0"}
    assert all("b1" in key for key in model.component(family))


def test_a_far_market_is_kept_if_burning_more_fuel_on_the_way_might_pay(script):
    drawn = script("drawn_chains").DrawnChain(0, ["fuel", "carbon_price"])
    oil = drawn.tables["products"][-1]
    oil["avoided_co2e_kg"] = 0
    assert {market for _, market, *_ in first_model(drawn).delivered} == {"near"}
    oil["avoided_co2e_kg"] = -50
    assert {market for _, market, *_ in first_model(drawn).delivered} == {"near", "far"}
