"""A user's own creator and rules."""

import pyomo.environ as pyo

import panicum


def harvest(case, index, rng, worst=0.5):
    return panicum.Scenario(
        moisture=0.15 + 0.01 * (index % 5),
        ash=rng.uniform(0.05, 0.15, len(case.counties)),
        dry_supply_t=case.counties["dry_supply_t"] * rng.uniform(worst, 1.2),
    )


def toll(model, case, scenario):
    model.cost_usd.expr += 2.0 * sum(model.trucked_t.values())


def budget(model, case, scenario):
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= 112e6)


def too_much(model, case, scenario):
    model.too_much = pyo.Constraint(expr=sum(model.processed_t.values()) >= 2e6)
