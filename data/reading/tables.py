"""The one reader and writer of tables: finds the header, and matches its names to columns."""

import re
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, nearest, refusal
from panicum.common.text import COMMENT_MARK, guard_formula, rows_named, some_of, some_quoted
from panicum.data import limits
from panicum.data.files import PathLike, write_atomically
from panicum.data.reading.columns import Cells, typed_table
from panicum.data.reading.grids import Grid, find_header, read_delimited
from panicum.data.reading.numbers import readings
from panicum.data.reading.rows import Positions, Row, check_widths, data_rows, first_cell
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.spelling import column_named, meant_for, plain
from panicum.data.reading.workbooks import Workbook, workbook_bytes
from panicum.data.schema.fields import Field, Table

_NEEDS_QUOTES = re.compile(rf'[",;|\t\r\n]|^(?:{COMMENT_MARK.pattern})')
# Words and signs, but not those that stand for a missing value.
_UNIT = re.compile(
    r"(?!(?i:n/?a|nan|null|none|tbd|true|false|inf)$)(?:\D*[a-zA-Z]\D*|\W+|1.?000 \D+)"
)
Outcome = TypeVar("Outcome")


def most_rows(table: Table) -> int:
    return limits.MAX_PLACES if table.key[:1] == ("id",) else limits.MAX_ROWS


def within_memory(label: str, work: Callable[[], Outcome]) -> Outcome:
    """Do the work, and blame the file `label` if memory runs out."""
    with suppress(MemoryError):  # Raising only afterwards lets go of what filled the memory.
        return work()
    message = "is too large to read in the memory that this process may use (see `ulimit -v`)."
    raise refusal(label, message)


def read_grid(path: Path, label: str, table: Table, others: Collection[str] = ()) -> Grid:
    """The cells of a text file, or of the workbook's sheet that holds this table and no other."""
    names = [plain(field.name) for field in table.fields]
    if not is_workbook(path):
        return read_delimited(path, label, names, most_rows(table))
    book = Workbook(path, label)
    named = [name for name in book.names if plain(name) == table.name]
    filled = [name for name in book.names if book.has_more_rows(name, 0)]
    book.refuse_if_too_long(named or filled, most_rows(table))
    tops = {name: book.top(name) for name in book.names}
    scores = {name: find_header(top, names)[0] for name, top in tops.items()}
    needed = [plain(field.name) for field in table.fields if field.required]
    whole = [
        name
        for name, top in tops.items()
        if find_header(top, needed)[0] == len(needed)
        and (name in named or plain(name) not in others)  # Another table has an id too.
    ]
    shown = [[name for name in group if name not in book.hidden] for group in (named, whole)]
    choices = shown[0] or shown[1] or named or filled or book.names
    best = [name for name in choices if scores[name] == max(scores[each] for each in choices)]
    if not best or (len(best) > 1 and scores[best[0]]):
        expected = f"one sheet that holds the table, or one named {table.name}"
        raise CaseError([Fault(label, value=some_of(best), expected=expected)])
    book.refuse_if_too_long(best[:1], most_rows(table))
    grid = book.grid(best[0])
    if rivals := [f'"{n}"' + " (hidden)" * (n in book.hidden) for n in whole if n != best[0]]:
        notice = f'read the sheet "{best[0]}", and ignored {some_of(rivals)}, with like columns.'
        grid = replace(grid, notices=(*grid.notices, f"{label}: {notice}"))
    return grid


def parse_table(grid: Grid, table: Table, findings: Findings) -> pd.DataFrame:
    """A frame indexed by row number. Whatever is left out of it gets a notice."""
    required = [field.name for field in table.fields if field.required]
    expected = f"a header with {', '.join(required)}"
    if not grid.rows:
        if not (table.may_be_empty and table.required):  # An export may have failed.
            raise refusal(grid.label, f"is empty; expected {expected}.")
        return typed_table(Cells(grid.label, dict.fromkeys(required, ()), ()), table, findings)
    score, start = find_header(grid.rows, [plain(field.name) for field in table.fields])
    header = grid.rows[start][: limits.MAX_COLUMNS]
    body = replace(grid, rows=grid.rows[start + 1 :], row_numbers=grid.row_numbers[start + 1 :])
    if any(cell != "" for cell in grid.rows[start][limits.MAX_COLUMNS :]):
        raise refusal(grid.label, f"has over {limits.MAX_COLUMNS:,} columns, which is the limit.")
    if not score:
        _keep_ignored(replace(body, rows=[], row_numbers=[]), header, {}, table, findings)
        found = ",".join(map(str, header[:20]))
        raise CaseError([Fault(grid.label, grid.row_numbers[0], None, found, expected)])
    positions = _match_columns(grid.label, grid.row_numbers[start], header, table, findings)
    _check_titles(grid, start, positions, findings)
    body = _without_units(data_rows(body, header, table, positions, findings), positions, findings)
    check_widths(body, header, positions, findings)
    body.tell_doubts({at: field.name for field, at in positions.items()}, findings)
    _keep_ignored(body, header, positions, table, findings)
    columns = {field.name: body.column(at) for field, at in positions.items()}
    cells = Cells(grid.label, columns, body.row_numbers, grid.delimiter)
    return typed_table(cells, table, findings)


def _match_columns(
    label: str, number: int, header: Row, table: Table, findings: Findings
) -> Positions:
    fields = {plain(field.name): field for field in table.fields}
    unmatched = [field for name, field in fields.items() if name not in map(plain, header)]
    positions: dict[Field, int] = {}
    extras = {}
    for position, cell in enumerate(header):
        field = fields.get(plain(cell)) or column_named(cell, unmatched)
        if field in positions:
            findings.add(Fault(label, number, field.name, message="This column appears twice."))
        elif field:
            positions[field] = position
        elif cell != "":
            extras[plain(cell)] = str(cell)
    absent = [field for field in table.fields if field not in positions]
    for field in (field for field in absent if field.required):
        message = "This column is missing."
        meant = (word for word in extras if meant_for(word, [field.name]))
        if close := next(meant, None) or nearest(field.name, extras):
            message += f' Is "{extras.pop(close)}" meant to be it?'
            message += f" Its unit is {field.shown_unit}." * bool(field.unit)
        findings.add(Fault(label, number, field.name, message=message))
    for word, cell in list(extras.items()):
        if name := meant_for(word, (field.name for field in absent if not field.required)):
            unit = f", with numbers in {table[name].shown_unit}" * bool(table[name].unit)
            advice = f'If it is something else, rename it, say to "note_{word}".'
            findings.add(Fault(label, number, cell, cell, f"the header {name}{unit}", advice))
            del extras[word]
    if extras:
        findings.notice(f"{label}: ignored the columns {some_of(extras.values(), 10)}.")
    return positions


def _check_titles(grid: Grid, start: int, positions: Positions, findings: Findings) -> None:
    numeric = [(f, at) for f, at in positions.items() if f.required and f.kind != "text"]
    for row, number in zip(grid.rows[:start], grid.row_numbers, strict=False):
        is_full = all(at < len(row) and row[at] != "" for f, at in positions.items() if f.required)
        if numeric and is_full and all(readings(row[at], field) for field, at in numeric):
            findings.add(Fault(grid.label, number, message="This row of data is above the header."))
    if start:
        rows, cells = rows_named(grid.row_numbers[:start]), map(first_cell, grid.rows[:start])
        findings.notice(f"{grid.label}: skipped {rows}, above the header: {some_quoted(cells)}.")


def _without_units(grid: Grid, positions: Positions, findings: Findings) -> Grid:
    """Refuse a row of units below the header: skipping it would pass miles off as kilometres."""
    row = grid.rows[0] if len(grid.rows) > 1 else []
    cells = {f: row[at] for f, at in positions.items() if f.kind != "text" and at < len(row)}
    words = [str(cell) for cell in cells.values() if cell != ""]
    is_text = all(isinstance(cell, str) for cell in cells.values())
    if not (words and is_text and all(map(_UNIT.fullmatch, words))):
        return grid
    units = ", ".join(f"{field.name} in {field.shown_unit}" for field in cells if field.unit)
    advice = f"If this row gives units, delete it, and see that the numbers are: {units}."
    text = ",".join(map(str, row))
    findings.add(Fault(grid.label, grid.row_numbers[0], None, text, "a row of data", advice))
    return grid.without({0})


def _keep_ignored(
    grid: Grid, header: Row, positions: Positions, table: Table, findings: Findings
) -> None:
    """For the check that none of the ignored columns changes the meaning of the table."""
    ignored = [at for at, name in enumerate(header) if name != "" and at not in positions.values()]
    if columns := {str(header[at]): grid.column(at) for at in ignored}:
        frame = pd.DataFrame(columns, grid.row_numbers, dtype=object)
        frame.attrs["label"] = grid.label
        findings.ignored_columns[table.name] = frame


def read_table(
    path: PathLike,
    columns: Mapping[str, type],
    optional: Collection[str] = (),
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read these columns of a table that panicum wrote, each `str`, `float` or `int`.

    An optional one may be absent or blank.
    """
    fields = tuple(
        Field(
            name,
            "some text",
            unit="USD" if "_usd" in name else "",
            kind="text" if kind is str else "integer" if kind is int else "number",
            low=-sys.float_info.max,
            high=sys.float_info.max,
            required=name not in optional,
            blank_allowed=name in optional,
        )
        for name, kind in columns.items()
    )
    table, findings = Table(plain(Path(path).stem), "", fields), Findings(as_written=True)

    def grid() -> Grid:
        if sheet is None:
            return read_grid(Path(path), str(path), table)
        book = Workbook(Path(path), str(path))
        if sheet not in book.names:
            raise refusal(str(path), f"has no sheet named {sheet}.")
        return book.grid(sheet)

    frame = within_memory(str(path), lambda: parse_table(grid(), table, findings))
    findings.raise_faults()
    frame.attrs.clear()
    return frame.reset_index(drop=True)


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, int):
        return str(value)
    return "" if value is None or value is pd.NA else _quoted(str(value))


@lru_cache(maxsize=10_000)  # Tables repeat a few ids many times.
def _quoted(text: str) -> str:
    text = guard_formula(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def table_text(frame: pd.DataFrame) -> str:
    """A table as CSV that no spreadsheet will run, and that reads back exactly."""
    columns = (map(_cell_text, [name, *column.tolist()]) for name, column in frame.items())
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    write_atomically(path, table_text(frame))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    write_atomically(path, workbook_bytes(sheets))
