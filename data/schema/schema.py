"""All that one format of a case declares."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from panicum.data.schema.fields import Field, Table

NAME = Field("name", "the case's name, as text", kind="text")


def keys_of(section: Any) -> dict[str, Field]:
    declared = (key for key in dataclasses.fields(section) if key.metadata)
    return {key.name: replace(key.metadata["field"], name=key.name) for key in declared}


@dataclass(frozen=True, eq=False)
class Schema:
    format: int
    top: tuple[Field, ...]  # the keys above every section
    sections: Mapping[str, Any]  # each one's dataclass
    tables: Mapping[str, Table]
    currency: str = "USD"

    def in_currency(self, currency: str) -> Self:
        """With sums of money that may carry this currency's marks, and no other's."""
        tables = {
            name: replace(table, fields=tuple(f.in_currency(currency) for f in table.fields))
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables, currency=currency)

    @cached_property
    def keys(self) -> dict[str, dict[str, Field]]:
        return {
            name: {key: field.in_currency(self.currency) for key, field in keys_of(section).items()}
            for name, section in self.sections.items()
        }

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every setting, by "section.key"."""
        dotted = {f"{name}.{key}": f for name, keys in self.keys.items() for key, f in keys.items()}
        return {field.name: field for field in self.top} | dotted

    @cached_property
    def places(self) -> tuple[str, ...]:
        return tuple(name for name, table in self.tables.items() if table.has("latitude"))

    @cached_property
    def scenario_tables(self) -> tuple[str, ...]:
        return tuple(
            name
            for name, table in self.tables.items()
            if name == "scenarios" or table.has("scenario")
        )

    def is_cell(self, key: str) -> bool:
        """Whether a setting has the form TABLE.ID.COLUMN."""
        return key.count(".") > 1 and key.partition(".")[0] in self.tables
