"""Why the best design found builds nothing, from the unit costs that `verify` uses."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panicum.common.text import amount, listed, rule_names, usd, usd_short
from panicum.data.chain import Chain
from panicum.data.scenario import ScenarioSet
from panicum.results.verify.unit_costs import freight_usd_per_t, handling_usd_per_wet_t

if TYPE_CHECKING:
    from panicum.results.result import Result


def why_nothing_is_built(result: "Result") -> str:
    """The first obstacle met on the way from the field to the market."""
    chain = result.case.chain
    mean = result.scenarios.mean()
    sources = chain.supply.drop_duplicates(["county", "feedstock"]).assign(scenario="mean")
    sources["mean_t"] = mean.at("dry_supply_t", sources, chain)
    sources = sources[sources["mean_t"] > 0]
    plants = _usable(chain.biorefineries, "biorefinery")
    to_depots = _hauls(chain, mean, sources, "depot").merge(
        _usable(chain.depots, "depot"), on="depot"
    )
    direct = _hauls(chain, mean, sources, "biorefinery")
    direct = direct[direct["biorefinery"].isin(plants["biorefinery"])]
    arrivals = pd.concat([direct, _shipments(chain, to_depots)], ignore_index=True)
    cheapest = arrivals.sort_values("usd_per_t").drop_duplicates(["biorefinery", "feedstock"])
    reached = plants.merge(
        cheapest[["biorefinery", "feedstock", "usd_per_t", "price_usd_per_dry_t"]]
    )
    runs = reached.merge(chain.yields[["technology", "feedstock"]].drop_duplicates())

    first, onward = (chain.modes[chain.modes["origin"] == kind] for kind in ("county", "depot"))
    ranges = [
        mode.id + (f" (up to {mode.max_km:g} km)" if mode.max_km >= 0 else "")
        for mode in first.itertuples()
    ]
    carriers = " or ".join(onward["id"]) or "mode"
    obstacles = {
        "No county has any biomass.": sources.empty,
        "Every biorefinery is closed or has no capacity.": plants.empty,
        "No mode leaves a county.": first.empty,
        f"No county with biomass is linked to a usable site by {listed(ranges)}.": to_depots.empty
        and direct.empty,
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


def _usable(sites: pd.DataFrame, kind: str) -> pd.DataFrame:
    sites = sites[(sites["status"] != "closed") & (sites["capacity_t"] > 0)].rename(
        columns={"id": kind}
    )
    sites = sites.assign(fixed_usd_per_t=sites["annual_cost_usd"] / sites["capacity_t"])
    if kind == "depot":
        return sites.sort_values("fixed_usd_per_t").drop_duplicates(kind)[[kind, "fixed_usd_per_t"]]
    return sites[[kind, "technology", "annual_cost_usd", "fixed_usd_per_t", "processing_usd_per_t"]]


def _hauls(chain: Chain, mean: ScenarioSet, sources: pd.DataFrame, end: str) -> pd.DataFrame:
    """With `usd_per_t`, the cost of a dry tonne on arrival."""
    rows = (
        chain.leg("county", end)
        .rename(columns={"origin": "county", "destination": end})
        .merge(sources, on="county")
    )
    moisture, ash = mean.at("moisture", rows, chain), mean.at("ash", rows, chain)
    wet_usd = freight_usd_per_t(rows) + handling_usd_per_wet_t(chain, rows, moisture, ash)
    rows = rows.assign(
        usd_per_t=rows["price_usd_per_dry_t"] + wet_usd / (1 - moisture), wet_t=1 / (1 - moisture)
    )
    return rows[["county", end, "feedstock", "price_usd_per_dry_t", "usd_per_t", "wet_t"]]


def _shipments(chain: Chain, hauls: pd.DataFrame) -> pd.DataFrame:
    """From each depot's best county, with the depot and the link at full capacity."""
    hauls = hauls.assign(
        at_depot_usd=hauls.pop("usd_per_t") + hauls["fixed_usd_per_t"] * hauls["wet_t"]
    )
    best = hauls.sort_values("at_depot_usd").drop_duplicates(["depot", "feedstock"])
    links = chain.leg("depot", "biorefinery").rename(
        columns={"origin": "depot", "destination": "biorefinery"}
    )
    rows = links[links["capacity_t"] != 0].merge(best, on="depot")
    contract_usd = (rows["annual_cost_usd"] / rows["capacity_t"]).fillna(0)
    rows["usd_per_t"] = rows["at_depot_usd"] + freight_usd_per_t(rows) + contract_usd
    return rows[["biorefinery", "feedstock", "price_usd_per_dry_t", "usd_per_t"]]


def _outlets(chain: Chain, mean: ScenarioSet) -> pd.Series:
    """The most that a unit is worth, for each site and each product that can leave it."""
    products = chain.products.rename(columns={"id": "product"}).assign(factor=mean.price_factor[0])
    at_sites = pd.DataFrame({"biorefinery": chain.site_ids}).merge(products, how="cross")
    links = chain.leg("biorefinery", "market").rename(
        columns={"origin": "biorefinery", "product": "carries"}
    )
    markets = chain.markets[chain.markets["demand"] != 0].rename(
        columns={"id": "destination", "price_usd": "own_usd"}
    )
    routes = links.merge(markets[["destination", "product", "own_usd"]])
    routes = routes.loc[
        (routes["carries"] == "") | (routes["carries"] == routes["product"]),
        ["biorefinery", "product", "own_usd"],
    ]
    sales = pd.concat(
        [routes.merge(products), at_sites[~at_sites["product"].isin(chain.markets["product"])]]
    )
    sales = sales[sales["demand"] != 0]
    ways = [
        sales.assign(worth_usd=sales["own_usd"].fillna(sales["price_usd"]) * sales["factor"]),
        at_sites.assign(worth_usd=-at_sites["disposal_usd"]),
    ]
    return pd.concat(ways).groupby(["biorefinery", "product"])["worth_usd"].max()


def _economics(
    result: "Result", runs: pd.DataFrame, outputs: pd.DataFrame, sources: pd.DataFrame
) -> str:
    """Set the most that a dry tonne can earn against the least that it can cost."""
    chain = result.case.chain
    worth = (
        (outputs["per_dry_t"] * outputs["worth_usd"])
        .groupby(outputs["run"])
        .sum()
        .reindex(runs.index, fill_value=0.0)
    )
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
    has_rules, has_carbon = (
        bool(rule_names(result.settings)),
        bool(chain.emissions.carbon_price_usd_per_t),
    )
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
    for made in (
        outputs[outputs["run"] == best]
        .join(chain.products[["demand", "disposal_usd"]], on="product")
        .itertuples()
    ):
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
    limits = chain.limits
    causes = {
        "longer hauls": True,
        "costlier supply": (chain.supply["step"] > 1).any(),
        "storage": len(chain.seasons) > 1,
        "delivery": len(chain.markets),
        "unused capacity": True,
        "min_use_share": chain.biorefineries["min_use_share"].any(),
        "the carbon price": has_carbon,
        "the case's limits": {limits.max_depots, limits.max_biorefineries, limits.budget_usd}
        != {None},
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
