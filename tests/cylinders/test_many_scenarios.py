"""Groups of scenarios and the trust region, on a newsvendor whose optimum is a quantile."""

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

import panicum

pytestmark = pytest.mark.usefixtures("one_pool")
RNG, PAPERS, PRICE, COST = np.random.default_rng(0), range(3), 5, 2
DEMANDS = RNG.uniform(10, 100, (47, len(PAPERS)))
CHANCES = RNG.random(len(DEMANDS)) ** 12  # Some are far below a solver's tolerance.
CHANCES /= CHANCES.sum()
NAMES = list(map(str, range(len(DEMANDS))))


def newsvendor(name, must_serve=0):
    m, demand = pyo.ConcreteModel(), DEMANDS[int(name)]
    m.order, m.sold = (pyo.Var(PAPERS, domain=pyo.NonNegativeReals) for _ in range(2))
    m.unsold = pyo.Var(PAPERS, domain=pyo.NonNegativeReals)
    m.stock = pyo.Constraint(PAPERS, rule=lambda _, i: m.sold[i] + m.unsold[i] == m.order[i])
    m.demand = pyo.Constraint(
        PAPERS, rule=lambda _, i: (must_serve * demand[i], m.sold[i], demand[i])
    )
    m.cost = pyo.Objective(expr=COST * sum(m.order.values()) - PRICE * sum(m.sold.values()))
    m._mpisppy_probability = CHANCES[int(name)]
    sputils.attach_root_node(m, 0, [m.order])
    return m


def least_cost(demands, must_serve):
    orders = np.maximum(demands, must_serve * demands.max())
    return min(COST * order - PRICE * CHANCES @ np.minimum(order, demands) for order in orders)


@pytest.mark.parametrize("must_serve", [0, 0.9])
def test_the_hub_closes_the_gap_with_a_few_groups(thresholds, must_serve):
    thresholds(
        cut_least_columns_in_all=0,
        last_resort_columns_in_all=0,
        group_columns=12,
        warm_columns_in_all=50,
    )
    keywords = {"must_serve": must_serve}
    run = panicum.solve_scenarios(newsvendor, NAMES, keywords, spokes="none", gap=1e-6, ranks=3)
    optimum = sum(least_cost(demands, must_serve) for demands in DEMANDS.T)
    assert run.statistics["strategy"]["cut_groups"] == [2, 3]
    assert run.status == "gap_reached"
    assert run.lower_bound <= optimum + 1e-9 <= run.upper_bound + 2e-9
