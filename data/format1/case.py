"""A case of format 1, with its defaults filled in and its arcs resolved."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import pandas as pd

from panicum.data.case import NO_SCENARIO_TABLE, Case, Draft, Given, Tables
from panicum.data.chain import Chain
from panicum.data.format1.chain import chain_of
from panicum.data.format1.checks import check_markets, check_tables
from panicum.data.format1.describing import contents
from panicum.data.format1.fingerprint import fingerprint
from panicum.data.format1.resolving import resolve_tables, unresolve_tables
from panicum.data.format1.scenarios import Format1Scenarios
from panicum.data.format1.schema import DEMAND_COLUMNS, KEYS, SCHEMA, TABLES, Market, Transport
from panicum.data.format1.suspicions import suspicions
from panicum.data.overrides import with_cells
from panicum.data.schema.sections import Quality, Risk, ScenarioSettings
from panicum.data.settings import build_sections


@dataclass(frozen=True, eq=False, repr=False)
class Format1Case(Case):
    """The paper's chain: counties, depots, unit trains, ethanol and biochar."""

    schema: ClassVar = SCHEMA
    scenario_type: ClassVar = Format1Scenarios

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

    @property
    def ethanol_demand_l(self) -> float:
        return self._demand("cities")

    @property
    def biochar_demand_t(self) -> float:
        return self._demand("power_plants")

    def _demand(self, outlets: str) -> float:
        key, frame = DEMAND_COLUMNS[outlets], getattr(self, outlets)
        return math.fsum(frame[key]) if key in frame else getattr(self.market, key)

    @classmethod
    def assemble(cls, draft: Draft) -> Self:
        settings, tables, findings = draft.settings, draft.tables, draft.findings
        absent = set(TABLES) - set(tables) - draft.unreadable
        check_tables(tables, absent, findings)
        check_markets(tables, settings, findings)
        if settings.get("scenarios.creator") == "table" and "scenarios" in absent:
            findings.add(NO_SCENARIO_TABLE)
        findings.raise_faults()

        tables = {name: frame.reset_index(drop=True) for name, frame in tables.items()}
        for frame in tables.values():
            frame.attrs.clear()
        parts = build_sections(settings, SCHEMA)
        parts |= resolve_tables(tables, parts["transport"], parts["quality"])
        kept = {name: tables[name] for name in tables if name not in ("scenarios", "precipitation")}
        given = Given(dict(settings), kept, tuple(findings.notices))
        for name, key in DEMAND_COLUMNS.items():
            if key in tables[name] and f"market.{key}" in settings:
                findings.notice(
                    f"market.{key} has no effect: the column {key} of {name} replaces it, "
                    f"and adds up to {tables[name][key].sum():,.0f}."
                )
        case = cls(
            name=settings["name"],
            warnings=suspicions(parts, draft.overrides, listed=tables),
            notices=tuple(findings.notices),
            overrides=draft.overrides,
            _given=given,
            **parts,
        )
        if not draft.cells:
            return case
        # Cells are changed last, as many of them follow from settings and coordinates.
        edited = with_cells(case.tables(), draft.cells, SCHEMA, findings)
        findings.raise_faults()
        frames: dict[str, Any] = {TABLES[name].attribute: frame for name, frame in edited.items()}
        return replace(case, **frames).with_settings({})

    def stated_settings(self) -> dict[str, Any]:
        """Every setting, but for untouched ones whose mere presence would say something."""
        replaced = [key for name, key in DEMAND_COLUMNS.items() if key in getattr(self, name)]
        settings: dict[str, Any] = {"name": self.name}
        for section, keys in KEYS.items():
            for key, declared in keys.items():
                dotted, value = f"{section}.{key}", getattr(getattr(self, section), key)
                is_touched = dotted in self._given.settings or value != declared.default
                if is_touched or not (section == "scenarios" or key in replaced):
                    settings[dotted] = value
        return settings | {f"scenarios.{k}": value for k, value in self.scenarios.options.items()}

    def fingerprint(self) -> str:
        return fingerprint({section: getattr(self, section) for section in KEYS}, self.tables())

    def contents(self) -> dict[str, str]:
        return contents(self)

    def listed_scenarios(self) -> Format1Scenarios:
        return Format1Scenarios.from_frame(self, self.scenario_table)

    def scenario_tables(self, scenarios: Format1Scenarios) -> Tables:
        return {"scenarios": scenarios.to_frame(self)}

    def _as_chain(self) -> Chain:
        return chain_of(self)

    def _least_tables(self) -> Tables:
        frames = self.tables()
        return unresolve_tables(frames, self._given.tables, frames, self.transport, self.quality)

    def _as_edited(self) -> Tables:
        loaded, given = build_sections(self._given.settings, SCHEMA), self._given.tables
        transport, quality = loaded["transport"], loaded["quality"]
        places = resolve_tables(given, transport, quality)
        return unresolve_tables(self.tables(), given, places, transport, quality)
