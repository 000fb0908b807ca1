"""Index sets that hold only what a case has, and sums over them.

A rule that scanned a variable for its terms would take quadratic time. So each sum is grouped in
one pass beforehand, and the rule looks it up.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import compress, starmap
from operator import mul
from typing import Any, TypeAlias

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from panicum.models.network import keys_of

Model: TypeAlias = pyo.ConcreteModel
Relation: TypeAlias = Any  # what a constraint's rule returns: an equation, an inequality, or Skip

_LINEAR_TERMS = {VarData, MonomialTermExpression}


class Sums(dict[Any, Any]):
    """A linear expression for each key. Any other key has 0."""

    def __missing__(self, key: Hashable) -> int:
        return 0

    def __add__(self, other: "Sums") -> "Sums":
        both = Sums(self | other)
        both.update({key: self[key] + other[key] for key in other if key in self})
        return both


def sum_by(terms: Iterable[tuple[Hashable, Any]]) -> Sums:
    """From pairs of a key and a term, the sum for each key."""
    groups = defaultdict(list)
    for key, term in terms:
        groups[key].append(term)
    return Sums({key: each[0] if len(each) == 1 else _sum(each) for key, each in groups.items()})


def sum_product(rates: pd.Series, variable: Any, by: pd.Series | None = None) -> Sums:
    """Of rate times member, for each value in `by` or else under "". A rate of 0 adds no term."""
    if not rates.any():
        return Sums()
    keys = [""] * len(rates) if by is None else by.tolist()
    pairs = zip(rates.tolist(), variable.values(), strict=True)
    is_var = isinstance(variable, pyo.Var)  # Its terms are made faster without `*`.
    terms = map(MonomialTermExpression, pairs) if is_var else starmap(mul, pairs)
    return sum_by(compress(zip(keys, terms, strict=True), (rates != 0).tolist()))


def _sum(terms: list[Any]) -> Any:
    """Adding linear terms one by one takes far longer."""
    return LinearExpression(terms) if _LINEAR_TERMS.issuperset(map(type, terms)) else sum(terms)


def index_set(rows: pd.DataFrame, *columns: str) -> pyo.Set:
    """A member for each row, in their order."""
    return pyo.Set(initialize=keys_of(rows, *columns), dimen=len(columns))


def indexed(index: Iterable[Hashable], values: Iterable[Any]) -> dict[Any, Any]:
    """A column of a table, or the members of a variable, by the set of that table's rows."""
    return dict(zip(index, values, strict=True))


def binary_decision(rows: pd.DataFrame, columns: tuple[str, ...], has_choice: bool) -> pyo.Var:
    """Eqs. (24)-(26). A status fixes it. Its index ends in a size or a mode if it `has_choice`."""
    index = keys_of(rows, *(columns if has_choice else columns[:-1]))
    ranges = {"candidate": (0, 1), "open": (1, 1), "closed": (0, 0)}
    bounds = indexed(index, map(ranges.get, rows["status"])) if "status" in rows else None
    members = pyo.Set(initialize=index, dimen=len(columns) - (not has_choice))
    return pyo.Var(members, domain=pyo.Binary, bounds=bounds)
