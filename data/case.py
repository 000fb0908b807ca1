"""A case as its user stated it, in either format."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from panicum.common.errors import Fault, Findings
from panicum.data.chain import Chain
from panicum.data.origins import Origins, current_origins, is_origin
from panicum.data.overrides import Overrides
from panicum.data.reading.columns import checked_frame
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.schema import Schema
from panicum.data.schema.sections import Risk, ScenarioSettings
from panicum.data.settings import check_overrides, with_currency

Tables = dict[str, pd.DataFrame]
NO_SCENARIO_TABLE = Fault(
    "scenarios.csv", message='This table is missing, and scenarios.creator = "table" needs it.'
)


@dataclass(frozen=True)
class Given:
    """What the user wrote, before anything was worked out from it."""

    settings: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    notices: tuple[str, ...]


@dataclass(frozen=True)
class Draft:
    """Settings and tables whose cells have been read, before the checks across them."""

    settings: Mapping[str, Any]
    tables: Tables
    findings: Findings
    cells: Mapping[str, Any]  # changes that are still to be made
    overrides: dict[str, Any]  # all that have been passed, those changes included
    unreadable: frozenset[str] = frozenset()  # tables that are there, but have their own fault


class Case(ABC):
    """A supply chain to design. Get one from `load_case` or `make_case`.

    Each section of its settings and each of its tables is an attribute. The tables may be edited
    in place. `with_settings({})` then checks the edits, and works out again what follows from them.
    """

    schema: ClassVar[Schema]
    scenario_type: ClassVar[type[ScenarioSet]]
    name: str
    scenarios: ScenarioSettings
    risk: Risk
    counties: pd.DataFrame
    scenario_table: pd.DataFrame | None
    precipitation: pd.DataFrame | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    overrides: dict[str, Any]  # the settings passed on top of the case's own
    _given: Given

    def __repr__(self) -> str:
        counties, depots, sites = (
            self.tables()[name]["id"].nunique() for name in self.schema.places[:3]
        )
        places = f"{counties} counties, {depots} depot sites, {sites} biorefinery sites"
        return f"<Case {self.name!r}: {places}>"

    @property
    def format(self) -> int:
        """The format that the case is written in: 1 for the paper's chain, or 2 for any."""
        return self.schema.format

    @property
    def origins(self) -> Origins:
        """Where each input comes from, as [origins] states it. A changed one is the user's own."""
        return current_origins(self._given.settings, self)

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A checked copy with other keys or cells, such as {"risk.cvar_weight": 0.5}."""
        findings = Findings(list(self._given.notices))
        schema = with_currency(self.schema, self.stated_settings(), settings)
        new = Overrides.of(settings, schema, findings)
        own = check_overrides(self.stated_settings(), schema, findings)
        own |= {key: value for key, value in self._given.settings.items() if is_origin(key)}
        edited = self._as_edited()
        tables = {n: checked_frame(edited[n], schema.tables[n], findings) for n in edited}
        return self.assemble(
            Draft(own | new.keys, tables, findings, new.cells, new.after(self.overrides))
        )

    @cached_property
    def chain(self) -> Chain:
        """The case as the model reads it, worked out once. A copy of the case works it out anew."""
        return vars(self).get("_chain") or self._as_chain()

    def with_chain(self, chain: Chain) -> Self:
        """A copy for which the model reads this chain instead."""
        other = copy.copy(self)
        vars(other)["_chain"] = chain
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "chain"}

    def tables(self) -> Tables:
        """Each table that the case has, as a DataFrame under its name."""
        frames = {
            name: getattr(self, table.attribute) for name, table in self.schema.tables.items()
        }
        return {name: frame for name, frame in frames.items() if frame is not None}

    def listing(self, scenarios: ScenarioSet) -> Self:
        """The case with these scenarios in its tables, so that it solves without their creator."""
        keys = replace(self.scenarios, creator="table", count=len(scenarios), options={})
        tables = {
            self.schema.tables[n].attribute: t for n, t in self.scenario_tables(scenarios).items()
        }
        return replace(self, scenarios=keys, **tables)  # type: ignore[type-var]

    def stated_tables(self) -> Tables:
        """The tables to write so that the case reads back as it now stands."""
        tables, stated = self._least_tables(), {}
        for name in (name for name in self.schema.tables if name in tables):
            frame, columns = tables[name], []
            for field in (
                field for field in self.schema.tables[name].fields if field.name in frame
            ):
                values = frame[field.name]
                default = frame["id"] if field.name == "name" else field.default
                if (
                    field.required
                    or not (values.isna() | (values == "") | (values == default)).all()
                ):
                    columns.append(field.name)
            first = [column for column in ("id", "name") if column in columns]
            stated[name] = frame[list(dict.fromkeys(first + columns))]
        return stated

    @classmethod
    @abstractmethod
    def assemble(cls, draft: Draft) -> Self:
        """Finish checking, raise every fault found since the start, and build the case."""

    @abstractmethod
    def stated_settings(self) -> dict[str, Any]:
        """The settings to write, by "section.key"."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of all but the case's name, whatever the form of its files or order of rows."""

    @abstractmethod
    def contents(self) -> dict[str, str]:
        """What it holds, in a few labelled lines."""

    @abstractmethod
    def listed_scenarios(self) -> ScenarioSet:
        """Those of its own tables. It must have a table of scenarios."""

    @abstractmethod
    def scenario_tables(self, scenarios: Any) -> Tables:
        """The inverse of `listed_scenarios`."""

    @abstractmethod
    def _as_chain(self) -> Chain: ...

    @abstractmethod
    def _least_tables(self) -> Tables:
        """Without what follows from the settings and from the other tables."""

    def _as_edited(self) -> Tables:
        """What the user would have had to write, to get the tables as they have been edited."""
        return self._least_tables()
