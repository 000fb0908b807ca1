"""Why the best design found builds nothing, from the unit costs that `verify` uses."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panicum.common.text import amount, listed, rule_names, usd, usd_short
from panicum.data.chain import Chain, usable
from panicum.data.scenario import ScenarioSet
from panicum.results.verify.unit_costs import freight_usd_per_t, handling_usd_per_wet_t

if TYPE_CHECKING:
    from panicum.results.result import Result

_ARRIVAL = ["biorefinery", "feedstock", "price_usd_per_dry_t", "usd_per_t"]


def why_nothing_is_built(result: "Result") -> str:
    """The first obstacle met on the way from the field to the market."""
    chain = result.case.chain
    mean = result.scenarios.mean()
    sources = chain.supply.drop_duplicates(["county", "feedstock"]).assign(scenario="mean")
    sources["mean_t"] = mean.at("dry_supply_t", sources)
    sources = sources[sources["mean_t"] > 0]
    depots, plants = (_with_fixed_cost(sites) for sites in chain.candidates()[:2])
    depots = depots.sort_values("fixed_usd_per_t").drop_duplicates("depot")
    to_depots = _hauls(chain, mean, sources, "depot").merge(depots[["depot", "fixed_usd_per_t"]])
    direct = _hauls(chain, mean, sources, "biorefinery")
    direct = direct[direct["biorefinery"].isin(plants["biorefinery"])]
    arrivals = pd.concat([direct, _shipments(chain, to_depots)], ignore_index=True)
    cheapest = arrivals.sort_values("usd_per_t").drop_duplicates(["biorefinery", "feedstock"])
    reached = plants.merge(cheapest[_ARRIVAL])
    runs = reached.merge(chain.yields[["technology", "feedstock"]].drop_duplicates())

    first, onward = (chain.modes[chain.modes["origin"] == kind] for kind in ("county", "depot"))
    ranges = [
        mode.id + (f" (up to {mode.max_km:g} km)" if mode.max_km >= 0 else "")
        for mode in first.itertuples()
    ]
    carriers = " or ".join(onward["id"]) or "mode"
    is_cut_off = to_depots.empty and direct.empty
    obstacles = {
        "No county has any biomass.": sources.empty,
        "Every biorefinery is closed or has no capacity.": plants.empty,
        "No mode leaves a county.": first.empty,
        f"No county with biomass is linked to a usable site by {listed(ranges)}.": is_cut_off,
        f"No {carriers} joins a depot that has supply to a usable biorefinery.": reached.empty,
        "No biorefinery takes a feedstock that can reach it.": runs.empty,
    }
    if reason := next((reason for reason, applies in obstacles.items() if applies), None):
        return reason
    outputs = runs.reset_index(names="run").merge(chain.yields[chain.yields["per_dry_t"] > 0])
    outputs = outputs.join(_outlets(chain, mean), on=["biorefinery", "product"])
    stuck = outputs[outputs["worth_usd"].isna()]
    if runs.index.isin(stuck["run"]).all():
        product = stuck["product"].mode()[0]
        lack = "no demand" if chain.products["demand"][product] == 0 else "no route to a market"
        return f"There is {lack} for {product}, and it may not be thrown away."
    in_reach = sources["county"].isin([*to_depots["county"], *direct["county"]])
    return _economics(result, runs.drop(index=stuck["run"].unique()), outputs, sources[in_reach])


def _with_fixed_cost(sites: pd.DataFrame) -> pd.DataFrame:
    """Those that are usable, with what they cost for each tonne when they are full."""
    sites = usable(sites)
    return sites.assign(fixed_usd_per_t=sites["annual_cost_usd"] / sites["capacity_t"])


def _hauls(chain: Chain, mean: ScenarioSet, sources: pd.DataFrame, end: str) -> pd.DataFrame:
    """With `usd_per_t`, the cost of a dry tonne on arrival."""
    rows = chain.arcs("county", end).merge(sources, on="county")
    moisture, ash = mean.at("moisture", rows), mean.at("ash", rows)
    wet_usd = freight_usd_per_t(rows) + handling_usd_per_wet_t(chain, rows, moisture, ash)
    rows["wet_t"] = 1 / (1 - moisture)
    rows["usd_per_t"] = rows["price_usd_per_dry_t"] + wet_usd / (1 - moisture)
    return rows[["county", end, "feedstock", "price_usd_per_dry_t", "usd_per_t", "wet_t"]]


def _shipments(chain: Chain, hauls: pd.DataFrame) -> pd.DataFrame:
    """From each depot's best county, with the depot and the link at full capacity."""
    at_depot_usd = hauls["usd_per_t"] + hauls["fixed_usd_per_t"] * hauls["wet_t"]
    hauls = hauls.drop(columns="usd_per_t").assign(at_depot_usd=at_depot_usd)
    best = hauls.sort_values("at_depot_usd").drop_duplicates(["depot", "feedstock"])
    links = chain.arcs("depot", "biorefinery")
    rows = links[links["capacity_t"] != 0].merge(best, on="depot")
    contract_usd = (rows["annual_cost_usd"] / rows["capacity_t"]).fillna(0)
    rows["usd_per_t"] = rows["at_depot_usd"] + freight_usd_per_t(rows) + contract_usd
    return rows[_ARRIVAL]


def _outlets(chain: Chain, mean: ScenarioSet) -> pd.Series:
    """The most that a unit is worth, for each site and each product that can leave it."""
    products = chain.products.rename(columns={"id": "product"}).assign(factor=mean.price_factor[0])
    at_sites = pd.DataFrame({"biorefinery": chain.site_ids}).merge(products, how="cross")
    routes = chain.routes()
    routes = routes.loc[routes["own_demand"] != 0, ["biorefinery", "product", "own_price_usd"]]
    at_gate = at_sites[~at_sites["product"].isin(chain.markets["product"])]
    sales = pd.concat([routes.merge(products), at_gate])
    sales = sales[sales["demand"] != 0]
    ways = [
        sales.assign(worth_usd=sales["own_price_usd"].fillna(sales["price_usd"]) * sales["factor"]),
        at_sites.assign(worth_usd=-at_sites["disposal_usd"]),
    ]
    return pd.concat(ways).groupby(["biorefinery", "product"])["worth_usd"].max()


def _economics(
    result: "Result", runs: pd.DataFrame, outputs: pd.DataFrame, sources: pd.DataFrame
) -> str:
    """Set the most that a dry tonne can earn against the least that it can cost."""
    chain = result.case.chain
    earned_usd = outputs["per_dry_t"] * outputs["worth_usd"]
    worth = earned_usd.groupby(outputs["run"]).sum().reindex(runs.index, fill_value=0.0)
    running = runs["usd_per_t"] + runs["processing_usd_per_t"]
    cost = running + runs["fixed_usd_per_t"]
    best = (worth - cost).idxmax()
    balance = (
        f"a dry tonne makes products worth {usd(worth[best])} and costs about {usd(cost[best])} "
        "on the best route with everything at full capacity"
    )
    if np.ptp(result.scenarios.price_factor, axis=0).any():
        balance = f"at mean prices {balance}"
    # These sums know nothing of a rule or of carbon, whose credit may outweigh them.
    has_rules = bool(rule_names(result.settings))
    has_carbon = bool(chain.emissions.carbon_price_usd_per_t)
    aside = ["the added rules"] * has_rules + ["the carbon price"] * has_carbon
    caveat = f", leaving {listed(aside)} aside" if aside else ""
    unproven = _what_is_unproven(result)
    if worth[best] <= cost[best] and not (aside and unproven):
        biomass_usd = runs["price_usd_per_dry_t"][best]
        share = f", {usd(biomass_usd)} of it for the biomass" if biomass_usd > 0 else ""
        verdict = "Buying is cheaper" if chain.has_demand else "Nothing pays"
        return f"{verdict}{caveat}: {balance}{share}."
    if unproven:
        return unproven
    needed_t = runs["annual_cost_usd"][best] / (worth[best] - running[best])
    limits_t = {"supply in reach": sources["mean_t"].sum()}
    outlets = chain.products[["demand", "disposal_usd"]]
    for made in outputs[outputs["run"] == best].join(outlets, on="product").itertuples():
        if made.demand >= 0 and np.isnan(made.disposal_usd):
            limits_t[f"{made.product} demand"] = made.demand / made.per_dry_t
    limit = min(limits_t, key=limits_t.__getitem__)
    if limits_t[limit] < needed_t:
        return (
            f"A biorefinery needs about {amount(needed_t)} dry tonnes a year to pay its way, and "
            f"the {limit} allows only {amount(limits_t[limit])}{caveat}."
        )
    if has_rules:
        return f"No design that meets the added rules does better, although without them {balance}."
    caps = {chain.limits.max_depots, chain.limits.max_biorefineries, chain.limits.budget_usd}
    causes = {
        "longer hauls": True,
        "costlier supply": (chain.supply["step"] > 1).any(),
        "storage": len(chain.seasons) > 1,
        "delivery": len(chain.markets),
        "unused capacity": True,
        "min_use_share": chain.biorefineries["min_use_share"].any(),
        "the carbon price": has_carbon,
        "the case's limits": caps != {None},
        "the weight on risk": chain.risk.cvar_weight,
    }
    found = listed([cause for cause, applies in causes.items() if applies])
    return f"No design pays, although {balance}. That sum leaves out {found}."


def _what_is_unproven(result: "Result") -> str:
    """Nothing, if the bounds show that no design does better."""
    upper, lower = result.upper_bound_usd or 0.0, result.lower_bound_usd
    if lower is not None and upper - lower <= 1e-6 * abs(upper):
        return ""
    room = "some" if lower is None else f"up to {usd_short(upper - lower)}"
    return (
        f"The run stopped before it found a design that pays. One that saves {room} "
        "may still exist: allow more time or ask for a smaller gap with --saving-gap."
    )
