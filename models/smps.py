"""One scenario of an SMPS problem as a Pyomo model.

`x` is the first stage and `y` the second, each indexed by the columns' names. The sizes of the
random numbers are the mutable parameter `outcome`, so that one compiled model can serve all.
"""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from panicum.data.smps.distribution import Entry, Floats
from panicum.data.smps.program import StochasticProgram


def scenario_model(program: StochasticProgram, values: Floats) -> pyo.ConcreteModel:
    """`values` has a number for each of the program's random entries."""
    model = pyo.ConcreteModel()
    with PauseGC():
        random = _add_outcome(model, program, values)
        variables = _add_variables(model, program, random)
        terms: dict[str, Any] = {name: row.terms for name, row in program.core.rows.items()}
        changed: dict[str, dict[str, Any]] = {}
        for entry, value in random.items():
            if entry.kind == "term":
                changed.setdefault(entry.row, {})[entry.column] = value
        terms |= {name: terms[name] | own for name, own in changed.items()}
        _add_rows(model, program, random, terms, variables)
        _add_objective(model, program, random, terms[program.core.objective], variables)
    return model


def _add_outcome(model: Any, program: StochasticProgram, values: Floats) -> dict[Entry, Any]:
    """What stands in the model for each random entry."""
    signs, numbers = program.signs.tolist(), values.tolist()
    sizes = dict(enumerate((program.signs * values).tolist()))
    model.outcome = pyo.Param(range(len(sizes)), initialize=sizes, mutable=True, within=pyo.Any)
    return {
        entry: number if math.isinf(number) else size if sign > 0 else -size
        for entry, number, sign, size in zip(
            program.extremes, numbers, signs, model.outcome.values(), strict=True
        )
    }


def _add_variables(
    model: Any, program: StochasticProgram, random: dict[Entry, Any]
) -> dict[str, Any]:
    """A random bound is a row. The variable's own bound is the loosest of any scenario."""
    columns, first = program.core.columns, program.periods.first_columns
    bounds = {name: [column.lower, column.upper] for name, column in columns.items()}
    random_bounds = [entry for entry in random if not entry.row]
    for entry in random_bounds:
        side = int(entry.kind == "upper")
        bounds[entry.column][side] = program.extremes[entry][side]

    def stage(names: list[str]) -> pyo.Var:
        return pyo.Var(
            names,
            domain=lambda _, name: pyo.Integers if columns[name].is_integer else pyo.Reals,
            bounds={name: tuple(map(_limit, bounds[name])) for name in names},
        )

    model.x = stage([name for name in columns if name in first])
    model.y = stage([name for name in columns if name not in first])
    model._named_by_index = ("x", "y", "row")
    model.bound = pyo.Constraint(pyo.Any)
    for entry in random_bounds:
        if (limit := _limit(random[entry])) is not None:
            lower, upper = (limit, None) if entry.kind == "lower" else (None, limit)
            model.bound[entry.column, entry.kind] = lower, model.y[entry.column], upper
    return dict(model.x.items()) | dict(model.y.items())


def _add_rows(
    model: Any,
    program: StochasticProgram,
    random: dict[Entry, Any],
    terms: dict[str, Any],
    variables: dict[str, Any],
) -> None:
    model.row = pyo.Constraint(pyo.Any)
    for name, row in program.core.rows.items():
        rhs, (below, above) = random.get(Entry("rhs", name), row.rhs), row.reach()
        if _limit(rhs) is None or math.isinf(min(below, above)):
            continue
        # A row without terms may still rule a scenario out.
        body = _sum(terms[name] or {next(iter(variables)): 0.0}, variables)
        if below == above == 0:
            model.row[name] = body == rhs
        else:
            lower = None if math.isinf(below) else rhs - below
            model.row[name] = lower, body, None if math.isinf(above) else rhs + above


def _add_objective(
    model: Any,
    program: StochasticProgram,
    random: dict[Entry, Any],
    costs: dict[str, Any],
    variables: dict[str, Any],
) -> None:
    """The solver's probabilities add up to 1. If the file's do not, the costs make up for it."""
    core, first, total = program.core, program.periods.first_columns, program.distribution.total
    constant = -random.get(Entry("rhs", core.objective), core.rows[core.objective].rhs)
    now = {name: cost for name, cost in costs.items() if name in first}
    later = {name: total * cost for name, cost in costs.items() if name not in first}
    model.first_stage_cost = pyo.Expression(expr=_sum(now, variables))
    model.cost = pyo.Objective(
        expr=model.first_stage_cost + _sum(later, variables) + constant,
        sense=pyo.maximize if core.maximises else pyo.minimize,
    )


def _sum(terms: dict[str, Any], variables: dict[str, Any]) -> LinearExpression:
    return LinearExpression([MonomialTermExpression((a, variables[j])) for j, a in terms.items()])


def _limit(value: Any) -> Any:
    return None if isinstance(value, float) and math.isinf(value) else value
