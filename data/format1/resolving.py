"""From checked tables to those of a case, with defaults filled in, and back again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import natural_order
from panicum.data.format1.arcs import resolve_arcs
from panicum.data.format1.schema import ARC_TABLES, KEYS, PLACE_TABLES, TABLES, Transport
from panicum.data.schema.sections import Quality

Tables = Mapping[str, pd.DataFrame]


def _with_defaults(name: str, given: pd.DataFrame, quality: Quality) -> pd.DataFrame:
    columns = {}
    for field in TABLES[name].fields:
        column = given.get(field.name)
        if field.required:
            columns[field.name] = column
            continue
        default = {"name": given["id"], "latitude": np.nan, "longitude": np.nan}.get(
            field.name, getattr(quality, field.name, field.default)
        )
        if column is not None and field.blank_allowed:
            column = column.mask(column == "")
            if name == "biorefineries" and field.name != "status":
                # A site's name and coordinates need only be on one of its rows.
                column = column.fillna(column.groupby(given["id"]).transform("first"))
            column = column.fillna(default)
        if column is not None or default is not None:
            columns[field.name] = default if column is None else column
    frame = pd.DataFrame(columns)
    return frame if name == "biorefineries" else frame.set_axis(pd.Index(frame["id"].array))


def _in_order(frame: pd.DataFrame, key: tuple[str, ...], counties: pd.Index) -> pd.DataFrame:
    def rank(column: pd.Series) -> Any:
        if column.name == "scenario":
            return pd.Index(sorted(column.unique(), key=natural_order)).get_indexer(column)
        return counties.get_indexer(column) if column.name == "county" else column

    return frame.sort_values(list(key), key=rank, ignore_index=True)


def resolve_tables(tables: Tables, transport: Transport, quality: Quality) -> dict[str, Any]:
    """Every table of a case, by the name of its attribute."""
    resolved: dict[str, Any] = {
        name: _with_defaults(name, tables[name], quality)
        for name in (*PLACE_TABLES, "technologies")
    }
    for name in ARC_TABLES:
        resolved[name] = resolve_arcs(name, {**tables, **resolved}, transport)
    for name in ("scenarios", "precipitation"):
        resolved[TABLES[name].attribute] = (
            _in_order(tables[name], TABLES[name].key, resolved["counties"].index)
            if name in tables
            else None
        )
    return resolved


def _blank_defaults(
    name: str, frame: pd.DataFrame, given: pd.DataFrame | None, defaults: Mapping[str, Any]
) -> pd.DataFrame:
    """Blank what only repeats a setting, so that it goes on following that setting."""
    key = list(TABLES[name].key)
    frame = frame.reset_index(drop=True)
    for column, default in defaults.items():
        if column in frame:
            is_own = (frame[column] != default).to_numpy()
            if given is not None and column in given:
                own = pd.MultiIndex.from_frame(given.loc[given[column].notna(), key])
                is_own = is_own | pd.MultiIndex.from_frame(frame[key]).isin(own)
            frame[column] = frame[column].where(is_own)
            frame = frame if is_own.any() else frame.drop(columns=column)
    return frame


def unresolve_tables(
    current: Tables, given: Tables, ends: Tables, transport: Transport, quality: Quality
) -> dict[str, pd.DataFrame]:
    """The least that must be written down to get the `current` tables, edits included.

    Arcs count as edited, and so are listed, if they differ from those between the places of
    `ends` under these settings.
    """
    tables = {name: frame for name, frame in current.items() if name not in ARC_TABLES}
    defaults = {key: getattr(quality, key) for key in KEYS["quality"]}
    tables["depots"] = _blank_defaults("depots", tables["depots"], given.get("depots"), defaults)
    for name in ARC_TABLES:
        listed = given.get(name)
        unedited = resolve_arcs(name, {**ends, name: listed}, transport)
        if not current[name].reset_index(drop=True).equals(unedited):
            defaults = {key: getattr(transport, key) for key in KEYS["transport"]}
            tables[name] = _blank_defaults(name, current[name], listed, defaults)
        elif listed is not None:
            for field in (field for field in TABLES[name].fields if field.refers_to):
                ids = pd.concat([current[home]["id"] for home in field.refers_to])
                listed = listed[listed[field.name].isin(ids)]
            tables[name] = listed
    return tables
