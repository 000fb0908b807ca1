"""Rules: each adds constraints or costs to one scenario's Pyomo model.

panicum solve example --extend examples/rules.py:budget
"""

import pyomo.environ as pyo


def budget(model, case, scenario):
    """Depots, biorefineries and trains may cost $120 million a year in all."""
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= 120e6)


def road_toll(model, case, scenario):
    """Each wet tonne that is hauled to a depot pays $2."""
    model.cost_usd.expr += 2.0 * sum(model.collected_wet_t.values())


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


def whole_crews(model, case, scenario):
    """Each biorefinery hires crews once the harvest is known: $2 million for 150,000 dry tonnes."""
    sites = list(case.biorefineries["id"].unique())
    model.crews = pyo.Var(sites, domain=pyo.NonNegativeIntegers)
    model.crews_suffice = pyo.ConstraintList()
    for site in sites:
        converted_t = sum(model.converted_t[site, :, :, :, :])
        model.crews_suffice.add(converted_t <= 150_000 * model.crews[site])
    model.cost_usd.expr += 2e6 * sum(model.crews.values())
