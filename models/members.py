"""The members of a variable beside their rows of data, and sums over groups of them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import pandas as pd


def keys_of(rows: pd.DataFrame, *columns: str) -> list[Any]:
    """Each row's values in these columns, as Pyomo indexes them: a tuple, unless there is one."""
    values = [rows[column].tolist() for column in columns]
    return values[0] if len(values) == 1 else list(zip(*values, strict=True))


class Sums(dict[Any, Any]):
    """A linear expression for each key. Any other key has 0."""

    def __missing__(self, key: Hashable) -> int:
        return 0

    def __add__(self, other: "Sums") -> "Sums":
        return Sums({key: self[key] + other[key] for key in self | other})

    @classmethod
    def of(cls, keys: Iterable[Hashable], terms: Iterable[Any]) -> Self:
        """The sum of the terms that have each key. Adding them one by one takes far longer."""
        from pyomo.core.base.var import VarData  # Reading a case must not wait for Pyomo.
        from pyomo.core.expr import LinearExpression, MonomialTermExpression

        groups, linear = defaultdict(list), {VarData, MonomialTermExpression}
        for key, term in zip(keys, terms, strict=True):
            groups[key].append(term)

        def total(terms: list[Any]) -> Any:
            if len(terms) == 1:
                return terms[0]
            return LinearExpression(terms) if linear.issuperset(map(type, terms)) else sum(terms)

        return cls({key: total(terms) for key, terms in groups.items()})


@dataclass(frozen=True)
class Members:
    """A variable or an expression for each row."""

    rows: pd.DataFrame
    amounts: list[Any]

    def keys(self, *columns: str) -> list[Any]:
        return keys_of(self.rows, *columns)

    def by(self, *columns: str) -> Sums:
        """The sum over each group of rows that agree in these columns."""
        return Sums.of(self.keys(*columns), self.amounts)

    def total(self) -> Any:
        return sum(self.amounts)

    def __add__(self, other: Self) -> Self:
        """Both, with the columns that they share."""
        if not (self.amounts and other.amounts):
            return self if self.amounts else other
        rows = pd.concat([self.rows, other.rows], join="inner", ignore_index=True)
        return type(self)(rows, self.amounts + other.amounts)

    def where(self, condition: pd.Series) -> Self:
        return type(self)(self.rows[condition], list(compress(self.amounts, condition.tolist())))

    def times(self, factors: str | Iterable[Any]) -> Self:
        """Each multiplied by its row's value in a column, or by its own entry of a list."""
        factors = self.keys(factors) if isinstance(factors, str) else factors
        products = [a * x for a, x in zip(factors, self.amounts, strict=True)]
        return type(self)(self.rows, products)

    def scaled(self, factors: Mapping[Any, Any], *columns: str) -> Self:
        """Each multiplied by the one of `factors` that these columns name."""
        return self.times([factors[key] for key in self.keys(*columns)])

    def joined(self, table: pd.DataFrame, *columns: str) -> Self:
        """Each once for every row of `table` that agrees with it in these columns, if any."""
        how: dict[str, Any] = {"on": list(columns)} if columns else {"how": "cross"}
        rows = self.rows.assign(_member=range(len(self.rows))).merge(table, **how)
        return type(self)(rows, [self.amounts[member] for member in rows.pop("_member")])
