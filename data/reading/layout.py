"""Finds a table's header, columns and rows of data in a grid of cells."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, nearest
from panicum.common.text import rows_named, some_of, some_quoted
from panicum.data import limits
from panicum.data.reading.columns import Cells
from panicum.data.reading.comments import comment_rows
from panicum.data.reading.footers import footer_rows
from panicum.data.reading.grids import Grid, find_header
from panicum.data.reading.numbers import readings
from panicum.data.reading.spelling import column_named, meant_for, plain
from panicum.data.reading.spills import check_spills, check_widths
from panicum.data.schema.fields import Field, Table

# Words and signs, but not those that stand for a missing value.
_UNIT = re.compile(
    r"(?!(?i:n/?a|nan|null|none|tbd|true|false|inf)$)(?:\D*[^\W\d]\D*|\W+|1.?000 \D+)"
)


def _first_cells(rows: Iterable[list[Any]]) -> str:
    return some_quoted(next(cell for cell in row if cell != "") for row in rows)


def _match_columns(
    label: str, number: int, header: list[Any], table: Table, findings: Findings
) -> dict[Field, int]:
    fields = {plain(field.name): field for field in table.fields}
    positions: dict[Field, int] = {}
    extras = {}
    others = [field for name, field in fields.items() if name not in set(map(plain, header))]
    for position, cell in enumerate(header):
        field = fields.get(plain(cell)) or column_named(cell, others)
        if field in positions:
            findings.add(Fault(label, number, field.name, message="This column appears twice."))
        elif field:
            positions[field] = position
        elif cell != "":
            extras[plain(cell)] = str(cell)
    absent = [field for field in table.fields if field not in positions]
    for field in absent:
        if field.required:
            close = next((word for word in extras if meant_for(word, [field.name])), None)
            close = close or nearest(field.name, extras)
            hint = f' Is "{extras.pop(close)}" meant to be it?' if close else ""
            hint += f" Its unit is {field.shown_unit}." if close and field.unit else ""
            findings.add(Fault(label, number, field.name, message=f"This column is missing.{hint}"))
    optional = [field.name for field in absent if not field.required]
    for word, cell in list(extras.items()):
        if meant := meant_for(word, optional):
            unit = f", with numbers in {table[meant].shown_unit}" * bool(table[meant].unit)
            advice = f'If it is something else, rename it, say to "note_{word}".'
            findings.add(Fault(label, number, cell, cell, f"the header {meant}{unit}", advice))
            del extras[word]
    if extras:
        findings.notice(f"{label}: ignored the columns {some_of(extras.values(), 10)}.")
    return positions


def _check_titles(grid: Grid, start: int, positions: dict[Field, int], findings: Findings) -> None:
    numeric = [(f, at) for f, at in positions.items() if f.required and f.kind != "text"]
    for row, number in zip(grid.rows[:start], grid.row_numbers, strict=False):
        is_full = all(at < len(row) and row[at] != "" for f, at in positions.items() if f.required)
        if numeric and is_full and all(readings(row[at], field) for field, at in numeric):
            findings.add(Fault(grid.label, number, message="This row of data is above the header."))
    if start:
        rows, cells = rows_named(grid.row_numbers[:start]), _first_cells(grid.rows[:start])
        findings.notice(f"{grid.label}: skipped {rows}, above the header: {cells}.")


def _units_rows(grid: Grid, positions: dict[Field, int], findings: Findings) -> set[int]:
    """Refuse a row of units below the header: skipping it would pass miles off as kilometres."""
    row = grid.rows[0] if len(grid.rows) > 1 else []
    cells = {f: row[at] for f, at in positions.items() if f.kind != "text" and at < len(row)}
    words = [cell for cell in cells.values() if cell != ""]
    is_units = all(isinstance(word, str) and _UNIT.fullmatch(word) for word in words)
    is_units = is_units and not any(word.isnumeric() for word in words)
    if not (words and is_units) or any(readings(cell, field) for field, cell in cells.items()):
        return set()
    units = ", ".join(f"{field.name} in {field.shown_unit}" for field in cells if field.unit)
    advice = f"If this row gives units, delete it, and see that the numbers are: {units}."
    text = ",".join(map(str, row))
    findings.add(Fault(grid.label, grid.row_numbers[0], None, text, "a row of data", advice))
    return {0}


def _keep_ignored(
    body: Grid, header: list[Any], known: Collection[int], table: Table, findings: Findings
) -> None:
    columns = {
        str(title): [row[at] if at < len(row) else "" for row in body.rows]
        for at, title in enumerate(header[: limits.MAX_COLUMNS])
        if title != "" and at not in known
    }
    if columns:
        frame = pd.DataFrame(columns, body.row_numbers, dtype=object)
        frame.attrs["label"] = body.label
        findings.ignored_columns[table.name] = frame


def locate_cells(grid: Grid, table: Table, findings: Findings, ids: Collection[str]) -> Cells:
    """The cells under each known header. Whatever is left out gets a notice."""
    score, start = find_header(grid.rows, [plain(field.name) for field in table.fields])
    if not grid.rows and table.may_be_empty and table.required:  # Else an export may have failed.
        return Cells(grid.label, {field.name: [] for field in table.fields if field.required}, [])
    if not score:
        expected = f"a header with {', '.join(f.name for f in table.fields if f.required)}"
        if not grid.rows:
            raise CaseError([Fault(grid.label, message=f"is empty; expected {expected}.")])
        _keep_ignored(replace(grid, rows=[], row_numbers=[]), grid.rows[0], (), table, findings)
        found = ",".join(map(str, grid.rows[0][:20]))
        raise CaseError([Fault(grid.label, grid.row_numbers[0], None, found, expected)])
    header = grid.rows[start]
    if any(cell != "" for cell in header[limits.MAX_COLUMNS :]):
        message = f"has over {limits.MAX_COLUMNS:,} columns, which is the limit."
        raise CaseError([Fault(grid.label, message=message)])
    header = header[: limits.MAX_COLUMNS]
    positions = _match_columns(grid.label, grid.row_numbers[start], header, table, findings)
    _check_titles(grid, start, positions, findings)

    body = replace(grid, rows=grid.rows[start + 1 :], row_numbers=grid.row_numbers[start + 1 :])
    body = body.without(comment_rows(body, positions, ids, findings))
    if body.rows[:1] != [header]:
        body = body.without(_units_rows(body, positions, findings))
    rows, numbers = body.rows, body.row_numbers
    skipped = footer_rows(rows, numbers, table, positions, findings.as_written)
    if footer := sorted(skipped):
        findings.notice(
            f"{grid.label}: skipped {rows_named([numbers[at] for at in footer])}, totals or notes "
            f"below the data: {_first_cells(rows[at] for at in footer)}."
        )
    if len(positions) > 1 and header in rows and not (findings.as_written and table.key):
        findings.notice(f"{grid.label}: skipped a repeat of the header.")
        skipped.update(at for at, row in enumerate(rows) if row == header)
    body = body.without(skipped)
    check_widths(body, header, positions, findings)
    check_spills(body, header, positions, findings)
    body.tell_guesses({at: field.name for field, at in positions.items()}, findings)
    columns = {
        field.name: [row[at] if at < len(row) else "" for row in body.rows]
        for field, at in positions.items()
    }
    _keep_ignored(body, header, positions.values(), table, findings)
    return Cells(grid.label, columns, body.row_numbers, grid.delimiter)
