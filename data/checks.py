"""Checks that span rows and tables. Frames are indexed by row number, and may hold gaps."""

import math
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.data import limits
from panicum.data.arcs import great_circle_km
from panicum.data.errors import Fault, Findings, nearest
from panicum.data.footers import is_total_label
from panicum.data.schema import (
    ARC_TABLES,
    DEMAND_COLUMNS,
    KEYS,
    PLACE_TABLES,
    SCENARIO_WIDE_COLUMNS,
    TABLES,
)
from panicum.data.spelling import plain
from panicum.data.text import shorten, some_of

Tables = Mapping[str, pd.DataFrame]
PROBABILITY_TOLERANCE = 1e-6
COORDINATES = ["latitude", "longitude"]


def _report(
    frame: pd.DataFrame,
    is_wrong: Any,
    column: str,
    expected: str,
    findings: Findings,
    hint: Callable[[Any], str | None] = lambda row: None,
) -> None:
    def fault(row: int) -> Fault:
        value = frame.at[row, column]
        shown = "" if pd.isna(value) else value if isinstance(value, str) else f"{value:.12g}"
        return Fault(frame.attrs["label"], int(row), column, shown, expected, hint(row))

    rows = frame.index[np.asarray(is_wrong, dtype=bool)]
    findings.add_many(map(fault, rows), len(rows))


def _check_size(name: str, frame: pd.DataFrame, findings: Findings) -> None:
    label = frame.attrs["label"]
    if len(frame) == 0 and name not in (*ARC_TABLES, *DEMAND_COLUMNS):
        advice = "" if TABLES[name].required else " Fill it in or remove it."
        findings.add(Fault(label, message=f"has no rows of data; expected at least one.{advice}"))
    if TABLES[name].required and len(frame) > limits.MAX_PLACES:
        message = f"has {len(frame):,} rows; the limit is {limits.MAX_PLACES:,}."
        findings.add(Fault(label, message=message))


def _check_duplicates(name: str, frame: pd.DataFrame, findings: Findings) -> None:
    key = list(TABLES[name].key)
    if set(key) <= set(frame):

        def first(row: int) -> str:
            same = (frame[key] == frame.loc[row, key]).all(axis=1)
            values = ", ".join(shorten(str(value)) for value in frame.loc[row, key])
            return f"This is a duplicate: row {same.idxmax()} has {values} too."

        is_repeat = frame.duplicated(key) & frame[key].notna().all(axis=1)
        _report(frame, is_repeat, key[0], f"each {' and '.join(key)} once", findings, first)


def _id_hint(unknown: str, ids: list[str]) -> str | None:
    digits = unknown.removesuffix(".0").lstrip("0")
    for known in ids:
        if known.lstrip("0") == digits and not unknown.endswith(".0"):
            return (
                f'There is an id "{known}": were leading zeros lost? '
                "Format the column as text in your spreadsheet."
            )
    folded = {plain(known): known for known in ids[:5000]}
    close = nearest(plain(unknown), folded, cutoff=0.75)
    return close and f'Did you mean "{shorten(folded[close])}"?'


def _check_references(name: str, tables: Tables, findings: Findings) -> None:
    frame = tables[name]
    for field in TABLES[name].fields:
        homes = [tables.get(home, pd.DataFrame()) for home in field.refers_to]
        if not (field.name in frame and all("id" in h for h in homes) and any(map(len, homes))):
            continue  # The missing table or column has its own fault.
        ids = list(dict.fromkeys(id_ for home in homes for id_ in home["id"].dropna()))
        column = frame[field.name]
        if unknown := set(column.dropna().unique()).difference(ids):
            # Some systems store ñ as one character, others as two.
            composed = {unicodedata.normalize("NFC", id_): id_ for id_ in ids}
            same = {u: composed.get(unicodedata.normalize("NFC", u), u) for u in unknown}
            frame[field.name] = column = column.map(same).fillna(column).astype(column.dtype)
        expected = f"an id in {' or '.join(home.attrs['label'] for home in homes)}"
        is_unknown = column.notna() & ~column.isin(ids)
        hint = lambda row, column=column, ids=ids: _id_hint(column[row], ids)  # noqa: E731
        _report(frame, is_unknown, field.name, expected, findings, hint)
        if len(homes) == 2:
            is_both = column.isin(homes[0]["id"].dropna()) & column.isin(homes[1]["id"].dropna())
            _report(frame, is_both, field.name, f"{expected}, but not in both", findings)


def _check_same_within(
    frame: pd.DataFrame, group: str, column: str, what: str, findings: Findings
) -> None:
    if group in frame and column in frame:
        first = frame.groupby(group)[column].transform("first")
        differs = first.notna() & frame[column].notna() & (frame[column] != first)
        expected = f"the same value on every row of a {what}"
        _report(frame, differs, column, expected, findings, lambda r: f"Another has {first[r]}.")


def _check_shares(frame: pd.DataFrame, findings: Findings) -> None:
    if {"biochar_share", "oil_share"} <= set(frame):
        total = frame["biochar_share"] + frame["oil_share"]
        expected = "biochar_share and oil_share to add up to at most 1"
        hint = lambda row: f"They add up to {total[row]:g}."  # noqa: E731
        _report(frame, total > 1 + 1e-9, "oil_share", expected, findings, hint)


def _check_scenarios(frame: pd.DataFrame, counties: pd.DataFrame, findings: Findings) -> None:
    label = frame.attrs["label"]
    if "scenario" not in frame:
        return
    if (count := frame["scenario"].nunique()) > limits.MAX_SCENARIOS:
        message = f"has {count:,} scenarios; the limit is {limits.MAX_SCENARIOS:,}."
        findings.add(Fault(label, message=message))
        return
    for column in SCENARIO_WIDE_COLUMNS:
        _check_same_within(frame, "scenario", column, "scenario", findings)
    if "probability" in frame and count:
        chances = frame.groupby("scenario")["probability"].first()
        total = math.fsum(chances)
        if round(abs(total - 1), 12) > PROBABILITY_TOLERANCE:
            expected = f"the probabilities of the {count:,} scenarios to add up to 1"
            advice = "Give more digits, or remove the column to make them equally likely."
            findings.add(Fault(label, None, "probability", f"{total:.9g}", expected, advice))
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


def _check_coordinates(name: str, tables: Tables, absent: set[str], findings: Findings) -> None:
    """Coordinates come in pairs, and are needed wherever no table of arcs gives distances."""
    frame = tables[name]
    needs = [
        arcs
        for arcs in ARC_TABLES
        if arcs in absent and any(name in field.refers_to for field in TABLES[arcs].fields)
    ]
    reason = f"Without a table of {' or '.join(needs)}, distances come from coordinates."
    for column, other in (COORDINATES, COORDINATES[::-1]):
        if column not in frame:
            if needs or other in frame:
                advice = f"This column is missing. {reason if needs else f'It goes with {other}.'}"
                findings.add(Fault(frame.attrs["label"], column=column, message=advice))
            continue
        values = frame[column]
        if name == "biorefineries" and "id" in frame:
            values = values.fillna(values.groupby(frame["id"]).transform("first"))
        is_needed = bool(needs) | (frame[other].notna() if other in frame else False)
        if findings.has_fault_in(frame.attrs["label"], column):
            continue  # A cell that was refused is missing too, but not blank.
        hint = lambda row: reason if needs else None  # noqa: E731
        _report(
            frame, values.isna() & is_needed, column, TABLES[name][column].expected, findings, hint
        )


def outliers(tables: Tables) -> dict[str, pd.DataFrame]:
    """For each table, the places far from all the rest: how far, and how far if swapped."""
    located = {
        name: tables[name][COORDINATES].dropna()
        for name in PLACE_TABLES
        if name in tables and set(COORDINATES) <= set(tables[name])
    }
    if not any(map(len, located.values())):
        return {}
    # Each table has one vote, so that a long table swapped as a whole is the one to stand out.
    centres = pd.DataFrame([places.median() for places in located.values() if len(places)])
    centre = centres.iloc[[great_circle_km(centres, centres).sum(axis=1).argmin()]]
    away_km = {name: great_circle_km(places, centre)[:, 0] for name, places in located.items()}
    usual_km = np.median([np.median(km) for km in away_km.values() if len(km)])
    found = {}
    for name, places in located.items():
        swapped_km = great_circle_km(places.set_axis(COORDINATES[::-1], axis=1), centre)[:, 0]
        distances = pd.DataFrame({"km": away_km[name], "swapped_km": swapped_km}, places.index)
        found[name] = distances[distances["km"] > max(1000, 8 * usual_km)]
    return found


def _check_swaps(tables: Tables, findings: Findings) -> None:
    for name, far in outliers(tables).items():
        is_swapped = tables[name].index.isin(far.index[far["swapped_km"] < far["km"] / 4])
        hint = lambda row, km=far["km"]: (  # noqa: E731
            f"It lies {km[row]:,.0f} km from them. Are latitude and longitude swapped?"
        )
        _report(tables[name], is_swapped, "latitude", "a place near the others", findings, hint)


def _check_stray_totals(name: str, tables: Tables, findings: Findings) -> None:
    """A row called Total is a place only if it has coordinates or another table names it."""
    frame = tables[name]
    if "id" not in frame or not (is_total := frame["id"].map(is_total_label).astype(bool)).any():
        return
    if "latitude" in frame:
        is_total &= frame["latitude"].isna()
    for other in tables:
        for field in TABLES[other].fields:
            if name in field.refers_to and field.name in tables[other]:
                is_total &= ~frame["id"].isin(tables[other][field.name])
    advice = "If this row is a total, remove it. If it is a place, give it coordinates."
    _report(frame, is_total, "id", "a place", findings, lambda row: advice)


def check_markets(tables: Tables, settings: Mapping[str, Any], findings: Findings) -> None:
    """A table of outlets may be empty only if nothing is needed there."""
    for name, key in DEMAND_COLUMNS.items():
        demand = settings.get(f"market.{key}", KEYS["market"][key].default)
        if name in tables and len(tables[name]) == 0 and demand:
            message = f"has no rows of data; expected at least one, unless market.{key} is 0."
            findings.add(Fault(tables[name].attrs["label"], message=message))


def check_tables(tables: Tables, absent: set[str], findings: Findings) -> None:
    """`absent` names the optional tables not given, as against those that could not be read."""
    for name, frame in tables.items():
        _check_size(name, frame, findings)
        _check_references(name, tables, findings)
        _check_duplicates(name, frame, findings)
        if name in PLACE_TABLES and len(frame):
            _check_coordinates(name, tables, absent, findings)
            _check_stray_totals(name, tables, findings)
    _check_swaps(tables, findings)
    nothing = pd.DataFrame()
    for column in COORDINATES:
        _check_same_within(tables.get("biorefineries", nothing), "id", column, "site", findings)
    _check_shares(tables.get("technologies", nothing), findings)
    if "scenarios" in tables:
        _check_scenarios(tables["scenarios"], tables.get("counties", nothing), findings)
