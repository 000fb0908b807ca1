"""The core file: one scenario's program, in MPS."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from panicum.common.errors import refusal
from panicum.common.text import count, some_of
from panicum.data.smps.lines import Line, Section, read_sections

_SECTIONS = ["NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"]
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
# The lower and upper bound that each type sets. None leaves one alone, and ... is the line's value.
_BOUNDS = {
    "UP": (None, ...), "LO": (..., None), "FX": (..., ...), "UI": (None, ...), "LI": (..., None),
    "FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0),
}  # fmt: skip
A_ROW, A_COLUMN = "a row of the core", "a column of the core"


@dataclass
class Row:
    kind: str  # N, L, G or E
    terms: dict[str, float] = field(default_factory=dict)  # by column
    rhs: float = 0.0  # of the objective, minus its constant
    range: float | None = None

    def reach(self) -> tuple[float, float]:
        """How far below and above its right-hand side the row may lie."""
        if self.kind == "E":
            return max(-(self.range or 0.0), 0.0), max(self.range or 0.0, 0.0)
        width = math.inf if self.range is None else abs(self.range)
        return {"L": (width, 0.0), "G": (0.0, width), "N": (math.inf, math.inf)}[self.kind]


@dataclass
class Column:
    is_integer: bool
    lower: float = 0.0
    upper: float = math.inf


@dataclass
class Core:
    """Rows and columns are in the file's order. The objective is one of the rows."""

    objective: str = ""
    maximises: bool = False
    rows: dict[str, Row] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    sets: dict[str, str] = field(default_factory=dict)  # the name used in RHS, RANGES and BOUNDS
    notices: list[str] = field(default_factory=list)


def read_core(path: Path) -> Core:
    return read_sections(path, _SECTIONS, lambda sections: _core(str(path), sections))


def _core(file: str, sections: list[Section]) -> Core:
    def lines_of(name: str) -> list[Line]:
        return [line for section in sections if section.name == name for line in section.lines]

    core = Core()
    _read_rows(core, lines_of("ROWS"))
    for section in sections:
        line = (section.lines or [section.header])[-1]
        if section.name == "OBJSENSE":
            core.maximises = line.look_up(line.fields[-1].upper(), _SENSES, "MIN or MAX")
        elif section.name == "OBJNAME":
            free = {name: name for name, row in core.rows.items() if row.kind == "N"}
            core.objective = line.look_up(line.fields[-1], free, "a row of type N")
    _read_columns(core, lines_of("COLUMNS"))
    if not (core.objective and core.columns):
        raise refusal(file, "needs an objective, which is a row of type N, and some columns.")
    _read_by_row(core, "RHS", lines_of("RHS"))
    _read_by_row(core, "RANGES", lines_of("RANGES"))
    _read_bounds(core, file, lines_of("BOUNDS"))
    return core


def _read_rows(core: Core, lines: list[Line]) -> None:
    for line in lines:
        line.expect([2], "a row's type and its name")
        kind, name = line.fields[0].upper(), line.fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise line.fault(line.fields[0], "the type N, L, G or E")
        if name in core.rows:
            raise line.refusal(f"The row {name} is declared twice.")
        core.rows[name] = Row(kind)
        if kind == "N" and not core.objective:
            core.objective = name


def _read_columns(core: Core, lines: list[Line]) -> None:
    is_integer = False
    for line in lines:
        name, *rest = line.fields
        if len(rest) == 2 and rest[0].strip("'\"") == "MARKER" and rest[0] not in core.rows:
            markers = {"INTORG": True, "INTEND": False}
            is_integer = line.look_up(rest[1].strip("'\""), markers, "'INTORG' or 'INTEND'")
            continue
        line.expect([3, 5], "a column, and one or two pairs of a row and a number")
        if name not in core.columns:
            core.columns[name] = Column(is_integer)
        for row, text in zip(rest[::2], rest[1::2], strict=True):
            terms = line.look_up(row, core.rows, A_ROW).terms
            if name in terms:
                raise line.refusal(f"The column {name} is given twice in the row {row}.")
            terms[name] = line.value(text)


def _read_by_row(core: Core, section: str, lines: list[Line]) -> None:
    seen: dict[str, float] = {}
    for line in lines:
        line.expect([2, 3, 4, 5], "a name, and one or two pairs of a row and a number")
        if has_name := len(line.fields) % 2:
            _name_the_set(core, section, line, line.fields[0])
        pairs = line.fields[has_name:]
        for name, text in zip(pairs[::2], pairs[1::2], strict=True):
            row = line.look_up(name, core.rows, A_ROW)
            value = line.value(text, may_be_infinite=True)
            if seen.setdefault(name, value) != value:
                raise line.refusal(f"The row {name} has two different values in {section}.")
            if section == "RHS":
                row.rhs = right_hand_side(line, text, row)
            elif math.isinf(row.rhs):
                raise line.refusal(f"The row {name} has a range, and an infinite right-hand side.")
            else:
                row.range = value


def right_hand_side(line: Line, text: str, row: Row) -> float:
    """It may be infinite only where that lifts the row."""
    lifts = "G" if text.startswith("-") else "L"
    return line.value(text, may_be_infinite=row.kind == lifts and row.range is None)


def bound(line: Line, text: str, sets_lower: bool, sets_upper: bool) -> float:
    """It may be infinite only where that lifts the bound."""
    return line.value(text, not (sets_upper if text.startswith("-") else sets_lower))


def _name_the_set(core: Core, section: str, line: Line, name: str) -> None:
    if core.sets.setdefault(section, name) != name:
        raise line.fault(name, core.sets[section], f"Only one set of {section} is read.")


def _read_bounds(core: Core, file: str, lines: list[Line]) -> None:
    columns, has_lower, has_upper = core.columns, set(), set()
    for line in lines:
        kind, *rest = line.fields
        if (kind := kind.upper()) not in _BOUNDS:
            advice = "State a semi-continuous variable with a binary one." * (kind in ("SC", "SI"))
            raise line.fault(line.fields[0], f"one of the types {', '.join(_BOUNDS)}", advice)
        lower, upper = _BOUNDS[kind]
        needs_value = ... in (lower, upper)
        line.expect([3, 4] if needs_value else [2, 3, 4], "a type, a name, a column and a number")
        is_a_pair = len(rest) == 2 and not needs_value
        if len(rest) == 3 or (is_a_pair and (rest[1] in columns or rest[0] not in columns)):
            _name_the_set(core, "BOUNDS", line, rest.pop(0))
        column = line.look_up(rest[0], core.columns, A_COLUMN)
        value = bound(line, rest[-1], lower is ..., upper is ...) if needs_value else 0.0
        column.is_integer |= kind in ("BV", "LI", "UI")
        if lower is not None:
            column.lower = lower if isinstance(lower, float) else value
            has_lower.add(rest[0])
        if upper is not None:
            column.upper = upper if isinstance(upper, float) else value
            has_upper.add(rest[0])

    # Readers of MPS differ on these two. This is what CPLEX does.
    unstated = {name: column for name, column in core.columns.items() if name not in has_lower}
    binary = [name for name, c in unstated.items() if c.is_integer and name not in has_upper]
    negative = [name for name, column in unstated.items() if column.upper < 0]
    for name in binary:
        core.columns[name].upper = 1.0
    for name in negative:
        core.columns[name].lower = -math.inf
    for names, kind, reading in [
        (binary, "integer column", "no bounds, taken as binary"),
        (negative, "column", "only a negative upper bound, taken to have no lower one"),
    ]:
        if names:
            found = f"{count(len(names), kind)} with {reading}"
            core.notices.append(f"{file} has {found}: {some_of(names, 3)}.")
