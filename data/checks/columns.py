"""Columns that are not a table's own, but that would change its meaning if they were ignored."""

import re
from collections.abc import Iterator

import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import some_of
from panicum.data.checks.tables import Tables
from panicum.data.reading.spelling import column_named, meant_for, plain
from panicum.data.schema.fields import Table
from panicum.data.schema.schema import Schema

_REMARK = re.compile("note|comment|remark|source|descr|step|tier|tranche")
_PERIOD = re.compile(r"(?:\w+_)?(scenario|season|month|quarter|year|period)s?(?:_id|_name)?")


def check_ignored_columns(tables: Tables, schema: Schema, findings: Findings) -> None:
    ids = {name: set(frame["id"].dropna()) for name, frame in tables.items() if "id" in frame}
    for name, ignored in findings.ignored_columns.items():
        table, frame = schema.tables[name], tables.get(name, pd.DataFrame())
        label = ignored.attrs["label"]
        if wide := _headers_that_are_ids(table, frame, list(ignored), ids, schema):
            findings.add(Fault(label, message=wide))
            continue
        absent = [field.name for field in table.fields if field.name not in frame]
        for header, column in ignored.reindex(frame.index).items():
            is_misspelt = meant_for(plain(header), absent)  # which has its own fault
            if is_misspelt or (column == "").all() or plain(header).startswith("note"):
                continue
            why = _splits_rows(header, column, table, frame, schema)
            if why := why or _belongs_elsewhere(header, table, schema):
                advice = f'If it is only a note, rename it "note_{plain(header)}".'
                findings.add(Fault(label, column=header, message=f"{why} {advice}"))


def _headers_that_are_ids(
    table: Table, frame: pd.DataFrame, headers: list[str], ids: dict[str, set[str]], schema: Schema
) -> str | None:
    """A table laid out wide, with a column for each season, scenario, place or year."""
    missing = [field for field in table.fields if field.required and field.name not in frame]
    columns = ", ".join(field.name for field in table.fields if field.required)
    cure = f"The table needs a row for each, under the columns {columns}."
    years = [header for header in headers if header.isdigit()]
    if years and any(field.name == "year" for field in missing):
        return f"The headers {some_of(years)} are years. {cure}"
    needed = [home for field in missing for home in field.refers_to if home in ids]
    for home in (*needed, *ids):
        known = set(map(plain, ids[home]))
        found = [header for header in headers if plain(header) in known]
        if found and home in needed:
            return f"The headers {some_of(found)} are ids of {home}. {cure}"
        if len(found) > 1:
            cure = _where_it_varies(home, table, schema)
            return f"The headers {some_of(found)} are ids of {home}, and would be ignored. {cure}"
    return None


def _where_it_varies(home: str, table: Table, schema: Schema) -> str:
    """Advice for one who wants a table's figures to differ by the ids of `home`."""
    own = {field.name for field in table.fields}
    others = [t for t in schema.tables.values() if any(home in f.refers_to for f in t.fields)]
    related = [t for t in others if f"_{table.name}" in t.name or own & set(t.key) - {"id"}]
    if names := [other.name for other in related or others]:
        return f"What differs between {home} goes in {' or '.join(names)}, a row for each."
    return "Give each its own row."


def _splits_rows(
    header: str, column: pd.Series, table: Table, frame: pd.DataFrame, schema: Schema
) -> str | None:
    """A column that says when a row applies, or that alone tells like rows apart."""
    period = _PERIOD.fullmatch(plain(header))
    home = f"{period[1]}s" if period else ""
    if home in schema.tables and home != table.name and column.nunique() > 1:
        cure = _where_it_varies(home, table, schema)
        return f"This column would be ignored, and every row would count in all {home}. {cure}"
    if not (table.repeats and set(table.key) <= set(frame)) or _REMARK.search(plain(header)):
        return None

    def differs_within(names: list[str]) -> bool:
        groups = column.groupby([frame[name] for name in names], dropna=False)
        return bool((groups.nunique() > 1).any())

    prices = [field.name for field in table.fields if field.is_money and field.name in frame]
    is_category = period or column.nunique() <= len(column) / 2
    if not differs_within([*table.key, *([] if is_category else prices)]):
        return None
    return (
        f"This column tells apart rows of the same {' and '.join(table.key)}. It would be ignored, "
        "and those rows added up. Keep only the rows that apply together, and state other years "
        "as scenarios, in scenario_supply."
    )


def _belongs_elsewhere(header: str, table: Table, schema: Schema) -> str | None:
    if homes := list(_homes(header, table, schema)):
        return f"This column would be ignored here. It belongs in {' or '.join(homes)}."
    return None


def _homes(header: str, table: Table, schema: Schema) -> Iterator[str]:
    """The tables and settings that take a number of this name."""
    numbers = {
        other.name: field
        for other in schema.tables.values()
        if (field := column_named(header, other.fields)) and field.kind == "number"
        if field.unit != "degrees"
        # A plain word such as "share" may mean anything in a table about something else.
        if "_" in field.name or _subjects(other) & _subjects(table)
    }
    referring = [name for name in numbers if table.name in _subjects(schema.tables[name])]
    yield from referring or numbers
    for section, keys in schema.keys.items():
        if "_" in plain(header) and plain(header) in keys:
            yield f"[{section}] of case.toml"


def _subjects(table: Table) -> set[str]:
    return {table.name, *(home for field in table.fields for home in field.refers_to)}
