"""Finds the sums among the rows of a table of places by their numbers, whatever their label."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import rows_named, some_quoted
from panicum.data.reading.footers import is_any_total_label, is_total_label
from panicum.data.schema.fields import Table
from panicum.data.schema.schema import Schema

Tables = Mapping[str, pd.DataFrame]


def _is_named(name: str, tables: Tables, others: Iterable[Table]) -> np.ndarray:
    is_named = np.zeros(len(tables[name]), dtype=bool)
    for table in (table for table in others if table.name in tables):
        other = table.name
        for field in table.fields:
            if name in field.refers_to and field.name in tables[other]:
                is_named |= tables[name]["id"].isin(tables[other][field.name].unique()).to_numpy()
    return is_named


def _equals(values: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """For each row, whether all its values are those sums, give or take their rounding."""
    return np.isclose(values, sums, rtol=1e-4, atol=0).all(axis=-1) & (values != 0).any(axis=-1)


def _is_grand_total(values: np.ndarray) -> np.ndarray:
    is_sum = _equals(values, np.nansum(values, axis=0) - values)
    return is_sum & (np.count_nonzero(np.nan_to_num(values).any(axis=1)) > 2)


def _are_subtotals(values: np.ndarray, is_loose: np.ndarray) -> bool:
    """Whether each loose row sums the group above it, or each the group below, or else all."""
    at = np.flatnonzero(is_loose)
    places = np.nan_to_num(values) * ~is_loose[:, None]
    running = np.vstack([np.zeros(values.shape[1]), places.cumsum(axis=0)])
    groups = np.diff(running[[0, *at, len(values)]], axis=0)
    is_grand = _equals(values[at], running[-1])
    return len(at) > 1 and any(
        (is_grand | _equals(values[at], sums)).all() for sums in (groups[:-1], groups[1:])
    )


def _without_sums(name: str, tables: Tables, schema: Schema, findings: Findings) -> pd.DataFrame:
    frame, label = tables[name], tables[name].attrs["label"]
    amounts = [field.name for field in schema.tables[name].fields if field.unit.endswith("/year")]
    every, links = schema.tables.values(), [t for t in schema.tables.values() if t.lists_links]
    values = frame.filter(amounts).to_numpy(float)
    places = frame.reindex(columns=["latitude", "longitude"]).to_numpy(float)
    is_located = pd.Series(~np.isnan(places).all(axis=1) & ~_is_grand_total(places), frame.index)
    is_nowhere = ~frame["id"].isin(frame.loc[is_located, "id"]).to_numpy()  # on any of its rows
    # A row that is nowhere, and that no other table names, can take no part in the chain.
    is_loose = is_nowhere & ~_is_named(name, tables, every) & frame["id"].notna().to_numpy()
    is_labelled = frame["id"].map(is_any_total_label).to_numpy(bool)
    # A place's large size may well be the sum of its other two.
    is_sum = _is_grand_total(values) & (
        is_labelled | ~frame["id"].duplicated(keep=False).to_numpy()
    )
    if len(frame) == 2:
        is_sum = is_labelled & _equals(values[0], values[1])
    is_skipped = is_loose if _are_subtotals(values, is_loose) else is_loose & is_sum
    is_largest = (values > np.sort(np.nan_to_num(values), axis=0)[-2]).any(axis=1)
    # A sum that is out of date would add to the demand. In other tables it would lie idle.
    has_demand = any("demand" in amount for amount in amounts)
    is_refused = is_loose & is_labelled & is_largest & ~is_skipped & has_demand
    is_doubtful = (is_sum | is_labelled) & ~is_skipped & ~_is_named(name, tables, links)
    for is_meant, verdict in (
        (is_skipped, "skipped {}, which sums other rows: {}."),
        (is_doubtful, "read {} as a place, though it looks like a total: {}. If it is, delete it."),
    ):
        if len(ids := frame.loc[is_meant, "id"]):
            findings.notice(f"{label}: " + verdict.format(rows_named(ids.index), some_quoted(ids)))
    advice = "If this row is a total, remove it. If it is a place, give it coordinates."
    for row, text in frame.loc[is_refused, "id"].items():
        if not is_total_label(text):  # The checks refuse those, even in a case made in Python.
            findings.add(Fault(label, row, "id", text, "a place", advice))
    return frame[~is_skipped]


def without_sums(tables: Tables, schema: Schema, findings: Findings) -> dict[str, pd.DataFrame]:
    """The tables without their rows of sums. Each guess gets a notice."""
    if findings.as_written:
        return dict(tables)
    listing, given = schema.tables["scenarios"], tables.get("scenarios", ())
    is_checked = listing["probability"].total and "probability" in given  # A sum would exceed it.
    if (column := listing.key[0]) in given and not is_checked:
        names = tables["scenarios"][column].drop_duplicates()
        if len(names) > 1 and len(odd := names[names.map(is_any_total_label).astype(bool)]):
            findings.notice(
                f"{tables['scenarios'].attrs['label']}: read {some_quoted(odd)}, from row "
                f"{odd.index[0]}, as a scenario. If it sums up the others, delete its rows."
            )
    return {
        name: _without_sums(name, tables, schema, findings)
        if name in schema.places and "id" in frame and len(frame) > 1
        else frame
        for name, frame in tables.items()
    }
