"""Rules drawn from a seed. Each adds one block, and uses names that literal_chain.py has too."""

from functools import partial

import numpy as np
import pyomo.environ as pyo


def draw_rules(seed, scales):
    rng = np.random.default_rng([seed, 1])
    kinds = [chain, chain, chain, claim, claim, budget, least_output, soft_floor, either_or, rebate]
    chosen = rng.choice(len(kinds), rng.choice([0, 0, 1, 1, 2, 3]))
    return [
        partial(_apply, kind=kinds[k], seed=[seed, 2, place], scales=scales)
        for place, k in enumerate(chosen)
    ]


def has_far_units(rule):
    """Whether its own variables may be many powers of ten from what they are compared with."""
    return getattr(rule, "keywords", {}).get("kind") in (chain, claim)


def _apply(model, case, scenario, kind, seed, scales):
    block = pyo.Block(concrete=True)
    model.add_component(f"{kind.__name__}{seed[-1]}", block)
    block.zero = pyo.Var(bounds=(0, 0))  # so that an empty sum is still an expression
    processed_t = sum(model.converted_t.values()) + block.zero
    kind(model, block, processed_t, np.random.default_rng(seed), scales)


def chain(model, block, processed_t, rng, scales):
    """A credit or a tax, reached through variables that each have a unit of their own."""
    amounts = (model.first_stage_cost_usd, 2e7 * scales.usd), (processed_t, 2e5 * scales.t)
    amount, typical = amounts[rng.integers(2)]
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
    usd = float(rng.uniform(0.1, 0.4) * 2e7 * scales.usd / typical)
    model.cost_usd.expr += (-usd if is_credit else usd) * amount


def claim(model, block, processed_t, rng, scales):
    """A credit or a tax on a variable that one row sets against binaries, and one against flows."""
    per_t, is_credit = float(10 ** rng.uniform(0, 6) / scales.t), rng.random() < 0.6
    block.amount = pyo.Var(domain=pyo.NonNegativeReals)
    block.least = pyo.Constraint(expr=block.amount >= sum(model.open_biorefinery.values()))
    difference = block.amount - per_t * processed_t
    block.flows = pyo.Constraint(expr=(difference if is_credit else -difference) <= 0)
    usd = float(rng.uniform(0.1, 30) * scales.usd / scales.t / per_t)
    model.cost_usd.expr += (-usd if is_credit else usd) * block.amount


def budget(model, block, processed_t, rng, scales):
    limit_usd = float(rng.uniform(5e6, 3e7) * scales.usd)
    block.limit = pyo.Constraint(expr=model.first_stage_cost_usd + block.zero <= limit_usd)


def least_output(model, block, processed_t, rng, scales):
    """Makes some designs infeasible, or all."""
    block.floor = pyo.Constraint(expr=processed_t >= float(10 ** rng.uniform(0, 5) * scales.t))


def soft_floor(model, block, processed_t, rng, scales):
    block.short_t = pyo.Var(bounds=(0, None))
    block.floor = pyo.Constraint(expr=processed_t + block.short_t >= 5e4 * scales.t)
    model.cost_usd.expr += float(10 ** rng.uniform(0, 7) * scales.usd / scales.t) * block.short_t


def either_or(model, block, processed_t, rng, scales):
    """Nothing is processed if a certain plant is built, by a big M."""
    big_m = float(10 ** rng.uniform(6, 13) * scales.t)
    is_shut = 1 - model.open_biorefinery[min(model.open_biorefinery, key=str)]
    block.limit = pyo.Constraint(expr=processed_t <= big_m * is_shut)


def rebate(model, block, processed_t, rng, scales):
    """A negative second stage, through a variable that may be negative, and a constant."""
    block.change_t = pyo.Var()
    block.definition = pyo.Constraint(expr=block.change_t == 1e5 * scales.t - 1.1 * processed_t)
    price = float(rng.uniform(10, 2000) * scales.usd / scales.t)
    model.cost_usd.expr += price * block.change_t - float(rng.uniform(0, 1e9) * scales.usd)
