"""Put a solution into a Pyomo model, in the model's own units, and see whether it holds there."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from panicum.cylinders.matrix.parts import variables_of

ROW_TOLERANCE = 1e-6  # of the sum of a row's terms
NOISE = 1e-8  # of the largest value in the same variable; no less could be told from zero
_COST_TOLERANCE = 1e-9
_WHOLE = 1e-9


def without_round_off(bounds: Any) -> Any:
    """An integer's bound of 0.3 / 0.1 means 3, though it is computed as 2.9999999999999996."""
    nearest = np.round(bounds)
    return np.where(np.isclose(bounds, nearest, _WHOLE, _WHOLE), nearest, bounds)


def breach(
    model: pyo.ConcreteModel, values_of: Callable[[Any], list[float]], cost: float
) -> str | None:
    """What is wrong, if anything. `values_of` gives the values of one of the model's variables."""
    noise: dict[int, float] = {}
    for table in variables_of(model).values():
        values = values_of(table)
        if len(values) != len(table):
            return f"{table.name} has another size each time that the model is built"
        floor = NOISE * max(map(abs, values), default=0)
        for variable, value in zip(table.values(), values, strict=True):
            lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
            is_outside = _excess(lower, value, upper) > floor
            if is_outside and variable.is_integer():
                ends = without_round_off(np.array([lower, upper], float))
                is_outside = value < ends[0] or value > ends[1]
            if is_outside or (variable.is_integer() and value % 1):
                return f"{variable.name} may not be {value:.9g}"
            variable.set_value(value, skip_validation=True)
            noise[id(variable)] = 0 if variable.is_integer() else min(floor, abs(value))

    def tolerance(expression: Any, share: float, direction: int = 0) -> float:
        """A share of all terms, and the noise in those that push in this direction.

        Noise that would pull back excuses nothing: a huge coefficient could make it any amount.
        """
        form = generate_standard_repn(expression, quadratic=False)
        terms = list(zip(form.linear_coefs, form.linear_vars, strict=True))
        pushing = (abs(a) * noise[id(x)] for a, x in terms if direction * a * x.value > 0)
        return share * (abs(form.constant) + sum(abs(a * x.value) for a, x in terms)) + sum(pushing)

    for row in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        if excess := _excess(lower, activity := pyo.value(body), upper):
            direction = 1 if upper is not None and activity > upper else -1
            if not excess <= tolerance(body, ROW_TOLERANCE, direction):
                return f"{row.name} is broken by {excess:.6g}"
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    true_cost = pyo.value(objective)
    is_close = math.isclose(true_cost, cost, rel_tol=_COST_TOLERANCE)
    if not (is_close or abs(true_cost - cost) <= tolerance(objective.expr, _COST_TOLERANCE)):
        return f"its cost is {true_cost:,.2f}, not {cost:,.2f}"
    return None


def _excess(lower: float | None, value: float, upper: float | None) -> float:
    return max(0 if lower is None else lower - value, 0 if upper is None else value - upper, 0)
