"""Moving one class of sites at a time, on a chain whose best design can be seen by eye."""

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.heuristics.relocation import Relocation
from panicum.cylinders.heuristics.search import Search
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.subproblems.recourse import RecourseSolver
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

PLACES = range(6)
SUPPLIES = {"usual": {1: 10}, "also usual": {1: 10}, "lean": {1: 5, 4: 5}}


def two_levels(name):
    """Places lie on a line. A unit costs 3 a step to its depot, and 1 a step on to its plant."""
    from mpisppy.utils import sputils

    m, supply = pyo.ConcreteModel(), SUPPLIES[name]
    m.depot, m.plant = (pyo.Var(PLACES, domain=pyo.Binary) for _ in range(2))
    m.inward, m.onward = (pyo.Var(PLACES, PLACES, bounds=(0, None)) for _ in range(2))
    m.rows = pyo.ConstraintList()
    for i in PLACES:
        m.rows.add(sum(m.inward[i, :]) == supply.get(i, 0))
        m.rows.add(sum(m.inward[:, i]) == sum(m.onward[i, :]))
        m.rows.add(sum(m.onward[:, i]) <= 10 * m.plant[i])
        for j in PLACES:
            m.rows.add(m.inward[i, j] <= supply.get(i, 1) * m.depot[j])
    m.cost = pyo.Objective(
        expr=4 * sum(m.depot.values())
        + 50 * sum(m.plant.values())
        + sum(abs(i - j) * (3 * m.inward[i, j] + m.onward[i, j]) for i, j in m.inward)
    )
    sputils.attach_root_node(m, 0, [m.depot, m.plant])
    return m


def test_a_design_at_the_wrong_end_moves_to_the_supply_and_gains_a_depot_for_the_lean_year(run_of):
    problem = compile_in_full(Source(two_levels, list(SUPPLIES), None, 0, 0.9)).problem

    def evaluated(design):
        solver = RecourseSolver(problem, design, Clock())
        costs = np.array([solver.solve(index).cost for index in range(len(problem))])
        return Solution(design, costs, problem.risk.objective(costs), {})

    start = evaluated(problem.values_from_model(np.tile(np.eye(6)[5], 2)))
    relocation = Relocation(Search(run_of(problem), Team(None, Clock())))
    moved = evaluated(relocation.moved(start, np.zeros(problem.first_stage)))
    assert problem.chosen(moved.design) == {("depot", 1): 1, ("depot", 4): 1, ("plant", 1): 1}
    assert moved.objective * problem.money_unit == pytest.approx(50 + 2 * 4 + 5 * 3 / 3)


@pytest.mark.parametrize("is_large", [False, True])
def test_a_large_chain_with_trains_is_searched_by_sites_and_not_by_swaps(
    cases, run_of, thresholds, is_large
):
    large = {"large_columns": 0, "large_columns_in_all": 0} if is_large else {}
    thresholds(cut_columns_for_each_decision=1e-9, cut_least_columns_in_all=0, **large)
    case = panicum.load_case(cases / "four-counties")
    problem = compile_in_full(Instance(case, draw_scenarios(case)).source()).problem
    strategy = run_of(problem).strategy
    assert (strategy.uses_hints, strategy.master == "cuts") == (is_large, not is_large)
