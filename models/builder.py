"""A scenario's Pyomo model while the blocks add to it. They need know nothing else of Pyomo."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from panicum.models.members import Members, Sums, keys_of
from panicum.models.network import Network
from panicum.models.terms import Cost, Floor, Variable

_STATUS_BOUNDS = {"candidate": (0, 1), "open": (1, 1), "closed": (0, 0)}


class Builder:
    """`builder[variable]` gives the members of a variable that a block has added.

    The numbers that differ by scenario are mutable parameters, in `parameters` by name and index.
    They enter the model linearly, so that one compilation serves all scenarios.
    """

    def __init__(self, network: Network, values: Mapping[str, Mapping[Any, float]]) -> None:
        self.network, self.chain = network, network.chain
        self.model = pyo.ConcreteModel("panicum")
        self.parameters = {name: self._parameter(name, each) for name, each in values.items()}
        self.costs_usd: dict[tuple[Cost, str], list[Any]] = defaultdict(list)
        self.emissions_t: dict[tuple[str, str], list[Any]] = defaultdict(list)
        self._members: dict[Variable, Members] = {}
        self._rows: dict[str, dict[Any, Any]] = defaultdict(dict)
        self._floors: list[tuple[str, Any, Floor]] = []

    def __getitem__(self, variable: Variable) -> Members:
        return self._members[variable]

    def _parameter(self, name: str, values: Mapping[Any, float]) -> dict[Any, Any]:
        parameter = pyo.Param(list(values), initialize=values, mutable=True)
        self.model.add_component(self.network.prefix + name, parameter)
        return dict(parameter.items())

    def add(self, variable: Variable, rows: pd.DataFrame) -> Members:
        """A second-stage variable with a member for each row: Eqs. (14)-(23)."""
        flows = pyo.Var(_index(rows, variable.index), domain=pyo.NonNegativeReals)
        return self._attach(variable, flows, rows)

    def decide(self, variable: Variable, rows: pd.DataFrame, has_choice: bool) -> Members:
        """A binary variable: Eqs. (24)-(26). Its index ends in a size or mode if `has_choice`."""
        columns = variable.index if has_choice else variable.index[:-1]
        bounds = None
        if "status" in rows:
            statuses = zip(keys_of(rows, *columns), rows["status"], strict=True)
            bounds = {key: _STATUS_BOUNDS[status] for key, status in statuses}
        decisions = pyo.Var(_index(rows, columns), domain=pyo.Binary, bounds=bounds)
        return self._attach(variable, decisions, rows)

    def define(self, variable: Variable, members: Members) -> Members:
        """Give a name to expressions."""
        named = dict(zip(members.keys(*variable.index), members.amounts, strict=True))
        expressions = pyo.Expression(_index(members.rows, variable.index), initialize=named)
        return self._attach(variable, expressions, members.rows)

    def index(self, name: str, rows: pd.DataFrame, *columns: str) -> None:
        """Give a name to the distinct values of these columns."""
        distinct = list(dict.fromkeys(keys_of(rows, *columns)))
        self.model.add_component(name, pyo.Set(initialize=distinct, dimen=len(columns)))

    def alias(self, name: str, members: Members, *columns: str) -> None:
        """Give variables a second name and index."""
        named = dict(zip(members.keys(*columns), members.amounts, strict=True))
        empty = pyo.Var(_index(members.rows.head(0), columns))
        self.model.add_component(name, pyo.Reference(named) if named else empty)

    def copy(self, name: str, amount: Any) -> None:
        """Give one variable a second name. A Reference could not be used without an index."""
        self.model.add_component(name, copy := pyo.Var(domain=pyo.NonNegativeReals))
        self.constrain(f"{name}_definition", {None: copy == amount})

    def _attach(self, variable: Variable, component: Any, rows: pd.DataFrame) -> Members:
        self.model.add_component(self.network.name_of(variable), component)
        self._members[variable] = Members(rows, list(component.values()))
        return self._members[variable]

    def constrain(self, name: str, rows: Mapping[Any, Any]) -> None:
        """Rows by their index, or by None for a single row. They replace any of that name."""
        self._rows[name] = {key: row for key, row in rows.items() if row is not True}

    def cap(self, name: str, amounts: Sums, limits: Mapping[Any, Any]) -> None:
        self.constrain(name, {key: amount <= limits[key] for key, amount in amounts.items()})

    def balance(self, name: str, arriving: Sums, leaving: Sums) -> None:
        self.constrain(name, {key: arriving[key] == leaving[key] for key in arriving | leaving})

    def require(self, name: str, key: Any, floor: Floor) -> None:
        self._rows[name][key] = floor.achieved >= floor.required
        self._floors.append((name, key, floor))

    def charge(self, cost: Cost, amounts: Members, usd_each: Any, by: str | None = None) -> None:
        """Add the amounts to the objective, at one price or a column's, itemised by a column."""
        for subject, terms in _itemised(amounts, usd_each, by).items():
            self.costs_usd[cost, subject].append(terms)

    def emit(self, source: str, amounts: Members, co2e_kg_each: str, by: str) -> None:
        co2e_t_each = amounts.rows[co2e_kg_each] / 1000
        for subject, terms in _itemised(amounts, co2e_t_each, by).items():
            self.emissions_t[source, subject].append(terms)

    def attach_rows(self) -> list[pyo.Constraint]:
        """Put the rows given since the last call on the model, by names that no rule has taken."""
        attached = []
        for name, rows in self._rows.items():
            if rows:
                is_single = None in rows
                table = (
                    pyo.Constraint(expr=rows[None])
                    if is_single
                    else pyo.Constraint(list(rows), rule=rows)
                )
                self.model.add_component(
                    unique_component_name(self.model, self.network.prefix + name), table
                )
                attached.append(table)
        self._rows.clear()
        return attached

    def finish(self, described: Collection[Variable]) -> pyo.ConcreteModel:
        """Add the rows, the named parts of the cost and the emissions, and the objective."""
        if unknown := [variable.name for variable in self._members if variable not in described]:
            raise ValueError(
                f"Describe {unknown[0]} at the top of its block, or results will lack it."
            )
        model, prefix = self.model, self.network.prefix
        self.attach_rows()
        model._floors = [
            (model.component(prefix + n)[key], floor) for n, key, floor in self._floors
        ]

        emitted = _sums(self.emissions_t)
        model.add_component(f"{prefix}emission_part_t", emitted)
        model.add_component(f"{prefix}net_co2e_t", pyo.Expression(expr=sum(emitted.values())))
        model.cost_part_usd = parts = _sums(
            {(c.item, s): t for (c, s), t in self.costs_usd.items()}
        )
        first_stage = (parts[c.item, subject] for c, subject in self.costs_usd if c.stage == 1)
        model.first_stage_cost_usd = pyo.Expression(expr=sum(first_stage))
        model.cost_usd = pyo.Objective(expr=sum(parts.values()))  # Eq. (1)
        return model


def _index(rows: pd.DataFrame, columns: tuple[str, ...]) -> pyo.Set:
    return pyo.Set(initialize=keys_of(rows, *columns), dimen=len(columns))


def _sums(terms: Mapping[tuple[str, str], list[Any]]) -> pyo.Expression:
    index = pyo.Set(initialize=list(terms), dimen=2)
    return pyo.Expression(index, initialize={key: sum(each) for key, each in terms.items()})


def _itemised(amounts: Members, rates: Any, by: str | None) -> Mapping[str, Any]:
    count = len(amounts.amounts)
    each = np.broadcast_to(amounts.rows[rates] if isinstance(rates, str) else rates, count).tolist()
    subjects = compress(amounts.keys(by) if by else count * [""], each)
    return Sums.of(subjects, (a * x for a, x in zip(each, amounts.amounts, strict=True) if a))
