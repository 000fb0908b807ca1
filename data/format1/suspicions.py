"""Warnings about what is legal in a case but probably not meant."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from panicum.common.text import printable, some_of
from panicum.data.checks.places import odd_places
from panicum.data.format1.schema import DEMAND_COLUMNS, SCHEMA

Parts = Mapping[str, Any]  # a case's sections and resolved tables, by attribute name


def _usable(places: pd.DataFrame) -> pd.DataFrame:
    return places[(places["status"] != "closed") & (places["capacity_t"] > 0)]


def _is_by_scenario(parts: Parts, column: str) -> bool:
    return parts["scenarios"].creator == "table" and column in parts["scenario_table"]


def _ethanol_l_per_t(technologies: pd.DataFrame) -> pd.Series:
    return technologies["oil_share"] * technologies["ethanol_l_per_t_oil"]


def _unreachable(parts: Parts) -> Iterator[str]:
    counties, roads, rails = parts["counties"], parts["roads"], parts["rails"]
    depots, sites = _usable(parts["depots"])["id"], _usable(parts["biorefineries"])["id"]
    supply_t = counties["dry_supply_t"]
    if _is_by_scenario(parts, "dry_supply_t"):
        by_county = parts["scenario_table"].groupby("county")["dry_supply_t"]
        supply_t = by_county.mean().reindex(counties.index)
    reached = roads.loc[roads["depot"].isin(depots), "county"]
    stranded_t = supply_t[~supply_t.index.isin(reached) & (supply_t > 0)]
    if not supply_t.any():
        yield "No county has any supply."
    elif len(stranded_t):
        yield (
            f"No depot can reach {stranded_t.sum():,.0f} dry t of supply "
            f"({stranded_t.sum() / supply_t.sum():.1%} of all). These counties have no road within "
            f"max_truck_km = {parts['transport'].max_truck_km:g} to a depot that may open: "
            f"{some_of(stranded_t.index)}."
        )
    railed = rails.loc[rails["biorefinery"].isin(sites) & (rails["train_capacity_t"] > 0), "depot"]
    if len(cut_off := depots[~depots.isin(railed)]):
        yield f"These depots have no rail to a biorefinery that may open: {some_of(cut_off)}."
    deliveries, technologies = parts["deliveries"], parts["technologies"]
    for kind, product, outlets, makes in (
        ("city", "ethanol", "city", _ethanol_l_per_t(technologies) > 0),
        ("power_plant", "biochar", "power plant", technologies["biochar_share"] > 0),
    ):
        makers = sites[parts["biorefineries"]["technology"].map(makes)[sites.index].astype(bool)]
        served = deliveries.loc[deliveries["kind"] == kind, "biorefinery"]
        if len(stuck := makers[~makers.isin(served)].unique()):
            yield (
                f"These biorefineries cannot run, as they have no delivery to a {outlets} and "
                f"{product} cannot be thrown away: {some_of(stuck)}."
            )


def _unserved(parts: Parts) -> Iterator[str]:
    deliveries = parts["deliveries"]
    usable = deliveries[deliveries["biorefinery"].isin(_usable(parts["biorefineries"])["id"])]
    for name, key in DEMAND_COLUMNS.items():
        outlets = parts[name]
        cut_off = outlets[~outlets["id"].isin(usable["destination"])]
        cut_off = cut_off[cut_off[key] > 0] if key in cut_off else cut_off
        if len(cut_off):
            need = (
                f" Their {key} of {cut_off[key].sum():,.0f} counts all the same."
                if key in cut_off
                else ""
            )
            yield (
                f"These {name.replace('_', ' ')} have no delivery from a biorefinery that may "
                f"open: {some_of(cut_off['id'])}.{need}"
            )


def _no_demand(parts: Parts) -> Iterator[str]:
    technologies = parts["technologies"]
    for outlets, key, output in (
        ("cities", "ethanol_demand_l", _ethanol_l_per_t(technologies)),
        ("power_plants", "biochar_demand_t", technologies["biochar_share"]),
    ):
        demand = (
            parts[outlets][key].sum() if key in parts[outlets] else getattr(parts["market"], key)
        )
        if demand == 0 and (output > 0).all():
            yield f"Nothing can be produced: {key} is 0, and no product can be thrown away."


def _highest_price(parts: Parts, key: str) -> float:
    is_listed = _is_by_scenario(parts, key)
    return parts["scenario_table"][key].max() if is_listed else getattr(parts["market"], key)


def _nothing_pays(parts: Parts) -> Iterator[str]:
    """Set the best earnings of a dry tonne against the least it can cost, plants being full."""
    market, transport, roads, rails = (parts[p] for p in ("market", "transport", "roads", "rails"))
    depots, sites = _usable(parts["depots"]), _usable(parts["biorefineries"])
    at_depot_usd = (
        market.biomass_price_usd_per_dry_t
        + transport.biomass_usd_per_t
        + transport.biomass_usd_per_t_km * roads.groupby("depot")["distance_km"].min()
        + depots[["densification_usd_per_t", "cooling_usd_per_t", "boiler_usd_per_t"]].sum(axis=1)
        + depots["annual_cost_usd"].where(depots["status"] != "open", 0) / depots["capacity_t"]
    )
    by_rail_usd = (
        rails["depot"].map(at_depot_usd).astype(float)
        + transport.rail_usd_per_t
        + transport.rail_usd_per_t_km * rails["distance_km"]
        + rails["train_cost_usd"] / rails["train_capacity_t"]
    )
    technology = parts["technologies"].loc[sites["technology"]].set_axis(sites.index)
    cost_usd = (
        sites["id"].map(by_rail_usd.groupby(rails["biorefinery"]).min()).astype(float)
        + sites["annual_cost_usd"].where(sites["status"] != "open", 0) / sites["capacity_t"]
        + technology["processing_usd_per_t"]
    )
    earned_usd = technology["biochar_share"] * _highest_price(parts, "coal_price_usd_per_t")
    earned_usd += technology["oil_share"] * (
        technology["ethanol_l_per_t_oil"] * _highest_price(parts, "ethanol_price_usd_per_l")
        + technology["biodiesel_l_per_t_oil"] * market.biodiesel_sale_usd_per_l
    )
    margin_usd = (earned_usd - cost_usd).dropna()
    if len(margin_usd) and margin_usd.max() <= 0:
        best = margin_usd.idxmax()
        yield (
            f"At these prices nothing can pay: at the best site a dry tonne earns at most "
            f"${earned_usd[best]:,.2f} and costs at least ${cost_usd[best]:,.2f}."
        )


def suspicions(
    parts: Parts, overrides: Collection[str], listed: Collection[str]
) -> tuple[str, ...]:
    found = [
        text
        for search in (_unreachable, _unserved, _no_demand, _nothing_pays)
        for text in search(parts)
    ]
    found += odd_places(parts, parts["precipitation"], SCHEMA)
    found += [
        f"market.{key} has no effect: the column {key} of the scenarios replaces it."
        for key in ("ethanol_price_usd_per_l", "coal_price_usd_per_t")
        if f"market.{key}" in overrides and _is_by_scenario(parts, key)
    ]
    found += [
        f"{key} has no effect: the column dry_supply_t of the scenarios replaces it."
        for key in overrides
        if key.startswith("counties.") and key.endswith(".dry_supply_t")
        if _is_by_scenario(parts, "dry_supply_t")
    ]
    found += [
        f"transport.{key} has no effect: the distances are listed in {' and '.join(arcs)}."
        for key, arcs in (("road_circuity", ("roads", "deliveries")), ("rail_circuity", ("rails",)))
        if f"transport.{key}" in overrides and set(arcs) <= set(listed)
    ]
    if parts["scenario_table"] is not None and "creator" not in parts["scenarios"].given:
        found.append(
            'The table of scenarios is not used unless scenarios.creator is set to "table".'
        )
    return tuple(map(printable, found))
