"""Know rules by what they do to a model, whatever their source text, names or arguments."""

import hashlib
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from panicum.models.rules import Additions


def effect_digest(model: pyo.ConcreteModel, additions: Additions) -> str:
    """Equal if the rules add the same rows, bounds and costs, in any order."""
    names: dict[int, str] = {}
    added = 0
    for table in model.component_objects(pyo.Var):
        if not table.is_reference():
            is_added = table.name in additions.authors
            added += is_added
            names[id(table)] = f"#{added}" if is_added else table.name

    def label(variable: Any) -> str:
        # A key that is not an id or a number may print differently each time; that is safe.
        return f"{names[id(variable.parent_component())]}[{variable.index()!r}]"

    def linear(expression: Any) -> str:
        form = generate_standard_repn(expression, quadratic=False)
        terms = zip(form.linear_vars, form.linear_coefs, strict=True)
        return " ".join(
            [*sorted(f"{_number(a)} {label(x)}" for x, a in terms), _number(form.constant)]
        )

    lines = [
        f"{_number(row.lb)} <= {linear(row.body)} <= {_number(row.ub)}" for row in additions.rows
    ]
    for variable in additions.variables:
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
        lines.append(f"{_number(lower)} <= {label(variable)} <= {_number(upper)}")
    whole = additions.cost is None  # The model's own costs follow from the inputs, and are many.
    cost = f"= {linear(model.cost_usd.expr)}" if whole else f"+ {linear(additions.cost)}"
    text = "\n".join([cost, *sorted(set(lines))])
    return hashlib.sha256(text.encode()).hexdigest()


def combined_digest(digests: list[str]) -> str:
    """Of all scenarios' digests, in their order; empty if there are no rules."""
    return hashlib.sha256("".join(digests).encode()).hexdigest() if digests else ""


def _number(value: float | None) -> str:
    """The last digits of a distance differ between machines, and no solver could see them."""
    return "none" if value is None else f"{value + 0.0:.10g}"
