"""The terms in which keys, columns and a whole format are declared."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

# Beyond this a double no longer holds whole dollars, and solvers take the number for infinity.
LARGEST_NUMBER = 1e15
EVERY = "*"


@dataclass(frozen=True)
class Field:
    """A key of case.toml or a column of a table."""

    name: str
    meaning: str
    unit: str = ""
    kind: Literal["number", "integer", "text"] = "number"
    default: Any = None
    low: float = 0
    high: float = LARGEST_NUMBER
    above_low: bool = False
    below_high: bool = False
    choices: tuple[str, ...] = ()
    required: bool = True
    blank_allowed: bool = False
    refers_to: tuple[str, ...] = ()  # the tables whose ids it holds
    takes_wildcard: bool = False  # as well as those ids
    total: float | None = None  # what its column must add up to
    currency: str = "USD"  # of a sum of money

    @property
    def is_fraction(self) -> bool:
        return self.unit.startswith("fraction")

    @property
    def is_money(self) -> bool:
        return self.unit.partition("/")[0] in ("USD", "money")

    def in_currency(self, currency: str) -> Self:
        return replace(self, currency=currency) if self.is_money else self

    @property
    def shown_unit(self) -> str:
        _, slash, per = self.unit.partition("/")
        return self.currency + slash + per if self.is_money else self.unit

    def allows(self, value: Any) -> Any:
        """Whether a number, or each of an array, is in range. NaN is not."""
        above = value > self.low if self.above_low else value >= self.low
        return above & (value < self.high if self.below_high else value <= self.high)

    @property
    def range(self) -> str:
        if self.kind == "text":
            return ", ".join(self.choices)
        low = f"{'above' if self.above_low else 'at least'} {self.low:,g}"
        if self.high >= LARGEST_NUMBER:
            return low if self.low > -LARGEST_NUMBER else ""
        return f"{low} and {'below' if self.below_high else 'at most'} {self.high:,g}"

    @property
    def expected(self) -> str:
        if self.kind == "text":
            return f"one of {self.range}" if self.choices else self.meaning
        if self.is_fraction:
            what = f"a {self.unit}"
        else:
            what = "a whole number" if self.kind == "integer" else "a number"
            what += f" ({self.shown_unit})" if self.unit else ""
        return f"{what}, {self.range}" if self.range else what


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    fields: tuple[Field, ...]
    key: tuple[str, ...] = ()  # the columns that identify a row
    required: bool = True
    repeats: bool = False  # several rows may share a key
    may_be_empty: bool = False

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]

    def has(self, name: str) -> bool:
        return any(field.name == name for field in self.fields)

    @property
    def attribute(self) -> str:
        """Of the case. Its `scenarios` are the settings."""
        return "scenario_table" if self.name == "scenarios" else self.name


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
        return ("scenarios", *(name for name in self.tables if self.tables[name].has("scenario")))

    def is_cell(self, key: str) -> bool:
        """Whether a setting has the form TABLE.ID.COLUMN."""
        return key.count(".") > 1 and key.partition(".")[0] in self.tables
