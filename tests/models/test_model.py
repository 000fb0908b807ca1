import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum.common.risk import RiskMeasure
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.aggregation import Aggregate, aggregated_relaxation
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.models import schema
from panicum.models.design import design_of, vector_of
from panicum.models.model import BLOCKS, Formulation
from panicum.models.sparse import Sums
from panicum.results.designs import read_design
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

ONE_CHAIN = {
    "case.toml": 'format = 2\nname = "One chain"\n[quality]\nmodel = "paper"\n',
    "counties.csv": "id\nc\n",
    "feedstocks.csv": "id,moisture,ash\ngrass,0.2,0.1\n",
    "supply.csv": "county,feedstock,dry_supply_t\nc,grass,160000\n",
    "depots.csv": "id,annual_cost_usd,capacity_t\nd,1000000,300000\n",
    "biorefineries.csv": "id,technology,annual_cost_usd,capacity_t\nb,p,2000000,800000\n",
    "technologies.csv": "id,processing_usd_per_t\np,50\n",
    "yields.csv": "technology,feedstock,product,per_dry_t\n"
    "p,grass,biochar,0.2\np,grass,ethanol,100\np,grass,biodiesel,50\n",
    "products.csv": "id,unit,price_usd,demand,kg_per_unit,fuel_value_usd\n"
    "ethanol,l,2.8,1.736e9,0.789,\nbiochar,t,33.72,5.41e6,1000,\nbiodiesel,l,0,,,0.01\n",
    "markets.csv": "id,product\ncity,ethanol\nplant,biochar\n",
    "modes.csv": "id,origin,destination,usd_per_t,usd_per_t_km,annual_cost_usd,capacity_t,product\n"
    "road,county,depot,4.82,0.07,,,\nrail,depot,biorefinery,2.55,0.02,3066792,338000,\n"
    "tanker,biorefinery,market,5.5,0.07,,,ethanol\ntruck,biorefinery,market,4.82,0.07,,,biochar\n",
    "links.csv": "mode,origin,destination,distance_km\n"
    "road,c,d,100\nrail,d,b,500\ntanker,b,city,200\ntruck,b,plant,50\n",
}


def build_model(case, scenarios=None, rules=(), tighten=True):
    return Formulation(case, scenarios or draw_scenarios(case), rules, tighten).build(0)


def optimum(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.cost_usd)


@pytest.fixture
def one_chain(tmp_path):
    for name, text in ONE_CHAIN.items():
        (tmp_path / name).write_text(text)
    return panicum.load_case(tmp_path)


@pytest.mark.parametrize("tighten", [False, True])
def test_one_chain_costs_what_the_papers_equations_give_on_paper(one_chain, tighten):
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
    assert optimum(build_model(one_chain, tighten=tighten)) == pytest.approx(expected_usd, abs=5)


@pytest.mark.slow
def test_tightening_raises_the_relaxation_and_keeps_the_optimum(cases):
    case = panicum.load_case(cases / "chain-paper")
    literal, tight = (build_model(case, tighten=flag) for flag in (False, True))
    assert optimum(tight) == pytest.approx(optimum(literal), rel=1e-7)
    for model in (literal, tight):
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    assert optimum(tight) > optimum(literal) + 1e6


def test_a_tightening_adds_rows_and_rewrites_none(one_chain):
    literal, tight = (build_model(one_chain, tighten=flag) for flag in (False, True))
    for row in literal.component_data_objects(pyo.Constraint):
        assert str(tight.component(row.parent_component().name)[row.index()].expr) == str(row.expr)
    assert literal.train_capacity.active and not tight.train_capacity.active
    assert list(tight.train_load) == list(tight.train_capacity)


def test_only_the_nearest_outlet_is_kept_unless_demand_or_a_rule_could_want_another(cases):
    case = panicum.load_case(cases / "chain-paper")
    assert len(build_model(case).delivered) == 8
    assert len(build_model(case, rules=[lambda *_: None]).delivered) == 16
    capped = case.with_settings({"markets.*.demand": 1e8})
    assert len(build_model(capped).delivered) == 16


def test_a_new_kind_of_decision_needs_only_its_block_and_the_schema(one_chain, monkeypatch):
    def add_variables(m, network):
        m.built_t = pyo.Var(m.plant_options, bounds=(0, 1e6))

    def add_constraints(m, network):
        m.within = pyo.Constraint(expr=sum(m.converted_t.values()) <= m.built_t["b", "p", ""])

    def add_costs(m, network, usd, co2e_t):
        usd["biorefineries"] += Sums({"": 2 * m.built_t["b", "p", ""]})

    block = SimpleNamespace(**{f.__name__: f for f in (add_variables, add_constraints, add_costs)})
    decisions = (*schema.DECISIONS, schema.Variable("built_t", "", schema.PLANT, schema.DRY_T))
    before_usd = optimum(build_model(one_chain))
    monkeypatch.setattr("panicum.models.model.BLOCKS", (*BLOCKS, block))
    for module in ("model", "design"):
        monkeypatch.setattr(f"panicum.models.{module}.DECISIONS", decisions)

    problem = compile_in_full(Instance(one_chain, draw_scenarios(one_chain)).source()).problem
    found = IntegerSolver("highs", Clock()).solve(problem.program(0), 0)
    assert found.bound * problem.money_unit == pytest.approx(before_usd + 320_000, abs=5)
    vector = problem.rounded(found.solutions[-1])
    design = design_of(one_chain, problem.chosen(vector))
    assert design.to_dict()["biorefineries"][0]["built_t"] == pytest.approx(160_000)
    assert read_design(design.to_dict(), one_chain) == design != replace(design, amounts=())
    np.testing.assert_allclose(vector_of(one_chain, problem, design), vector)


def test_aggregation_is_disabled_when_a_varying_column_may_be_negative(cases):
    case = panicum.load_case(cases / "chain-paper")
    compiled = compile_in_full(Instance(case, draw_scenarios(case)).source()).problem
    programs = [compiled.program(index) for index in range(2)]
    assert aggregated_relaxation([Aggregate.of(p, 0.5) for p in programs], programs[0]) is not None
    signed = [replace(p, lower=p.lower - 1) for p in programs]
    assert aggregated_relaxation([Aggregate.of(p, 0.5) for p in signed], signed[0]) is None


def test_cvar_splits_the_scenario_that_straddles_the_tail():
    risk = RiskMeasure(np.array([0.5, 0.4, 0.1]), cvar_weight=0.5, cvar_level=0.75)
    costs = np.array([10.0, 20.0, 50.0])
    assert risk.objective(costs) == pytest.approx(0.5 * 18 + 0.5 * (0.1 * 50 + 0.15 * 20) / 0.25)
    assert risk.adjusted_probabilities(costs[::-1]) @ costs < risk.objective(costs)


def test_a_rule_may_slice_a_variable_that_has_no_members(one_chain):
    model = build_model(one_chain)
    assert list(model.direct_wet_t["c", :, :, :, :]) == list(model.depot_stock_t["d", :, :]) == []


def test_a_model_survives_pickling_and_cloning(cases):
    model = build_model(panicum.load_case(cases / "chain-floors"))
    copies = pickle.loads(pickle.dumps(model)), model.clone()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    for other in copies:
        assert all(row.model() is other for row, _ in other._floors)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(other)
        assert optimum(other) == pytest.approx(optimum(model), rel=1e-9)
