"""Apply a user's rules to a model, and refuse what no bound could be proved for."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.scenario import Scenario
from panicum.models.rule_slips import name_clash, noting_replacements, unattached

Rule = Callable[[Any, Case, Scenario], object]

_LINEAR_COMPONENTS = {
    pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param,
    pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.Suffix, pyo.Var,
}  # fmt: skip


@dataclass
class Additions:
    """What the rules did to one model."""

    authors: dict[str, str] = field(default_factory=dict)  # component's name: its rule's
    rows: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)  # new, or with narrower bounds
    had_effect: list[bool] = field(default_factory=list)  # for each rule


def rule_name(rule: Rule) -> str:
    function = getattr(rule, "func", rule)  # of a partial
    return getattr(function, "__name__", repr(function))


def apply_rules(
    model: pyo.ConcreteModel, rules: Sequence[Rule], case: Case, scenario: Scenario
) -> Additions:
    additions = Additions()
    for rule in rules:
        name, before = rule_name(rule), _Snapshot(model, additions.authors)
        try:
            with noting_replacements() as replaced:
                returned = rule(model, case, scenario)
        except (Exception, SystemExit) as error:
            raise CaseError(f"The rule {name} raised {type(error).__name__}: {error}") from error
        rows, variables = before.new_rows(model), before.changed_variables(model)
        cost_changed = before.cost_changed()
        if problem := (
            name_clash(replaced, before.components, additions.authors)
            or before.loosened(model)
            or before.uncertifiable(model, rows)
            or unattached(model, returned, before.attributes, rows, cost_changed)
        ):
            raise CaseError(f"The rule {name} {problem}")
        added = (component.name for component in model.component_objects())
        additions.authors |= {each: name for each in added if each not in before.components}
        additions.rows += rows
        additions.variables += variables
        additions.had_effect.append(bool(rows or variables or cost_changed))
    return additions


def _range(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value,) * 2 if variable.fixed else variable.bounds


class _Snapshot:
    """The model as it stood before a rule."""

    def __init__(self, model: pyo.ConcreteModel, by_rules: Collection[str]) -> None:
        self.objective, self.attributes = model.cost_usd, set(vars(model))
        self.components = {component.name for component in model.component_objects()}
        costs = [model.cost_usd, model.first_stage_cost_usd, *model.cost_part_usd.values()]
        self.costs = {id(cost): (cost, cost.expr) for cost in costs}
        self.rows = [(r, r.expr) for r in model.component_data_objects(pyo.Constraint, active=True)]
        self.expressions = [
            (named, named.expr)
            for table in model.component_objects(pyo.Expression)
            for named in (() if table.name in by_rules else table.values())
            if id(named) not in self.costs
        ]
        self.numbers = [(p, p.value) for p in _mutable_parameters(model)]
        self.variables = {
            id(v): (v, _range(v), v.is_integer()) for v in model.component_data_objects(pyo.Var)
        }

    def new_rows(self, model: pyo.ConcreteModel) -> list[Any]:
        known = {id(row) for row, _ in self.rows}
        rows = model.component_data_objects(pyo.Constraint, active=True)
        return [row for row in rows if id(row) not in known]

    def changed_variables(self, model: pyo.ConcreteModel) -> list[Any]:
        return [
            variable
            for variable in model.component_data_objects(pyo.Var)
            if id(variable) not in self.variables
            or self.variables[id(variable)][1] != _range(variable)
        ]

    def cost_changed(self) -> bool:
        return any(cost.expr is not expression for cost, expression in self.costs.values())

    def loosened(self, model: pyo.ConcreteModel) -> str | None:
        """The tightenings were derived from the model's own rows, so those must stay."""
        advice = "A rule may add constraints and costs, and narrow a variable's bounds."
        active = {id(row) for row in model.component_data_objects(pyo.Constraint, active=True)}
        for row, expression in self.rows:
            if id(row) not in active or row.expr is not expression:
                return f"removes or rewrites the constraint {row.name}. {advice}"
        for named, expression in self.expressions:
            if named.expr is not expression:
                return f"rewrites {named.name}, and so the constraints that use it. {advice}"
        for parameter, value in self.numbers:
            if parameter.value != value:
                return f"changes the parameter {parameter.name}. {advice}"
        for variable, (lower, upper), was_integer in self.variables.values():
            low, high = _range(variable)
            if (
                (lower is not None and (low is None or low < lower))
                or (upper is not None and (high is None or high > upper))
                or (was_integer and not variable.is_integer())
            ):
                return f"lets {variable.name} leave its range. {advice}"
        return None

    def uncertifiable(self, model: pyo.ConcreteModel, new_rows: list[Any]) -> str | None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if objectives != [self.objective] or self.objective.sense != pyo.minimize:
            return "replaces the objective. To add a cost, write `model.cost_usd.expr += ...`."
        why = "Bounds can be proved only if the second stage is a linear program."
        for variable in model.component_data_objects(pyo.Var):
            was_integer = self.variables.get(id(variable), (False,))[-1]
            if not (variable.is_continuous() or variable.fixed or was_integer):
                return f"makes {variable.name} an integer second-stage variable. {why}"
            if variable.fixed and variable.value is None:
                return f"fixes {variable.name} without a value."
        for component in model.component_objects(active=True):
            if component.ctype not in _LINEAR_COMPONENTS:
                return f"adds {component.name}, a {component.ctype.__name__}. {why}"
        for item in [self.objective, *new_rows]:
            if item.expr.polynomial_degree() not in (0, 1):
                return f"makes {item.name} nonlinear. {why}"
        return None


def _mutable_parameters(model: pyo.ConcreteModel) -> list[Any]:
    return [
        p for table in model.component_objects(pyo.Param) if table.mutable for p in table.values()
    ]
