"""A case of format 2: its settings and tables as stated, with constant defaults filled in."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import pandas as pd

from panicum.common.text import printable
from panicum.data.case import NO_SCENARIO_TABLE, Case, Draft, Given, Tables
from panicum.data.chain import Chain
from panicum.data.format2 import advice, scenarios
from panicum.data.format2.chain import chain_of
from panicum.data.format2.checks import check_tables
from panicum.data.format2.describing import contents
from panicum.data.format2.schema import SCHEMA, QualitySettings
from panicum.data.overrides import with_cells
from panicum.data.scenario import ChainScenarios, ScenarioSet
from panicum.data.schema.fields import Table
from panicum.data.schema.sections import Emissions, Limits, Risk, ScenarioSettings, Storage
from panicum.data.settings import build_sections


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Format2Case(Case):
    """Each table has all its columns. A blank is NaN or "", and a table that may be empty is."""

    schema: ClassVar = SCHEMA
    scenario_type: ClassVar = ChainScenarios

    name: str
    currency: str
    limits: Limits
    storage: Storage
    emissions: Emissions
    quality: QualitySettings
    scenarios: ScenarioSettings
    risk: Risk
    counties: pd.DataFrame
    feedstocks: pd.DataFrame
    supply: pd.DataFrame
    depots: pd.DataFrame
    biorefineries: pd.DataFrame
    technologies: pd.DataFrame
    yields: pd.DataFrame
    products: pd.DataFrame
    markets: pd.DataFrame
    modes: pd.DataFrame
    links: pd.DataFrame
    seasons: pd.DataFrame
    harvests: pd.DataFrame
    scenario_table: pd.DataFrame | None
    scenario_supply: pd.DataFrame
    scenario_markets: pd.DataFrame
    outages: pd.DataFrame
    precipitation: pd.DataFrame | None
    warnings: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    overrides: dict[str, Any]
    _given: Given = field()

    @classmethod
    def assemble(cls, draft: Draft) -> Self:
        findings, declared = draft.findings, SCHEMA.tables
        settings = {key: value for key, value in draft.settings.items() if value is not None}
        tables = {name: _filled(declared[name], draft.tables.get(name)) for name in declared}
        tables = with_cells(tables, draft.cells, SCHEMA, findings)
        parts = build_sections(settings, SCHEMA)
        check_tables(tables, draft, parts)
        is_listed = "scenarios" in {*draft.tables, *draft.unreadable}
        if is_listed and "scenarios.creator" not in settings:
            parts["scenarios"] = replace(parts["scenarios"], creator="table")
        elif parts["scenarios"].creator == "table" and not is_listed:
            findings.add(NO_SCENARIO_TABLE)
        findings.raise_faults()

        case = cls(
            name=settings["name"],
            currency=settings.get("currency", SCHEMA.fields["currency"].default),
            overrides=draft.overrides,
            _given=Given(settings, {}, tuple(findings.notices)),
            **parts,
            **_attributes(tables),
        )
        notices = (*findings.notices, *map(printable, advice.notices(case)))
        vars(case).update(notices=notices, warnings=tuple(map(printable, advice.warnings(case))))
        return case

    def stated_settings(self) -> dict[str, Any]:
        """Those that were given, or are not at their defaults."""
        defaults = {dotted: declared.default for dotted, declared in SCHEMA.fields.items()}
        if self.scenario_table is not None:
            defaults["scenarios.creator"] = "table"
        settings = {
            dotted: value
            for dotted, value in self._settings().items()
            if value is not None and (dotted in self._given.settings or value != defaults[dotted])
        }
        return settings | {f"scenarios.{k}": value for k, value in self.scenarios.options.items()}

    def _settings(self) -> dict[str, Any]:
        settings = {"name": self.name, "currency": self.currency}
        for section, keys in SCHEMA.keys.items():
            settings |= {f"{section}.{key}": getattr(getattr(self, section), key) for key in keys}
        return settings

    def fingerprint(self) -> str:
        """Only what is not at its default counts, so a new key or column orphans no checkpoint."""
        settings = {
            k: v
            for k, v in self._settings().items()
            if k != "name" and v != SCHEMA.fields[k].default
        }
        digest = hashlib.sha256(
            json.dumps([2, settings, self.scenarios.options], sort_keys=True).encode()
        )
        for name, frame in self.stated_tables().items():
            frame = frame.reset_index(drop=True)[sorted(frame)]
            frame = frame if name == "seasons" else frame.sort_values(list(frame))
            for column, values in frame.items():
                is_text = SCHEMA.tables[name][str(column)].kind == "text"
                cells = values if is_text else values.astype(float).fillna(math.inf)
                digest.update(json.dumps([name, column, cells.tolist()]).encode())
        return digest.hexdigest()

    def contents(self) -> dict[str, str]:
        return contents(self.chain)

    def listed_scenarios(self) -> ChainScenarios:
        return scenarios.from_tables(self.tables(), self.chain)

    def scenario_tables(self, drawn: ChainScenarios) -> Tables:
        return scenarios.to_tables(drawn, self.chain)

    def listing(self, drawn: ScenarioSet) -> Self:
        listed = super().listing(drawn)
        tables = {n: _filled(SCHEMA.tables[n], t) for n, t in listed.tables().items()}
        return replace(listed, **_attributes(tables))

    def _as_chain(self) -> Chain:
        return chain_of(self)

    def _least_tables(self) -> Tables:
        tables = self.tables().items()
        return {name: frame for name, frame in tables if len(frame) or SCHEMA.tables[name].required}


def _attributes(tables: Tables) -> dict[str, Any]:
    """As a case holds them: indexed by id if that tells their rows apart, else by position."""
    attributes = {}
    for name, frame in tables.items():
        table, frame = SCHEMA.tables[name], frame.reset_index(drop=True)
        frame.attrs.clear()
        frame = frame.set_axis(pd.Index(frame["id"].array)) if table.key == ("id",) else frame
        attributes[table.attribute] = frame if len(frame) or table.may_be_empty else None
    return attributes


def _filled(table: Table, given: pd.DataFrame | None) -> pd.DataFrame:
    """With every column. One that is required and missing holds gaps, as refused cells do."""
    frame = pd.DataFrame() if given is None else given
    columns = {}
    for declared in table.fields:
        is_text, default = declared.kind == "text", declared.default
        if (column := frame.get(declared.name)) is None:
            blank = "" if is_text and not declared.required else None
            filling = blank if default is None else default
            column = pd.Series(filling, frame.index, dtype=str if is_text else float)
        elif default is not None:
            column = column.mask(column == "", default) if is_text else column.fillna(default)
        columns[declared.name] = column
    filled = pd.DataFrame(columns)
    filled.attrs["label"] = frame.attrs.get("label", table.name)
    return filled
