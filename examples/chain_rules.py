"""Rules for any case of format 2. Each adds constraints or costs to one scenario's Pyomo model.

panicum solve CASE --extend examples/chain_rules.py:leave_a_fifth
"""

import pyomo.environ as pyo


def leave_a_fifth(model, case, scenario):
    """A fifth of each county's supply of each feedstock stays where it is."""
    model.leave_a_fifth = pyo.ConstraintList()
    for feedstock, offers_t in scenario.dry_supply_t.items():
        for county, offered_t in zip(case.counties["id"], offers_t, strict=True):
            if bought_t := list(model.purchased_t[county, feedstock, :, :]):
                model.leave_a_fifth.add(sum(bought_t) <= 0.8 * offered_t)


def carbon_tax(model, case, scenario):
    """Each tonne of net emissions pays 50, on top of any carbon price that the case has."""
    model.cost_usd.expr += 50 * model.net_co2e_t
