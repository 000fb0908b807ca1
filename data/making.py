"""A case from Python objects, held to the same rules as one from files."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, nearest
from panicum.common.text import trim
from panicum.data.case import Case, ParsedCase
from panicum.data.formats import check_format_number
from panicum.data.loading import SCHEMAS, assembled
from panicum.data.overrides import Overrides
from panicum.data.reading.grids import Grid
from panicum.data.reading.tables import parse_table
from panicum.data.scalars import python_number
from panicum.data.settings import with_currency


def make_case(settings: Mapping[str, Any], **tables: Any) -> Case:
    """Build a checked case from what case.toml would hold, and a DataFrame for each table.

    `settings` has a dict for each section, or keys such as "limits.max_depots". Its format is the
    latest unless it says otherwise. Raises CaseError, which lists every fault.
    """
    if not isinstance(settings, Mapping):
        raise CaseError(f"settings: found a {type(settings).__name__}; expected a dict.")
    flat = {"name": "case"}
    for name, value in settings.items():
        is_section = isinstance(value, Mapping) and "." not in str(name)
        flat |= (
            {f"{name}.{key}": each for key, each in value.items()} if is_section else {name: value}
        )
    number = python_number(flat.pop("format", Case.format))
    check_format_number(number, Case.format, Fault(key="format", value=str(number)))
    findings = Findings(as_written=True, is_new_input=True)
    schema = with_currency(SCHEMAS[number], flat)
    own, declared = Overrides.of(flat, schema, findings), schema.tables

    given = {name: table for name, table in tables.items() if not _is_nothing(table)}
    frames = {}
    for name, table in given.items():
        try:
            if name not in declared:
                meant = nearest(name, declared)
                advice = f"Did you mean {meant}?" if meant else f"They are {', '.join(declared)}."
                raise CaseError([Fault(name, message=f"A case has no such table. {advice}")])
            frames[name] = parse_table(_grid(name, table), declared[name], findings)
        except CaseError as error:
            findings.add_error(error)
    missing = [name for name, table in declared.items() if table.required and name not in given]
    for name in missing:
        findings.add(Fault(name, message="This table is missing."))
    unreadable = frozenset({*given, *missing} - set(frames))
    return assembled(ParsedCase(own.keys, frames, findings, own.cells, {}, unreadable), schema)


def _is_nothing(table: Any) -> bool:
    return table is None or (isinstance(table, pd.DataFrame) and table.shape == (0, 0))


def _grid(name: str, table: Any) -> Grid:
    """Rows are numbered as a spreadsheet would number them, with the header first."""
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError):
        message = f"found a {type(table).__name__}; expected a DataFrame."
        raise CaseError([Fault(name, message=message)]) from None
    if levels := [level for level in frame.index.names if level is not None and level not in frame]:
        frame = frame.reset_index(levels)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = {n: list(map(_cell, row)) for n, row in enumerate([list(frame.columns), *cells], 1)}
    numbers = [number for number, row in rows.items() if any(cell != "" for cell in row)]
    return Grid(name, [rows[number] for number in numbers], numbers)


def _cell(value: Any) -> Any:
    value = python_number(value)
    return value if type(value) in (int, float) else trim(str(value))
