"""A Program as a Pyomo model again, for solvers and methods that take nothing else."""

import math
from typing import Any

import pyomo.environ as pyo

from panicum.cylinders.matrix.program import Program


def pyomo_model(program: Program) -> pyo.ConcreteModel:
    """Its columns are `z`. It leaves out the offset, and rows that have no entry."""

    def finite(limit: Any) -> float | None:
        return float(limit) if math.isfinite(limit) else None

    model, is_integer = pyo.ConcreteModel(), program.integer_columns()
    model.z = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    z, matrix = list(model.z.values()), program.matrix
    model.rows = pyo.ConstraintList()
    for i, (start, end) in enumerate(zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)):
        entries = zip(matrix.data[start:end].tolist(), matrix.indices[start:end], strict=True)
        terms = [a * z[j] for a, j in entries if a]
        lower, upper = finite(program.row_lower[i]), finite(program.row_upper[i])
        if terms and (lower is not None or upper is not None):
            model.rows.add((lower, sum(terms), upper))
    model.cost = pyo.Objective(expr=sum(c * z[j] for j, c in enumerate(program.cost.tolist())))
    return model


def scenario_model(program: Program, nonants: int, sense: int) -> pyo.ConcreteModel:
    """As a creator would return it, with the first `nonants` columns on its root node."""
    from panicum.cylinders.sppy import ScenarioNode

    model = pyomo_model(program)
    model.cost.expr, model.cost.sense = sense * (model.cost.expr + float(program.offset)), sense
    first_stage = [model.z[j] for j in range(nonants)]
    model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 0, first_stage, model)]
    return model
