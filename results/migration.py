"""A result or a checkpoint of format 1, restated in format 2 as it is opened."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.chain import WHOLE_YEAR
from panicum.data.migration.cases import plant_ids, with_price_cv
from panicum.data.migration.fingerprints import cell_value, checkpointed_case
from panicum.data.migration.schema import CELLS, FEEDSTOCK, PRICE_CVS, PRICES, RAIL, ROAD, TRUCKS
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.tables import QUALITY_KEYS
from panicum.models.design import Design
from panicum.results.designs import parse_design, unknown_parts
from panicum.results.files.checkpoint import Checkpoint
from panicum.results.files.layout import FORMAT, LOGS, SUMMARY
from panicum.results.files.record import Record, read_record
from panicum.results.tables import FLOWS, OPERATIONS, Tables, laid_out
from panicum.results.verify.audit import Audit, check_design
from panicum.results.verify.equations import COST_TOLERANCE
from panicum.results.verify.flows import FlowReader, costs_and_emissions
from panicum.results.verify.same_case import check_inputs
from panicum.results.verify.unit_costs import demands

# For each product that is delivered: the columns of its market, its amount, and what is bought.
_DELIVERED = {
    "ethanol": ("city", "ethanol_l", "bought_ethanol_l"),
    "biochar": ("power_plant", "biochar_t", "bought_coal_t"),
}
# Format 1 let biodiesel go unused, as it does where a rule limits its sale.
_FREE_DISPOSAL = {"products.biodiesel.disposal_usd": 0.0}
# The tables that took in the cells of each table of format 1.
_NEW_TABLES = {
    "counties": ["supply"],
    "depots": ["depots"],
    "technologies": ["yields"],
    **{name: ["markets", "products"] for name in ("cities", "power_plants")},
    **{name: ["modes", "links"] for name in ("roads", "rails", "deliveries")},
    "scenarios": ["scenarios", "scenario_supply", "scenario_markets"],
}


def migrated_record(old: Record) -> Record:
    """Its case has been migrated already. The tables that follow from the costs are left out."""
    summary, design = dict(old.summary), Design()
    if summary.get("design") is not None:
        design = parse_design(summary["design"], SUMMARY).as_in(old.case)
        summary["design"] = design.to_dict()
    if isinstance(options := old.scenarios.origin.get("options"), dict):
        summary["scenarios"] = old.scenarios.origin | {"options": with_price_cv(options)}

    tables = {name: old.tables[name] for name in ("depots", "biorefineries", *LOGS)}
    use = old.tables["capacity_use"]
    tables["trains"] = old.tables["trains"].assign(mode=RAIL)
    tables["capacity_use"] = use.assign(mode=use["mode"].mask(use["kind"] == "train", RAIL))
    tables |= _flows(old)
    provenance = _provenance(old)
    if len(tables["disposal"]):
        provenance["overrides"] |= _FREE_DISPOSAL
        old = replace(old, case=old.case.with_settings(_FREE_DISPOSAL))
    tables |= _costs(old, design, tables)

    summary.pop("costs_usd", None)
    summary["net_co2e_t"] = 0.0 if len(tables["scenario_costs"]) else None
    summary |= {"format": FORMAT, "provenance": provenance}
    return Record(summary, tables, old.case, replace(old.scenarios, origin=summary["scenarios"]))


def _provenance(old: Record) -> dict[str, Any]:
    """With each setting of the solve under its new name or, failing that, the tables it changed."""
    case, provenance = old.case, old.summary["provenance"]
    keys, changed = with_price_cv(provenance["scenarios"]), _tables_with_other_bases(old)
    overrides: dict[str, Any] = {}
    for key, value in provenance["overrides"].items():
        name, column = key.partition(".")[0], key.rpartition(".")[2]
        is_same_table = name in case.schema.tables and name != "scenarios"
        if key in CELLS:
            values = {cell: cell_value(case, cell) for cell in CELLS[key]}
            overrides |= {cell: each for cell, each in values.items() if each is not None}
            is_listed = keys.get("creator") == "table" and len(case.scenario_markets)
            if is_listed and column in PRICES.values():  # A listed price is now a factor on it.
                changed.add("scenario_markets")
        elif name == "scenarios" and column in PRICE_CVS.values():
            overrides["scenarios.price_cv"] = keys.setdefault("price_cv", 0.0)
        elif key.count(".") < 2 or (
            is_same_table and case.schema.tables[name].has(column) and column not in QUALITY_KEYS
        ):
            overrides[key] = value
        else:
            changed.update(_NEW_TABLES.get(name, ()))
    renamed = {"overrides": overrides, "scenarios": keys, "changed_tables": sorted(changed)}
    return provenance | renamed


def _tables_with_other_bases(old: Record) -> set[str]:
    """Where its scenarios replaced a supply or a price of 0 otherwise than its case's table."""
    case, original = old.case, old.case.migrated_from
    assert original is not None
    listed = old.summary["provenance"].get("listed_scenarios")
    if old.scenarios.origin.get("creator") == "table" and len(old.scenarios) == listed:
        return set()
    changed = set()
    if (case.supply["dry_supply_t"] != original.tables["counties"]["dry_supply_t"].array).any():
        changed.add("supply")
    for product, key in PRICES.items():
        if original.settings.get(f"market.{key}") == 0 != case.products.at[product, "price_usd"]:
            changed |= {"products", "scenario_markets"}
    return changed


def _flows(old: Record) -> Tables:
    case, tables = old.case, old.tables
    assert case.migrated_from is not None
    cargo = {"feedstock": FEEDSTOCK, "season": WHOLE_YEAR}
    roads, rails = tables["road_flows"].assign(**cargo), tables["rail_flows"].assign(**cargo)
    routes, bought = [], []
    for product, (market, amount, shortfall) in _DELIVERED.items():
        rows = tables[f"{product}_flows"].rename(columns={market: "market", amount: "amount"})
        new_ids = plant_ids(case.migrated_from.tables) if product == "biochar" else {}
        rows["market"] = rows["market"].replace(new_ids)
        routes.append(rows.assign(product=product, mode=TRUCKS[product]))
        costs = tables["scenario_costs"]
        bought.append(costs.assign(amount=costs[shortfall], product=product, market=""))
    deliveries = pd.concat(routes)

    # What a single market lacked was not stated.
    wanted = tables["scenario_costs"][["scenario"]].merge(demands(case.chain), how="cross")
    met = deliveries.groupby(["scenario", "product", "market"])["amount"].sum()
    wanted = wanted[wanted["market"] != ""].join(met, on=["scenario", "product", "market"])
    lacking = wanted["demand"] - wanted["amount"].fillna(0)
    bought.append(wanted.assign(amount=lacking.clip(lower=0)))
    found = {
        "purchases": roads.assign(step="1"),
        "collections": roads.assign(mode=ROAD),
        "shipments": rails.assign(mode=RAIL),
        "conversion": rails.assign(size=""),
        "deliveries": deliveries,
        "shortfalls": pd.concat(bought),
        **_biodiesel(old, rails, deliveries),
    }
    return {name: _summed(name, found.get(name)) for name in FLOWS}


def _biodiesel(old: Record, rails: pd.DataFrame, deliveries: pd.DataFrame) -> Tables:
    """What was burnt and sold. What went unused is sold too if it is free, and else thrown away."""
    case, product = old.case, "biodiesel"
    made = rails.merge(case.yields[case.yields["product"] == product])
    made["amount"] = made["dry_t"] * made["per_dry_t"]
    is_fuel = case.products.at[product, "fuel_value_usd"] > 0
    burnt = deliveries.assign(product=product, amount=deliveries["biodiesel_l"] * is_fuel)
    sales = old.tables["biodiesel_sales"]
    sold = sales.assign(product=product, amount=sales["biodiesel_l"])

    def left_after(*outlets: pd.DataFrame, least_l: float = 0) -> pd.DataFrame:
        used = (rows.assign(amount=-rows["amount"]) for rows in outlets)
        left = _summed("disposal", pd.concat([made, *used]))
        return left[left["amount"] > least_l]

    if not case.products.at[product, "price_usd"]:
        return {"fuel_use": burnt, "gate_sales": left_after(burnt)}
    round_off_l = FlowReader(Audit(), case.chain, old.scenarios).slack_of[product]
    unsold = left_after(burnt, sold, least_l=round_off_l)
    return {"fuel_use": burnt, "gate_sales": sold, "disposal": unsold}


def _summed(name: str, rows: pd.DataFrame | None) -> pd.DataFrame:
    keys, numbers = FLOWS[name]
    sums = laid_out(name, rows).groupby(list(keys), sort=False, as_index=False).sum()
    return sums[sums[numbers[0]] != 0].reset_index(drop=True)


def _costs(old: Record, design: Design, flows: Tables) -> Tables:
    """Format 1 merged items that are now apart, so all are worked out from the flows."""
    totals = laid_out("scenario_costs", old.tables["scenario_costs"].assign(net_co2e_t=0.0))
    if totals.empty:
        return {name: laid_out(name, None) for name in OPERATIONS.keys() - FLOWS}
    reader = FlowReader(Audit(), old.case.chain, old.scenarios)  # `verify` reports any breach.
    built = check_design(Audit(), old.case.chain, design)
    items, emissions = costs_and_emissions(reader, built, reader.read(flows))

    def by_scenario(costs_usd: pd.Series) -> pd.Series:
        return totals["scenario"].map(costs_usd.groupby(items["scenario"]).sum()).fillna(0.0)

    # The saved totals hold the solver's round-off, which the new items do not.
    total_usd = by_scenario(items["cost_usd"]) + totals["rules_usd"]
    slack_usd = COST_TOLERANCE * by_scenario(items["cost_usd"].abs())
    is_close = abs(total_usd - totals["total_usd"]) <= slack_usd
    totals["total_usd"] = total_usd.where(is_close, totals["total_usd"])
    return {"cost_items": items, "emissions": emissions, "scenario_costs": totals}


def migrated_checkpoint(
    old: Checkpoint, folder: Path, case: Case, scenarios: ScenarioSet, inputs: dict[str, str]
) -> Checkpoint:
    """As a checkpoint of this problem, whose `inputs` are given, unless it is plainly of another.

    Its bounds are in doubt unless its hashes can be shown to be those of this very problem.
    """
    result = None
    with suppress(CaseError):
        result = read_record(folder)
    originals = filter(None, [case.migrated_from, result.case.migrated_from if result else None])
    rebuilt = (checkpointed_case(case, scenarios, old.inputs, each) for each in (*originals, None))
    is_same = any(each is not None and _are_same(case, each) for each in rebuilt)
    own = {key: inputs[key] for key in inputs if key != "rules"}
    # A blank in place of a hash makes the ledger refuse the checkpoint, and say what differs.
    if not is_same and old.design is not None and unknown_parts(old.design, case):
        own["case"] = ""
    elif not is_same and result is not None:
        provenance = result.summary["provenance"]
        is_altered = provenance.get("changed_tables") or (
            result.case.migrated_from and len(result.tables["disposal"])
        )
        if not is_altered and not _are_same(case, result.case):
            own["case"] = ""
        elif not _are_alike(scenarios, result.scenarios):
            own["scenarios_by_id"] = ""
    doubt = "it is of format 1, and cannot be shown to be for this very problem"
    return replace(
        old,
        inputs=old.inputs | own,
        design=old.design and old.design.as_in(case),
        rules_effect=None if old.had_rules else old.rules_effect,  # The model has other names.
        proof_version=1,
        doubt=None if is_same else doubt,
    )


def _are_same(case: Case, other: Case) -> bool:
    check_inputs(audit := Audit(), case, other)
    return not audit.counts


def _are_alike(scenarios: ScenarioSet, other: ScenarioSet) -> bool:
    """Whatever their order, or that of the counties."""
    arrays = ("probabilities", "moisture", "ash", "dry_supply_t")
    first, second = (
        np.concatenate([np.sort(getattr(each, name), axis=None) for name in arrays])
        for each in (scenarios, other)
    )
    return first.shape == second.shape and np.allclose(first, second)
