"""Tells rows that are commented out from ids that merely start like a comment."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from panicum.common.errors import Findings
from panicum.common.text import COMMENT_MARK, rows_named, some_quoted
from panicum.data.reading.grids import Grid
from panicum.data.schema.fields import EVERY, Field
from panicum.data.schema.schema import Schema

_NUMBERED = re.compile(r"#(?: (?=[0-9]+$))?([0-9]+)")
# Names do start so: 's-Hertogenbosch, !Kheis, *new*.
_WEAK_MARK = re.compile(r"['!*](?!\s)")


def _first(row: list[Any]) -> str:
    return str(next(cell for cell in row if cell != ""))


def marked_ids(tables: Mapping[str, pd.DataFrame], schema: Schema) -> set[str]:
    """The ids in these tables that start like a comment."""
    return {
        text
        for name, frame in tables.items()
        for field in schema.tables[name].fields
        if field.name in frame and (field.refers_to or field.name == "id")
        for text in frame[field.name].dropna().unique()
        if COMMENT_MARK.match(text) and not (text == EVERY and field.takes_wildcard)
    }


def comment_rows(
    grid: Grid, positions: Mapping[Field, int], ids: Collection[str], findings: Findings
) -> set[int]:
    """The positions of the comments among a table's rows. `ids` are in use in other rows."""
    if findings.as_written or not positions:
        return set()
    keys = [at for field, at in positions.items() if field.kind == "text" and field.required]
    id_column = next((at for field, at in positions.items() if field.name == "id"), 0)
    wildcards = {(at, EVERY) for field, at in positions.items() if field.takes_wildcard}
    places = {  # the column of each marked row's mark
        at: column
        for column in sorted({0, min(positions.values()), id_column}, reverse=True)
        for at, row in enumerate(grid.rows)
        if column < len(row) and isinstance(row[column], str) and COMMENT_MARK.match(row[column])
        if (column, row[column]) not in wildcards
    }
    if not places:
        return set()
    marked = {at: grid.rows[at][places[at]] for at in sorted(places)}
    others = [_first(row) for at, row in enumerate(grid.rows) if at not in marked]
    # Among ids such as 48001, #48003 is commented out. Among those or among names, #3 is a name.
    lengths = {len(re.split(r"[^0-9]", text.lstrip("-"))[0]) for text in others}

    def is_data(row: list[Any], column: int) -> bool:
        text = row[column]
        if text in ids or _first(row) != text:
            return True
        if len(positions) > 1 and all(cell == "" for cell in row[column + 1 :]):
            return False
        is_house_style = not others and not re.match(r"\S+\s", text)
        digits = _NUMBERED.match(text)
        is_numbered = digits is not None and all(
            not length or abs(length - len(digits[1])) > 1 for length in lengths
        )
        is_weak = bool(_WEAK_MARK.match(text)) or not (column in keys or text[0] in "#/")
        return text in grid.quoted or is_house_style or is_numbered or is_weak

    comments = {at: text for at, text in marked.items() if not is_data(grid.rows[at], places[at])}
    kept = {at: text for at, text in marked.items() if at not in comments}
    protect = "type an apostrophe before it" if grid.delimiter is None else "put it in quotes"
    for rows, verdict, advice in (
        (comments, "skipped {} as commented out", f"If that is an id, {protect}."),
        (kept, "read {} as data, not as commented out", "To leave a row out, delete it."),
    ):
        if rows:
            what = verdict.format(rows_named([grid.row_numbers[at] for at in rows]))
            findings.notice(f"{grid.label}: {what}: {some_quoted(rows.values())}. {advice}")
    return set(comments)
