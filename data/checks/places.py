"""What places must satisfy: coordinates that make sense, and listed distances that fit them."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import shorten
from panicum.data.checks.tables import Tables, report
from panicum.data.distances import great_circle_km, haversine_km
from panicum.data.reading.rows import is_total_label
from panicum.data.schema.fields import Schema, Table
from panicum.data.schema.tables import HOMES

COORDINATES = ["latitude", "longitude"]
# The ratios of a listed distance to the straight line that suggest another unit.
_UNITS = {"metres": (500, 3000), "feet": (3000, 10000), "miles": (0.55, 0.95)}


def check_coordinates(
    table: Table, frame: pd.DataFrame, reason: str, findings: Findings, among: Any = True
) -> None:
    """They come in pairs, on one row of a place at least.

    A `reason` says why all the rows that `among` marks need them.
    """
    for column, other in (COORDINATES, COORDINATES[::-1]):
        if column not in frame:
            if reason or other in frame:
                advice = f"This column is missing. {reason or f'It goes with {other}.'}"
                findings.add(Fault(frame.attrs["label"], column=column, message=advice))
            continue
        values = frame[column]
        if len(table.key) > 1 and "id" in frame:
            values = values.fillna(values.groupby(frame["id"]).transform("first"))
        is_needed = (among & bool(reason)) | (frame[other].notna() if other in frame else False)
        if findings.has_fault_in(frame.attrs["label"], column):
            continue  # A cell that was refused is missing too, but not blank.
        is_lacking = values.isna() & is_needed
        report(frame, is_lacking, column, table[column].expected, findings, reason or None)


def _centre(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The middle of the table that lies nearest to all the places.

    Each table has one vote, so that a long table that is wrong as a whole is the one to stand out.
    A tie goes to the middle with more minus signs, since signs are lost and seldom gained.
    """
    middles = pd.DataFrame([places.quantile(0.5, interpolation="lower") for places in tables])
    total_km = np.sum([great_circle_km(middles, places).mean(axis=1) for places in tables], axis=0)
    nearest = middles[total_km <= 1.1 * total_km.min()]
    return nearest.iloc[[(nearest < 0).sum(axis=1).argmax()]]


def outliers(tables: Tables, schema: Schema) -> dict[str, pd.DataFrame]:
    """For each table, the places far from all the rest: how far, and how far if swapped."""
    located = {
        name: tables[name][COORDINATES].dropna()
        for name in schema.places
        if name in tables and set(COORDINATES) <= set(tables[name])
    }
    if not any(map(len, located.values())):
        return {}
    centre = _centre([places for places in located.values() if len(places)])
    away_km = {name: great_circle_km(places, centre)[:, 0] for name, places in located.items()}
    usual_km = median_low(median_low(km) for km in away_km.values() if len(km))
    found = {}
    for name, places in located.items():
        swapped_km = great_circle_km(places.set_axis(COORDINATES[::-1], axis=1), centre)[:, 0]
        distances = pd.DataFrame({"km": away_km[name], "swapped_km": swapped_km}, places.index)
        found[name] = distances[distances["km"] > max(1000, 8 * usual_km)]
    return found


def check_swaps(tables: Tables, schema: Schema, findings: Findings) -> None:
    if not findings.is_new_input:
        return
    for name, far in outliers(tables, schema).items():
        is_swapped = tables[name].index.isin(far.index[far["swapped_km"] < far["km"] / 4])
        hint = lambda row, km=far["km"]: (  # noqa: E731
            f"It lies {km[row]:,.0f} km from them. Are latitude and longitude swapped?"
        )
        report(tables[name], is_swapped, "latitude", "a place near the others", findings, hint)


def check_stray_totals(name: str, tables: Tables, schema: Schema, findings: Findings) -> None:
    """A row that looks like a total is a place only with coordinates, or if a table names it."""
    frame = tables[name]
    if "id" not in frame or not findings.is_new_input:
        return
    yearly = [field.name for field in schema.tables[name].fields if field.unit.endswith("/year")]
    amounts = frame.filter(yearly).fillna(0).to_numpy(float)
    is_sum = np.isclose(2 * amounts, amounts.sum(axis=0), rtol=1e-4, atol=0).all(axis=1)
    is_sum &= amounts.any(axis=1) & (amounts.any(axis=1).sum() > 2)
    is_total = frame["id"].map(is_total_label).astype(bool)
    is_total |= is_sum & ~frame["id"].duplicated(keep=False)  # A size may be the sum of two others.
    if not is_total.any():
        return
    if "latitude" in frame:
        is_total &= ~frame["id"].isin(frame.loc[frame["latitude"].notna(), "id"])
    for other in tables:
        for field in schema.tables[other].fields:
            if name in field.refers_to and field.name in tables[other]:
                is_total &= ~frame["id"].isin(tables[other][field.name])
    advice = "If this row is a total, remove it. If it is a place, give it coordinates."
    report(frame, is_total, "id", "a place", findings, advice)


@dataclass(frozen=True)
class OddLinks:
    """The links of one mode whose lengths do not fit their places' coordinates."""

    mode: str
    links: pd.DataFrame  # with the column straight_km
    measured: int  # how many of the mode's links have coordinates at both ends

    @property
    def ratio(self) -> float:
        return (self.links["distance_km"] / self.links["straight_km"]).median()

    @property
    def is_whole_mode(self) -> bool:
        """One link alone may take a long way round, or start far from its county's centre."""
        is_beyond_doubt = len(self.links) > 1 or not 1 / 20 < self.ratio < 20
        return len(self.links) > self.measured / 2 and is_beyond_doubt

    def __str__(self) -> str:
        examples = (
            f"{shorten(link.origin, 15)} to {shorten(link.destination, 15)}, "
            f"{link.distance_km:,.6g} km against {link.straight_km:,.0f}"
            for link in self.links.head(3).itertuples()
        )
        unit = next((u for u, (low, high) in _UNITS.items() if low <= self.ratio < high), None)
        question = f" Are they in {unit}?" if unit and self.is_whole_mode else ""
        return (
            f"Of the {self.measured:,} links of the mode {shorten(self.mode)}, {len(self.links):,} "
            "are far longer than the straight line between their places, or shorter: "
            f"{'; '.join(examples)}.{question} Check the distances, in km, and the coordinates."
        )


def odd_links(tables: Tables) -> Iterator[OddLinks]:
    modes = tables["modes"].drop_duplicates("id").set_index("id")
    for mode, links in tables["links"].groupby("mode", sort=False):
        if mode not in modes.index or modes.loc[mode, ["origin", "destination"]].isna().any():
            continue
        ends = []
        for end in ("origin", "destination"):
            places = tables[HOMES[modes.at[mode, end]]].groupby("id")[COORDINATES].first()
            ends.append(places.reindex(links[end]).to_numpy(float))
        straight_km = haversine_km(*ends)
        links = links.assign(straight_km=straight_km).dropna(subset=["straight_km", "distance_km"])
        listed_km, straight_km = links["distance_km"], links["straight_km"]
        # The margins allow for rounding, and for a county that is not all at its centre.
        is_short = listed_km + 2 < 0.95 * straight_km
        is_long = listed_km > 6 * straight_km + 50
        if (is_short | is_long).sum() <= len(links) / 2:  # A few may well take a long way round.
            is_short &= listed_km + 10 < 0.8 * straight_km
            is_long &= listed_km > straight_km + 500
        if (is_odd := is_short | is_long).any():
            yield OddLinks(mode, links[is_odd], len(links))
