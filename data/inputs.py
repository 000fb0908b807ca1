"""Cases and scenarios from Python: checked as files are, and copied against later edits."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, refusal, suggest
from panicum.common.text import trim
from panicum.data.case import Case, ParsedCase
from panicum.data.checks.tables import misses
from panicum.data.files import PathLike, check_format_number
from panicum.data.overrides import Overrides
from panicum.data.reader import SCHEMAS, assembled, load_case
from panicum.data.reading.grids import Grid
from panicum.data.reading.tables import parse_table
from panicum.data.scenario import ScenarioSet
from panicum.data.settings import python_number, with_currency

# The arrays whose columns go by another name in the tables.
_COLUMNS = {
    "probabilities": "probability",
    "depot_available": "available",
    "biorefinery_available": "available",
}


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
        flat |= {f"{name}.{k}": v for k, v in value.items()} if is_section else {name: value}
    number = python_number(flat.pop("format", Case.format))
    check_format_number(number, Case.format, Fault(key="format", value=str(number)))
    findings = Findings(as_written=True, is_new_input=True)
    schema = with_currency(SCHEMAS[number], flat)
    own, declared = Overrides.of(flat, schema, findings), schema.tables

    given = {name: table for name, table in tables.items() if not _is_nothing(table)}
    frames = {}
    for name, table in given.items():
        with findings.gathering():
            if name not in declared:
                advice = suggest(name, declared, f"They are {', '.join(declared)}.")
                raise refusal(name, f"A case has no such table.{advice}")
            frames[name] = parse_table(_grid(name, table), declared[name], findings)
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
        raise refusal(name, f"found a {type(table).__name__}; expected a DataFrame.") from None
    if levels := [level for level in frame.index.names if level is not None and level not in frame]:
        frame = frame.reset_index(levels)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = {n: list(map(_cell, row)) for n, row in enumerate([list(frame.columns), *cells], 1)}
    numbers = [number for number, row in rows.items() if any(cell != "" for cell in row)]
    return Grid(name, [rows[number] for number in numbers], numbers)


def _cell(value: Any) -> Any:
    value = python_number(value)
    return value if type(value) in (int, float) else trim(str(value))


def own_case(case: Case | PathLike) -> Case:
    return case.with_settings({}) if isinstance(case, Case) else load_case(case)


def own_scenarios(case: Case, scenarios: ScenarioSet) -> ScenarioSet:
    """Held to the rules of the tables in which a result will save them."""
    fields = {field.name: field for table in case.schema.tables.values() for field in table.fields}
    arrays: dict[str, Any] = {}
    for name, each in ({"probabilities": ()} | scenarios.shapes(case.chain)).items():
        field, shape = fields[_COLUMNS.get(name, name)], (len(scenarios), *each)
        values = arrays[name] = np.array(getattr(scenarios, name), float)
        if values.shape != shape:
            raise CaseError(f"scenarios.{name}: found the shape {values.shape}; expected {shape}.")
        if len(wrong := np.argwhere(~field.allows(values))):
            raise CaseError(
                f"scenarios.{name}, scenario {scenarios.names[wrong[0][0]]}: found "
                f"{values[tuple(wrong[0])]:g}; expected {field.expected}."
            )
    if misses(total := arrays["probabilities"].sum(), 1):
        raise CaseError(f"scenarios.probabilities: found a sum of {total:.9g}; expected 1.")
    if not scenarios.fits(case.chain):
        raise CaseError("scenarios: these were drawn for a case with other ids or other supply.")
    if len(set(scenarios.names)) < len(scenarios):
        raise CaseError("scenarios.names: found a name twice; expected each once.")
    return replace(scenarios, origin=copy.deepcopy(scenarios.origin), **arrays)
