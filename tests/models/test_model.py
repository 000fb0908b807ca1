import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum.common.risk import RiskMeasure
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.aggregation import Aggregate, aggregated_relaxation
from panicum.models.model import Formulation
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.instance import Instance

ONE_CHAIN = {
    "case.toml": 'format = 1\nname = "One chain"\n[market]\nbiodiesel_value_usd_per_l = 0.01\n',
    "counties.csv": "id,dry_supply_t\nc,160000\n",
    "depots.csv": "id,annual_cost_usd,capacity_t\nd,1000000,300000\n",
    "biorefineries.csv": "id,technology,annual_cost_usd,capacity_t\nb,p,2000000,800000\n",
    "technologies.csv": "id,processing_usd_per_t,biochar_share,oil_share,ethanol_l_per_t_oil,"
    "biodiesel_l_per_t_oil\np,50,0.2,0.5,200,100\n",
    "cities.csv": "id\ncity\n",
    "power_plants.csv": "id\nplant\n",
    "roads.csv": "county,depot,distance_km\nc,d,100\n",
    "rails.csv": "depot,biorefinery,distance_km\nd,b,500\n",
    "deliveries.csv": "biorefinery,destination,distance_km\nb,city,200\nb,plant,50\n",
}


def build_model(case, scenarios=None, rules=(), tighten=True):
    return Formulation(case, scenarios or draw_scenarios(case), rules, tighten).build(0)


def optimum(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost_usd)


@pytest.fixture
def plain(cases):
    case = panicum.load_case(cases / "small-plain")
    return case, draw_scenarios(case)


@pytest.mark.parametrize("tighten", [False, True])
def test_one_chain_costs_what_the_papers_equations_give_on_paper(tmp_path, tighten):
    for name, text in ONE_CHAIN.items():
        (tmp_path / name).write_text(text)
    case = panicum.load_case(tmp_path)
    scenarios = draw_scenarios(case, lambda *_: panicum.Scenario(moisture=0.2, ash=0.1), count=1)
    grinder_kwh, shear_kwh = 26.621804, 44.44209  # Eqs. (30) and (31)
    quality_usd = 0.07 * (grinder_kwh + shear_kwh) * 1.02 + 1.6 + 0.4 + 1.1
    wet_t, dry_t, biochar_t, ethanol_l, diesel_l = 200_000, 160_000, 32_000, 16e6, 8e6
    expected_usd = (
        1e6 + 2e6 + 3_066_792
        + wet_t * (4.82 + 7 + quality_usd)
        + dry_t * (2.55 + 10 + 50)
        + biochar_t * (4.82 + 3.5) + ethanol_l * 0.000789 * (5.5 + 14) - 0.01 * diesel_l
        + (5.41e6 - biochar_t) * 33.72 + (1.736e9 - ethanol_l) * 2.8
    )  # fmt: skip
    assert optimum(build_model(case, scenarios, tighten=tighten)) == pytest.approx(
        expected_usd, abs=5
    )


@pytest.mark.slow
def test_tightening_raises_the_relaxation_and_keeps_the_optimum(cases):
    case = panicum.load_case(cases / "small-technologies")
    literal, tight = (build_model(case, tighten=flag) for flag in (False, True))
    assert optimum(tight) == pytest.approx(optimum(literal), rel=1e-7)
    for model in (literal, tight):
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    assert optimum(tight) > optimum(literal) + 1e6


def test_only_the_nearest_outlet_is_kept_unless_demand_or_a_rule_could_want_another(cases):
    def routes(name, rules=()):
        case = panicum.load_case(cases / name)
        return len(build_model(case, rules=rules).ethanol_l)

    assert routes("small-demand") == 4
    assert routes("extended-outlets") == routes("small-demand", [lambda *_: None]) == 8


def test_aggregation_is_disabled_when_a_varying_column_may_be_negative(plain):
    compiled = compile_in_full(Instance(*plain).source()).problem
    programs = [compiled.program(index) for index in range(2)]
    assert aggregated_relaxation([Aggregate.of(p, 0.5) for p in programs], programs[0]) is not None
    signed = [replace(p, lower=p.lower - 1) for p in programs]
    assert aggregated_relaxation([Aggregate.of(p, 0.5) for p in signed], signed[0]) is None


def test_cvar_splits_the_scenario_that_straddles_the_tail():
    risk = RiskMeasure(np.array([0.5, 0.4, 0.1]), cvar_weight=0.5, cvar_level=0.75)
    costs = np.array([10.0, 20.0, 50.0])
    assert risk.objective(costs) == pytest.approx(0.5 * 18 + 0.5 * (0.1 * 50 + 0.15 * 20) / 0.25)
    assert risk.adjusted_probabilities(costs[::-1]) @ costs < risk.objective(costs)


@pytest.mark.parametrize("table", [None, "roads", "rails", "deliveries"])
def test_a_released_rule_may_slice_the_flows_even_where_there_are_no_arcs(tmp_path, table):
    for name, text in ONE_CHAIN.items():
        (tmp_path / name).write_text(text.split()[0] if name == f"{table}.csv" else text)
    counts = {}

    def count(model, *_):
        counts["roads"] = len(list(model.trucked_t["c", :, :])), len(model.roads)
        counts["rails"] = len(list(model.railed_t[:, "b", "p"])), len(model.rails)
        counts["deliveries"] = len(list(model.ethanol_l["b", :])), len(model.biochar_routes)
        model.own = pyo.Constraint(expr=sum(model.processed_t[:, "p"]) <= 1)

    build_model(panicum.load_case(tmp_path), rules=[count])
    assert counts == {name: (0, 0) if name == table else (1, 1) for name in counts}


@pytest.mark.parametrize("name", ["small-diesel", "chain-floors"])
def test_a_model_survives_pickling_and_cloning(cases, name):
    model = build_model(panicum.load_case(cases / name))
    copies = pickle.loads(pickle.dumps(model)), model.clone()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    for other in copies:
        assert all(row.model() is other for row, _ in other._floors)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(other)
        assert optimum(other) == pytest.approx(optimum(model), rel=1e-9)
    if name == "small-diesel":
        for other in copies:
            assert all(flow.model() is other for flow in other.trucked_t[:, :, "pyrolysis"])
