"""What any table must satisfy: its size, ids that exist, and each row once."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import Fault, Findings, nearest
from panicum.common.text import shorten
from panicum.data import limits
from panicum.data.reading.spelling import plain
from panicum.data.schema.fields import EVERY, Field, Table
from panicum.data.schema.schema import Schema

Tables = Mapping[str, pd.DataFrame]
SUM_TOLERANCE = 1e-6


def report(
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


def check_table(
    name: str, tables: Tables, absent: Collection[str], schema: Schema, findings: Findings
) -> None:
    """`absent` names the optional tables not given, as against those that could not be read."""
    frame, table = tables[name], schema.tables[name]
    _check_size(table, frame, findings)
    for field in (
        field for field in table.fields if len(field.refers_to) == 1 and field.name in frame
    ):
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
