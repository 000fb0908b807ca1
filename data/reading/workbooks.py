"""Excel workbooks, in and out. Nothing in one is calculated or run."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, refusal
from panicum.common.text import COMMENT_MARK, guard_formula, trim
from panicum.data import limits
from panicum.data.files import read_bytes, refuse_other_kinds
from panicum.data.reading.grids import (
    HEADER_WITHIN_ROWS,
    SPARE_ROWS,
    Grid,
    refuse_unless_it_fits,
    too_many_rows,
)
from panicum.data.reading.sources import STAMP, checksum

Address = tuple[int, int]  # a row's number, and a column's position from 0
Rows = dict[int, list[Any]]

SHEET_ROWS = 1_048_576  # Excel's own limit
_PROPERTIES = "docProps/core.xml"
_STRICT_NAME = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
# The file format spells as _x001B_ what XML cannot hold, and an underscore that would look so.
_NEEDS_SPELLING = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPELT = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff]|FFF[EF])_")
_RECALCULATE = "open the workbook, recalculate it (Ctrl+Alt+F9; Ctrl+Shift+F9 in Calc) and save it."
# What openpyxl does not tell of a sheet that it streams.
_FILLED_ROW = re.compile(rb"</(?<!></)(?:\w+:)?[vt]>.*?(?:row>|\Z)", re.DOTALL)
_FORMULA = re.compile(rb"[<:]f[ >]")
_HIDDEN = re.compile(rb'[<:](row|col) ([^<>]*hidden="(?:1|true)"[^<>]*)')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')


@dataclass(frozen=True)
class Unusable:
    """A cell that is neither text nor a number."""

    shown: str
    advice: str

    def __str__(self) -> str:
        return self.shown


class Workbook:
    def __init__(self, path: Path, label: str) -> None:
        from openpyxl.reader.excel import ExcelReader

        content = read_bytes(path, label)
        refuse_other_kinds(content, label, "an open .xlsx workbook")
        with _damage_reported(label):
            self._parts = _unpack(content, label)
            self._content = _pack(self._parts, zipfile.ZIP_STORED)
            # Only the list of sheets, so that one that is too long is refused before it is opened.
            reader = ExcelReader(io.BytesIO(self._content), read_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_workbook()
            sheets = [each for each in reader.parser.find_sheets() if "chart" not in each[1].Type]
            self._xml = {sheet.name: self._parts[link.target] for sheet, link in sheets}
        self.label, self.names = label, list(self._xml)
        self.hidden = {sheet.name for sheet, _ in sheets if sheet.state not in (None, "visible")}
        properties = self._parts.get(_PROPERTIES, b"")
        self.is_as_written = STAMP.encode() in properties and _stamp(self._parts) in properties

    @cached_property
    def _sheets(self) -> dict[str, Any]:
        return self._open(results=True)

    def _open(self, results: bool) -> dict[str, Any]:
        """The sheets, with each formula's stored result or else with its text."""
        from openpyxl import load_workbook

        content = io.BytesIO(self._content)
        book = load_workbook(content, read_only=True, data_only=results, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
        return {sheet.title: sheet for sheet in book.worksheets}

    def has_more_rows(self, name: str, most: int) -> bool:
        """Counting the rows is a hundred times quicker than reading them."""
        xml = self._xml[name]
        return xml.count(b"row>") > most and any(islice(_FILLED_ROW.finditer(xml), most, None))

    def refuse_if_too_long(self, names: Sequence[str], most_rows: int) -> None:
        """If every one of these sheets is."""
        if names and all(self.has_more_rows(name, most_rows + SPARE_ROWS) for name in names):
            raise too_many_rows(f"{self.label}, sheet {names[0]}", most_rows)

    def top(self, name: str) -> list[list[Any]]:
        """The rows among which a header would be."""
        with _damage_reported(f"{self.label}, sheet {name}"):
            rows = islice(self._sheets[name].iter_rows(values_only=True), SHEET_ROWS)
            return list(islice(filter(any, rows), HEADER_WITHIN_ROWS))

    def grid(self, name: str) -> Grid:
        label = f"{self.label}, sheet {name}"
        rows: Rows = {}
        quoted, struck = set(), []
        with _damage_reported(label):
            for (number, at), cell in _filled_cells(self._sheets[name], label):
                row, value = rows.setdefault(number, []), _value(cell)
                if not row and COMMENT_MARK.match(str(value)) and cell.style_array.quotePrefix:
                    quoted.add(value)
                if cell.has_style and cell.font.strike:
                    struck.append((number, at))
                if value != "":
                    _put(row, at, value)
            stale, hidden = self._check_formulas(name, rows), _hidden_cells(self._xml[name], rows)
            doubts = {
                f"stored for a formula that may not have been calculated: {_RECALCULATE}": stale,
                "although it is struck through. To leave a row out, delete it.": struck,
                "although it is hidden. To leave a row or a column out, delete it.": hidden,
            }
            _fill_merged(self._xml[name], rows)
        numbers = sorted(number for number, row in rows.items() if row)
        notices = (f"{label} is hidden, and was read all the same.",) * (name in self.hidden)
        return Grid(label, [rows[n] for n in numbers], numbers, None, notices, quoted, doubts)

    def _check_formulas(self, name: str, rows: Rows) -> list[Address]:
        """Put aside the formulas that were never calculated, and return those that may be stale.

        A library that writes a formula stores no result, or 0 or an empty text in its place.
        """
        if not _FORMULA.search(self._xml[name]):
            return []
        cells = _filled_cells(self._open(results=False)[name], self.label)
        formulas = {at: getattr(c.value, "text", c.value) for at, c in cells if c.data_type == "f"}
        cells = _filled_cells(self._sheets[name], self.label)
        results = {at: _value(cell) for at, cell in cells}
        working = {column for number, column in formulas if results.get((number, column))}
        settings = self._parts.get("xl/workbook.xml", b"")
        asks_to_calculate = re.search(rb'fullCalcOnLoad="(1|true)"', settings)
        is_stale = asks_to_calculate or b'calcMode="manual"' in settings
        was_calculated = not asks_to_calculate and (
            "xl/calcChain.xml" in self._parts
            or b"LibreOffice" in self._parts.get("docProps/app.xml", b"")
        )
        doubtful = []
        for (number, at), text in formulas.items():
            result = results.get((number, at))
            may_be_empty = result == "" and '""' in str(text) and not asks_to_calculate
            if result is None or not (working or was_calculated or may_be_empty):
                has = "only a stored 0" if result == 0 else "no stored result"
                unusable = Unusable(str(text), f"This formula has {has}: {_RECALCULATE}")
                _put(rows.setdefault(number, []), at, unusable)
            elif is_stale or (at not in working and (result == 0 or not was_calculated)):
                doubtful.append((number, at))
        return doubtful


@contextmanager
def _damage_reported(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (CaseError, MemoryError):
        raise
    except Exception as error:  # A damaged file can raise nearly anything in the libraries.
        message = f"cannot be read as an .xlsx workbook ({str(error)[:100]}). Save it as one."
        raise refusal(label, message) from None


def _unpack(content: bytes, label: str) -> dict[str, bytes]:
    """The parts of the archive, none longer than it claims, with Strict Open XML made usual."""
    parts = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > limits.MAX_FILE_BYTES:
            limit = f"the limit is {limits.MAX_FILE_BYTES:,}"
            raise refusal(label, f"unpacks to {size:,} bytes; {limit}.")
        refuse_unless_it_fits(label, size, size // 30)
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            with archive.open(part) as stream:
                xml = stream.read(part.file_size)
            parts[part.filename] = _STRICT_NAME.sub(rb"schemas.openxmlformats.org/\1/2006/", xml)
    if "[Content_Types].xml" not in parts or "xl/workbook.bin" in parts:
        raise ValueError("it is of another kind, such as .ods, .xlsb or .numbers")
    return parts


def _pack(parts: Mapping[str, bytes], compression: int) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def _stamp(parts: Mapping[str, bytes]) -> bytes:
    sheets = ((name, xml) for name, xml in parts.items() if name.startswith("xl/"))
    return f"{STAMP}{checksum(sheets)}".encode()


def _filled_cells(sheet: Any, label: str) -> Iterator[tuple[Address, Any]]:
    """The cells with a value, or with the empty text that a formula gave."""
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > SHEET_ROWS or (count := count + len(row)) > limits.MAX_CELLS:
            limit = f"{SHEET_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
            raise refusal(label, f"is past the limit of {limit}.")
        for at, cell in enumerate(row):
            if cell.value is not None or cell.data_type == "str":
                yield (number, at), cell


def _put(row: list[Any], position: int, value: Any) -> None:
    row += [""] * (position + 1 - len(row))
    row[position] = value


def _value(cell: Any) -> Any:
    value = "" if cell.value is None else cell.value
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


def _hidden_cells(xml: bytes, rows: Rows) -> list[Address]:
    numbers, columns = set(), set[int]()
    for tag, text in _HIDDEN.findall(xml) if b"hidden=" in xml else ():
        given = {key: int(value) for key, value in re.findall(rb'(\w+)="([0-9]+)"', text)}
        if tag == b"row":
            numbers.add(given.get(b"r"))
        else:
            columns.update(range(given[b"min"] - 1, min(given[b"max"], limits.MAX_COLUMNS)))
    return [
        (number, at)
        for number, row in (rows.items() if numbers or columns else ())
        for at, cell in enumerate(row)
        if cell != "" and (number in numbers or at in columns)
    ]


def _fill_merged(xml: bytes, rows: Rows) -> None:
    """A cell merged down several rows applies to each of them."""
    from openpyxl.utils import range_boundaries

    cells = 0
    for merged in _MERGED.findall(xml):
        column, first, _, last = range_boundaries(merged.decode())
        if (cells := cells + abs(last - first) * column) > limits.MAX_CELLS:
            raise ValueError("too many merged cells")
        if column <= len(top := rows.get(first, [])):
            for row in filter(None, map(rows.get, range(first + 1, last + 1))):
                _put(row, column - 1, top[column - 1])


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
    with zipfile.ZipFile(content) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[_PROPERTIES] = parts[_PROPERTIES].replace(STAMP.encode(), _stamp(parts))
    return _pack(parts, zipfile.ZIP_DEFLATED)
