"""A linear program with names, and its lines in MPS."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices, Mask
from panicum.exporting.names import BOUNDS, RHS


@dataclass(frozen=True)
class Mps:
    """Row 0 is the objective. An entry's column after the last is the right-hand side."""

    maximises: bool
    columns: list[str]
    lower: Floats
    upper: Floats
    integer: Mask
    rows: list[str]
    kinds: list[str]  # of each row: N, E, L or G
    row: Indices  # of each entry
    column: Indices
    value: Floats


def line(first: str, second: str = "", last: float | str = "", code: str = "") -> str:
    """Short names fall in the columns of the fixed layout, by which some readers go if they can."""
    text = last if isinstance(last, str) else number(last)
    return f" {code:<2} {first:<8}  {second:<8}  {text}".rstrip() + "\n"


def number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def mps_lines(program: Mps, name: str) -> Iterator[str]:
    yield f"NAME          {name}\n"
    if program.maximises:
        yield "OBJSENSE\n    MAX\n"
    yield "ROWS\n"
    for row, kind in zip(program.rows, program.kinds, strict=True):
        yield line(row, code=kind)
    order = np.lexsort((program.row, program.column))
    starts = np.searchsorted(program.column[order], np.arange(len(program.columns) + 2)).tolist()

    def entries(place: int, column: str) -> str:
        own = order[starts[place] : starts[place + 1]]
        pairs = zip(program.row[own].tolist(), program.value[own].tolist(), strict=True)
        return "".join(line(column, program.rows[row], value) for row, value in pairs)

    yield "COLUMNS\n"
    in_integers = False
    for place, column in enumerate(program.columns):
        if program.integer[place] != in_integers:
            yield _marker(in_integers := not in_integers)
        yield entries(place, column) or line(column, program.rows[0], 0)
    if in_integers:
        yield _marker(False)
    yield f"RHS\n{entries(len(program.columns), RHS)}BOUNDS\n"
    limits = program.lower.tolist(), program.upper.tolist(), program.integer.tolist()
    for column, *own in zip(program.columns, *limits, strict=True):
        for code, value in _bounds(*own):
            yield line(BOUNDS, column, value, code)
    yield "ENDATA\n"


def _marker(starts_integers: bool) -> str:
    return line("MARKER", "'MARKER'", " " * 15 + ("'INTORG'" if starts_integers else "'INTEND'"))


def _bounds(lower: float, upper: float, is_integer: bool) -> Iterator[tuple[str, float | str]]:
    """Readers differ on an integer with no bounds, and on a negative upper bound alone."""
    if lower == upper:
        yield "FX", lower
    elif math.isinf(lower) and math.isinf(upper):
        yield "FR", ""
    else:
        if lower != 0 or upper < 0:
            yield ("MI", "") if math.isinf(lower) else ("LO", lower)
        if is_integer or math.isfinite(upper):
            yield ("PL", "") if math.isinf(upper) else ("UP", upper)
