"""The bound that needs no LP, against values worked out by hand and optima from SciPy."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from panicum.common.risk import RiskMeasure
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.parts import parts_of
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.template import Template
from panicum.cylinders.solvers.watch import Watch
from panicum.cylinders.source import Source
from panicum.cylinders.subproblems.floor import cost_floor


def floor_of_a_mill(has_capacity, cvar_weight=0):
    """Its first scenario has the least supply, whose limit would be false for the second."""
    m = pyo.ConcreteModel()
    m.supply, m.yield_, m.price = (pyo.Param(initialize=1, mutable=True) for _ in range(3))
    m.open, m.sold = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.by_side = pyo.Constraint(expr=m.sold <= m.supply)
    m.by_constant = pyo.Constraint(expr=m.sold - m.supply <= 1)
    m.by_coefficient = pyo.Constraint(expr=m.sold <= m.yield_ * m.open)
    if has_capacity:
        m.capacity = pyo.Constraint(expr=m.sold <= 50 * m.open)
    m.cost = pyo.Objective(expr=7 + 10 * m.open - m.price * m.sold)
    values = [np.array([1.0, 1, 2]), np.array([40.0, 40, 4])]
    names = ["supply", "yield_", "price"]
    template = Template(parts_of(m, [m.open], ()), parameters=names, largest=values[1])
    risk = RiskMeasure(np.array([0.75, 0.25]), cvar_weight, 0.5)
    problem = Problem(["dry", "wet"], [template] * 2, values, risk)
    return cost_floor(problem, Watch()) * problem.money_unit


def test_only_rows_that_all_scenarios_share_limit_a_gain():
    assert floor_of_a_mill(True) == pytest.approx(7 - 50 * (0.75 * 2 + 0.25 * 4))
    assert floor_of_a_mill(True, cvar_weight=1) == pytest.approx(7 - 50 * 2)
    assert floor_of_a_mill(False) == -math.inf


def test_the_floor_of_a_drawn_model_is_under_its_optimum(script):
    finite = 0
    for drawn in map(script("drawn_models").Drawn, range(20)):
        source = Source(drawn.scenario_creator, drawn.names, **drawn.risk)
        problem = compile_in_full(source).problem
        floor = cost_floor(problem, Watch()) * problem.money_unit
        assert floor <= drawn.least_cost() + 1e-6 * drawn.money
        finite += math.isfinite(floor)
    assert finite >= 10
