"""Checks a case of format 1 by its own files and rows, and restates it in format 2."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import some_of
from panicum.data import limits
from panicum.data.case import ParsedCase, Tables
from panicum.data.checks.places import (
    COORDINATES,
    check_coordinates,
    check_stray_totals,
    check_swaps,
)
from panicum.data.checks.tables import (
    check_duplicates,
    check_ids,
    check_probabilities,
    check_same_within,
    check_table,
    report,
)
from panicum.data.migration.schema import (
    ARCS,
    CELLS,
    CONTRACT,
    DEFAULTS,
    DEMANDS,
    FEEDSTOCK,
    OUTLETS,
    PRICE_CVS,
    PRICES,
    RAIL,
    ROAD,
    SCHEMA,
    TRUCKS,
)
from panicum.data.origins import is_origin
from panicum.data.schema.tables import SCHEMA as FORMAT_2

_MOISTURE, _ASH = 0.175, 0.10  # the paper's most likely values
_LINK = ("origin", "destination")


def migrated(old: ParsedCase) -> ParsedCase:
    """The same problem, with the same scenarios for a seed. Raises CaseError for any fault."""
    settings = DEFAULTS | {"scenarios.creator": "paper"} | dict(old.settings)
    _check(old, settings)
    old.findings.raise_faults()
    old.findings.is_new_input = False  # Nobody typed the tables that follow.

    kept = ("counties", "depots", "biorefineries", "technologies", "precipitation")
    tables = {name: old.tables[name] for name in kept if name in old.tables}
    tables |= _supply_and_products(old.tables) | _modes()
    for key, cells in CELLS.items():
        for name, id_, column in (cell.split(".") for cell in cells):
            tables[name].loc[slice(None) if id_ == "*" else id_, column] = settings[key]
    for product, key in DEMANDS.items():
        if key in (outlets := old.tables[OUTLETS[product]]):
            tables["products"].loc[product, "demand"] = math.fsum(outlets[key])
            if f"market.{key}" in old.settings:
                old.findings.notice(
                    f"market.{key} has no effect: the column {key} of {OUTLETS[product]} replaces "
                    f"it, and adds up to {outlets[key].sum():,.0f}."
                )
    tables["markets"] = _markets(old.tables)
    tables |= _listed_links(old.tables, tables["modes"])
    if "scenarios" in old.tables:
        is_used = settings["scenarios.creator"] == "table"
        tables |= _scenarios(old.tables["scenarios"], tables, is_used, old.findings)

    small = {name: old.tables[name] for name in ("counties", "technologies", *OUTLETS.values())}
    return replace(
        old,
        settings=_settings(settings, old.overrides, tables.get("scenario_markets")),
        tables={name: _declared(name, frame) for name, frame in tables.items() if len(frame)},
        migrated_from=ParsedCase(old.settings, small, Findings(), {}, {}),
    )


def _settings(
    old: Mapping[str, Any], overrides: Mapping[str, Any], prices: pd.DataFrame | None
) -> dict[str, Any]:
    """Without those that became cells. The `overrides` among them have the new names already."""
    settings = {key: value for key, value in old.items() if not (key in CELLS or is_origin(key))}
    spreads = {
        key: settings.pop(f"scenarios.{key}")
        for key in PRICE_CVS.values()
        if f"scenarios.{key}" in old.keys() - overrides
    }
    if prices is not None and old["scenarios.creator"] == "table":
        # A listed price is not drawn, even if it never varies.
        fixed = set(prices["product"]) - set(prices.loc[prices["price_factor"] != 1, "product"])
        spreads |= {PRICE_CVS[product]: 0.0 for product in fixed}
    price_cv = {f"scenarios.{key}": value for key, value in with_price_cv(spreads).items()}
    return {"quality.model": "paper"} | price_cv | settings


def with_price_cv(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of [scenarios], with the spreads of the two prices as one."""
    spreads = {product: keys.get(key, 0.0) for product, key in PRICE_CVS.items()}
    others = {key: value for key, value in keys.items() if key not in PRICE_CVS.values()}
    return others | ({"price_cv": spreads} if any(spreads.values()) else {})


def plant_ids(old: Tables) -> dict[str, str]:
    """Markets that share an id are one place, so a plant far from its namesake city is renamed."""
    places = pd.concat(
        [old[name].reindex(columns=["id", *COORDINATES]) for name in OUTLETS.values()]
    )
    is_apart = (places.groupby("id")[COORDINATES].nunique() > 1).any(axis=1)
    taken, new_ids = set(places["id"]), {}
    for id_ in is_apart.index[is_apart]:
        new_ids[id_] = id_
        while new_ids[id_] in taken:
            new_ids[id_] += "-plant"
        taken.add(new_ids[id_])
    return new_ids


def _declared(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """With format 2's columns alone, as its reader would give them."""
    fields = [field for field in FORMAT_2.tables[name].fields if field.name in frame]
    text = {field.name: "" for field in fields if field.kind == "text"}
    frame = frame[[field.name for field in fields]].fillna(text).astype(dict.fromkeys(text, str))
    frame = frame.set_axis(range(2, len(frame) + 2))
    frame.attrs = {"label": name}
    return frame


def _supply_and_products(old: Tables) -> Tables:
    technologies = old["technologies"]
    per_dry_t = {
        "ethanol": technologies["oil_share"] * technologies["ethanol_l_per_t_oil"],
        "biochar": technologies["biochar_share"],
        "biodiesel": technologies["oil_share"] * technologies["biodiesel_l_per_t_oil"],
    }
    yields = [
        (technology, FEEDSTOCK, product, amounts[row])
        for row, technology in technologies["id"].items()
        for product, amounts in per_dry_t.items()
    ]
    products = {"id": list(per_dry_t), "unit": ["l", "t", "l"], "kg_per_unit": [None, 1000.0, None]}
    return {
        "feedstocks": pd.DataFrame([{"id": FEEDSTOCK, "moisture": _MOISTURE, "ash": _ASH}]),
        "supply": old["counties"].rename(columns={"id": "county"}).assign(feedstock=FEEDSTOCK),
        "yields": pd.DataFrame(yields, columns=["technology", "feedstock", "product", "per_dry_t"]),
        "products": pd.DataFrame(products, index=list(per_dry_t)),
    }


def _modes() -> Tables:
    rows = [(ROAD, "county", "depot", ""), (RAIL, "depot", "biorefinery", "")]
    rows += [(truck, "biorefinery", "market", product) for product, truck in TRUCKS.items()]
    return {"modes": pd.DataFrame(rows, [row[0] for row in rows], ["id", *_LINK, "product"])}


def _markets(old: Tables) -> pd.DataFrame:
    cities, plants = (
        old[name].rename(columns={DEMANDS[product]: "demand"}).assign(product=product)
        for product, name in OUTLETS.items()
    )
    if new_ids := plant_ids(old):
        names = plants.get("name", plants["id"])
        plants["name"] = names.mask(names == "", plants["id"])
        plants["id"] = plants["id"].replace(new_ids)
    return pd.concat([cities, plants])


def _listed_links(old: Tables, modes: pd.DataFrame) -> Tables:
    """A mode without rows in links would join every pair, so one with none listed is left out."""
    arcs = {
        t.name: old[t.name].rename(columns=dict(zip(t.key, _LINK, strict=True)) | CONTRACT)
        for t in ARCS
        if t.name in old
    }
    listed = {mode: arcs[name] for mode, name in ((ROAD, "roads"), (RAIL, "rails")) if name in arcs}
    if (rows := arcs.get("deliveries")) is not None:
        for product, name in OUTLETS.items():
            listed[TRUCKS[product]] = rows[rows["destination"].isin(old[name]["id"])]
    parts = [rows.assign(mode=mode) for mode, rows in listed.items() if len(rows)]
    used = modes.drop([mode for mode, rows in listed.items() if not len(rows)])
    if used.empty:  # A case needs a mode, so one whose only link is too long stands for none.
        used = modes.loc[[ROAD]].assign(max_km=0.0)
        ends = {"origin": old["counties"]["id"].iloc[0], "destination": old["depots"]["id"].iloc[0]}
        parts = [pd.DataFrame([{"mode": ROAD, **ends, "distance_km": 1.0}])]
    return {"modes": used, "links": pd.concat(parts) if parts else pd.DataFrame()}


def _scenarios(rows: pd.DataFrame, tables: Tables, is_used: bool, findings: Findings) -> Tables:
    """A scenario of format 2 cannot replace a supply or a price of 0, so that gets another base."""
    supply, products = tables["supply"], tables["products"].copy()
    if "dry_supply_t" in rows:
        most_t = supply["county"].map(rows.groupby("county")["dry_supply_t"].max())
        own_t = supply["dry_supply_t"]
        supply = supply.assign(dry_supply_t=own_t.where(own_t > 0, most_t))
    scenarios = rows.drop_duplicates("scenario")
    factors = [pd.DataFrame(columns=["scenario", "product"]).assign(price_factor=1.0)]
    for product, key in ((product, key) for product, key in PRICES.items() if key in rows):
        base_usd = products.at[product, "price_usd"] or rows[key].max()
        products.at[product, "price_usd"] = base_usd
        factor = scenarios[key] / base_usd if base_usd else 1.0
        factors.append(scenarios[["scenario"]].assign(product=product, price_factor=factor))
    if not (is_used or (supply.equals(tables["supply"]) and products.equals(tables["products"]))):
        findings.notice(
            "The table of scenarios replaces a supply or a price of 0, and is left out unless "
            'scenarios.creator is set to "table".'
        )
        return {}
    return {
        "supply": supply,
        "products": products,
        "scenarios": scenarios.rename(columns={"scenario": "id"}),
        "scenario_supply": rows.assign(feedstock=FEEDSTOCK),
        "scenario_markets": pd.concat(factors),
    }


def _check(old: ParsedCase, settings: Mapping[str, Any]) -> None:
    tables, findings, nothing = old.tables, old.findings, pd.DataFrame()
    absent = set(SCHEMA.tables) - set(tables) - old.unreadable
    for name, frame in tables.items():
        check_table(name, tables, absent, SCHEMA, findings)
        if name == "deliveries":
            _check_destinations(tables, findings)
        check_duplicates(SCHEMA.tables[name], frame, findings)
        if name in SCHEMA.places and len(frame):
            unlisted = [
                arcs.name
                for arcs in ARCS
                if arcs.name in absent and any(name in field.refers_to for field in arcs.fields)
            ]
            why = f"Without a table of {' or '.join(unlisted)}, distances come from coordinates."
            check_coordinates(SCHEMA.tables[name], frame, why if unlisted else "", findings)
            check_stray_totals(name, tables, SCHEMA, findings)
    check_swaps(tables, SCHEMA, findings)
    for column in COORDINATES:
        check_same_within(tables.get("biorefineries", nothing), "id", column, "site", findings)
    if {"biochar_share", "oil_share"} <= set(frame := tables.get("technologies", nothing)):
        is_wrong = frame["biochar_share"] + frame["oil_share"] > 1 + 1e-9
        expected = "biochar_share and oil_share to add up to at most 1"
        report(frame, is_wrong, "oil_share", expected, findings)
    for product, name in OUTLETS.items():
        key = f"market.{DEMANDS[product]}"
        if name in tables and not len(tables[name]) and settings[key]:
            message = f"has no rows of data; expected at least one, unless {key} is 0."
            findings.add(Fault(tables[name].attrs["label"], message=message))
    if "scenario" in tables.get("scenarios", nothing):
        _check_scenarios(tables["scenarios"], tables.get("counties", nothing), findings)


def _check_destinations(tables: Tables, findings: Findings) -> None:
    frame, field = tables["deliveries"], SCHEMA.tables["deliveries"]["destination"]
    homes = [tables.get(home, pd.DataFrame()) for home in field.refers_to]
    if field.name in frame and all("id" in home for home in homes) and any(map(len, homes)):
        check_ids(frame, field, homes, findings)
        ids = frame[field.name]
        is_both = ids.isin(homes[0]["id"].dropna()) & ids.isin(homes[1]["id"].dropna())
        labels = " or ".join(home.attrs["label"] for home in homes)
        report(frame, is_both, field.name, f"an id in {labels}, but not in both", findings)


def _check_scenarios(frame: pd.DataFrame, counties: pd.DataFrame, findings: Findings) -> None:
    label = frame.attrs["label"]
    if (count := frame["scenario"].nunique()) > limits.MAX_SCENARIOS:
        message = f"has {count:,} scenarios; the limit is {limits.MAX_SCENARIOS:,}."
        findings.add(Fault(label, message=message))
        return
    for column in ("probability", *PRICES.values()):
        check_same_within(frame, "scenario", column, "scenario", findings)
    if "probability" in frame and count:
        check_probabilities(frame.groupby("scenario")["probability"].first(), label, findings)
    if "county" in frame and "id" in counties:
        ids = pd.Index(counties["id"].dropna().unique())
        known = frame["county"].where(frame["county"].isin(ids))
        sizes = known.groupby(frame["scenario"], sort=False).nunique()

        def gap(name: str) -> Fault:
            rows = known[frame["scenario"] == name]
            advice = f"It is missing {some_of(ids[~ids.isin(rows)])}."
            expected = "a row for every county in each scenario"
            return Fault(label, int(rows.index[0]), "scenario", name, expected, advice)

        short = sizes.index[sizes < len(ids)]
        findings.add_many(map(gap, short), len(short))
