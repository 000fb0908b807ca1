"""The hashes by which a checkpoint of format 1 knows its case and its scenarios.

To be hashed, a case is written back in format 1. That loses all that format 1 cannot state, so a
match proves nothing until the case that was written back has been migrated and compared.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import Findings
from panicum.data.case import Case, ParsedCase, Tables
from panicum.data.migration import schema as old
from panicum.data.migration.cases import migrated
from panicum.data.scenario import Floats, ScenarioSet

_PRODUCTS = ["ethanol", "biochar", "biodiesel"]
_PAPERS_LITRES = {"ethanol_l_per_t_oil": 236.0, "biodiesel_l_per_t_oil": 258.0}


def checkpointed_case(
    case: Case, scenarios: ScenarioSet, hashes: dict[str, str], original: ParsedCase | None
) -> Case | None:
    """The migration of the case that has these hashes, if it can be rebuilt from this one.

    The `original` of a migrated case supplies what format 2 does not keep.
    """
    if list(case.products.index) != _PRODUCTS or len(case.supply) != len(case.counties):
        return None
    found = {_hash_of_scenarios(case, scenarios, is_typed) for is_typed in (False, True)}
    if hashes.get("scenarios") not in found:
        return None
    settings = _settings(case, original)
    for tables in _tables(case, original):
        if _hash_of_case(settings, tables) == hashes.get("case"):
            tables["depots"] = case.depots  # where a blank still follows [quality]
            for name, frame in tables.items():
                tables[name] = frame.reset_index(drop=True)
                tables[name].attrs = {"label": name}
            parsed = ParsedCase({"name": case.name} | settings, tables, Findings(), {}, {})
            return Case.assemble(migrated(parsed))
    return None


def cell_value(case: Case, cell: str) -> float | None:
    """Of one of `CELLS`; None if the case lacks its row."""
    name, id_, column = cell.split(".")
    values = case.tables()[name][column]
    return float(values.iloc[0]) if id_ == "*" else values.astype(object).get(id_)


def _settings(case: Case, original: ParsedCase | None) -> dict[str, Any]:
    given = original.settings if original else {}
    settings = {key: given.get(key, default) for key, default in old.DEFAULTS.items()}
    has_demands = case.markets.dropna(subset="demand")["product"].unique()
    unused = [f"market.{old.DEMANDS.get(product)}" for product in has_demands]
    for key, cells in old.CELLS.items():
        if key not in unused and (value := cell_value(case, cells[0])) is not None:
            settings[key] = value
    for section in ("quality", "scenarios", "risk"):
        values = asdict(getattr(case, section))
        settings |= {f"{section}.{key}": values[key] for key in old.SCHEMA.keys[section]}
    options = dict(case.scenarios.options)
    if isinstance(spreads := options.pop("price_cv", {}), dict):
        options |= {key: spreads[p] for p, key in old.PRICE_CVS.items() if spreads.get(p)}
    stated = {
        k: v for k, v in given.items() if k.removeprefix("scenarios.") in old.PRICE_CVS.values()
    }
    return settings | stated | {f"scenarios.{key}": value for key, value in options.items()}


def _tables(case: Case, original: ParsedCase | None) -> Iterator[Tables]:
    """With defaults filled in and every arc listed, in each form that they may have had."""
    chain, contract = case.chain, {new: name for name, new in old.CONTRACT.items()}
    tables = {
        "counties": chain.counties.assign(dry_supply_t=chain.dry_supply_t[:, 0]),
        "depots": chain.depots,
        "biorefineries": chain.biorefineries.drop(columns="processing_usd_per_t"),
        "technologies": _technologies(case, original),
    }
    for product, name in old.OUTLETS.items():
        rows = chain.markets[chain.markets["product"] == product].drop(columns="demand")
        demands = chain.markets["demand"][rows.index]
        tables[name] = (
            rows.assign(**{old.DEMANDS[product]: demands}) if demands.notna().any() else rows
        )
    for name, modes in (
        ("roads", [old.ROAD]),
        ("rails", [old.RAIL]),
        ("deliveries", old.TRUCKS.values()),
    ):
        ends = dict(zip(("origin", "destination"), old.SCHEMA.tables[name].key, strict=True))
        tables[name] = chain.links[chain.links["mode"].isin(modes)].rename(columns=ends | contract)
    if case.precipitation is not None:
        tables["precipitation"] = case.precipitation
    if case.scenario_table is None:
        yield tables
        return
    listed = case.listed_scenarios()
    rows = listed.as_series("moisture").index.to_frame(index=False)
    columns = {name: getattr(listed, name).ravel() for name in ("moisture", "ash")}
    if case.scenario_supply["dry_supply_t"].notna().any():
        columns["dry_supply_t"] = listed.dry_supply_t.ravel()
    if case.scenario_table["probability"].notna().any():
        columns["probability"] = listed.probabilities.repeat(len(case.counties))
    for is_typed in (False, True):
        for product in set(old.PRICES) & set(case.scenario_markets["product"]):
            prices_usd = _prices_usd(case, listed, product, is_typed)
            columns[old.PRICES[product]] = prices_usd.repeat(len(case.counties))
        yield tables | {"scenarios": rows[["scenario", "county"]].assign(**columns)}


def _technologies(case: Case, original: ParsedCase | None) -> pd.DataFrame:
    """A yield does not tell its share of bio-oil, so without an original the paper's is tried."""
    if original:
        rows = original.tables["technologies"]
        costs_usd = rows["id"].map(case.technologies["processing_usd_per_t"])
        return rows.assign(processing_usd_per_t=costs_usd)
    yields = case.chain.yields.groupby(["technology", "product"])["per_dry_t"].first().unstack()
    yields = yields.reindex(index=case.technologies.index, columns=_PRODUCTS)
    oil_share = (yields["ethanol"] / _PAPERS_LITRES["ethanol_l_per_t_oil"]).round(12)
    return case.technologies.assign(
        biochar_share=yields["biochar"], oil_share=oil_share, **_PAPERS_LITRES
    )


def _prices_usd(case: Case, scenarios: ScenarioSet, product: str, is_typed: bool) -> Floats:
    """A price that was typed, and not drawn, may be a last digit away from base times factor."""
    factors = scenarios.price_factor[:, _PRODUCTS.index(product)]
    prices_usd = factors * case.products.at[product, "price_usd"]
    return np.array([float(f"{usd:.14g}") for usd in prices_usd]) if is_typed else prices_usd


def _hash_of_case(settings: dict[str, Any], tables: Tables) -> str:
    declared = {key: value for key, value in settings.items() if key in old.SCHEMA.fields}
    options = {key.partition(".")[2]: settings[key] for key in settings.keys() - declared}
    digest = hashlib.sha256(json.dumps([declared, options], sort_keys=True).encode())
    for table in (table for table in old.SCHEMA.tables.values() if table.name in tables):
        frame = tables[table.name].reset_index(drop=True).sort_values(list(table.key))
        for field in (field for field in table.fields if field.name in frame):
            values = frame[field.name]
            digest.update(f"{table.name}.{field.name} {len(values)}".encode())
            if field.kind == "text":
                digest.update(json.dumps(values.tolist()).encode())
            else:  # The last bits of a sine differ between machines.
                values = values.round(6) if field.name == "distance_km" else values
                digest.update(values.fillna(math.inf).to_numpy("<f8").tobytes())
    return digest.hexdigest()


def _hash_of_scenarios(case: Case, scenarios: ScenarioSet, is_typed: bool) -> str | None:
    """None if they vary in what format 1 could not."""
    fixed = (scenarios.demand_factor, scenarios.depot_available, scenarios.biorefinery_available)
    if any((values != 1).any() for values in (*fixed, scenarios.price_factor[:, -1])):
        return None
    arrays = [scenarios.probabilities, scenarios.moisture, scenarios.ash, scenarios.dry_supply_t]
    arrays += [_prices_usd(case, scenarios, product, is_typed) for product in old.PRICES]
    digest = hashlib.sha256(json.dumps(scenarios.names).encode())
    for values in arrays:
        digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
    return digest.hexdigest()
