"""The tables and settings of format 2 that state the same problem as a case of format 1."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.checks.places import COORDINATES
from panicum.data.format1.case import Format1Case
from panicum.data.format1.chain import RAIL, ROAD, TRUCKS
from panicum.data.format2.scenarios import to_tables
from panicum.data.format2.schema import QUALITY_KEYS, SCHEMA
from panicum.data.making import make_case
from panicum.data.origins import KINDS, MOST_CHARACTERS, Origins, as_settings

_PRICES = {"ethanol": "ethanol_price_usd_per_l", "biochar": "coal_price_usd_per_t"}
_SPREADS = {"ethanol": "ethanol_price_cv", "biochar": "coal_price_cv"}
_AS_IN_THE_CHAIN = (
    "counties",
    "feedstocks",
    "supply",
    "technologies",
    "yields",
    "products",
    "markets",
)
_RENAMED_INPUTS = {
    "market": ["products"],
    "market.ethanol_demand_l": ["products.ethanol.demand"],
    "market.ethanol_price_usd_per_l": ["products.ethanol.price_usd"],
    "market.biochar_demand_t": ["products.biochar.demand"],
    "market.coal_price_usd_per_t": ["products.biochar.price_usd"],
    "market.biodiesel_value_usd_per_l": ["products.biodiesel.fuel_value_usd"],
    "market.biodiesel_sale_usd_per_l": ["products.biodiesel.price_usd"],
    "market.biomass_price_usd_per_dry_t": ["supply.price_usd_per_dry_t"],
    "transport": ["modes"],
    "transport.max_truck_km": [f"modes.{ROAD}.max_km"],
    "transport.ethanol_kg_per_l": ["products.ethanol.kg_per_unit"],
    "transport.train_cost_usd": [f"modes.{RAIL}.annual_cost_usd"],
    "transport.train_capacity_t": [f"modes.{RAIL}.capacity_t"],
    "transport.road_circuity": [f"modes.{mode}.circuity" for mode in (ROAD, *TRUCKS.values())],
    "transport.rail_circuity": [f"modes.{RAIL}.circuity"],
    **{
        f"transport.{load}_{rate}": [f"modes.{mode}.{rate}"]
        for load, mode in {"biomass": ROAD, "rail": RAIL, **TRUCKS}.items()
        for rate in ("usd_per_t", "usd_per_t_km")
    },
    "counties.dry_supply_t": ["supply.dry_supply_t"],
    "technologies": ["technologies", "yields"],
    "scenarios": ["feedstocks", "scenarios"],
    **{table: ["markets"] for table in ("cities", "power_plants")},
    **{table: ["links"] for table in ("roads", "rails", "deliveries")},
}


def restated(case: Format1Case) -> Case:
    chain, stated = _with_own_ids(_with_bases(case)), case.stated_tables()
    tables = {name: getattr(chain, name) for name in _AS_IN_THE_CHAIN}
    tables |= {name: stated.get(name) for name in ("depots", "biorefineries", "precipitation")}
    tables |= _transport(chain, stated)
    if case.scenario_table is not None and _can_list(case, chain):
        tables |= to_tables(case.listed_scenarios().on(chain), chain)
        if "probability" not in case.scenario_table:
            del tables["scenarios"]["probability"]
    columns = {name: [field.name for field in SCHEMA.tables[name].fields] for name in tables}
    given = {n: t.filter(columns[n]) for n, t in tables.items() if t is not None and len(t)}
    return make_case(_settings(case) | as_settings(_origins(case)), **given)


def _origins(case: Format1Case) -> Origins:
    merged: dict[str, Origins] = {}
    for old, origin in case.origins.items():
        group, _, rest = old.partition(".")
        column = rest.rpartition(".")[2]
        has_column = group in SCHEMA.tables and (
            column in ("", "*") or SCHEMA.tables[group].has(column)
        )
        if old in _RENAMED_INPUTS or has_column or group in SCHEMA.keys:
            names = _RENAMED_INPUTS.get(old, [old])
        else:  # Format 2 has no such cell, so the origin joins that of the table that took it in.
            names = (_RENAMED_INPUTS.get(f"{group}.{column}") or _RENAMED_INPUTS[group])[-1:]
            origin = {part: each for part, each in origin.items() if part != "value"}
        for name in names:
            merged.setdefault(name, {})[old] = origin
    return {name: _as_one(origins) for name, origins in merged.items()}


def _as_one(origins: Origins) -> dict[str, Any]:
    """Inputs that become one have all their sources, and the least sure of their kinds."""
    weakest = min(origins.values(), key=lambda origin: KINDS.index(origin["kind"]))
    if len(origins) == 1:
        return weakest
    sources = (f"{old} ({o['kind']}): {o.get('source', '')}" for old, o in origins.items())
    return weakest | {"source": "; ".join(sources)[:MOST_CHARACTERS]}


def _listed_prices(case: Format1Case) -> dict[str, float]:
    """The highest of each product's prices in the table of scenarios, if that has any."""
    table = pd.DataFrame() if case.scenario_table is None else case.scenario_table
    return {product: table[key].max() for product, key in _PRICES.items() if key in table}


def _with_bases(case: Format1Case) -> Chain:
    """A scenario of format 2 cannot replace a supply or a price of 0, so that gets another base."""
    chain, is_listed = case.chain, case.scenarios.creator == "table"
    products, supply_t = chain.products.copy(), chain.supply["dry_supply_t"]
    listed_usd = _listed_prices(case) if is_listed else {}
    for product, key in _PRICES.items():
        products.loc[product, "price_usd"] = getattr(case.market, key) or listed_usd.get(product, 0)
    if is_listed:
        supply_t = supply_t.mask(supply_t == 0, case.listed_scenarios().dry_supply_t.max(axis=0))
    return replace(chain, products=products, supply=chain.supply.assign(dry_supply_t=supply_t))


def _can_list(case: Format1Case, chain: Chain) -> bool:
    """A table that the case does not use gets no other bases, and is left out if it needs them."""
    price_usd = chain.products["price_usd"]
    has_prices = all(price_usd[product] or not usd for product, usd in _listed_prices(case).items())
    return has_prices and case.listed_scenarios().on(chain).fits(chain)


def _with_own_ids(chain: Chain) -> Chain:
    """Markets that share an id are one place, so a plant far from its namesake city is renamed."""
    markets, links = chain.markets, chain.links
    is_plant, taken, new_ids = markets["product"] == "biochar", set(markets["id"]), {}
    is_apart = (markets.groupby("id")[COORDINATES].transform("nunique") > 1).any(axis=1)
    for id_ in markets.loc[is_plant & is_apart, "id"]:
        new_ids[id_] = f"{id_}-plant"
        while new_ids[id_] in taken:
            new_ids[id_] += "-plant"
        taken.add(new_ids[id_])

    def renamed(ids: pd.Series, is_meant: pd.Series) -> pd.Series:
        return ids.mask(is_meant, ids.replace(new_ids))

    is_to_plant = links["mode"] == TRUCKS["biochar"]
    return replace(
        chain,
        markets=markets.assign(id=renamed(markets["id"], is_plant)),
        links=links.assign(destination=renamed(links["destination"], is_to_plant)),
    )


def _transport(chain: Chain, stated: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Links are listed where the case listed them. A mode that is left with none is left out."""
    listing = {ROAD: "roads", RAIL: "rails", **dict.fromkeys(TRUCKS.values(), "deliveries")}
    listed = [mode for mode, table in listing.items() if table in stated]
    links = chain.links[chain.links["mode"].isin(listed)].copy()
    for column in ("usd_per_t", "annual_cost_usd", "capacity_t"):
        links[column] = links[column].mask(links[column] == links["mode"].map(chain.modes[column]))
    if "roads" in stated:  # with those beyond max_km, which may be raised later
        roads = stated["roads"].rename(columns={"county": "origin", "depot": "destination"})
        parts = [roads.assign(mode=ROAD), links[links["mode"] != ROAD]]
        links = pd.concat([part for part in parts if len(part)] or [links])
    modes = chain.modes[~chain.modes["id"].isin(set(listed) - set(links["mode"]))]
    if modes.empty:  # A case needs a mode, so one with a link that is too long stands for none.
        modes = chain.modes.loc[[ROAD]].assign(max_km=0.0)
        ends = {"origin": chain.counties.index[:1], "destination": chain.depot_ids[:1]}
        links = pd.DataFrame({"mode": ROAD, **ends, "distance_km": np.ones(1)})
    return {"modes": modes, "links": links}


def _settings(case: Format1Case) -> dict[str, Any]:
    stated, options = case.stated_settings(), dict(case.scenarios.options)
    settings = {"name": case.name, "currency": "USD", "quality.model": "paper"}
    settings |= {f"quality.{key}": stated[f"quality.{key}"] for key in QUALITY_KEYS}
    settings |= {key: value for key, value in stated.items() if key.startswith("risk.")}
    settings |= {
        f"scenarios.{key}": stated[f"scenarios.{key}"]
        for key in ("count", "seed")
        if f"scenarios.{key}" in stated
    }
    spreads = {product: options.pop(key, 0.0) for product, key in _SPREADS.items()}
    if case.scenarios.creator == "table":  # A listed price is not drawn, even if it never varies.
        spreads |= dict.fromkeys(_listed_prices(case), 0.0)
    options |= {"price_cv": spreads} if any(spreads.values()) else {}
    options["creator"] = case.scenarios.creator
    return settings | {f"scenarios.{key}": value for key, value in options.items()}
