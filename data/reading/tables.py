"""The one reader and writer of tables."""

import re
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings
from panicum.common.text import COMMENT_MARK, guard_formula, some_of
from panicum.data import limits
from panicum.data.files import PathLike, write_atomically
from panicum.data.reading.columns import typed_table
from panicum.data.reading.grids import Grid, find_header, read_delimited
from panicum.data.reading.layout import locate_cells
from panicum.data.reading.spelling import plain
from panicum.data.reading.workbooks import WORKBOOK_SUFFIXES, Workbook, workbook_bytes
from panicum.data.schema.fields import Field, Table

_NEEDS_QUOTES = re.compile(rf'[",;|\t\r\n]|^(?:{COMMENT_MARK.pattern})(?<!^\')')
Outcome = TypeVar("Outcome")


def most_rows(table: Table) -> int:
    return limits.MAX_PLACES if table.key[:1] == ("id",) else limits.MAX_ROWS


def _choose_sheet(book: Workbook, table: Table, others: Collection[str]) -> tuple[str, list[str]]:
    """The sheet that holds a table, and the others that look as if they did."""
    sheets = [name for name in book.names if not book.is_blank(name)] or book.names[:1]
    named = [name for name in book.names if plain(name) == table.name]
    if (suspects := named or sheets) and all(
        book.is_too_long(n, most_rows(table)) for n in suspects
    ):
        book.refuse_if_too_long(suspects[0], most_rows(table))  # Even opening it would take long.
    tops = {name: book.top(name) for name in book.names}
    names = [plain(field.name) for field in table.fields]
    needed = [plain(field.name) for field in table.fields if field.required]
    scores = {name: find_header(top, names)[0] for name, top in tops.items()}
    # A sheet named for another table has an id too.
    whole = [
        name
        for name in sheets
        if find_header(tops[name], needed)[0] == len(needed)
        and (name in named or plain(name) not in others)
    ]
    shown = [name for name in whole if name not in book.hidden]
    choices = [name for name in named if name not in book.hidden] or shown or named or sheets
    best = [name for name in choices if scores[name] == max(map(scores.__getitem__, choices))]
    if not best or (len(best) > 1 and scores[best[0]]):
        expected = f"one sheet that holds the table, or one named {table.name}"
        raise CaseError([Fault(book.label, value=some_of(best), expected=expected)])
    return best[0], [name for name in whole if name != best[0]]


def read_grid(path: Path, label: str, table: Table, others: Collection[str] = ()) -> Grid:
    """The cells of a text file, or of the workbook's sheet that holds this table and no other."""
    if plain(path.suffix) not in WORKBOOK_SUFFIXES:
        names = [plain(field.name) for field in table.fields]
        return read_delimited(path, label, names, most_rows(table))
    book = Workbook(path, label)
    sheet, rivals = _choose_sheet(book, table, others)
    book.refuse_if_too_long(sheet, most_rows(table))
    grid = book.grid(sheet)
    if rivals:
        others = some_of(f'"{name}"' + " (hidden)" * (name in book.hidden) for name in rivals)
        notice = f'{label}: read the sheet "{sheet}", and ignored {others}, with like columns.'
        grid = replace(grid, notices=(*grid.notices, notice))
    return grid


def within_memory(label: str, work: Callable[[], Outcome]) -> Outcome:
    """Do the work, and blame the file `label` if memory runs out."""
    with suppress(MemoryError):  # Raising only afterwards lets go of what filled the memory.
        return work()
    message = "is too large to read in the memory that this process may use (see `ulimit -v`)."
    raise CaseError([Fault(label, message=message)])


def parse_table(
    grid: Grid, table: Table, findings: Findings, ids: Collection[str] = ()
) -> pd.DataFrame:
    """`ids` are known to be ids, although they start like comments."""
    return typed_table(locate_cells(grid, table, findings, ids), table, findings)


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
            raise CaseError([Fault(str(path), message=f"has no sheet named {sheet}.")])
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
