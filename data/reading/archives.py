"""An .xlsx file as an archive of XML, for what openpyxl would tell too late or not at all."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field

from defusedxml.ElementTree import fromstring, iterparse

from panicum.common.errors import CaseError, Fault
from panicum.data import limits
from panicum.data.reading.grids import refuse_unless_it_fits
from panicum.data.reading.stamps import STAMP, checksum

Address = tuple[int, int]  # a row's number, and a column's position from 0

# Strict Open XML differs from the usual kind, for our purposes, only in these names.
_USUAL_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_PROPERTIES = "docProps/core.xml"
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_VALUE_END = re.compile(rb"</(?<!></)(?:\w+:)?[vt]>")
_YES = ("1", "true")


@dataclass(frozen=True)
class Formula:
    text: str
    stored: str | None  # None if no result is stored, as against an empty text


@dataclass(frozen=True)
class Markup:
    formulas: dict[Address, Formula] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)


def _tag(name: str) -> str:
    return name.rpartition("}")[2]


def _sheets_checksum(parts: dict[str, bytes]) -> bytes:
    sheets = ((name, xml) for name, xml in parts.items() if name.startswith("xl/"))
    return f"{STAMP}{checksum(sheets)}".encode()


def _packed(parts: dict[str, bytes], compression: int = zipfile.ZIP_STORED) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def with_stamp(content: bytes) -> bytes:
    """Complete the words of STAMP, in a workbook's properties, with the checksum of its sheets."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[_PROPERTIES] = parts[_PROPERTIES].replace(STAMP.encode(), _sheets_checksum(parts))
    return _packed(parts, zipfile.ZIP_DEFLATED)


def _unpack(content: bytes, label: str) -> dict[str, bytes]:
    """The parts of an archive, none being longer than it claims."""
    parts = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > limits.MAX_FILE_BYTES:
            message = f"unpacks to {size:,} bytes; the limit is {limits.MAX_FILE_BYTES:,}."
            raise CaseError([Fault(label, message=message)])
        refuse_unless_it_fits(label, size, size // 30)
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            with archive.open(part) as stream:
                xml = stream.read(part.file_size)
            for strict, usual in _USUAL_NAMES.items():
                xml = xml.replace(strict, usual)
            parts[part.filename] = xml
    return parts


class Archive:
    def __init__(self, content: bytes, label: str) -> None:
        self._parts = parts = _unpack(content, label)
        books = [path for kind, path in self._links("").values() if kind == "officeDocument"]
        book = books[0] if books else "xl/workbook.xml"
        if book not in parts or book.endswith(".bin"):
            raise ValueError("it is of another kind, such as .ods, .xlsb or .numbers")
        links = self._links(book)
        self.sheets: dict[str, bytes] = {}
        self.hidden: set[str] = set()
        calculation = {}
        for element in fromstring(parts[book]).iter():
            given = {_tag(key): value for key, value in element.attrib.items()}
            if _tag(element.tag) == "calcPr":
                calculation = given
            elif _tag(element.tag) == "sheet":
                kind, path = links.get(given.get("id", ""), ("", ""))
                if kind != "chartsheet" and path in parts:
                    self.sheets[given["name"]] = parts[path]
                    if given.get("state", "visible") != "visible":
                        self.hidden.add(given["name"])
        # Libraries that write formulas cannot work them out, and ask the spreadsheet to.
        self.asks_to_calculate = calculation.get("fullCalcOnLoad") in _YES
        self.is_manual = calculation.get("calcMode") == "manual"
        self.was_calculated = not self.asks_to_calculate and (
            "xl/calcChain.xml" in parts or b"LibreOffice" in parts.get("docProps/app.xml", b"")
        )
        properties = parts.get(_PROPERTIES, b"")
        self.is_as_written = STAMP.encode() in properties and _sheets_checksum(parts) in properties

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one points to."""
        folder, name = posixpath.split(part)
        xml = self._parts.get(posixpath.join(folder, "_rels", f"{name}.rels"), b"<none/>")
        return {
            link.get("Id"): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for link in fromstring(xml)
        }

    def uncompressed(self) -> io.BytesIO:
        return io.BytesIO(_packed(self._parts))

    def has_more_rows(self, sheet: str, most: int) -> bool:
        """Whether over `most` rows hold a value. A hundred times quicker than reading them."""
        xml, position = self.sheets[sheet], 0
        if xml.count(b"row>") <= most:
            return False
        for _ in range(most + 1):
            value = _VALUE_END.search(xml, position)
            if not (end := value and _ROW_END.search(xml, value.end())):
                return False
            position = end.end()
        return True

    def markup(self, sheet: str) -> Markup:
        """A sheet's formulas with what they store, and what it hides."""
        from openpyxl.utils import coordinate_to_tuple

        found, xml = Markup(), self.sheets[sheet]
        if not re.search(rb"[<:]f[ >]|hidden=.(?:1|true)", xml):
            return found
        shared: dict[str | None, str | None] = {}  # a formula filled down is written only once
        number = 0
        for _, element in iterparse(io.BytesIO(xml)):
            is_hidden = element.get("hidden") in _YES
            if _tag(element.tag) == "col" and is_hidden:
                found.hidden_columns.append(
                    range(int(element.get("min")) - 1, int(element.get("max")))
                )
            if _tag(element.tag) != "row":
                continue
            number, column = int(float(element.get("r", number + 1))), 0
            if is_hidden:
                found.hidden_rows.add(number)
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                inner = {_tag(child.tag): child for child in cell}
                if (formula := inner.get("f")) is not None:
                    text = shared[formula.get("si")] = formula.text or shared.get(formula.get("si"))
                    result = inner.get("v", inner.get("is"))
                    stored = None if result is None else "".join(result.itertext())
                    if not stored and cell.get("t", "n") == "n":
                        stored = None
                    found.formulas[number, column - 1] = Formula(f"={text or ''}", stored)
            element.clear()
        return found
