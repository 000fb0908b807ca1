"""A scenario creator with a model of its own: which warehouses to open before demand is known.

panicum solve examples/own_model.py --scenarios 6 --set shortage_cost=12
"""

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils

import panicum

SITES, TOWNS = range(4), range(5)


def scenario_creator(name, shortage_cost):
    demand = np.random.default_rng(int(name.removeprefix("scen"))).integers(2, 30, len(TOWNS))
    m = pyo.ConcreteModel(name)
    m.open = pyo.Var(SITES, domain=pyo.Binary)
    m.ship = pyo.Var(SITES, TOWNS, domain=pyo.NonNegativeReals)
    m.short = pyo.Var(TOWNS, domain=pyo.NonNegativeReals)
    m.capacity = pyo.Constraint(SITES, rule=lambda m, i: sum(m.ship[i, :]) <= 40 * m.open[i])
    m.need = pyo.Constraint(TOWNS, rule=lambda m, j: sum(m.ship[:, j]) + m.short[j] >= demand[j])
    building = sum((100 + 15 * i) * m.open[i] for i in SITES)
    hauling = sum((1 + abs(i - j)) * m.ship[i, j] for i, j in m.ship)
    m.cost = pyo.Objective(expr=building + hauling + shortage_cost * sum(m.short.values()))
    sputils.attach_root_node(m, building, [m.open])
    return m


def scenario_names_creator(num_scens, start=0):
    return [f"scen{number}" for number in range(start, start + num_scens)]


def inparser_adder(cfg):
    cfg.add_to_config("shortage_cost", "for each unit of unmet demand", float, 12)


def kw_creator(cfg):
    return {"shortage_cost": cfg.shortage_cost}


if __name__ == "__main__":
    names = scenario_names_creator(6)
    run = panicum.solve_scenarios(scenario_creator, names, {"shortage_cost": 12}, gap=1e-6)
    print(f"{run.lower_bound:.2f} to {run.upper_bound:.2f}", run.first_stage)
