"""The bound that needs no LP, against values worked out by hand and optima from SciPy."""

import math

import pyomo.environ as pyo
import pytest

from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.source import Source
from panicum.cylinders.subproblems.floor import cost_floor


def mill(name, is_limited):
    from mpisppy.utils import sputils

    supply, price, probability = {"dry": (10, 2, 0.75), "wet": (80, 4, 0.25)}[name]
    m = pyo.ConcreteModel()
    m.open, m.sold = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.milled = pyo.Var(bounds=(0, None))
    m.supply = pyo.Constraint(expr=m.milled <= supply)
    m.capacity = pyo.Constraint(expr=m.milled <= 5 + 45 * m.open)
    if is_limited:
        m.output = pyo.Constraint(expr=m.sold == 0.5 * m.milled)
    m.cost = pyo.Objective(expr=7 + 10 * m.open + 0.1 * m.milled - price * m.sold)
    m._mpisppy_probability = probability
    sputils.attach_root_node(m, 0, [m.open])
    return m


def floor_of(*source, **risk):
    problem = compile_in_full(Source(*source, **risk)).problem
    return cost_floor(problem) * problem.money_unit


def test_each_scenario_gains_all_that_its_own_rows_allow():
    limited = mill, ["dry", "wet"], {"is_limited": True}
    assert floor_of(*limited) == pytest.approx(7 - 0.75 * 2 * 5 - 0.25 * 4 * 25)
    assert floor_of(*limited, cvar_weight=1, cvar_level=0.5) == pytest.approx(7 - 2 * 5)
    assert floor_of(mill, ["dry", "wet"], {"is_limited": False}) == -math.inf


def test_the_floor_of_a_drawn_model_is_under_its_optimum(script):
    finite = 0
    for drawn in map(script("drawn_models").Drawn, range(20)):
        floor = floor_of(drawn.scenario_creator, drawn.names, **drawn.risk)
        assert floor <= drawn.least_cost() + 1e-6 * drawn.money
        finite += math.isfinite(floor)
    assert finite >= 10
