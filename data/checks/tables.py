"""What any table must satisfy: its size, ids that exist, each row once, and no column ignored."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import Fault, Findings, nearest
from panicum.common.text import shorten, some_of
from panicum.data import limits
from panicum.data.reading.spelling import column_named, meant_for, plain
from panicum.data.schema.fields import EVERY, Field, Schema, Table
from panicum.data.schema.tables import SCHEMA

Tables = Mapping[str, pd.DataFrame]
Hint = str | Callable[[int], str | None] | None  # advice, or what gives it for a row's number
SUM_TOLERANCE = 1e-6
_REMARK = re.compile("note|comment|remark|source|descr|step|tier|tranche")
_PERIOD = re.compile(r"(?:\w+_)?(scenario|season|month|quarter|year|period)s?(?:_id|_name)?")


def report(
    frame: pd.DataFrame,
    is_wrong: Any,
    column: str,
    expected: str,
    findings: Findings,
    hint: Hint = None,
) -> None:
    def fault(row: int) -> Fault:
        value = frame.at[row, column]
        shown = "" if pd.isna(value) else value if isinstance(value, str) else f"{value:.12g}"
        advice = hint(row) if callable(hint) else hint
        return Fault(frame.attrs["label"], int(row), column, shown, expected, advice)

    rows = frame.index[np.asarray(is_wrong, dtype=bool)]
    findings.add_many(map(fault, rows), len(rows))


def check_table(
    name: str, tables: Tables, absent: Collection[str], schema: Schema, findings: Findings
) -> None:
    """`absent` names the optional tables not given, as against those that could not be read."""
    frame, table = tables[name], schema.tables[name]
    _check_size(table, frame, findings)
    for field in (f for f in table.fields if len(f.refers_to) == 1 and f.name in frame):
        home = field.refers_to[0]
        if home in absent and len(frame):
            message = f"These rows need a table of {home}, and the case has none."
            findings.add(Fault(frame.attrs["label"], column=field.name, message=message))
        elif home in tables and (len(tables[home]) or schema.tables[home].may_be_empty):
            check_ids(frame, field, [tables[home]], findings)


def _check_size(table: Table, frame: pd.DataFrame, findings: Findings) -> None:
    label = frame.attrs["label"]
    if len(frame) == 0 and not table.may_be_empty:
        advice = "" if table.required else " Fill it in or remove it."
        findings.add(Fault(label, message=f"has no rows of data; expected at least one.{advice}"))
    if table.key[0] == "id" and len(frame) > limits.MAX_PLACES:
        message = f"has {len(frame):,} rows; the limit is {limits.MAX_PLACES:,}."
        findings.add(Fault(label, message=message))


def check_duplicates(table: Table, frame: pd.DataFrame, findings: Findings) -> None:
    key = list(table.key)
    if table.repeats or not set(key) <= set(frame):
        return

    def first(row: int) -> str:
        same = (frame[key] == frame.loc[row, key]).all(axis=1)
        values = ", ".join(shorten(str(value)) for value in frame.loc[row, key] if value != "")
        return f"This is a duplicate: row {same.idxmax()} has {values} too."

    if (is_repeat := frame.duplicated(key)).any():
        is_repeat &= frame[key].notna().all(axis=1)
    report(frame, is_repeat, key[0], f"each {' and '.join(key)} once", findings, first)


def _as_number(id_: str) -> str:
    """An id as it comes back from a program that took it for a number."""
    return re.sub(r"^0+|[.,]0+$", "", id_)


def id_hint(unknown: str, ids: list[str]) -> str | None:
    number = _as_number(unknown)
    for known in (known for known in ids if _as_number(known) == number):
        has_zeros = known.startswith("0") or unknown.startswith("0")
        cause = "were leading zeros lost" if has_zeros else "was it saved as a number"
        return f'There is an id "{known}": {cause}? Format the column as text in your spreadsheet.'
    folded = {plain(known): known for known in ids[:5000]}
    close = nearest(plain(unknown), folded, cutoff=0.75)
    return close and f'Did you mean "{shorten(folded[close])}"?'


def check_ids(
    frame: pd.DataFrame,
    field: Field,
    homes: list[pd.DataFrame],
    findings: Findings,
    among: Any = True,
) -> None:
    """The column must hold ids of these tables, in the rows that `among` marks."""
    if field.name not in frame or not all("id" in home for home in homes):
        return  # The missing column has its own fault.
    ids = list(dict.fromkeys(id_ for home in homes for id_ in home["id"].dropna()))
    allowed = [*ids, *[EVERY] * field.takes_wildcard, *[""] * field.blank_allowed]
    column = frame[field.name]
    is_asked = column.notna() & among
    if not (unknown := set(column[is_asked].unique()).difference(allowed)):
        return
    # Some systems store ñ as one character, others as two.
    composed = {unicodedata.normalize("NFC", id_): id_ for id_ in ids}
    same = {u: composed.get(unicodedata.normalize("NFC", u), u) for u in unknown}
    column = column.map(same).where(is_asked).fillna(column).astype(column.dtype)
    frame[field.name] = column
    expected = f"an id in {' or '.join(home.attrs['label'] for home in homes)}"
    expected += f", or {EVERY}" * field.takes_wildcard
    is_unknown = is_asked & ~column.isin(allowed)
    report(frame, is_unknown, field.name, expected, findings, lambda row: id_hint(column[row], ids))


def check_same_within(
    frame: pd.DataFrame, group: str, column: str, what: str, findings: Findings
) -> None:
    if group in frame and column in frame and frame[column].count() > 1:
        first = frame.groupby(group)[column].transform("first")
        differs = first.notna() & frame[column].notna() & (frame[column] != first)
        expected = f"the same value on every row of a {what}"
        report(frame, differs, column, expected, findings, lambda r: f"Another has {first[r]}.")


def check_probabilities(probabilities: Collection[float], label: str, findings: Findings) -> None:
    if misses(total := math.fsum(probabilities), 1):
        expected = f"the probabilities of the {len(probabilities):,} scenarios to add up to 1"
        advice = "Give more digits, or remove the column to make them equally likely."
        findings.add(Fault(label, None, "probability", f"{total:.9g}", expected, advice))


def misses(total: float, target: float) -> bool:
    """False for NaN, as a cell that was refused has its own fault."""
    return round(abs(total / target - 1), 12) > SUM_TOLERANCE


def check_ignored_columns(tables: Tables, findings: Findings) -> None:
    ids = {name: set(frame["id"].dropna()) for name, frame in tables.items() if "id" in frame}
    for name, ignored in findings.ignored_columns.items():
        table, frame = SCHEMA.tables[name], tables.get(name, pd.DataFrame())
        label = ignored.attrs["label"]
        if wide := _headers_that_are_ids(table, frame, list(ignored), ids):
            findings.add(Fault(label, message=wide))
            continue
        absent = [field.name for field in table.fields if field.name not in frame]
        for header, column in ignored.reindex(frame.index).items():
            is_misspelt = meant_for(plain(header), absent)  # which has its own fault
            if is_misspelt or (column == "").all() or plain(header).startswith("note"):
                continue
            why = _splits_rows(header, column, table, frame)
            if not why and (homes := " or ".join(_homes(header, table))):
                why = f"This column would be ignored here. It belongs in {homes}."
            if why:
                advice = f'If it is only a note, rename it "note_{plain(header)}".'
                findings.add(Fault(label, column=header, message=f"{why} {advice}"))


def _headers_that_are_ids(
    table: Table, frame: pd.DataFrame, headers: list[str], ids: dict[str, set[str]]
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
            cure = _where_it_varies(home, table)
            return f"The headers {some_of(found)} are ids of {home}, and would be ignored. {cure}"
    return None


def _where_it_varies(home: str, table: Table) -> str:
    """Advice for one who wants a table's figures to differ by the ids of `home`."""
    own = {field.name for field in table.fields}
    others = [t for t in SCHEMA.tables.values() if any(home in f.refers_to for f in t.fields)]
    related = [t for t in others if f"_{table.name}" in t.name or own & set(t.key) - {"id"}]
    if names := [other.name for other in related or others]:
        return f"What differs between {home} goes in {' or '.join(names)}, a row for each."
    return "Give each its own row."


def _splits_rows(header: str, column: pd.Series, table: Table, frame: pd.DataFrame) -> str | None:
    """A column that says when a row applies, or that alone tells like rows apart."""
    period = _PERIOD.fullmatch(plain(header))
    home = f"{period[1]}s" if period else ""
    if home in SCHEMA.tables and home != table.name and column.nunique() > 1:
        cure = _where_it_varies(home, table)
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


def _homes(header: str, table: Table) -> Iterator[str]:
    """The tables and settings that take a number of this name."""
    numbers = {
        other.name: field
        for other in SCHEMA.tables.values()
        if (field := column_named(header, other.fields)) and field.kind == "number"
        if field.unit != "degrees"
        # A plain word such as "share" may mean anything in a table about something else.
        if "_" in field.name or _subjects(other) & _subjects(table)
    }
    referring = [name for name in numbers if table.name in _subjects(SCHEMA.tables[name])]
    yield from referring or numbers
    for section, keys in SCHEMA.keys.items():
        if "_" in plain(header) and plain(header) in keys:
            yield f"[{section}] of case.toml"


def _subjects(table: Table) -> set[str]:
    return {table.name, *(home for field in table.fields for home in field.refers_to)}
