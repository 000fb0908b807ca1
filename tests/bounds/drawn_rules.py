"""Rules drawn from a seed. Each adds one block to the model."""

from functools import partial

import numpy as np
import pyomo.environ as pyo


def draw_rules(seed, scales):
    rng = np.random.default_rng([seed, 1])
    kinds = [chain, chain, chain, budget, least_output, soft_floor, either_or, idle_train, rebate]
    chosen = rng.choice(len(kinds), rng.choice([0, 0, 1, 1, 2, 3]))
    return [
        partial(_apply, kind=kinds[k], seed=[seed, 2, place], scales=scales)
        for place, k in enumerate(chosen)
    ]


def _apply(model, case, scenario, kind, seed, scales):
    block = pyo.Block(concrete=True)
    model.add_component(f"{kind.__name__}{seed[-1]}", block)
    kind(model, block, scenario, np.random.default_rng(seed), scales)


def chain(model, block, scenario, rng, scales):
    """A credit or a tax, reached through variables that each have a unit of their own."""
    amount, typical = [
        (model.first_stage_cost_usd, 5e7 * scales.usd),
        (sum(model.processed_t.values()), 2e5 * scales.t),
        (sum(model.trucked_t.values()), 2e5 * scales.t),
        (model.bought_coal_t, 2e5 * scales.t),
    ][rng.integers(4)]
    is_credit, steps = rng.random() < 0.6, range(rng.integers(1, 6))
    block.step, block.links = pyo.Var(steps), pyo.ConstraintList()
    for step in block.step.values():
        factor, row_scale = (float(10**power) for power in rng.uniform(-6, 6, 2))
        step.setlb(0 if rng.random() < 0.7 else None)
        step.setub(1e9 * factor * typical if rng.random() < 0.2 else None)
        difference = row_scale * (step - factor * amount)
        exact = rng.random() < 0.4
        block.links.add(
            difference == 0 if exact else (difference if is_credit else -difference) <= 0
        )
        amount, typical = step, factor * typical
    usd = float(rng.uniform(0.1, 0.4) * 5e7 * scales.usd / typical)
    model.cost_usd.expr += (-usd if is_credit else usd) * amount


def budget(model, block, scenario, rng, scales):
    limit_usd = float(rng.uniform(1e7, 8e7) * scales.usd)
    block.limit = pyo.Constraint(expr=model.first_stage_cost_usd <= limit_usd)


def least_output(model, block, scenario, rng, scales):
    """Makes some designs infeasible, or all."""
    least_t = float(10 ** rng.uniform(0, 5.3) * scales.t)
    block.floor = pyo.Constraint(expr=sum(model.processed_t.values()) >= least_t)


def soft_floor(model, block, scenario, rng, scales):
    """Only in wet years, so that the scenarios differ in shape."""
    penalty = float(10 ** rng.uniform(-1, 5) * scales.usd / scales.t)
    if scenario.moisture[0] > 0.18:
        block.short_l = pyo.Var(bounds=(0, None))
        far_l = sum(model.ethanol_l[site, "far"] for site in model.sites)
        block.floor = pyo.Constraint(expr=far_l + block.short_l >= 1e7 * scales.t)
        model.cost_usd.expr += penalty * block.short_l


def either_or(model, block, scenario, rng, scales):
    """Nothing is processed at b1 if b0 is built, by a big M."""
    big_m = float(10 ** rng.uniform(6, 13) * scales.t)
    is_shut = 1 - model.open_biorefinery["b0", "fast"]
    block.limit = pyo.Constraint(expr=model.processed_t["b1", "fast"] <= big_m * is_shut)


def idle_train(model, block, scenario, rng, scales):
    trains = list(model.run_train.values())
    trains[rng.integers(len(trains))].fix(1)


def rebate(model, block, scenario, rng, scales):
    """A negative second stage, through a variable that may be negative, and a constant."""
    block.change_t = pyo.Var()
    baseline_t = float(scenario.dry_supply_t.sum() / 2)
    used_t = (1 + float(scenario.ash[0])) * sum(model.processed_t.values())
    block.definition = pyo.Constraint(expr=block.change_t == baseline_t - used_t)
    price = float(rng.uniform(10, 2000) * scales.usd / scales.t)
    model.cost_usd.expr += price * block.change_t - float(rng.uniform(0, 1e9) * scales.usd)
