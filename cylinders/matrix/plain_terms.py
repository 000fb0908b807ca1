"""Read the plainest Pyomo expressions and bounds, several times as fast as Pyomo's general way."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from panicum.cylinders.matrix.program import Floats, Mask

NUMBERS = frozenset((float, int, np.float64, np.int64))
_VARIABLES = frozenset((VarData, ScalarVar))


def plain_terms(body: Any) -> tuple[list[Any], list[Any], float] | None:
    """The coefficients, variables and constant of a sum of multiples of free variables.

    None for anything else, and if a variable comes twice.
    """
    entries, variables, constant, pending = [], [], 0.0, [((body,), 1.0)]
    while pending:
        terms, factor = pending.pop()
        for term in terms:
            kind = type(term)
            if kind is MonomialTermExpression:
                number, variable = term.args
                if type(number) not in NUMBERS or variable.fixed:
                    return None
                if entry := factor * number:
                    entries.append(entry)
                    variables.append(variable)
            elif kind in _VARIABLES and not term.fixed:
                entries.append(factor)
                variables.append(term)
            elif kind is LinearExpression or kind is SumExpression:
                pending.append((term.args, factor))
            elif kind is NegationExpression:
                pending.append((term.args, -factor))
            elif kind in NUMBERS:
                constant += factor * term
            elif kind is ProductExpression and type(term.args[0]) in NUMBERS and term.args[0]:
                pending.append((term.args[1:], factor * term.args[0]))
            elif getattr(term, "is_named_expression_type", bool)():
                pending.append((term.args, factor))
            else:
                return None
    is_each_once = len(set(map(id, variables))) == len(variables)
    return (entries, variables, constant) if is_each_once else None


def bounds_and_kinds(variables: Sequence[Any]) -> tuple[Floats, Mask]:
    """Each variable's two bounds, with NaN for none, and whether it is an integer."""
    of_domain: dict[int, tuple[Any, ...]] = {}
    rows = []
    for variable in variables:
        if (domain := of_domain.get(id(variable.domain))) is None:
            domain = (*variable.domain.bounds(), variable.is_integer())
            of_domain[id(variable.domain)] = domain
        lower, upper = variable._lb, variable._ub  # `bounds` asks the domain each time
        if variable.fixed:
            rows.append((variable.value, variable.value, None, None, domain[2]))
        elif (lower is None or (type(lower) in NUMBERS and lower < math.inf)) and (
            upper is None or (type(upper) in NUMBERS and upper > -math.inf)
        ):
            rows.append((lower, upper, *domain))
        else:
            rows.append((*variable.bounds, *domain))
    table = np.array(rows, float).reshape(-1, 5)
    bounds = np.fmax(table[:, 0], table[:, 2]), np.fmin(table[:, 1], table[:, 3])
    return np.column_stack(bounds), table[:, 4] > 0
