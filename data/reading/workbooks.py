"""Excel workbooks, in and out. Nothing in one is calculated or run."""

import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault
from panicum.common.text import COMMENT_MARK, guard_formula, trim
from panicum.data import limits
from panicum.data.files import read_bytes, refuse_other_kinds
from panicum.data.reading.archives import Address, Archive, Formula, with_stamp
from panicum.data.reading.grids import HEADER_WITHIN_ROWS, SPARE_ROWS, Grid, too_many_rows
from panicum.data.reading.stamps import STAMP

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
SHEET_ROWS = 1_048_576  # Excel's own limit
# The file format spells as _x001B_ what XML cannot hold, and an underscore that would look so.
_NEEDS_SPELLING = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPELT = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff]|FFF[EF])_")
_PLACEHOLDERS = (None, "", "0")  # what libraries store for a formula that they cannot work out
_RECALCULATE = "open the workbook, recalculate it (Ctrl+Alt+F9; Ctrl+Shift+F9 in Calc) and save it."
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')


@dataclass(frozen=True)
class Unusable:
    """A cell that is neither text nor a number."""

    shown: str
    advice: str

    def __str__(self) -> str:
        return self.shown


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (CaseError, MemoryError):
        raise
    except Exception as error:  # A damaged file can raise nearly anything in the libraries.
        message = f"cannot be read as an .xlsx workbook ({str(error)[:100]}). Save it as one."
        raise CaseError([Fault(label, message=message)]) from None


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unusable(str(value), "Mend the formula.")
    if isinstance(value, str):
        return trim(_SPELT.sub(lambda match: chr(int(match[1], 16)), value))
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return Unusable(str(value), "The spreadsheet made it a date: format the column as text.")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id, as it is shown
    return value


def _judge_formulas(
    formulas: Mapping[Address, Formula], archive: Archive
) -> Iterator[tuple[Address, Unusable | str]]:
    """What cannot stand for a formula's result, and why another may not."""
    columns_with_results = {
        column for (_, column), formula in formulas.items() if formula.stored not in _PLACEHOLDERS
    }
    for address, formula in formulas.items():
        is_empty, may_be_empty = formula.stored == "", '""' in formula.text
        is_placeholder = not columns_with_results and (
            archive.asks_to_calculate or (is_empty and not (may_be_empty or archive.was_calculated))
        )
        is_doubtful = (
            archive.asks_to_calculate
            or archive.is_manual
            or (is_empty and not archive.was_calculated)
            or (formula.stored == "0" and address[1] not in columns_with_results)
        )
        if formula.stored is None or is_placeholder:
            has = "only a stored 0" if formula.stored else "no stored result"
            yield address, Unusable(formula.text, f"This formula has {has}: {_RECALCULATE}")
        elif is_doubtful:
            yield address, f"stored for a formula that may not have been calculated: {_RECALCULATE}"


class Workbook:
    def __init__(self, path: Path, label: str) -> None:
        self.label = label
        content = read_bytes(path, label)
        refuse_other_kinds(content, label, "an open .xlsx workbook")
        with _damage_reported(label):
            self._archive = Archive(content, label)
        self.names = list(self._archive.sheets)
        self.hidden = self._archive.hidden
        self.is_as_written = self._archive.is_as_written

    @cached_property
    def _book(self) -> Any:
        from openpyxl import load_workbook

        content = self._archive.uncompressed()
        book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
        return book

    def is_blank(self, name: str) -> bool:
        return not self._archive.has_more_rows(name, 0)

    def is_too_long(self, name: str, most_rows: int) -> bool:
        return self._archive.has_more_rows(name, most_rows + SPARE_ROWS)

    def refuse_if_too_long(self, name: str, most_rows: int) -> None:
        if self.is_too_long(name, most_rows):
            raise too_many_rows(f"{self.label}, sheet {name}", most_rows)

    def top(self, name: str) -> list[list[Any]]:
        """The rows among which a header would be."""
        with _damage_reported(f"{self.label}, sheet {name}"):
            rows = islice(self._book[name].iter_rows(values_only=True), SHEET_ROWS)
            filled = (row for row in rows if any(cell not in (None, "") for cell in row))
            return [list(row) for row in islice(filled, HEADER_WITHIN_ROWS)]

    def grid(self, name: str) -> Grid:
        label = f"{self.label}, sheet {name}"
        with _damage_reported(label):
            rows, quoted, struck = self._rows(name, label)
            doubts = {"although it is struck through. To leave a row out, delete it.": struck}
            doubts |= self._apply_markup(name, rows)
            self._fill_merged(name, rows)
        for row in rows.values():
            while row and row[-1] == "":
                row.pop()
        numbers = [number for number, row in rows.items() if row]
        notices = (f"{label} is hidden, and was read all the same.",) * (name in self.hidden)
        doubts = {why: cells for why, cells in doubts.items() if cells}
        return Grid(label, [rows[n] for n in numbers], numbers, None, notices, quoted, doubts)

    def _rows(self, name: str, label: str) -> tuple[dict[int, list[Any]], set[str], list[Address]]:
        """The values by row, the first cells typed with an apostrophe, and those struck through."""
        from openpyxl.cell.read_only import EMPTY_CELL

        rows: dict[int, list[Any]] = {}
        quoted, struck, cells = set(), [], 0
        has_strikes = any(font.strike for font in self._book._fonts)
        for number, row in enumerate(self._book[name].iter_rows(), 1):
            cells += len(row)
            if number > SHEET_ROWS or cells > limits.MAX_CELLS:
                limit = f"{SHEET_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
                raise CaseError([Fault(label, message=f"is past the limit of {limit}.")])
            if not row:
                continue
            rows[number] = values = ["" if cell is EMPTY_CELL else _value(cell) for cell in row]
            first = next((at for at, value in enumerate(values) if value != ""), 0)
            if COMMENT_MARK.match(str(values[first])) and row[first].style_array.quotePrefix:
                quoted.add(values[first])
            if has_strikes:
                struck += [(number, at) for at, c in enumerate(row) if c.value and c.font.strike]
        return rows, quoted, struck

    def _apply_markup(self, name: str, rows: dict[int, list[Any]]) -> dict[str, list[Address]]:
        """Put aside the formulas that were never calculated, and return the lesser doubts."""
        markup = self._archive.markup(name)
        doubts: dict[str, list[Address]] = defaultdict(list)
        for (number, at), verdict in _judge_formulas(markup.formulas, self._archive):
            if isinstance(verdict, Unusable):
                rows[number][at] = verdict
            else:
                doubts[verdict].append((number, at))
        if markup.hidden_rows or markup.hidden_columns:
            doubts["although it is hidden. To leave a row or a column out, delete it."] = [
                (number, at)
                for number, row in rows.items()
                for at, cell in enumerate(row)
                if cell != ""
                and (number in markup.hidden_rows or any(at in c for c in markup.hidden_columns))
            ]
        return doubts

    def _fill_merged(self, name: str, rows: dict[int, list[Any]]) -> None:
        """A cell merged down several rows speaks for each of them."""
        from openpyxl.utils import column_index_from_string

        cells = 0
        for letters, first, last in _MERGED.findall(self._archive.sheets[name]):
            column, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first), [])
            cells += max(int(last) - int(first), 0) * (column + 1)
            if cells > limits.MAX_CELLS:
                raise ValueError("too many merged cells")
            for number in range(int(first) + 1, int(last) + 1):
                if column < len(top) and any(cell != "" for cell in rows.get(number, ())):
                    rows[number] += [""] * (column + 1 - len(rows[number]))
                    rows[number][column] = top[column]


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, bool):
        return value
    if isinstance(value, int | float) and math.isfinite(value):
        # openpyxl would keep 16 digits, one too few to read back exactly.
        cell = WriteOnlyCell(sheet, str(value).removesuffix(".0"))
        cell.data_type = "n"
        return cell
    if pd.isna(value) is True or value == "":
        return None
    text = _NEEDS_SPELLING.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    if guard_formula(text) != text or COMMENT_MARK.match(text):
        cell.quotePrefix = True  # stays text even after the cell is edited
    return cell


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, frame in sheets.items():
        if len(frame) >= SHEET_ROWS:
            raise CaseError(f"{name} has {len(frame):,} rows, too many for a sheet. Use CSV files.")
    book = openpyxl.Workbook(write_only=True)
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, (title, column) in enumerate(frame.head(100).items(), 1):
            width = max(len(str(value)) for value in [title, *column])
            sheet.column_dimensions[get_column_letter(position)].width = min(width + 3, 60)
        header = [_cell(sheet, str(title)) for title in frame.columns]
        for cell in header:
            cell.font = Font(bold=True)
        sheet.append(header)
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.properties.identifier = STAMP
    book.save(content)
    return with_stamp(content.getvalue())
