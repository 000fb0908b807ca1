"""The rules of the results and the checkpoint beside this file. They hold hashes of its text."""

import pyomo.environ as pyo


def budget(model, case, scenario):
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= 120e6)


def road_toll(model, case, scenario):
    model.cost_usd.expr += 2.0 * sum(model.trucked_t.values())


def must_process(model, case, scenario):
    model.must_process = pyo.Constraint(expr=sum(model.processed_t.values()) >= 100_000)
