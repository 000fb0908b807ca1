"""Settings passed on top of a case's own: its keys, and its cells as TABLE.ID.COLUMN."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, suggest
from panicum.common.text import printable, trim
from panicum.data.checks.tables import Tables, id_hint
from panicum.data.origins import is_origin
from panicum.data.reading.spelling import plain
from panicum.data.schema.fields import EVERY, Field, Schema, Table
from panicum.data.schema.tables import SCHEMA
from panicum.data.settings import (
    Entry,
    check_overrides,
    is_nothing,
    python_number,
    read_number,
    read_text,
)

_CHANGE = re.compile(r"([+-][0-9]*\.?[0-9]+(?:e[+-]?[0-9]+)?) ?%")


@dataclass(frozen=True)
class Overrides:
    """Checked, under their proper names. A cell's value may be a change, such as "+20%"."""

    keys: dict[str, Any]
    cells: dict[str, Any]

    @classmethod
    def of(cls, settings: Mapping[str, Any], schema: Schema, findings: Findings) -> Self:
        keys, cells = {}, {}
        for key, value in settings.items():
            with findings.gathering():
                if (cell := find_cell(key, schema)) is None:
                    keys[key] = value
                else:
                    entry = Entry(printable(key), python_number(value))
                    table, id_, field = cell
                    cells[f"{table.name}.{id_}.{field.name}"] = _cell_value(entry, field, findings)
        return cls(check_overrides(keys, schema, findings), cells)

    def after(self, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that have the effect of the earlier ones and then these."""
        merged = dict(earlier) | self.keys
        for key, value in self.cells.items():
            factor = factor_of(value)
            covered = [other for other in merged if _covers(key, other)]
            if factor is None or key not in merged:
                for other in covered if factor is None else ():
                    del merged[other]
                merged[key] = value
                continue
            # The two changes become one, in the earlier one's place. Later figures missed it.
            for other in covered[covered.index(key) :]:
                if (first := factor_of(merged[other])) is None:
                    merged[other] = merged[other] and merged[other] * factor
                elif other == key:
                    merged[key] = f"{100 * (first * factor - 1):+.15g}%"
        return merged


def _covers(cell: str, other: str) -> bool:
    """Whether one setting reaches every cell that another does."""
    start, _, column = cell.rpartition(".")
    table, _, id_ = start.partition(".")
    in_table = other.count(".") > 1 and other.startswith(f"{table}.")
    return other == cell or (id_ == EVERY and in_table and other.endswith(f".{column}"))


def find_cell(key: str, schema: Schema) -> tuple[Table, str, Field] | None:
    """The table, id and column that a key names; None unless it has the form of a cell."""
    name, _, rest = str(key).partition(".")
    id_, dot, column = rest.rpartition(".")
    if not dot or is_origin(name):
        return None

    def refusal(advice: str) -> CaseError:
        return CaseError([Fault(key=printable(key), message=advice)])

    if (table := schema.tables.get(plain(name))) is None:
        known = suggest(plain(name), schema.tables, f"The tables are {', '.join(schema.tables)}.")
        raise refusal(f"No such table.{known}")
    editable = [field.name for field in table.fields if field.name not in table.key]
    if plain(column) not in editable:
        known = suggest(plain(column), editable, f"It has {', '.join(editable)}.")
        if table.name == "scenarios":
            known += " Give a creator's key whole, as scenarios.price_cv={ethanol = 0.2}."
        raise refusal(f"{table.name} has no such column that can be changed.{known}")
    if trim(id_) != EVERY and not table.has("id"):
        cure = f"Write {table.name}.*.{plain(column)}."
        raise refusal(f"The rows of {table.name} have no ids. {cure}")
    return table, trim(id_), table[plain(column)]


def factor_of(value: Any) -> float | None:
    """What a signed percentage multiplies by."""
    change = _CHANGE.fullmatch(trim(value)) if isinstance(value, str) else None
    return 1 + float(change[1]) / 100 if change else None


def _cell_value(entry: Entry, field: Field, findings: Findings) -> Any:
    if field.blank_allowed and is_nothing(entry.value):
        return None
    if field.kind == "text":
        return read_text(entry, field)
    if factor_of(entry.value) is not None:
        return trim(entry.value)
    return read_number(entry, field, set(), findings)


def with_cells(
    tables: Tables, cells: Mapping[str, Any], findings: Findings
) -> dict[str, pd.DataFrame]:
    """The tables, with changed copies in place of those that these checked cells lie in."""
    edited = dict(tables)
    for key, value in cells.items():
        cell = find_cell(key, SCHEMA)
        assert cell is not None
        table, id_, field = cell
        frame = edited[table.name]
        try:
            column = _edited_column(frame, table, id_, field, value)
        except ValueError as error:
            findings.add(Fault(key=key, message=str(error)))
        else:
            edited[table.name] = frame.assign(**{field.name: column})
    return edited


def chosen_cells(
    frame: pd.DataFrame, table: Table, id_: str, field: Field
) -> tuple[pd.Series, Any]:
    """A whole column, and which of its rows have this id. Raises ValueError if none has."""
    if frame.empty:
        raise ValueError(f"The case has no {table.name}.")
    is_chosen = np.full(len(frame), True) if id_ == EVERY else (frame["id"] == id_).to_numpy()
    if not is_chosen.any():
        hint = id_hint(id_, frame["id"].dropna().unique().tolist()) or ""
        raise ValueError(f'{table.name} has no id "{id_}". {hint}'.rstrip())
    return frame.get(field.name, pd.Series(np.nan, frame.index)), is_chosen


def _edited_column(
    frame: pd.DataFrame, table: Table, id_: str, field: Field, value: Any
) -> pd.Series:
    column, is_chosen = chosen_cells(frame, table, id_, field)
    if field.kind == "text":
        return column.mask(is_chosen, value or field.default or "")
    if (factor := factor_of(value)) is None:
        number = field.default if value is None else value
        return column.mask(is_chosen, np.nan if number is None else number)
    changed = (column[is_chosen] * factor).dropna()
    if changed.empty:
        raise ValueError("These cells are all blank, so a percentage of them changes nothing.")
    if len(wrong := changed[~field.allows(changed)]):
        raise ValueError(f"{value} gives {wrong.iloc[0]:g}; expected {field.expected}.")
    return column.astype(float).mask(is_chosen, column * factor + 0.0)  # no negative zero
