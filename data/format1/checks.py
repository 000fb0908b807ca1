"""The faults of a case of format 1 that span rows and tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import some_of
from panicum.data import limits
from panicum.data.checks.places import (
    COORDINATES,
    check_coordinates,
    check_stray_totals,
    check_swaps,
)
from panicum.data.checks.tables import (
    Tables,
    check_duplicates,
    check_ids,
    check_probabilities,
    check_same_within,
    check_table,
    report,
)
from panicum.data.format1.schema import (
    ARC_TABLES,
    DEMAND_COLUMNS,
    KEYS,
    PLACE_TABLES,
    SCENARIO_WIDE_COLUMNS,
    SCHEMA,
    TABLES,
)


def _check_shares(frame: pd.DataFrame, findings: Findings) -> None:
    if {"biochar_share", "oil_share"} <= set(frame):
        total = frame["biochar_share"] + frame["oil_share"]
        expected = "biochar_share and oil_share to add up to at most 1"
        hint = lambda row: f"They add up to {total[row]:g}."  # noqa: E731
        report(frame, total > 1 + 1e-9, "oil_share", expected, findings, hint)


def _check_scenarios(frame: pd.DataFrame, counties: pd.DataFrame, findings: Findings) -> None:
    label = frame.attrs["label"]
    if "scenario" not in frame:
        return
    if (count := frame["scenario"].nunique()) > limits.MAX_SCENARIOS:
        message = f"has {count:,} scenarios; the limit is {limits.MAX_SCENARIOS:,}."
        findings.add(Fault(label, message=message))
        return
    for column in SCENARIO_WIDE_COLUMNS:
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


def check_markets(tables: Tables, settings: Mapping[str, Any], findings: Findings) -> None:
    """A table of outlets may be empty only if nothing is needed there."""
    for name, key in DEMAND_COLUMNS.items():
        demand = settings.get(f"market.{key}", KEYS["market"][key].default)
        if name in tables and len(tables[name]) == 0 and demand:
            message = f"has no rows of data; expected at least one, unless market.{key} is 0."
            findings.add(Fault(tables[name].attrs["label"], message=message))


def _check_destinations(tables: Tables, findings: Findings) -> None:
    frame, field = tables["deliveries"], TABLES["deliveries"]["destination"]
    homes = [tables.get(home, pd.DataFrame()) for home in field.refers_to]
    if field.name in frame and all("id" in home for home in homes) and any(map(len, homes)):
        check_ids(frame, field, homes, findings)
        ids = frame[field.name]
        is_both = ids.isin(homes[0]["id"].dropna()) & ids.isin(homes[1]["id"].dropna())
        labels = " or ".join(home.attrs["label"] for home in homes)
        report(frame, is_both, field.name, f"an id in {labels}, but not in both", findings)


def _why_located(name: str, absent: set[str]) -> str:
    needs = [
        arcs
        for arcs in ARC_TABLES
        if arcs in absent and any(name in field.refers_to for field in TABLES[arcs].fields)
    ]
    return f"Without a table of {' or '.join(needs)}, distances come from coordinates." * bool(
        needs
    )


def check_tables(tables: Tables, absent: set[str], findings: Findings) -> None:
    for name, frame in tables.items():
        check_table(name, tables, absent, SCHEMA, findings)
        if name == "deliveries":
            _check_destinations(tables, findings)
        check_duplicates(TABLES[name], frame, findings)
        if name in PLACE_TABLES and len(frame):
            check_coordinates(TABLES[name], frame, _why_located(name, absent), findings)
            check_stray_totals(name, tables, SCHEMA, findings)
    check_swaps(tables, SCHEMA, findings)
    nothing = pd.DataFrame()
    for column in COORDINATES:
        check_same_within(tables.get("biorefineries", nothing), "id", column, "site", findings)
    _check_shares(tables.get("technologies", nothing), findings)
    if "scenarios" in tables:
        _check_scenarios(tables["scenarios"], tables.get("counties", nothing), findings)
