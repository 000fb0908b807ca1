"""The sections, lines and fields that all three files share, in the free or the fixed layout."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from panicum.common.errors import CaseError, Fault, refusal, suggest
from panicum.common.text import listed
from panicum.data.files import decode, read_bytes

T = TypeVar("T")

INFINITE = 1e20  # from here on, as CPLEX, HiGHS and SCIP have it
_MOST_BYTES = 1_000_000_000
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
_TITLES = {"NAME", "TIME", "STOCH"}
_HEADERS_OF_MANY_WORDS = _TITLES | {"INDEP", "BLOCKS", "SCENARIOS", "CSECTION"}
_NOT_READ = {
    "panicum solves linear models.": "QUADOBJ QMATRIX QSECTION QCMATRIX CSECTION PLINQUAD ROBUST",
    "State these constraints with binary variables.": "SOS SETS INDICATORS GENCONS PWLOBJ",
    "Chance constraints are not read.": "CHANCE ICC",
    "Write the second stage out in the core, and list its outcomes.": "SIMPLE NODES DISTRIB",
}
_REASONS = {name: reason for reason, names in _NOT_READ.items() for name in names.split()}


@dataclass(slots=True)
class Line:
    file: str
    number: int
    fields: list[str]

    def fault(self, found: str, expected: str, advice: str = "") -> CaseError:
        message = advice.strip() or None
        fault = Fault(self.file, value=found, expected=expected, message=message, line=self.number)
        return CaseError([fault])

    def refusal(self, message: str) -> CaseError:
        return CaseError([Fault(self.file, message=message, line=self.number)])

    def expect(self, counts: Collection[int], what: str) -> None:
        if len(self.fields) not in counts:
            raise self.fault(" ".join(self.fields), what)

    def value(self, text: str, may_be_infinite: bool = False) -> float:
        try:
            value = float(text.replace("D", "E").replace("d", "e"))  # Fortran writes 1D+3
        except ValueError:
            value = math.nan
        if abs(value) < INFINITE:
            return value
        if math.isnan(value):
            raise self.fault(text, "a number")
        if not may_be_infinite:
            raise self.fault(text, f"a number whose size is below {INFINITE:g}")
        return math.copysign(math.inf, value)

    def look_up(self, name: str, known: Mapping[str, T], what: str) -> T:
        if name not in known:
            raise self.fault(name, what, suggest(name, known))
        return known[name]


@dataclass(frozen=True)
class Section:
    name: str
    header: Line
    lines: list[Line]

    @property
    def words(self) -> list[str]:
        """What follows the name in the header."""
        return [word.upper() for word in self.header.fields[1:]]


def read_sections(path: Path, known: list[str], read: Callable[[list[Section]], T]) -> T:
    """What `read` makes of the file's sections, each of which must be `known`.

    Fields are parted by spaces. If that fails they are taken from the columns of the fixed layout,
    where a name may hold spaces.
    """
    label = str(path)
    content = read_bytes(path, label, _MOST_BYTES)
    is_plain = content.isascii() and b"\0" not in content
    texts = re.split(r"\r\n?|\n", content.decode() if is_plain else decode(content, label))
    try:
        return read(_sections(label, texts, known, str.split))
    except CaseError as as_free:
        try:
            return read(_sections(label, texts, known, _fixed_fields))
        except CaseError as as_fixed:
            raise max(as_free, as_fixed, key=lambda error: error.faults[0].line or 0) from None


def _fixed_fields(text: str) -> list[str]:
    match = _FIXED.fullmatch(text.rstrip().ljust(_FIXED_WIDTH))
    return [field.strip() for field in match.groups() if field.strip()] if match else text.split()


def _sections(
    file: str, texts: list[str], known: list[str], split: Callable[[str], list[str]]
) -> list[Section]:
    sections: list[Section] = []
    for number, text in enumerate(texts, 1):
        if text.startswith("*") or not (fields := split(text)):
            continue
        line = Line(file, number, fields)
        if not text[0].isspace() and _is_header(fields, known):
            if (name := fields[0].upper()) == "ENDATA":
                return sections
            if name not in known:
                raise line.fault(fields[0], _one_of(known), _REASONS.get(name, ""))
            sections.append(Section(name, line, []))
        elif not sections or sections[-1].name in _TITLES:
            raise line.fault(text.strip(), f"{_one_of(known)}, at the start of a line")
        else:
            sections[-1].lines.append(line)
    raise refusal(file, "does not end with ENDATA, so it may have been cut short.")


def _is_header(fields: list[str], known: list[str]) -> bool:
    """In the free layout, a line of data need not be indented either."""
    name = fields[0].upper()
    if len(fields) == 1:
        return not name.startswith(("MAX", "MIN"))
    is_a_section = name in known or name in _REASONS
    return is_a_section and (len(fields) == 2 or fields[0] in _HEADERS_OF_MANY_WORDS)


def _one_of(known: list[str]) -> str:
    return f"one of the sections {listed(known)}"
