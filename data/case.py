"""A case: everything that the model needs to know, with defaults filled in and arcs resolved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from panicum.data.checks import check_markets, check_tables
from panicum.data.columns import checked_frame
from panicum.data.errors import Fault, Findings
from panicum.data.fingerprint import fingerprint
from panicum.data.resolving import ATTRIBUTES, resolve_tables, unresolve_tables
from panicum.data.schema import (
    DEMAND_COLUMNS,
    KEYS,
    TABLES,
    Market,
    Quality,
    Risk,
    ScenarioSettings,
    Transport,
)
from panicum.data.settings import build_sections, check_overrides
from panicum.data.suspicions import suspicions


@dataclass(frozen=True)
class Given:
    """What the user wrote, before defaults and arcs were worked out from it."""

    settings: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A supply chain to design. Get one from `load_case`.

    The tables may be edited in place. `with_settings({})` then checks the edits, and works out
    again the distances that follow from coordinates.
    """

    name: str
    market: Market
    transport: Transport
    quality: Quality
    scenarios: ScenarioSettings
    risk: Risk
    counties: pd.DataFrame
    depots: pd.DataFrame
    biorefineries: pd.DataFrame
    technologies: pd.DataFrame
    cities: pd.DataFrame
    power_plants: pd.DataFrame
    roads: pd.DataFrame
    rails: pd.DataFrame
    deliveries: pd.DataFrame
    scenario_table: pd.DataFrame | None
    precipitation: pd.DataFrame | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    overrides: dict[str, Any]  # the settings passed on top of the case's own
    _given: Given = field(kw_only=True)

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {len(self.counties)} counties, {len(self.depots)} depot sites, "
            f"{self.biorefineries['id'].nunique()} biorefinery sites>"
        )

    @property
    def ethanol_demand_l(self) -> float:
        return self._demand("cities")

    @property
    def biochar_demand_t(self) -> float:
        return self._demand("power_plants")

    def _demand(self, outlets: str) -> float:
        key, frame = DEMAND_COLUMNS[outlets], getattr(self, outlets)
        return math.fsum(frame[key]) if key in frame else getattr(self.market, key)

    def with_settings(self, settings: Mapping[str, Any]) -> "Case":
        """A checked copy with other settings, such as {"market.coal_price_usd_per_t": 50}."""
        findings = Findings(list(self._given.notices))
        overrides = check_overrides(settings, findings)
        own = check_overrides(case_settings(self), findings)
        loaded = build_sections(self._given.settings)
        given = self._given.tables
        places = resolve_tables(given, loaded["transport"], loaded["quality"])
        edited = unresolve_tables(
            _frames(self), given, places, loaded["transport"], loaded["quality"]
        )
        tables = {name: checked_frame(edited[name], TABLES[name], findings) for name in edited}
        return assemble(own | overrides, tables, findings, self.overrides | overrides)

    def fingerprint(self) -> str:
        """A hash of all but the case's name, whatever the form of its files or order of rows."""
        return fingerprint({section: getattr(self, section) for section in KEYS}, _frames(self))


def _frames(case: Case) -> dict[str, pd.DataFrame]:
    frames = {name: getattr(case, attribute) for name, attribute in ATTRIBUTES.items()}
    return {name: frame for name, frame in frames.items() if frame is not None}


def case_settings(case: Case) -> dict[str, Any]:
    """Every setting, but for untouched ones whose mere presence would say something."""
    replaced = [key for name, key in DEMAND_COLUMNS.items() if key in getattr(case, name)]
    settings: dict[str, Any] = {"name": case.name}
    for section, keys in KEYS.items():
        for key, declared in keys.items():
            dotted, value = f"{section}.{key}", getattr(getattr(case, section), key)
            is_touched = dotted in case._given.settings or value != declared.default
            if is_touched or not (section == "scenarios" or key in replaced):
                settings[dotted] = value
    return settings | {f"scenarios.{key}": value for key, value in case.scenarios.options.items()}


def case_tables(case: Case) -> dict[str, pd.DataFrame]:
    """The tables to write so that the case reads back as it now stands."""
    frames = _frames(case)
    tables = unresolve_tables(frames, case._given.tables, frames, case.transport, case.quality)
    for name, frame in tables.items():
        columns = []
        for column in (column for column in TABLES[name].fields if column.name in frame):
            values = frame[column.name]
            default = frame["id"] if column.name == "name" else column.default
            is_idle = values.isna().all() or (values == default).all()
            if column.required or not is_idle:
                columns.append(column.name)
        first = [column for column in ("id", "name") if column in columns]
        tables[name] = frame[list(dict.fromkeys(first + columns))]
    return {name: tables[name] for name in TABLES if name in tables}


def assemble(
    settings: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    findings: Findings,
    overrides: Mapping[str, Any],
    unreadable: frozenset[str] = frozenset(),
) -> Case:
    """Finish checking, raise every fault found since the start, and build the case."""
    absent = set(TABLES) - set(tables) - unreadable
    check_tables(tables, absent, findings)
    check_markets(tables, settings, findings)
    if settings.get("scenarios.creator") == "table" and "scenarios" in absent:
        message = 'This table is missing, and scenarios.creator = "table" needs it.'
        findings.add(Fault("scenarios.csv", message=message))
    findings.raise_faults()

    tables = {name: frame.reset_index(drop=True) for name, frame in tables.items()}
    for frame in tables.values():
        frame.attrs.clear()
    parts = build_sections(settings)
    parts |= resolve_tables(tables, parts["transport"], parts["quality"])
    kept = {name: tables[name] for name in tables if name not in ("scenarios", "precipitation")}
    given = Given(dict(settings), kept, tuple(findings.notices))
    for name, key in DEMAND_COLUMNS.items():
        if key in tables[name] and f"market.{key}" in settings:
            findings.notice(
                f"market.{key} has no effect: the column {key} of {name} replaces it, "
                f"and adds up to {tables[name][key].sum():,.0f}."
            )
    return Case(
        name=settings["name"],
        warnings=suspicions(parts, overrides, listed=tables),
        notices=tuple(findings.notices),
        overrides=dict(overrides),
        _given=given,
        **parts,
    )
