"""The cells of a table as they stand in its file, and the splitting of text into them."""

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
from panicum.common.errors import CaseError, Findings, refusal
from panicum.common.text import COMMENT_MARK, PADDING, shorten, trim, unguard_formula
from panicum.data import limits
from panicum.data.files import decode, read_bytes
from panicum.data.reading.spelling import plain

HEADER_WITHIN_ROWS = 50
SPARE_ROWS = 2 * HEADER_WITHIN_ROWS  # room for titles and totals
_DELIMITERS = "\t,;|"  # A tie goes to the first, so a table of one column keeps its commas.
_FORCED_TEXT = re.compile(r'="([^"]*)"')  # how exports keep a spreadsheet from dropping zeros
_QUOTED_MARK = re.compile(rf'"(?<=[\r\n]")((?:{COMMENT_MARK.pattern})[^"]*)"')


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. A cell is trimmed text, or a workbook's own value."""

    label: str
    rows: list[list[Any]]
    row_numbers: list[int]
    delimiter: str | None = None  # None in a workbook
    notices: tuple[str, ...] = ()
    quoted: Collection[str] = ()  # cells that start like a comment, but are marked as text
    # Why some cells may not be what the user sees: their rows' numbers and columns' positions.
    doubts: Mapping[str, list[tuple[int, int]]] = field(default_factory=dict)

    def column(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else "" for row in self.rows]

    def without(self, positions: Collection[int]) -> "Grid":
        rows = [row for at, row in enumerate(self.rows) if at not in positions]
        numbers = [number for at, number in enumerate(self.row_numbers) if at not in positions]
        return replace(self, rows=rows, row_numbers=numbers)

    def tell_doubts(self, columns: Mapping[int, str], findings: Findings) -> None:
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


def too_many_rows(label: str, most_rows: int) -> CaseError:
    return refusal(label, f"has too many rows; the limit is {most_rows:,}.")


def refuse_unless_it_fits(label: str, size_bytes: int, cells: int) -> None:
    if cells > limits.MAX_CELLS:
        raise refusal(label, f"has over {limits.MAX_CELLS:,} cells, which is the limit.")
    needed_mb = (8 * size_bytes + 150 * cells) / 1e6
    free_mb = machine.available_memory_bytes() / 1e6
    if needed_mb > free_mb:
        raise refusal(label, f"needs about {needed_mb:,.0f} MB to read; {free_mb:,.0f} MB is free.")


def read_delimited(path: Path, label: str, names: Collection[str], most_rows: int) -> Grid:
    """Split a text file by the delimiter under which its header shows the most of `names`."""
    notices: list[str] = []
    text = decode(read_bytes(path, label), label, notices)
    lines = max(text.count("\n"), text.count("\r")) + (not text.endswith(("\n", "\r")))
    if lines - 1 > limits.MAX_ROWS:
        raise refusal(label, f"has {lines - 1:,} rows; the limit is {limits.MAX_ROWS:,}.")
    delimiter = max(_DELIMITERS, key=lambda each: _fit(text[:200_000], each, names))
    refuse_unless_it_fits(label, len(text), lines + text.count(delimiter))
    grid = _split(text, label, delimiter, most_rows, strict=True)
    is_header_quoted = any(plain(word) in names for word in re.findall(r'"(.*?)"', text[:2000]))
    quoted = set() if is_header_quoted else set(_QUOTED_MARK.findall(text))
    return replace(grid, notices=tuple(notices), quoted=quoted)


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(text: str, delimiter: str, names: Collection[str]) -> tuple[int, int]:
    """The number of names that this delimiter shows or, failing any, of columns."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # Reported, with its row, when the whole file is read.
        rows.extend(islice(filter(any, _records(text, delimiter)), HEADER_WITHIN_ROWS))
    score, _ = find_header(rows, names)
    return score, 0 if score else max(map(len, rows), default=0)


def _split(text: str, label: str, delimiter: str, most_rows: int, strict: bool) -> Grid:
    grid = Grid(label, [], [], delimiter)
    has_guards = "'" in text or '="' in text
    number = 0
    try:
        for number, record in enumerate(_records(text, delimiter, strict), 1):
            if not strict and any("\n" in cell or "\r" in cell for cell in record):
                raise refusal(label, "A quotation mark is not closed.", number)
            row = [cell.strip(PADDING) for cell in record]
            if any(row):
                grid.rows.append(list(map(_unguarded, row)) if has_guards else row)
                grid.row_numbers.append(number)
                if len(grid.rows) > most_rows + SPARE_ROWS:
                    raise too_many_rows(label, most_rows)
    except csv.Error:
        if strict:
            # Spaces after a closing quote are harmless. A quote that swallows rows is not.
            return _split(text, label, delimiter, most_rows, strict=False)
        message = "A cell is far too long; is a quotation mark not closed?"
        raise refusal(label, message, number + 1) from None
    return grid


def _unguarded(cell: str) -> str:
    forced = _FORCED_TEXT.fullmatch(cell)
    return trim(forced[1]) if forced else unguard_formula(cell)
