"""Trucks are hired before the demand is known, and then carry whole loads."""

import math
import runpy
from itertools import product
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

import panicum
from panicum.cylinders.benders.separator import Separator
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.source import Source

pytestmark = pytest.mark.usefixtures("one_pool")
RULES = Path(__file__).parents[2] / "examples" / "rules.py"
CAPACITY, HIRE, LOAD, EARNS = np.array([5, 7, 11]), np.array([3.1, 5.3, 7.4]), 4, 6
LOADS = {"few": 1, "some": 2, "many": 4}
TREE = {"cut_columns_for_each_decision": 1e-9, "cut_least_columns_in_all": 0}


def trucks(name, domain=pyo.Binary):
    m, places = pyo.ConcreteModel(), range(3)
    m.hired = pyo.Var(places, domain=domain, bounds=(0, 1))
    m.loads = pyo.Var(places, domain=pyo.NonNegativeIntegers)
    m.fit = pyo.Constraint(places, rule=lambda _, i: LOAD * m.loads[i] <= CAPACITY[i] * m.hired[i])
    m.offered = pyo.Constraint(expr=sum(m.loads.values()) <= LOADS[name])
    m.cost = pyo.Objective(expr=HIRE @ list(m.hired.values()) - EARNS * sum(m.loads.values()))
    sputils.attach_root_node(m, 0, [m.hired])
    return m


def costs_of(hired):
    room = (CAPACITY * hired / LOAD + 1e-9).astype(int).sum()
    return HIRE @ hired - EARNS * np.minimum(room, list(LOADS.values()))


def least(shares):
    return min(costs_of(np.array(hired)).mean() for hired in product(*shares))


@pytest.mark.parametrize("method", ["ef", "lshaped", "ph"])
def test_each_method_proves_the_optimum_of_whole_loads(method):
    run = panicum.solve_scenarios(trucks, LOADS, method=method, gap=1e-7, ranks=3)
    assert (run.lower_bound, run.upper_bound) == pytest.approx([least([(0, 1)] * 3)] * 2)


def test_integer_cuts_alone_close_the_gap(thresholds):
    thresholds(**TREE, last_resort_columns_in_all=0)
    run = panicum.solve_scenarios(trucks, LOADS, spokes="none", gap=1e-7, ranks=3)
    assert (run.lower_bound, run.upper_bound) == pytest.approx([least([(0, 1)] * 3)] * 2)


def test_an_integer_cut_touches_at_its_design_and_holds_at_all_others(run_of):
    problem = compile_in_full(Source(trucks, LOADS)).problem
    run, designs = run_of(problem), np.array(list(product([0.0, 1.0], repeat=3)))
    separator = Separator(run, Team(None, run.clock), Followers.of(problem.program(0)))
    points, costs = problem.values_from_model(designs), np.array(list(map(costs_of, designs)))
    for place, point in enumerate(points):
        cuts, _ = separator.integer_cuts(point, separator.cuts_at(point)[0])
        heights = problem.money_unit * np.array([[cut.at(x) for cut in cuts] for x in points])
        assert heights[place] == pytest.approx(costs[place], abs=1e-6)
        assert (heights <= costs + 1e-6).all()


@pytest.mark.parametrize("last_resort", [0, math.inf])
def test_a_continuous_first_stage_is_closed_too(thresholds, last_resort):
    thresholds(last_resort_columns_in_all=last_resort)
    optimum = least([np.arange(0, capacity + 1, LOAD) / capacity for capacity in CAPACITY])
    run = panicum.solve_scenarios(trucks, LOADS, {"domain": pyo.Reals}, gap=0.01, ranks=3)
    assert run.status == "gap_reached"
    assert run.lower_bound - 1e-6 <= optimum <= run.upper_bound + 1e-6


def test_a_rule_may_count_in_whole_numbers_and_a_checkpoint_knows_it(tmp_path):
    whole_crews = runpy.run_path(str(RULES))["whole_crews"]

    def any_share(model, case, scenario):
        whole_crews(model, case, scenario)
        model.crews.domain = pyo.NonNegativeReals

    case, out = panicum.load_case("example"), tmp_path / "out"
    given = {"scenarios": 2, "gap": 1e-6, "ranks": 3}
    result = panicum.solve(case, extend=[whole_crews], out=out, **given)
    model = panicum.export(
        case, tmp_path / "ef", scenarios=2, extend=[whole_crews], extensive=True, tighten=False
    )[0]
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.readModel(str(model))
    highs.run()
    assert result.upper_bound_usd == pytest.approx(highs.getObjectiveValue(), rel=2e-6)
    assert panicum.solve(case, extend=[any_share], **given).upper_bound_usd < result.lower_bound_usd
    with pytest.raises(panicum.CaseError, match="rule"):
        panicum.solve(case, extend=[any_share], out=out, resume=True, **given)
