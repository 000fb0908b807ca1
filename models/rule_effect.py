"""What rules did to a model: a digest for checkpoints, and their terms for the reductions."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from panicum.cylinders.matrix.affine import AffineVector
from panicum.cylinders.matrix.linear_rows import LinearRows, NotLinear
from panicum.cylinders.matrix.program import Mask
from panicum.models.rules import Additions, range_of
from panicum.models.schema import SITES_AND_LINKS

_FIRST_STAGE = [variable.name for variable in SITES_AND_LINKS]


def effect_digest(model: pyo.ConcreteModel, additions: Additions) -> str:
    """Equal if the rules add the same rows, bounds and costs, whatever their text or order."""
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
        is_recourse = variable.parent_component().name not in _FIRST_STAGE
        if is_recourse and variable.is_integer() and not variable.fixed:
            lines.append(f"{label(variable)} is whole")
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


class RuleTerms:
    """The rows, costs and bounds that rules added, read apart from the rest of the model.

    The `parameters` are left open, so all that is said here holds whatever their values.
    """

    def __init__(self, model: pyo.ConcreteModel, parameters: Iterable[str]) -> None:
        self._additions: Additions = model._added_by_rules
        tables = [table for table in model.component_objects(pyo.Var) if not table.is_reference()]
        self._layout = [(t.name, list(t)) for t in tables if t.name in self._additions.authors]
        variables = (variable for table in tables for variable in table.values())
        self._column = {id(variable): j for j, variable in enumerate(variables)}
        self._written = [(self._column[id(v)], v) for v in self._additions.written]
        open_ones = (p for name in parameters for p in model.component(name).values())
        place = {id(parameter): i for i, parameter in enumerate(open_ones)}

        bounded = [row.to_bounded_expression() for row in self._additions.rows]
        self._cost = LinearRows([self._additions.cost], self._column, place)
        self._rows = LinearRows((body for _, body, _ in bounded), self._column, place)
        self._lower = AffineVector([-np.inf if b[0] is None else b[0] for b in bounded], place)
        self._upper = AffineVector([np.inf if b[2] is None else b[2] for b in bounded], place)

    @classmethod
    def of(cls, model: pyo.ConcreteModel, parameters: Iterable[str]) -> Self | None:
        """None if they cannot be read apart. Compiling the model whole will show any fault."""
        if model._added_by_rules.cost is None:
            return None
        try:
            return cls(model, parameters)
        except (NotLinear, NotImplementedError, KeyError, ValueError, ArithmeticError):
            return None

    def signature(self) -> object | None:
        """Equal for two models that differ in their parameters alone; None if that is unsure.

        A row's role is read from its signs once for all scenarios, so a parameter may enter the
        rules' costs but not their rows, nor a right-hand side by way of a fixed flow.
        """
        sides = [self._rows.entries, self._rows.constants, self._lower, self._upper]
        costs = [self._cost.entries, self._cost.constants]
        if (
            any(side.slopes.nnz for side in sides)
            or not all(np.isfinite(cost.slopes.data).all() for cost in costs)
            or not all(_is_plain(variable) for _, variable in self._written)
        ):
            return None
        arrays: list[np.ndarray] = [self._cost.columns, self._rows.columns, self._rows.starts]
        for vector in sides + costs:
            arrays += [vector.base, vector.slopes.data, vector.slopes.indices, vector.slopes.indptr]
        return (
            list(self._additions.authors.items()),
            self._layout,
            [row.parent_component().name for row in self._additions.rows],
            [(j, v.fixed, range_of(v), v.domain.get_interval()) for j, v in self._written],
            [array.tobytes() for array in arrays],
        )

    def allow_shift(self, lowered: Sequence[Any], raised: Sequence[Any] | None = None) -> Mask:
        """For each, whether no rule suffers if it falls and its partner, if any, rises as much."""
        harm = -self._harm(lowered) if raised is None else self._harm(raised) - self._harm(lowered)
        harm.data = ~(harm.data <= 0)
        return harm.sum(axis=0) == 0

    def involve(self, variables: Sequence[Any]) -> bool:
        """Whether the rules have anything to do with any of these."""
        return bool(self._harm(variables).data.any())

    def _harm(self, variables: Sequence[Any]) -> sparse.csr_array:
        """What a unit more of each adds to the cost, and takes from the slack of each side.

        NaN stands for what is not known, as where a coefficient or a bound may vary.
        """
        rows, bounds = _known(self._rows), np.zeros((1, len(self._column)))
        bounds[0, [j for j, _ in self._written]] = np.nan
        capped, floored = self._upper.base != np.inf, self._lower.base != -np.inf
        blocks = [_known(self._cost), rows[capped], -rows[floored], sparse.csr_array(bounds)]
        columns = np.array([self._column[id(variable)] for variable in variables], np.intp)
        return sparse.vstack(blocks, format="csr")[:, columns]


def _known(rows: LinearRows) -> sparse.csr_array:
    data = rows.entries.base.copy()
    data[rows.entries.slopes.indices] = np.nan
    return sparse.csr_array((data, rows.columns, rows.starts), shape=rows.shape)


def _is_plain(variable: Any) -> bool:
    if variable.fixed:
        return variable.is_integer() or variable.value == 0
    return all(
        limit is None or pyo.is_constant(limit) for limit in (variable.lower, variable.upper)
    )
