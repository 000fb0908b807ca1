"""Apply a user's rules to a model, and refuse what no bound could be proved for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.models.rule_slips import name_clash, noting_replacements, unattached
from panicum.models.snapshot import Changes, Snapshot

Rule = Callable[[Any, Case, Scenario], object]


@dataclass
class Additions:
    """What the rules did to one model."""

    authors: dict[str, str] = field(default_factory=dict)  # component's name: its rule's
    rows: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)  # new, or with narrower bounds
    had_effect: list[bool] = field(default_factory=list)  # for each rule
    written: list[Any] = field(default_factory=list)  # variables that are new, or edited at all
    cost: Any = None  # added to the objective; None if they did more to the model than add


def rule_name(rule: Rule) -> str:
    function = getattr(rule, "func", rule)  # of a partial
    return getattr(function, "__name__", repr(function))


def apply_rules(
    model: pyo.ConcreteModel, rules: Sequence[Rule], case: Case, scenario: Scenario
) -> Additions:
    additions, first = Additions(), None
    for rule in rules:
        name, before = rule_name(rule), Snapshot(model, additions.authors)
        first = first or before
        try:
            with noting_replacements() as replaced:
                returned = rule(model, case, scenario)
        except (Exception, SystemExit) as error:
            raise CaseError(f"The rule {name} raised {type(error).__name__}: {error}") from error
        changes = Changes(before, model)
        rows, variables, cost_changed = changes.rows, changes.variables(), changes.cost_changed
        if problem := (
            name_clash(replaced, before.components, additions.authors)
            or changes.loosened()
            or changes.uncertifiable()
            or unattached(model, returned, before.attributes, rows, cost_changed)
        ):
            raise CaseError(f"The rule {name} {problem}")
        added = (component.name for component in model.component_objects())
        additions.authors |= {each: name for each in added if each not in before.components}
        additions.rows += rows
        additions.variables += variables
        additions.had_effect.append(bool(rows or variables or cost_changed))
        additions.written += [variable for variable, _ in changes.edited] + changes.new
    if first is not None and first.is_intact(model):
        additions.cost = first.added_cost()
    return additions
