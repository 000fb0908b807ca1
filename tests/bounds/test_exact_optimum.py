import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest

REFERENCE = runpy.run_path(str(Path(__file__).with_name("exact_optimum.py")))


def test_the_reference_keeps_every_digit_of_its_inputs():
    demand_l, made_l = 11861611744.201324, 11861611743.5
    model = pyo.ConcreteModel()
    for name in REFERENCE["FIRST_STAGE"]:
        model.add_component(name, pyo.Var([]))
    model.made_l, model.bought_l = pyo.Var(bounds=(0, made_l)), pyo.Var(bounds=(0, None))
    model.demand = pyo.Constraint(expr=model.made_l + model.bought_l >= demand_l)
    model.cost_usd = pyo.Objective(expr=0.7 * model.bought_l + 0.1)
    cost_usd = REFERENCE["ScenarioLp"](model).cost([])
    assert cost_usd == pytest.approx(0.7 * (demand_l - made_l) + 0.1, rel=1e-12)
