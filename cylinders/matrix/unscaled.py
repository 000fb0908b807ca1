"""A problem's numbers in its model's own units: their hash, and their mean over the scenarios."""

import hashlib
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from panicum.cylinders.matrix.parts import variables_of
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.template import Template

_VECTORS = ("cost", "offset", "row_lower", "row_upper", "lower", "upper")


def as_written(template: Template, parameters: Floats) -> Program:
    """As a minimisation. Units are powers of two, so taking them out again loses nothing."""
    program, columns = template.program(parameters), template.column_unit
    rows, matrix = template.units.rows * template.row_sign, program.matrix
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) / columns[matrix.indices]
    limits = program.row_lower * rows, program.row_upper * rows
    return replace(
        program,
        cost=program.cost / columns,
        matrix=sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape),
        row_lower=np.where(rows > 0, *limits),
        row_upper=np.where(rows < 0, *limits),
        lower=program.lower * columns,
        upper=program.upper * columns,
    )


def fingerprint(problem: Problem) -> str:
    """A hash of all that a bound, a weight or a cut depends on."""
    digest, risk = hashlib.sha256(), problem.risk

    def add(*arrays: object) -> None:
        for array in arrays:
            numbers = np.asarray(array, float) + 0.0
            digest.update(repr(numbers.shape).encode() + numbers.tobytes())

    digest.update(repr((problem.sense, problem.nonant_names(), len(problem))).encode())
    add(risk.probabilities, risk.cvar_weight, risk.cvar_level)
    pairs = list(zip(problem.templates, problem.parameters, strict=True))
    if len(pairs) > 2 and all(template is pairs[0][0] for template in problem.templates):
        # Each number is affine in the parameters, so two points at random tell a template apart.
        add(table := np.array(problem.parameters))
        points = np.random.RandomState(0).uniform(1, 2, (2, table.shape[1])) * abs(table).max(0)
        pairs = [(pairs[0][0], point) for point in points]
    for template, parameters in pairs:
        program = as_written(template, parameters)
        add(*(getattr(program, name) for name in _VECTORS), program.integer_columns())
        add(program.matrix.data, program.matrix.indices, program.matrix.indptr)
    return digest.hexdigest()


def shape_of(model: pyo.ConcreteModel) -> int:
    """Equal for models that have the same variables and active constraints, in the same order."""
    columns = [(name, *table.keys()) for name, table in variables_of(model).items()]
    rows = [
        (table.name, *(key for key, row in table.items() if row.active))
        for table in model.component_objects(pyo.Constraint, active=True)
    ]
    return hash((*columns, *rows))


def mean_program(problem: Problem) -> Program | None:
    """With the mean of every coefficient and limit, and without the solver's counts.

    The scenarios must have one `shape_of`. None if one lacks a limit that another has.
    """
    first = as_written(problem.templates[0], problem.parameters[0])
    # Means of differences, so that a number which all scenarios share stays exactly as it is.
    means = {name: getattr(first, name) for name in (*_VECTORS, "matrix")}
    for index, probability in enumerate(problem.risk.probabilities.tolist()):
        program = as_written(problem.templates[index], problem.parameters[index])
        if not np.array_equal(program.integer_columns(), first.integer_columns()):
            return None
        means["matrix"] = means["matrix"] + probability * (program.matrix - first.matrix)
        for name in _VECTORS:
            own, base = getattr(program, name), getattr(first, name)
            if not np.array_equal(is_open := np.isinf(own), np.isinf(base)):
                return None
            apart = np.where(is_open, 0, own) - np.where(is_open, 0, base)
            means[name] = means[name] + probability * apart
    (rows, columns), counts = first.matrix.shape, np.arange(problem.nonants, problem.first_stage)
    mean = replace(first, **means)
    return mean.part(np.arange(rows - len(counts)), np.delete(np.arange(columns), counts))
