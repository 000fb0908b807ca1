"""A result as its files state it, in a folder or one workbook, before any of it is believed."""

import json
import platform
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, refusal
from panicum.data.case import Case
from panicum.data.files import check_json_format, read_json, write_atomically
from panicum.data.reader import TABLE_NAMES, load_saved_case
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.tables import read_table, write_table, write_workbook
from panicum.data.scenario import ScenarioSet
from panicum.data.writer import case_sheets, write_case
from panicum.results.files.layout import (
    CHECKPOINT_NAMES,
    FORMAT,
    FORMAT_1_TABLES,
    INPUTS,
    MAY_BE_BLANK,
    SUMMARY,
    TABLES,
)

_PACKAGES = ("panicum", "pyomo", "highspy", "mpi-sppy", "mpi4py", "numpy", "scipy", "pandas")
_NUMBER, _NUMBER_OR_NULL = "a number", "a number or null"
_KINDS: dict[str, Any] = {"text": str, "a list": list, "an object": dict}
_RUN_KEYS = {
    "status": "text",
    "method": "text",
    "seconds": _NUMBER,
    "gap": _NUMBER_OR_NULL,
    "notes": "a list",
    "settings": "an object",
    "statistics": "an object",
    "provenance": "an object",
    "provenance.versions": "an object",
}
MODEL_SUMMARY_KEYS = {
    **_RUN_KEYS,
    **dict.fromkeys(("lower_bound", "upper_bound", "hub_bound"), _NUMBER_OR_NULL),
    **dict.fromkeys(("model", "model.set"), "an object"),
    **dict.fromkeys(("model.files", "model.notices"), "a list"),
    "model.name": "text",
}
_SUMMARY_KEYS = {
    **_RUN_KEYS,
    "upper_bound_usd": _NUMBER_OR_NULL,
    "lower_bound_usd": _NUMBER_OR_NULL,
    "scenarios": "an object",
    "provenance.overrides": "an object",
    "provenance.scenarios": "an object",
    "provenance.warnings": "a list",
    "provenance.notices": "a list",
}
_ADDED_LATER = ("provenance.warnings", "provenance.notices")
_SHEET_PREFIX = f"{INPUTS}."
_CELL_LENGTH = 900  # under the reader's limit on text


@dataclass(frozen=True, eq=False)
class Record:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    case: Case
    scenarios: ScenarioSet


def describe_provenance(case: Case, scenario_notices: Iterable[str] = ()) -> dict[str, Any]:
    """What the saved inputs cannot say: how they were arrived at, and by which software."""
    table = case.scenario_table
    keys = {key: getattr(case.scenarios, key) for key in ("creator", "count", "seed")}
    return {
        "overrides": dict(case.overrides),
        "scenarios": keys | dict(case.scenarios.options),
        "listed_scenarios": 0 if table is None else len(table),
        "warnings": list(case.warnings),
        "notices": [*case.notices, *scenario_notices],
        "versions": dict(versions()),
    }


@cache
def versions() -> dict[str, str]:
    numbers = {"python": platform.python_version()}
    for package in _PACKAGES:
        if (found := next(iter(metadata.distributions(name=package)), None)) is not None:
            numbers[package] = found.version
    return numbers


def check_summary(summary: Any, file: str) -> None:
    check_json_format(summary, FORMAT, file)
    if "model" in summary:
        raise CaseError(f"{file} is the result of a model, and this needs that of a supply chain.")
    check_keys(summary, _SUMMARY_KEYS, file)


def check_keys(summary: dict[str, Any], kinds: dict[str, str], file: str) -> None:
    """Refuse a summary that lacks a key or holds the wrong kind of value in one."""
    faults = []
    for key, kind in kinds.items():
        section, _, name = key.rpartition(".")
        holder = summary.get(section) if section else summary
        if not isinstance(holder, dict) or (key in _ADDED_LATER and name not in holder):
            continue
        value = holder.get(name)
        fits = isinstance(value, _KINDS[kind]) if kind in _KINDS else is_number(value)
        if name not in holder:
            faults.append(Fault(file, key=key, message="is missing."))
        elif not fits and not (value is None and kind == _NUMBER_OR_NULL):
            faults.append(Fault(file, key=key, value=str(value), expected=kind))
    if faults:
        raise CaseError(faults)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def write_files(record: Record, draft: Path) -> None:
    """Write all but the report and the GeoJSON into the draft of a folder."""
    from panicum.results.files.checkpoint import keep_checkpoint_of  # which imports this module

    write_summary(record.summary, draft)
    for name, table in record.tables.items():
        write_table(table, draft / f"{name}.csv")
    write_case(record.case.listing(record.scenarios), draft / INPUTS)
    for name in TABLE_NAMES:
        # An empty file removes an earlier result's table, which would join this case.
        (draft / INPUTS / f"{name}.csv").touch()
    keep_checkpoint_of(record.case, record.scenarios, draft.parent)


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    write_atomically(folder / SUMMARY, _json(summary, indent=2) + "\n")


def write_as_workbook(record: Record, path: Path, overwrite: bool) -> None:
    if path.exists():
        try:
            read_summary(path)
        except CaseError:
            raise CaseError(f"{path} is not a result, and will not be replaced.") from None
        if not overwrite:
            raise CaseError(f"{path} holds an earlier result. Ask to overwrite it, or rename it.")
    rows = []
    for key, value in record.summary.items():
        text = _json(value, separators=(",", ":"))
        for start in range(0, len(text), _CELL_LENGTH):
            # The reader trims a cell, so a space at either end is spelt out.
            piece = text[start : start + _CELL_LENGTH]
            rows.append((key, piece if piece == piece.strip() else piece.replace(" ", "\\u0020")))
    sheets = {"summary": pd.DataFrame(rows, columns=["key", "value"]), **record.tables}
    inputs = case_sheets(record.case.listing(record.scenarios))
    sheets |= {_SHEET_PREFIX + name: table for name, table in inputs.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workbook(sheets, path)


def _json(value: Any, **layout: Any) -> str:
    def convert(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    # JSON has no infinity, which a time limit may be.
    safe = json.loads(json.dumps(value, default=convert), parse_constant=lambda _: None)
    return json.dumps(safe, **layout)


def read_summary(source: Path) -> dict[str, Any]:
    if not is_workbook(source):
        summary, label = read_json(source / SUMMARY), str(source / SUMMARY)
    else:
        label = f"{source}, sheet summary"
        rows = read_table(source, {"key": str, "value": str}, sheet="summary")
        try:
            texts = rows.groupby("key", sort=False)["value"].agg("".join)
            summary = {key: json.loads(text) for key, text in texts.items()}
        except (ValueError, RecursionError) as error:
            raise refusal(label, f"a value is not JSON: {error}.") from None
    check_summary(summary, label)
    return summary


def read_record(source: Path) -> Record:
    if source.name == SUMMARY:
        source = source.parent
    in_workbook = is_workbook(source)
    if not in_workbook and not (source / SUMMARY).exists():
        problem = f"it has no {SUMMARY}." if source.exists() else "it does not exist."
        if (source / CHECKPOINT_NAMES[0]).exists():
            problem = "its run was cut short. Finish it with `panicum solve --resume`."
        raise CaseError(f"{source} is not a result: {problem}")
    summary, findings, tables = read_summary(source), Findings(), {}
    unknown = () if summary.get("has_flows", True) else ("mean_flow_t", "mean_use")
    is_old = summary["format"] == 1
    for name, (keys, numbers) in (FORMAT_1_TABLES if is_old else TABLES).items():
        columns = dict.fromkeys(keys, str) | dict.fromkeys(numbers, float)
        path, sheet = (source, name) if in_workbook else (source / f"{name}.csv", None)
        # The first release wrote no iterations.
        if name == "iterations" and not summary.get("has_iterations"):
            tables[name] = pd.DataFrame(columns=list(columns))
            continue
        optional = (*MAY_BE_BLANK, *unknown, *["technology"] * (name == "capacity_use"))
        with findings.gathering():
            table = read_table(path, columns, optional, sheet)
            tables[name] = table.reindex(columns=list(columns), fill_value="")
    findings.raise_faults()
    try:
        case = load_saved_case(source if in_workbook else source / INPUTS, _SHEET_PREFIX)
    except CaseError as error:
        heading = Fault(str(source), message=f"its {INPUTS} cannot be read.")
        raise CaseError([heading, *error.faults]) from None
    if case.scenario_table is None:
        raise CaseError(f"{source}: its {INPUTS} lack the table of scenarios.")
    if is_old != (case.migrated_from is not None):
        raise CaseError(f"{source}: its {INPUTS} have another format than its {SUMMARY}.")
    scenarios = replace(case.listed_scenarios(), origin=summary["scenarios"])
    record = Record(summary, tables, case, scenarios)
    if is_old:
        from panicum.results.migration import migrated_record  # which imports this module

        return migrated_record(record)
    return record
