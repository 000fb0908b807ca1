"""Slips in a rule after which Pyomo carries on, with a constraint or a cost missing."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from inspect import iscoroutine, isgenerator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

_REPLACING = re.compile(r"Implicitly replacing the Component attribute (.+?) \(type=(.+?)\)")
_ATTACH = "Write `model.some_name = pyo.Constraint(expr=...)`."


@contextmanager
def noting_replacements() -> Iterator[list[str]]:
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


def name_clash(
    replaced: list[str], existing: Collection[str], authors: Mapping[str, str]
) -> str | None:
    if not replaced:
        return None
    name = replaced[0]
    if name == "cost_usd":
        return "replaces the objective. To add a cost, write `model.cost_usd.expr += ...`."
    if name in existing:
        owner = f"the rule {authors[name]}" if name in authors else "the model"
        return f"takes the name {name}, which {owner} uses already. Choose another name."
    return (
        f"uses the name {name} more than once, so only the last would count. In a loop, add to a "
        "pyo.ConstraintList()."
    )


def unattached(
    model: pyo.ConcreteModel,
    returned: object,
    old_attributes: Collection[str],
    new_rows: list[Any],
    cost_changed: bool,
) -> str | None:
    """A constraint that was returned, or kept as a plain attribute, is no part of the model."""
    attached = {id(row.expr) for row in new_rows}

    def is_lost(item: object) -> bool:
        if isinstance(item, RelationalExpression):
            return id(item) not in attached
        if isinstance(item, pyo.Constraint | pyo.Block):
            return item.model() is not model
        if isinstance(item, dict):
            return any(map(is_lost, item.values()))
        return isinstance(item, list | tuple) and any(map(is_lost, item))

    if isgenerator(returned) or iscoroutine(returned):
        returned.close()
        return f"never runs, as it yields or is async. {_ATTACH}"
    if is_lost(returned):
        return f"returns a constraint, or a model, instead of adding to the one given. {_ATTACH}"
    is_cost = isinstance(returned, NumericValue) and not isinstance(returned, ComponentBase)
    if is_cost and not (cost_changed or new_rows):
        return "returns an expression instead of adding it. Write `model.cost_usd.expr += ...`."
    for name, value in vars(model).items():
        if name not in old_attributes and is_lost(value):
            return f"sets model.{name} to something that Pyomo takes for no constraint. {_ATTACH}"
    return None
