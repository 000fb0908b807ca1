"""A result as its files state it, before anything in it is believed."""

import math
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault
from panicum.data.case import Case
from panicum.data.formats import check_json_format
from panicum.data.scenario import ScenarioSet
from panicum.results.files.layout import FORMAT

_PACKAGES = ("panicum", "pyomo", "highspy", "mpi-sppy", "mpi4py", "numpy", "scipy", "pandas")
_NUMBER, _NUMBER_OR_NULL = "a number", "a number or null"
_KINDS: dict[str, Any] = {"text": str, "a list": list, "an object": dict}
_SUMMARY_KEYS = {
    "status": "text",
    "method": "text",
    "seconds": _NUMBER,
    "upper_bound_usd": _NUMBER_OR_NULL,
    "lower_bound_usd": _NUMBER_OR_NULL,
    "gap": _NUMBER_OR_NULL,
    "notes": "a list",
    "settings": "an object",
    "statistics": "an object",
    "scenarios": "an object",
    "provenance": "an object",
    "provenance.overrides": "an object",
    "provenance.scenarios": "an object",
    "provenance.versions": "an object",
    "provenance.warnings": "a list",
    "provenance.notices": "a list",
}
_ADDED_LATER = ("provenance.warnings", "provenance.notices")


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
        "versions": dict(_versions()),
    }


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        if (found := next(iter(metadata.distributions(name=package)), None)) is not None:
            versions[package] = found.version
    return versions


def check_summary(summary: Any, file: str) -> None:
    """Refuse a summary that lacks a key or holds the wrong kind of value in one."""
    check_json_format(summary, FORMAT, file)
    faults = []
    for key, kind in _SUMMARY_KEYS.items():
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
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e300 and not math.isnan(value)
