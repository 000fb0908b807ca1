"""Cells as they stand in a delimited text file, before any meaning is given to them."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from panicum.common import machine
from panicum.common.errors import CaseError, Fault, Findings
from panicum.common.text import COMMENT_MARK, PADDING, shorten, trim, unguard_formula
from panicum.data import limits
from panicum.data.files import decode, read_bytes
from panicum.data.reading.spelling import plain

HEADER_WITHIN_ROWS = 50
SPARE_ROWS = 2 * HEADER_WITHIN_ROWS  # room for titles and totals
# A tie goes to the first, so that a table of one column keeps the commas in its ids.
_DELIMITERS = "\t,;|"
_FORCED_TEXT = re.compile(r'="([^"]*)"')  # how exports keep a spreadsheet from eating zeros
_QUOTED_MARK = re.compile(rf'"(?<=[\r\n]")((?:{COMMENT_MARK.pattern})(?:[^"]|"")*)"')


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. A cell is trimmed text, or a workbook's own value."""

    label: str
    rows: list[list[Any]]
    row_numbers: list[int]
    delimiter: str | None = None  # None in a workbook
    notices: tuple[str, ...] = ()  # what was guessed to get this far
    quoted: Collection[str] = ()  # first cells that start like a comment, but are marked as text
    # Why some cells may not be what the user sees: their rows' numbers and columns' positions.
    doubts: Mapping[str, list[tuple[int, int]]] = field(default_factory=dict)

    def without(self, positions: Collection[int]) -> "Grid":
        if not positions:
            return self
        rows = [row for at, row in enumerate(self.rows) if at not in positions]
        numbers = [number for at, number in enumerate(self.row_numbers) if at not in positions]
        return replace(self, rows=rows, row_numbers=numbers)

    def tell_guesses(self, columns: Mapping[int, str], findings: Findings) -> None:
        """Pass on the notices, and the doubts that touch these columns of these rows."""
        for text in self.notices:
            findings.guess(text)
        rows = dict(zip(self.row_numbers, self.rows, strict=True)) if self.doubts else {}
        for why, cells in self.doubts.items():
            if used := [(number, at) for number, at in cells if number in rows and at in columns]:
                number, at = used[0]
                cell = rows[number][at] if at < len(rows[number]) else ""
                more = f" and {len(used) - 1:,} more" * (len(used) > 1)
                place = f"{self.label}, row {number}, column {columns[at]}"
                findings.guess(f'{place}: read "{shorten(str(cell))}"{more}, {why}')


def find_header(rows: list[list[Any]], names: Collection[str]) -> tuple[int, int]:
    """How many of `names` the likeliest header holds, and its position among the rows."""
    scores = [
        len({plain(cell) for cell in row[: limits.MAX_COLUMNS] if cell} & set(names))
        for row in rows[:HEADER_WITHIN_ROWS]
    ]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def refuse_unless_it_fits(label: str, size_bytes: int, cells: int) -> None:
    if cells > limits.MAX_CELLS:
        message = f"has over {limits.MAX_CELLS:,} cells, which is the limit."
        raise CaseError([Fault(label, message=message)])
    needed, available = 8 * size_bytes + 150 * cells, machine.available_memory_bytes()
    if needed > available:
        message = f"needs about {needed / 1e6:,.0f} MB to read; {available / 1e6:,.0f} MB is free."
        raise CaseError([Fault(label, message=message)])


def too_many_rows(label: str, most_rows: int) -> CaseError:
    return CaseError([Fault(label, message=f"has too many rows; the limit is {most_rows:,}.")])


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _choose_delimiter(text: str, names: Collection[str]) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):  # Reported, with its row, when the whole file is read.
            rows.extend(islice(filter(any, _records(start, delimiter)), HEADER_WITHIN_ROWS))
        score = find_header(rows, names)[0]
        return score, 0 if score else max(map(len, rows), default=0)

    start = text[:200_000]
    return max(_DELIMITERS, key=fit)


def _as_typed(cell: str) -> str:
    forced = _FORCED_TEXT.fullmatch(cell)
    return trim(forced[1]) if forced else unguard_formula(cell)


def _split(text: str, label: str, delimiter: str, most_rows: int, strict: bool) -> Grid:
    grid = Grid(label, [], [], delimiter)
    has_guards = "'" in text or '="' in text
    number = 0
    try:
        for number, record in enumerate(_records(text, delimiter, strict), 1):
            if not strict and any("\n" in cell or "\r" in cell for cell in record):
                raise CaseError([Fault(label, number, message="A quotation mark is not closed.")])
            row = [cell.strip(PADDING) for cell in record]
            if any(row):
                grid.rows.append([_as_typed(cell) for cell in row] if has_guards else row)
                grid.row_numbers.append(number)
                if len(grid.rows) > most_rows + SPARE_ROWS:
                    raise too_many_rows(label, most_rows)
    except csv.Error:
        if strict:
            # Spaces after a closing quote are harmless. A quote that swallows rows is not.
            return _split(text, label, delimiter, most_rows, strict=False)
        message = "A cell is far too long; is a quotation mark not closed?"
        raise CaseError([Fault(label, number + 1, message=message)]) from None
    return grid


def _quoted_marks(text: str, names: Collection[str]) -> set[str]:
    """The first cells that quotation marks keep from being comments."""
    if any(plain(word) in names for word in re.findall(r'"([^"]*)"', text[:2000])):
        return set()  # Where even the header is quoted, quotes say nothing.
    return {_as_typed(trim(cell.replace('""', '"'))) for cell in _QUOTED_MARK.findall(text)}


def read_delimited(path: Path, label: str, names: Collection[str], most_rows: int) -> Grid:
    """Split a text file by the delimiter under which its header shows the most of `names`."""
    notices: list[str] = []
    text = decode(read_bytes(path, label), label, notices)
    lines = max(text.count("\n"), text.count("\r")) + (not text.endswith(("\n", "\r")))
    if lines - 1 > limits.MAX_ROWS:
        message = f"has {lines - 1:,} rows; the limit is {limits.MAX_ROWS:,}."
        raise CaseError([Fault(label, message=message)])
    delimiter = _choose_delimiter(text, names)
    refuse_unless_it_fits(label, len(text), lines + text.count(delimiter))
    grid = _split(text, label, delimiter, most_rows, strict=True)
    return replace(grid, notices=tuple(notices), quoted=_quoted_marks(text, names))
