"""Turns columns of cells into a typed table, and reports each cell that does not fit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import Fault, Findings, nearest
from panicum.data import limits
from panicum.data.reading import numbers
from panicum.data.reading.numbers import POINT, marks_shown, range_hint, readings, spelling_hint
from panicum.data.reading.workbooks import Unusable
from panicum.data.schema.fields import Field, Table

_PLAIN_CHARACTERS = re.compile(r"[0-9.eE+-]*")
_POINT_FOR_CERTAIN = re.compile(r"(?!-?[1-9][0-9]{0,2}\.[0-9]{3}$).*\.")
_THREE_DECIMALS = re.compile(r"\$?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SURE_DECIMALS = re.compile(r"(?:0|[0-9]{4,})[.,][0-9]{3}|[0-9]+[.,][0-9]{4,}")


@dataclass(frozen=True)
class Cells:
    """One table's cells by column, and where they came from."""

    label: str
    columns: Mapping[str, Sequence[Any]]
    row_numbers: Sequence[int]
    delimiter: str | None = None


def _as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _report(
    cells: Cells, field: Field, hints: Mapping[Any, str | None], expected: str, findings: Findings
) -> None:
    """Report every cell of a column that is one of the keys of `hints`."""
    if hints:
        column = cells.columns[field.name]
        at = [position for position, cell in enumerate(column) if cell in hints]
        faults = (
            Fault(cells.label, cells.row_numbers[i], field.name, _as_text(c), expected, hints[c])
            for i, c in ((i, column[i]) for i in at)
        )
        findings.add_many(faults, len(at))


def _text_column(cells: Cells, field: Field, findings: Findings) -> pd.Series:
    texts: dict[Any, str | None] = {}
    hints: dict[Any, str | None] = {}
    for cell in set(cells.columns[field.name]):
        text = _as_text(cell).casefold() if field.choices else _as_text(cell)
        if isinstance(cell, Unusable):
            hints[cell] = cell.advice
        elif len(text) > limits.MAX_TEXT_LENGTH:
            hints[cell] = f"The limit is {limits.MAX_TEXT_LENGTH:,} characters."
        elif not text and not field.blank_allowed:
            hints[cell] = None
        elif text and field.choices and text not in field.choices:
            close = nearest(text, field.choices)
            hints[cell] = close and f"Did you mean {close}?"
        texts[cell] = None if cell in hints else text
    _report(cells, field, hints, field.expected, findings)
    column = pd.Series([texts[cell] for cell in cells.columns[field.name]], dtype=object)
    return column if hints else column.astype(str)


def _plain_numbers(column: Sequence[Any], field: Field) -> np.ndarray | None:
    """The quick way through a column of faultless numbers, or None if it needs a closer look."""
    kinds = set(map(type, column))
    if kinds == {str}:
        characters = "".join(column)
        # A column of nothing but 1.234 could be in thousands.
        is_settled = POINT not in characters or any(map(_POINT_FOR_CERTAIN.match, column))
        if not (is_settled and _PLAIN_CHARACTERS.fullmatch(characters)):
            return None
    elif not kinds <= {int, float}:
        return None
    try:
        values = np.array(column, dtype=float)
    except (ValueError, OverflowError):
        return None
    is_whole = field.kind != "integer" or (values == np.round(values)).all()
    return values if is_whole and field.allows(values).all() else None


def _odd_decimals(column: Sequence[Any], values: np.ndarray, field: Field) -> list[str]:
    """Cells such as 170.000 that were read as decimals, in a column that is not written so."""
    texts = {cell for cell in column if isinstance(cell, str)} if field.high >= 1000 else set()
    odd = set(filter(_THREE_DECIMALS.fullmatch, texts))
    if not odd or any(map(_SURE_DECIMALS.fullmatch, texts)):
        return []
    others = values[[cell not in odd for cell in column]]
    are_others_large = (others >= 1000).sum() > len(others) / 2
    return [
        cell
        for cell, value in zip(column, values, strict=True)
        if cell in odd and value < 1000 and (are_others_large or cell.endswith("0"))
    ]


def _tell_decimals(cells: Cells, field: Field, texts: list[str], findings: Findings) -> None:
    row = cells.row_numbers[cells.columns[field.name].index(texts[0])]
    findings.guess(
        f'{cells.label}, row {row}, column {field.name}: read "{texts[0]}" and its like as '
        "decimals, not as thousands. If thousands are meant, write them without the mark."
    )


def _number_column(
    cells: Cells,
    field: Field,
    found: Mapping[Any, dict[str, float]],
    marks_elsewhere: set[str],
    findings: Findings,
) -> tuple[np.ndarray, list[str]]:
    """The values, and the cells that were taken for decimals with no proof in their column."""
    column = cells.columns[field.name]
    own_marks = marks_shown(found.values())
    marks = own_marks or marks_elsewhere
    usual = None
    if len(own_marks) == 2:
        votes = [next(iter(found[cell])) for cell in column if len(found[cell]) == 1]
        usual = max(sorted(marks, reverse=True), key=votes.count)
    values, wrong, unsettled = {}, {}, {}
    in_thousands: list[str] = []
    in_decimals: list[str] = []
    mixed: dict[Any, None] = {}
    for cell, options in found.items():
        value = next(iter(options.values()), np.nan)
        if numbers.is_ambiguous(options):
            # Between commas, a point is a decimal point unless the file shows otherwise.
            settled = marks or ({POINT} if cells.delimiter == "," and POINT in cell else set())
            if len(settled) != 1:
                unsettled[cell] = numbers.both_readings(options)
                continue
            value = options[next(iter(settled))]
            if not own_marks:
                (in_thousands if abs(value) >= 1000 else in_decimals).append(cell)
        if usual and len(options) == 1 and usual not in options:
            mixed[cell] = None
        elif field.allows(value) and (field.kind != "integer" or value.is_integer()):
            values[cell] = value
        elif cell != "" or not field.blank_allowed:
            hint = range_hint(value, field) if options else spelling_hint(cell, field)
            wrong[cell] = cell.advice if isinstance(cell, Unusable) else hint
    _report(cells, field, wrong, field.expected, findings)
    _report(cells, field, unsettled, "a number with one meaning", findings)
    expected = f'"{usual}" as the decimal mark, as in the rest of the column'
    _report(cells, field, mixed, expected, findings)
    if in_thousands:
        findings.notice(
            f'{cells.label}, column {field.name}: read "{in_thousands[0]}" and its like as '
            "thousands, going by the other numbers in the file."
        )
    return np.array([values.get(cell, np.nan) for cell in column], dtype=float), in_decimals


def typed_table(cells: Cells, table: Table, findings: Findings) -> pd.DataFrame:
    """A frame indexed by row number. A faulty cell is reported, and left missing."""
    fields = [field for field in table.fields if field.name in cells.columns]
    columns: dict[str, Any] = {}
    unsure = {}
    marks: set[str] = set()
    for field in fields:
        column = cells.columns[field.name]
        if field.kind == "text":
            columns[field.name] = _text_column(cells, field, findings).array
            continue
        columns[field.name] = _plain_numbers(column, field)
        if columns[field.name] is None:
            unsure[field] = {cell: readings(cell, field) for cell in dict.fromkeys(column)}
            shown = marks_shown(unsure[field].values())
        else:
            has_point = any(isinstance(cell, str) and POINT in cell for cell in column)
            shown = {POINT} if has_point else set()
        # Coordinates are often pasted, points and all, into a sheet that uses decimal commas.
        is_pasted = field.unit == "degrees" and cells.delimiter in (";", None)
        marks |= shown - {POINT} if is_pasted else shown
    unproved = {}
    for field, found in unsure.items():
        columns[field.name], unproved[field] = _number_column(cells, field, found, marks, findings)
    for field in fields:
        if field.kind != "text":
            column = cells.columns[field.name]
            if texts := unproved.get(field) or _odd_decimals(column, columns[field.name], field):
                _tell_decimals(cells, field, texts, findings)
            values = columns[field.name] + 0.0  # no negative zero
            is_whole = field.kind == "integer" and not np.isnan(values).any()
            columns[field.name] = values.astype(np.int64) if is_whole else values
    frame = pd.DataFrame(columns, index=pd.Index(cells.row_numbers, dtype=np.int64))
    frame.attrs["label"] = cells.label
    return frame


def checked_frame(frame: pd.DataFrame, table: Table, findings: Findings) -> pd.DataFrame:
    """Hold a frame made or edited in Python to the same rules as a file."""
    columns = {}
    for field in table.fields:
        if field.name in frame:
            column = frame[field.name]
            columns[field.name] = column.astype(object).where(column.notna(), "").tolist()
        elif field.required:
            findings.add(Fault(table.name, column=field.name, message="This column is missing."))
    return typed_table(Cells(table.name, columns, range(2, len(frame) + 2), ","), table, findings)
