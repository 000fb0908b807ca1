"""A model as it stood before a rule, to tell afterwards what the rule did to it."""

from collections.abc import Collection, Iterator
from itertools import compress
from operator import attrgetter, is_, is_not
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import SumExpression

from panicum.cylinders.matrix.parts import LINEAR_COMPONENTS, ONLY_LINEAR_RECOURSE

# All that a variable's range is worked out from, which is ten times quicker to read than the range.
_STATE = ("_lb", "_ub", "_domain", "_fixed", "_value")


def range_of(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value,) * 2 if variable.fixed else variable.bounds


class Changes:
    """How a model differs from its snapshot."""

    def __init__(self, before: "Snapshot", model: pyo.ConcreteModel) -> None:
        self.before, self.model = before, model
        self._active = _active_rows(model)
        self.rows = [row for key, row in self._active.items() if key not in before.rows]
        self.edited = list(before.edited_variables())
        self.new = [v for key, v in _variables(model).items() if key not in before.variables]
        self.cost_changed = any(cost.expr is not old for cost, old in before.costs.values())

    def variables(self) -> list[Any]:
        """Those that are new, or have another range."""
        return [v for v, old in self.edited if range_of(v) != range_of(old)] + self.new

    def loosened(self) -> str | None:
        """The tightenings were derived from the model's own rows, so those must stay."""
        advice = "A rule may add constraints and costs, and narrow a variable's bounds."
        for (key, row), expression in zip(
            self.before.rows.items(), self.before.bodies, strict=True
        ):
            if key not in self._active or row.expr is not expression:
                return f"removes or rewrites the constraint {row.name}. {advice}"
        for named, expression in self.before.expressions:
            if named.expr is not expression:
                return f"rewrites {named.name}, and so the constraints that use it. {advice}"
        for parameter, value in self.before.numbers:
            if parameter.value != value:
                return f"changes the parameter {parameter.name}. {advice}"
        for variable, old in self.edited:
            (lower, upper), (low, high) = range_of(old), range_of(variable)
            if (
                (lower is not None and (low is None or low < lower))
                or (upper is not None and (high is None or high > upper))
                or (old.is_integer() and not variable.is_integer())
            ):
                return f"lets {variable.name} leave its range. {advice}"
        return None

    def uncertifiable(self) -> str | None:
        model, objective, why = self.model, self.before.objective, ONLY_LINEAR_RECOURSE
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if objectives != [objective] or objective.sense != pyo.minimize:
            return "replaces the objective. To add a cost, write `model.cost_usd.expr += ...`."
        edited = [(variable, old.is_integer()) for variable, old in self.edited]
        for variable, was_integer in [*edited, *((variable, False) for variable in self.new)]:
            if not (was_integer or variable.is_continuous() or variable.fixed):
                return f"makes {variable.name} an integer second-stage variable. {why}"
            if variable.fixed and variable.value is None:
                return f"fixes {variable.name} without a value."
        for component in model.component_objects(active=True):
            if component.ctype not in LINEAR_COMPONENTS:
                return f"adds {component.name}, a {component.ctype.__name__}. {why}"
        added_cost = self.before.added_cost()
        cost = objective.expr if added_cost is None else added_cost
        for item, expression in [(objective, cost), *((row, row.expr) for row in self.rows)]:
            if pyo.polynomial_degree(expression) not in (0, 1):
                return f"makes {item.name} nonlinear. {why}"
        return None


class Snapshot:
    def __init__(self, model: pyo.ConcreteModel, by_rules: Collection[str]) -> None:
        self.objective, self.attributes = model.cost_usd, dict(vars(model))
        self.components = {each.name: each for each in model.component_objects()}
        self._parts = list(model.cost_part_usd.values())
        costs = [model.cost_usd, model.first_stage_cost_usd, *self._parts]
        self.costs = {id(cost): (cost, cost.expr) for cost in costs}
        self.rows = _active_rows(model)
        self.bodies = [row.expr for row in self.rows.values()]
        self.expressions = [
            (named, named.expr)
            for table in model.component_objects(pyo.Expression)
            for named in (() if table.name in by_rules else table.values())
            if id(named) not in self.costs
        ]
        parameters = (table for table in model.component_objects(pyo.Param) if table.mutable)
        self.numbers = [(p, p.value) for table in parameters for p in table.values()]
        self.variables = _variables(model)
        self._state = [list(map(attrgetter(name), self.variables.values())) for name in _STATE]
        self._members = [
            (table, list(table.values()))
            for table in model.component_objects(
                (pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param)
            )
            if not table.is_reference()
        ]

    def edited_variables(self) -> Iterator[tuple[Any, VarData]]:
        """Each variable that has been written to, beside a copy of it as it was."""
        variables, places = list(self.variables.values()), set[int]()
        for name, old in zip(_STATE, self._state, strict=True):
            now = map(attrgetter(name), variables)
            places.update(compress(range(len(old)), map(is_not, now, old)))
        for place in sorted(places):
            copy = VarData.copy(variables[place])
            for name, old in zip(_STATE, self._state, strict=True):
                setattr(copy, name, old[place])
            yield variables[place], copy

    def added_cost(self) -> Any:
        """What the objective has beyond the model's own parts; None if it is no such sum."""
        parts, others, pending = list[int](), list[Any](), [self.objective.expr]
        is_part = {id(part) for part in self._parts if part.expr is self.costs[id(part)][1]}
        while pending:
            if isinstance(term := pending.pop(), SumExpression):
                pending += term.args
            elif id(term) in is_part:
                parts.append(id(term))
            else:
                others.append(term)
        return SumExpression(others) if sorted(parts) == sorted(map(id, self._parts)) else None

    def is_intact(self, model: pyo.ConcreteModel) -> bool:
        """Whether the model still has the same components, and those the same members."""
        kept = [*self.components, "panicum_hints"]
        return all(vars(model).get(name) is self.attributes.get(name) for name in kept) and all(
            len(table) == len(members) and all(map(is_, table.values(), members))
            for table, members in self._members
        )


def _variables(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = (table for table in model.component_objects(pyo.Var) if not table.is_reference())
    return {id(variable): variable for table in tables for variable in table.values()}


def _active_rows(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = model.component_objects(pyo.Constraint, active=True)
    return {id(row): row for table in tables for row in table.values() if row.active}
