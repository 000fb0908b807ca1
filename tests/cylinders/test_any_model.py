"""`solve_scenarios` on other people's models, with optima that are known independently."""

import ast
import json
import math
import re
import runpy
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum import scenario_creators

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
NETDES = Path(__file__).parents[2] / "benchmarks" / "netdes.py"


def names(count):
    return [f"scen{number}" for number in range(count)]


def certify(problem, optimum, sense=1):
    """L-shaped proves the optimum; PH brackets it, with a design within 5%."""
    proof = panicum.solve_scenarios(*problem, method="lshaped", gap=1e-7)
    assert proof.status == "gap_reached"
    assert [proof.lower_bound, proof.upper_bound] == pytest.approx([optimum] * 2, rel=1e-6)
    hedged = panicum.solve_scenarios(*problem, method="ph", gap=0.01, max_iterations=3)
    assert (hedged.upper_bound if sense > 0 else hedged.lower_bound) == pytest.approx(
        optimum, rel=0.05
    )
    for run in (proof, hedged):
        excess = (run.bounds["value"] - optimum) / abs(optimum)
        assert (excess * np.where(run.bounds["side"] == "lower", 1, -1) <= 1e-6).all()
        assert {run.lower_bound_by, run.upper_bound_by} <= set(run.bounds["cylinder"])
    assert hedged.hub_iterations <= 3
    assert proof.hub_bound is None or sense * (proof.hub_bound - optimum) <= 1e-6 * abs(optimum)
    return proof


@pytest.mark.parametrize("sense", [1, -1])
def test_the_farmer_of_birge_and_louveaux(sense):
    from mpisppy.tests.examples import farmer

    keywords = {"num_scens": 3, "sense": pyo.minimize if sense > 0 else pyo.maximize}
    run = certify((farmer.scenario_creator, names(3), keywords), -108_390 * sense, sense)
    acres = {"CORN0": 80, "SUGAR_BEETS0": 250, "WHEAT0": 170}
    assert run.first_stage == pytest.approx({f"DevotedAcreage[{c}]": a for c, a in acres.items()})
    designs = run.bounds[run.bounds["side"] == ("upper" if sense > 0 else "lower")]
    assert "lagrangian" not in set(designs["cylinder"])


def test_apl1p_whose_first_stage_has_no_upper_bound():
    from mpisppy.tests.examples import apl1p

    certify((apl1p.scenario_creator, names(6), {"num_scens": 6}), 25_036.30)


def attach(model, *first_stage):
    from mpisppy.utils import sputils

    sputils.attach_root_node(model, 0, list(first_stage))
    return model


@pytest.mark.parametrize(("name", "optimum"), [("10-10-H", 27_523.7), ("10-30-L", 99_949.8)])
def test_network_design_where_most_designs_are_infeasible(shared, name, optimum):
    file = shared / "public" / "netdes" / f"network-{name}-01.dat"
    certify(runpy.run_path(str(NETDES))["arguments_for"](file), optimum)


@pytest.mark.parametrize("name", ["four-counties", "chain-risk"])
def test_our_own_creator(cases, name):
    case = panicum.load_case(cases / name)
    expected = json.loads((cases / name / "expected.json").read_text())
    count = len(case.scenario_table)
    problem = scenario_creators.scenario_creator, names(count), {"case": case}
    run = certify(problem, expected["optimum_usd"])
    assert ("value_at_risk_usd" in run.first_stage) == (name == "chain-risk")


def newsvendor(name, demand, price=3.0, cost=1.0):
    m = pyo.ConcreteModel()
    m.order, m.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, demand[name]))
    m.stock = pyo.Constraint(expr=m.sold <= m.order)
    unit_cost = cost[name] if isinstance(cost, dict) else cost
    m.profit = pyo.Objective(expr=price * m.sold - unit_cost * m.order, sense=pyo.maximize)
    return attach(m, m.order)


def test_the_creator_is_called_once_for_each_scenario_so_it_may_draw_without_a_seed():
    drawn = []

    def unseeded(name):
        drawn.append(np.random.default_rng().uniform(10, 20))
        return newsvendor(name, {name: drawn[-1]})

    spokes = "stock-subgradient,xhat"
    run = panicum.solve_scenarios(
        unseeded, names(4), method="stock-lshaped", spokes=spokes, gap=1e-7
    )
    assert len(drawn) == 4
    best = max(3 * np.minimum(order, drawn).mean() - order for order in drawn)
    assert [run.lower_bound, run.upper_bound] == pytest.approx([best] * 2, rel=1e-6)


DEMAND = {"low": 10, "high": 30}


def test_risk_looks_at_the_lowest_profits():
    problem = newsvendor, list(DEMAND), {"demand": DEMAND}
    assert panicum.solve_scenarios(*problem).first_stage == pytest.approx({"order": 30})
    careful = panicum.solve_scenarios(*problem, cvar_weight=1, cvar_level=0.5)
    assert (careful.first_stage["order"], careful.lower_bound) == pytest.approx((10, 20))


def test_a_model_may_be_bounded_although_a_scenario_is_not():
    keywords = {"demand": DEMAND, "cost": {"low": 3, "high": -1}}
    run = panicum.solve_scenarios(newsvendor, list(DEMAND), keywords, gap=1e-7)
    assert (run.status, run.upper_bound) == ("gap_reached", pytest.approx(30))


def test_an_optimum_of_zero_has_a_gap_of_zero():
    run = panicum.solve_scenarios(newsvendor, list(DEMAND), {"demand": DEMAND, "price": 0.5})
    assert (run.status, run.lower_bound, run.gap) == ("gap_reached", 0, 0)


@pytest.mark.parametrize("method", ["lshaped", "ph", "ef", "stock-ph", "stock-lshaped"])
def test_a_model_without_an_answer_says_which_kind(method):
    def contrary(name):
        model = newsvendor(name, DEMAND)
        model.exactly = pyo.Constraint(expr=model.order == DEMAND[name])
        return model

    options = {"method": method, "max_iterations": 3, "ranks": 3}
    with pytest.raises(panicum.SolveError, match="is infeasible"):
        panicum.solve_scenarios(contrary, list(DEMAND), **options)
    with pytest.raises(panicum.SolveError, match="is unbounded"):
        panicum.solve_scenarios(newsvendor, list(DEMAND), {"demand": DEMAND, "cost": -1}, **options)


def test_without_time_there_is_no_first_stage():
    run = panicum.solve_scenarios(newsvendor, list(DEMAND), {"demand": DEMAND}, time_limit=1e-9)
    assert (run.status, run.first_stage, run.gap, len(run.bounds)) == ("time_limit", None, None, 0)


def test_a_false_hint_changes_no_answer(warehouses):
    (creator, *rest), optimum = warehouses

    def hinted(name, **keywords):
        model = creator(name, **keywords)
        model.panicum_hints = panicum.Hints(lazy_rows=["capacity", "need"])
        return model

    run = panicum.solve_scenarios(hinted, *rest, gap=1e-7)
    assert math.isclose(run.lower_bound, optimum, rel_tol=1e-6)


def test_the_solver_holds_no_word_of_the_chain():
    words = "depot|train|ethanol|biorefiner|biochar|count(y|ies)|harvest|moisture|truck|rail|texas"
    for file in (Path(panicum.__file__).parent / "cylinders").rglob("*.py"):
        assert not re.search(rf"(?<![a-z])({words})", file.read_text(), re.IGNORECASE), file


def test_the_solver_has_no_circle_of_imports_even_for_typing():
    package, imports = Path(panicum.__file__).parent, {}
    for file in (package / "cylinders").rglob("*.py"):
        parts = file.relative_to(package).with_suffix("").parts
        found = imports[".".join(["panicum", *parts])] = set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                found |= {node.module, *(f"{node.module}.{name.name}" for name in node.names)}
    order = list(TopologicalSorter(imports).static_order())  # raises, and names the circle
    assert order.index("panicum.cylinders.run") < order.index("panicum.cylinders.wheel")


def wells(name):
    """Too many decisions for one quick MIP, no hints, and building nothing is infeasible."""
    from mpisppy.utils import sputils

    m, places = pyo.ConcreteModel(), range(400)
    m.drill = pyo.Var(places, domain=pyo.Binary)
    m.pump = pyo.Var(places, bounds=(0, None))
    m.capacity = pyo.Constraint(places, rule=lambda m, i: m.pump[i] <= m.drill[i])
    m.demand = pyo.Constraint(expr=sum(m.pump.values()) >= int(name))
    m.cost = pyo.Objective(expr=sum((1000 - 2 * i) * m.drill[i] + i * m.pump[i] for i in places))
    sputils.attach_root_node(m, 0, [m.drill])
    return m


def test_with_no_hints_the_first_design_is_all_that_the_cheapest_flows_use():
    result = panicum.solve_scenarios(wells, ["1", "3"], gap=1e-6, time_limit=60)
    designs = result.bounds.query("side == 'upper' and cylinder == 'xhat'")["value"]
    assert designs.iloc[0] == pytest.approx(1000 + 998 + 996 + (0 + 3) / 2)
    assert result.upper_bound == pytest.approx(202 + 204 + 206 + (397 + 397 + 398 + 399) / 2)
