"""Apply a user's rules to a model. Whatever a rule states is used, or is refused by name.

A rule may add linear constraints and continuous variables, change the objective's terms, and narrow
the range of a variable. The rest of the model is read-only: the tightenings were derived from it,
results report its expressions, and `verify` restates them.
"""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from inspect import iscoroutine, isgenerator
from itertools import compress
from operator import attrgetter, is_not
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.var import VarData
from pyomo.core.expr import SumExpression
from pyomo.core.expr.boolean_value import BooleanValue
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.parts import LINEAR_COMPONENTS, ONLY_LINEAR
from panicum.data.case import Case
from panicum.data.scenario import Scenario

Rule = Callable[[Any, Case, Scenario], object]

_ALLOWED = "A rule may add constraints and costs, and narrow a variable's bounds."
_ADD_A_COST = "To add a cost, write `model.cost_usd.expr += ...`."
_ATTACH = "Write `model.some_name = pyo.Constraint(expr=...)`."
_REPLACING = re.compile(r"Implicitly replacing the Component attribute (.+?) \(type=(.+?)\)")
_MPI_SPPYS = re.compile(r"_?(mpisppy|PySP)_")
# All that a variable's range is worked out from, which is ten times quicker to read than the range.
_VARIABLE_STATE = ("_lb", "_ub", "_domain", "_fixed", "_value")
_PYOMOS_ATTRIBUTES = frozenset(vars(pyo.ConcreteModel()))


@dataclass
class Additions:
    """What the rules did to one model."""

    authors: dict[str, str] = field(default_factory=dict)  # component's name: its rule's
    rows: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)  # new, or with narrower bounds
    had_effect: list[bool] = field(default_factory=list)  # for each rule
    written: list[Any] = field(default_factory=list)  # variables that are new, or edited at all
    cost: Any = None  # added to the objective; None if they did more to it than add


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
            with _noting_replacements() as replaced:
                returned = rule(model, case, scenario)
        except (Exception, SystemExit) as error:
            raise CaseError(f"The rule {name} raised {type(error).__name__}: {error}") from error
        if fault := _altered_model(before, additions.authors) or _reused_name(replaced):
            raise CaseError(f"The rule {name} {fault}")
        edits = _Edits(before)
        if fault := next(edits.faults(returned), None):
            raise CaseError(f"The rule {name} {fault}")
        variables = [v for v, old in edits.old_variables if range_of(v) != range_of(old)]
        variables += edits.new_variables
        additions.authors |= dict.fromkeys((each.name for each in edits.components), name)
        additions.rows += edits.rows
        additions.variables += variables
        additions.had_effect.append(bool(edits.rows or variables or edits.expressions))
        additions.written += [v for v, _ in edits.old_variables] + edits.new_variables
    if rules:
        additions.cost = _added_cost(model)
    return additions


def _added_cost(model: pyo.ConcreteModel) -> Any:
    """What the objective has beyond the model's own parts; None if it is no such sum."""
    own = set(map(id, model.cost_part_usd.values()))
    parts, others, pending = list[int](), list[Any](), [model.cost_usd.expr]
    while pending:
        if isinstance(term := pending.pop(), SumExpression):
            pending += term.args
        elif id(term) in own:
            parts.append(id(term))
        else:
            others.append(term)
    return SumExpression(others) if sorted(parts) == sorted(own) else None


class _Snapshot:
    """Of every component. Those named in `by_rules` may grow, and their expressions change."""

    def __init__(self, model: pyo.ConcreteModel, by_rules: Collection[str]) -> None:
        self.model, self._by_rules = model, set(by_rules)
        self.objective, self.cost = model.cost_usd, model.cost_usd.expr
        self.components = {each.name: each for each in model.component_objects()}
        self.attributes = _plain_attributes(model)
        self.rows, self.variables = _active_rows(model), _variables_of(model)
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
        attributes = _plain_attributes(self.model)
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


def _plain_attributes(model: pyo.ConcreteModel) -> dict[str, Any]:
    """What the model and its blocks hold beside their components, by full name."""
    return {
        name if block is model else f"{block.name}.{name}": value
        for block in model.block_data_objects()
        for name, value in vars(block).items()
        if name not in _PYOMOS_ATTRIBUTES and block.component(name) is None
    }


def _variables_of(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = (table for table in model.component_objects(pyo.Var) if not table.is_reference())
    return {id(variable): variable for table in tables for variable in table.values()}


def _active_rows(model: pyo.ConcreteModel) -> dict[int, Any]:
    tables = model.component_objects(pyo.Constraint, active=True)
    return {id(row): row for table in tables for row in table.values() if row.active}


def range_of(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value,) * 2 if variable.fixed else variable.bounds


def _altered_model(before: _Snapshot, authors: Mapping[str, str]) -> str | None:
    if not before.model.active:
        return f"deactivates the model. {_ALLOWED}"
    if not (altered := before.altered_component()):
        return None
    verb, name = altered
    if name == "cost_usd":
        return f"replaces the objective cost_usd, or changes its sense. {_ADD_A_COST}"
    owner = f"the rule {authors[name]}" if name in authors else "the model"
    if verb == "replaces":
        return f"takes the name {name}, which {owner} uses already. Choose another name."
    is_cost = name in ("first_stage_cost_usd", "cost_part_usd")
    return f"{verb} {name}, which belongs to {owner}. {_ADD_A_COST if is_cost else _ALLOWED}"


def _reused_name(replaced: list[str]) -> str | None:
    if not replaced:
        return None
    return (
        f"uses the name {replaced[0]} more than once, so only the last would count. In a loop, "
        "add to a pyo.ConstraintList()."
    )


class _Edits:
    """What one rule added to a model whose own components it left in place."""

    def __init__(self, before: _Snapshot) -> None:
        self.before, self.model = before, before.model
        model, self._variables = self.model, _variables_of(self.model)
        self.components = [c for c in model.component_objects() if c.name not in before.components]
        self.rows = [row for key, row in _active_rows(model).items() if key not in before.rows]
        self.old_variables = list(before.edited_variables())
        self.new_variables = [v for k, v in self._variables.items() if k not in before.variables]
        self.expressions = before.edited_expressions()
        if model.cost_usd.expr is not before.cost:
            self.expressions.append(model.cost_usd)

    def faults(self, returned: object) -> Iterator[str]:
        yield from self._unusable_components()
        edited = [*self.old_variables, *((variable, None) for variable in self.new_variables)]
        checks: list[tuple[Any, ...]] = [(_range_fault, *pair) for pair in edited]
        checks += [(self._linear_fault, item) for item in (*self.expressions, *self.rows)]
        for check, item, *more in checks:
            try:
                if fault := check(item, *more):
                    yield fault
            except RecursionError:
                yield f"defines {item.name} by itself. Build on `model.{item.name}.expr` instead."
            except (ValueError, TypeError, ArithmeticError) as error:
                yield f"leaves {item.name} so that it cannot be worked out: {error}"
        yield from self._unattached(returned)

    def _unusable_components(self) -> Iterator[str]:
        for component in self.model.component_objects(active=True):
            name, kind = component.name, component.ctype
            if kind is pyo.Objective and name != "cost_usd":
                if any(objective.active for objective in component.values()):
                    yield f"adds {name}, a second objective. {_ADD_A_COST}"
            elif kind is pyo.Suffix:
                yield f"adds {name}, a Suffix, which panicum neither reads nor fills."
            elif kind not in LINEAR_COMPONENTS:
                yield f"adds {name}, a {kind.__name__}. {ONLY_LINEAR}"
        for name in filter(_MPI_SPPYS.match, vars(self.model)):
            yield (
                f"sets model.{name}. The probabilities come from the case's scenarios, and the "
                "first stage is the design."
            )

    def _linear_fault(self, item: Any) -> str | None:
        lower = upper = None
        if item.ctype is pyo.Constraint:
            lower, body, upper = item.to_bounded_expression(evaluate_bounds=True)
        else:
            added = _added_cost(self.model) if item is self.model.cost_usd else None
            body = item.expr if added is None else added
        if body is None:
            return f"leaves {item.name} empty."
        form = generate_standard_repn(body, quadratic=False)
        if form.nonlinear_expr is not None:
            return f"makes {item.name} nonlinear. {ONLY_LINEAR}"
        if not all(map(math.isfinite, (*form.linear_coefs, form.constant, lower or 0, upper or 0))):
            return f"puts a NaN or an infinity in {item.name}."
        for variable in form.linear_vars:
            if id(variable) not in self._variables:
                return (
                    f"puts {variable.name} in {item.name}, though it is no part of this scenario's "
                    "model. Write `model.some_name = pyo.Var()` on each call."
                )
        return None

    def _unattached(self, returned: object) -> Iterator[str]:
        """A constraint that was returned, or kept as a plain attribute, is no part of the model."""
        attached = {id(row.expr) for row in self.rows}

        def is_lost(item: object) -> bool:
            if isinstance(item, ComponentBase):
                return item.ctype in (pyo.Constraint, pyo.Block, pyo.Objective) and (
                    item.model() is not self.model
                )
            if isinstance(item, BooleanValue):  # an equation, an inequality or a logical statement
                return id(item) not in attached
            if isinstance(item, dict):
                return any(map(is_lost, item.values()))
            return isinstance(item, list | tuple | set) and any(map(is_lost, item))

        if isgenerator(returned) or iscoroutine(returned):
            returned.close()
            yield f"never runs, as it yields or is async. {_ATTACH}"
        if is_lost(returned):
            yield f"returns a constraint, or a model, instead of adding to the one given. {_ATTACH}"
        is_cost = isinstance(returned, NumericValue) and not isinstance(returned, ComponentBase)
        if is_cost and not (self.expressions or self.rows):
            yield f"returns an expression instead of adding it. {_ADD_A_COST}"
        for name, value in _plain_attributes(self.model).items():
            if value is not self.before.attributes.get(name) and is_lost(value):
                yield f"sets model.{name} to something that is no Pyomo constraint. {_ATTACH}"


def _range_fault(variable: Any, old: Any | None) -> str | None:
    """`old` is a copy of the variable as it was, unless the rule has added it."""
    name, value, was_integer = variable.name, variable.value, old is not None and old.is_integer()
    if variable.fixed:
        if value is None or not math.isfinite(value):
            return f"fixes {name} without a finite value."
        if value not in variable.domain or not _is_within((value, value), variable.bounds):
            return f"fixes {name} at {value:g}, which its bounds or its domain forbid."
    limits = range_of(variable)
    if old is None:
        return None
    if not _is_within(limits, range_of(old)) or (was_integer and not variable.is_integer()):
        return f"lets {name} leave its range. {_ALLOWED}"
    if not variable.fixed and value != old.value:
        return f"gives {name} a value, which the solver would overwrite. Write `.fix(value)`."
    return None


def _is_within(inner: Sequence[float | None], outer: Sequence[float | None]) -> bool:
    (low, high), (lower, upper) = inner, outer
    return (lower is None or (low is not None and low >= lower)) and (
        upper is None or (high is not None and high <= upper)
    )


@contextmanager
def _noting_replacements() -> Iterator[list[str]]:
    """The names whose component gave way to another. Pyomo's only sign of that is in its log."""
    names: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        found = _REPLACING.match(record.getMessage())
        if found and not re.search("Param|Set|Expression", found[2]):  # what used those keeps them
            names.append(found[1])
        return not found and record.levelno >= shown_from

    logger = logging.getLogger("pyomo.core")
    level, disabled, silenced = logger.level, logger.disabled, logger.manager.disable
    shown_from = max(logger.getEffectiveLevel(), silenced + 1)
    logging.disable(logging.NOTSET)
    logger.setLevel(logging.WARNING)
    logger.disabled = False
    logger.addFilter(note)
    try:
        yield names
    finally:
        logger.removeFilter(note)
        logger.disabled = disabled
        logger.setLevel(level)
        logging.disable(silenced)
