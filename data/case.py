"""A case as its user stated it: settings and tables, with constant defaults filled in."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.common.text import printable
from panicum.data.chain import Chain, chain_of
from panicum.data.checks import advice
from panicum.data.checks.case import check_tables
from panicum.data.origins import Origins, current_origins, is_origin
from panicum.data.overrides import Overrides, with_cells
from panicum.data.reading.columns import checked_frame
from panicum.data.scenario import ScenarioSet, from_tables, to_tables
from panicum.data.schema.fields import Schema, Table
from panicum.data.schema.sections import (
    Emissions,
    Limits,
    QualitySettings,
    Risk,
    ScenarioSettings,
    Storage,
)
from panicum.data.schema.tables import SCHEMA
from panicum.data.settings import build_sections, check_overrides, with_currency

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class ParsedCase:
    """Settings and tables whose cells have been read, before the checks across them."""

    settings: Mapping[str, Any]
    tables: Tables
    findings: Findings
    cells: Mapping[str, Any]  # changes that are still to be made
    overrides: dict[str, Any]  # all that have been passed, those changes included
    unreadable: frozenset[str] = frozenset()  # tables that are there, but have their own fault
    migrated_from: "ParsedCase | None" = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case:
    """A supply chain to design. Get one from `load_case` or `make_case`.

    Each section of its settings and each of its tables is an attribute. A table has all its
    columns, and a blank is NaN or "". The tables may be edited in place. `with_settings({})` then
    checks the edits, and works out again what follows from them.
    """

    schema: ClassVar[Schema] = SCHEMA
    format: ClassVar[int] = SCHEMA.format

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
    overrides: dict[str, Any]  # the settings passed on top of the case's own
    _settings_given: Mapping[str, Any]
    _reading_notices: tuple[str, ...]
    migrated_from: ParsedCase | None = None  # what format 2 does not keep of a case of format 1

    @classmethod
    def assemble(cls, parsed: ParsedCase) -> Self:
        """Finish checking, raise every fault found since the start, and build the case."""
        findings, declared = parsed.findings, SCHEMA.tables
        settings = {key: value for key, value in parsed.settings.items() if value is not None}
        tables = {name: _filled(declared[name], parsed.tables.get(name)) for name in declared}
        tables = with_cells(tables, parsed.cells, findings)
        parts = build_sections(settings)
        check_tables(tables, parsed, parts)
        is_listed = "scenarios" in {*parsed.tables, *parsed.unreadable}
        if is_listed and "scenarios.creator" not in settings:
            parts["scenarios"] = replace(parts["scenarios"], creator="table")
        elif parts["scenarios"].creator == "table" and not is_listed:
            message = 'This table is missing, and scenarios.creator = "table" needs it.'
            findings.add(Fault("scenarios.csv", message=message))
        findings.raise_faults()

        case = cls(
            name=settings["name"],
            currency=settings.get("currency", SCHEMA.fields["currency"].default),
            overrides=parsed.overrides,
            _settings_given=settings,
            _reading_notices=tuple(findings.notices),
            migrated_from=parsed.migrated_from,
            **parts,
            **_attributes(tables),
        )
        notices = (*findings.notices, *map(printable, advice.notices(case)))
        vars(case).update(notices=notices, warnings=tuple(map(printable, advice.warnings(case))))
        return case

    def stated_settings(self) -> dict[str, Any]:
        """The settings to write, by "section.key": those given, or not at their defaults."""
        defaults = {dotted: declared.default for dotted, declared in SCHEMA.fields.items()}
        if self.scenario_table is not None:
            defaults["scenarios.creator"] = "table"
        settings = {
            dotted: value
            for dotted, value in self._settings().items()
            if value is not None and (dotted in self._settings_given or value != defaults[dotted])
        }
        return settings | {f"scenarios.{k}": value for k, value in self.scenarios.options.items()}

    def _settings(self) -> dict[str, Any]:
        settings = {"name": self.name, "currency": self.currency}
        for section, keys in SCHEMA.keys.items():
            settings |= {f"{section}.{key}": getattr(getattr(self, section), key) for key in keys}
        return settings

    def fingerprint(self) -> str:
        """A hash of all but the case's name, whatever the form of its files or order of rows.

        Only what is not at its default counts, so a new key or column orphans no checkpoint.
        """
        fields = SCHEMA.fields
        settings = {k: v for k, v in self._settings().items() if v != fields[k].default}
        del settings["name"]
        text = json.dumps([2, settings, self.scenarios.options], sort_keys=True)
        digest = hashlib.sha256(text.encode())
        for name, frame in self.stated_tables().items():
            frame = frame.reset_index(drop=True)[sorted(frame)]
            frame = frame if name == "seasons" else frame.sort_values(list(frame))
            for column, values in frame.items():
                is_text = SCHEMA.tables[name][str(column)].kind == "text"
                cells = values if is_text else values.astype(float).fillna(math.inf)
                digest.update(json.dumps([name, column, cells.tolist()]).encode())
        return digest.hexdigest()

    def __repr__(self) -> str:
        tables = (self.counties, self.depots, self.biorefineries)
        counties, depots, sites = (table["id"].nunique() for table in tables)
        places = f"{counties} counties, {depots} depot sites, {sites} biorefinery sites"
        return f"<Case {self.name!r}: {places}>"

    @property
    def origins(self) -> Origins:
        """Where each input comes from, as [origins] states it. A changed one is the user's own."""
        return current_origins(self._settings_given, self)

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A checked copy with other keys or cells, such as {"risk.cvar_weight": 0.5}."""
        findings = Findings(list(self._reading_notices))
        schema = with_currency(SCHEMA, self.stated_settings(), settings)
        new = Overrides.of(settings, schema, findings)
        own = check_overrides(self.stated_settings(), schema, findings)
        own |= {key: value for key, value in self._settings_given.items() if is_origin(key)}
        edited = self._tables_in_use()
        tables = {n: checked_frame(edited[n], schema.tables[n], findings) for n in edited}
        parsed = ParsedCase(own | new.keys, tables, findings, new.cells, new.after(self.overrides))
        return self.assemble(replace(parsed, migrated_from=self.migrated_from))

    @cached_property
    def chain(self) -> Chain:
        """The case as the model reads it, worked out once. A copy of the case works it out anew."""
        return vars(self).get("_chain") or chain_of(self)

    def with_chain(self, chain: Chain) -> Self:
        """A copy for which the model reads this chain instead."""
        other = copy.copy(self)
        vars(other)["_chain"] = chain
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "chain"}

    def tables(self) -> Tables:
        """Each table that the case has, as a DataFrame under its name."""
        frames = {name: getattr(self, table.attribute) for name, table in SCHEMA.tables.items()}
        return {name: frame for name, frame in frames.items() if frame is not None}

    def _tables_in_use(self) -> Tables:
        tables = self.tables().items()
        return {name: frame for name, frame in tables if len(frame) or SCHEMA.tables[name].required}

    def stated_tables(self) -> Tables:
        """The tables to write so that the case reads back as it now stands."""
        return {name: _stated(name, frame) for name, frame in self._tables_in_use().items()}

    def listed_scenarios(self) -> ScenarioSet:
        """Those of its own tables. It must have a table of scenarios."""
        return from_tables(self.tables(), self.chain)

    def scenario_tables(self, scenarios: ScenarioSet) -> Tables:
        """The inverse of `listed_scenarios`."""
        return to_tables(scenarios, self.chain)

    def listing(self, scenarios: ScenarioSet) -> Self:
        """The case with these scenarios in its tables, so that it solves without their creator."""
        keys = replace(self.scenarios, creator="table", count=len(scenarios), options={})
        tables = self.tables() | self.scenario_tables(scenarios)
        filled = {name: _filled(SCHEMA.tables[name], frame) for name, frame in tables.items()}
        return replace(self, scenarios=keys, **_attributes(filled))


def _stated(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Without the optional columns that hold only blanks and defaults."""
    columns = []
    for field in (field for field in SCHEMA.tables[name].fields if field.name in frame):
        values = frame[field.name]
        default = frame["id"] if field.name == "name" else field.default
        if field.required or not (values.isna() | (values == "") | (values == default)).all():
            columns.append(field.name)
    first = [column for column in ("id", "name") if column in columns]
    return frame[list(dict.fromkeys(first + columns))]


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
