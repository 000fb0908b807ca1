"""A model as it stood before a rule, to tell afterwards what the rule did to it."""

from collections.abc import Collection, Iterator
from itertools import compress
from operator import attrgetter, is_not
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

# All that a variable's range is worked out from, which is ten times quicker to read than the range.
_VARIABLE_STATE = ("_lb", "_ub", "_domain", "_fixed", "_value")
_PYOMOS_ATTRIBUTES = frozenset(vars(pyo.ConcreteModel()))


class Snapshot:
    """Of every component. Those named in `by_rules` may grow, and their expressions change."""

    def __init__(self, model: pyo.ConcreteModel, by_rules: Collection[str]) -> None:
        self.model, self._by_rules = model, set(by_rules)
        self.objective, self.cost = model.cost_usd, model.cost_usd.expr
        self.components = {each.name: each for each in model.component_objects()}
        self.attributes = plain_attributes(model)
        self.rows, self.variables = active_rows(model), variables_of(model)
        self._contents = {name: _contents(each) for name, each in self.components.items()}
        self._state = [list(map(attrgetter(s), self.variables.values())) for s in _VARIABLE_STATE]

    def altered_component(self) -> tuple[str, str] | None:
        """What was done, and to which: the first that is not as it was, but for allowed edits."""
        now = {each.name: each for each in self.model.component_objects()}
        for name, component in self.components.items():
            if name not in now:
                return "deletes", name
            is_open = name in self._by_rules
            if is_open and component is now[name] and component.ctype is pyo.Expression:
                continue
            old, new = self._contents[name], _contents(now[name])
            if not (old.items() <= new.items() if is_open else old == new):
                return "changes" if component is now[name] else "replaces", name
        attributes = plain_attributes(self.model)
        for name, value in self.attributes.items():
            if name in ("panicum_hints", "_floors") and attributes.get(name) is not value:
                return "changes", name
        return None

    def edited_expressions(self) -> list[Any]:
        """The named expressions of earlier rules that now say something else."""
        tables = (self.components[name] for name in self._by_rules)
        return [
            named
            for table in tables
            if table.ctype is pyo.Expression
            for named in table.values()
            if (id(named), id(named.expr)) not in self._contents[table.name]
        ]

    def edited_variables(self) -> Iterator[tuple[Any, VarData]]:
        """Each variable that has been written to, beside a copy of it as it was."""
        variables, places = list(self.variables.values()), set[int]()
        for name, old in zip(_VARIABLE_STATE, self._state, strict=True):
            now = map(attrgetter(name), variables)
            places.update(compress(range(len(old)), map(is_not, now, old)))
        for place in sorted(places):
            copy = VarData.copy(variables[place])
            for name, old in zip(_VARIABLE_STATE, self._state, strict=True):
                setattr(copy, name, old[place])
            yield variables[place], copy


def _contents(component: Any) -> dict[Any, Any]:
    """All that a component states, but for the ranges of variables and the objective's terms.

    Pyomo's objects are keyed by their ids, since `==` on them would make an equation.
    """
    kind = component.ctype
    if kind is pyo.Set and not component.is_indexed() and component.isfinite():
        return dict.fromkeys(component)
    if kind is pyo.Param:
        return {("itself",): id(component), **component.extract_values_sparse()}
    members: dict[Any, Any] = {}
    if kind is pyo.Var and not component.is_reference():
        members = {id(each): each for each in component.values()}
    elif kind in (pyo.Constraint, pyo.Expression):
        stated = (each for each in component.values() if each.active)
        members = {(id(each), id(each.expr)): (each, each.expr) for each in stated}
    elif kind is pyo.Block:
        members = {id(each): each.active for each in component.values()}
    elif kind is pyo.Objective:
        members = {id(each): (each.active, each.sense) for each in component.values()}
    return members | {"itself": id(component)}


def plain_attributes(model: pyo.ConcreteModel) -> dict[str, Any]:
    """What the model and its blocks hold beside their components, by full name."""
    return {
        name if block is model else f"{block.name}.{name}": value
        for block in model.block_data_objects()
        for name, value in vars(block).items()
        if name not in _PYOMOS_ATTRIBUTES and block.component(name) is None
    }


def variables_of(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = (table for table in model.component_objects(pyo.Var) if not table.is_reference())
    return {id(variable): variable for table in tables for variable in table.values()}


def active_rows(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = model.component_objects(pyo.Constraint, active=True)
    return {id(row): row for table in tables for row in table.values() if row.active}


def range_of(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value,) * 2 if variable.fixed else variable.bounds
