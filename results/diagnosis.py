"""Why the best design found builds nothing."""

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.reports.solved import Solved
from panicum.reports.story import rule_names
from panicum.reports.wording import amount, usd, usd_short
from panicum.results.unit_costs import quality_usd_per_wet_t


def why_nothing_is_built(result: Solved) -> str:
    """The first obstacle met on the way from the field to the market."""
    case = result.case
    depots = case.depots[(case.depots["status"] != "closed") & (case.depots["capacity_t"] > 0)]
    sites = case.biorefineries
    sites = sites[(sites["status"] != "closed") & (sites["capacity_t"] > 0)]
    supplying = case.counties["id"][result.scenarios.dry_supply_t.any(axis=0)]
    roads = case.roads[
        case.roads["depot"].isin(depots["id"]) & case.roads["county"].isin(supplying)
    ]
    rails = case.rails[case.rails["train_capacity_t"] > 0]
    rails = rails[rails["depot"].isin(roads["depot"]) & rails["biorefinery"].isin(sites["id"])]
    sites = sites[sites["id"].isin(rails["biorefinery"])]
    obstacles = {
        "No county has any biomass.": supplying.empty,
        "Every depot is closed or has no capacity.": depots.empty,
        "No county with biomass has a road to a usable depot within "
        f"max_truck_km ({case.transport.max_truck_km:g} km).": roads.empty,
        "No rail joins a depot that can be supplied to a usable biorefinery.": rails.empty,
    }
    if reason := next((reason for reason, applies in obstacles.items() if applies), None):
        return reason
    sites = sites.join(case.technologies.drop(columns="id"), on="technology")
    sites = sites.assign(ethanol_l=sites["oil_share"] * sites["ethanol_l_per_t_oil"])
    for product, made, demand, outlet in (
        ("ethanol", "ethanol_l", case.ethanol_demand_l, "city"),
        ("biochar", "biochar_share", case.biochar_demand_t, "power_plant"),
    ):
        served = case.deliveries.loc[case.deliveries["kind"] == outlet, "biorefinery"]
        sites = sites[(sites[made] == 0) | (sites["id"].isin(served) & (demand > 0))]
        if sites.empty:
            lack = "no delivery route" if demand else "no demand"
            return f"There is {lack} for {product}, and nothing that is made may be thrown away."
    return _economics(result, roads, rails, sites)


def _economics(
    result: Solved, roads: pd.DataFrame, rails: pd.DataFrame, sites: pd.DataFrame
) -> str:
    """Set the most that a dry tonne can earn against the least that it can cost."""
    case, scenarios = result.case, result.scenarios
    chances = scenarios.probabilities
    diesel_l = sites["oil_share"] * sites["biodiesel_l_per_t_oil"]
    worth = (
        sites["ethanol_l"] * (chances @ scenarios.ethanol_price_usd_per_l)
        + sites["biochar_share"] * (chances @ scenarios.coal_price_usd_per_t)
        + diesel_l * case.market.biodiesel_sale_usd_per_l
    )
    moisture, ash = chances @ scenarios.moisture, chances @ scenarios.ash
    at_depot = _cheapest_at_depots(case, roads, moisture, ash)
    freight = (
        case.transport.rail_usd_per_t + case.transport.rail_usd_per_t_km * rails["distance_km"]
    )
    train = rails["train_cost_usd"] / rails["train_capacity_t"]
    at_site = (rails["depot"].map(at_depot) + freight + train).groupby(rails["biorefinery"]).min()
    running = sites["id"].map(at_site) + sites["processing_usd_per_t"]
    cost = running + sites["annual_cost_usd"] / sites["capacity_t"]
    best = (worth - cost).idxmax()
    balance = (
        f"a dry tonne makes products worth {usd(worth[best])} and costs about {usd(cost[best])} "
        "on the best route with everything at full capacity"
    )
    if np.ptp(scenarios.ethanol_price_usd_per_l) or np.ptp(scenarios.coal_price_usd_per_t):
        balance = f"at mean prices {balance}"
    # These sums know nothing of a rule, whose credit may outweigh them.
    has_rules = bool(rule_names(result.settings))
    caveat = ", leaving the added rules aside" if has_rules else ""
    unproven = _what_is_unproven(result)
    if worth[best] <= cost[best] and not (has_rules and unproven):
        farm_gate = case.market.biomass_price_usd_per_dry_t
        share = f", {usd(farm_gate)} of it at the farm gate" if farm_gate else ""
        return f"Buying is cheaper{caveat}: {balance}{share}."
    if unproven:
        return unproven
    needed_t = sites["annual_cost_usd"][best] / (worth[best] - running[best])
    in_reach = case.counties["id"].isin(roads["county"]).to_numpy()
    limits_t = {"supply in reach": (chances @ scenarios.dry_supply_t)[in_reach].sum()}
    if sites["ethanol_l"][best]:
        limits_t["ethanol demand"] = case.ethanol_demand_l / sites["ethanol_l"][best]
    if sites["biochar_share"][best]:
        limits_t["biochar demand"] = case.biochar_demand_t / sites["biochar_share"][best]
    limit = min(limits_t, key=limits_t.__getitem__)
    if limits_t[limit] < needed_t:
        return (
            f"A biorefinery needs about {amount(needed_t)} dry tonnes a year to pay its way, and "
            f"the {limit} allows only {amount(limits_t[limit])}{caveat}."
        )
    if has_rules:
        return f"No design that meets the added rules does better, although without them {balance}."
    causes = ["longer hauls", "delivery", "unused capacity"]
    causes += ["the weight on risk"] * bool(case.risk.cvar_weight)
    return f"Although {balance}, {', '.join(causes[:-1])} and {causes[-1]} take up that margin."


def _what_is_unproven(result: Solved) -> str:
    """Nothing, if the bounds show that no design does better."""
    upper, lower = result.upper_bound_usd or 0.0, result.lower_bound_usd
    if lower is not None and upper - lower <= 1e-6 * abs(upper):
        return ""
    room = "some" if lower is None else f"up to {usd_short(upper - lower)}"
    return (
        f"The run stopped before it found a design that saves money. One that saves {room} "
        "may still exist: allow more time or ask for a smaller gap."
    )


def _cheapest_at_depots(
    case: Case, roads: pd.DataFrame, moisture: np.ndarray, ash: np.ndarray
) -> pd.Series:
    """The cost of a dry tonne that leaves each depot, from its best county."""
    county = pd.Index(case.counties["id"]).get_indexer(roads["county"])
    depots = case.depots.loc[roads["depot"]].set_axis(roads.index)
    wet = (
        case.transport.biomass_usd_per_t
        + case.transport.biomass_usd_per_t_km * roads["distance_km"]
        + quality_usd_per_wet_t(depots, moisture[county], ash[county])
        + depots["annual_cost_usd"] / depots["capacity_t"]
    )
    dry = wet / (1 - moisture[county]) + case.market.biomass_price_usd_per_dry_t
    return dry.groupby(roads["depot"]).min()
