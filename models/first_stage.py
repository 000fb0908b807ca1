"""A design as the solver holds it, which is a vector of first-stage columns, and back."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.data.case import Case
from panicum.models.blocks import DECISIONS
from panicum.models.design import Design
from panicum.models.terms import Variable


def design_of(case: Case, chosen: Iterable[tuple[str, Any]]) -> Design:
    """From the names and indices of the variables that are 1."""
    built = list(chosen)
    depots, plants, trains = (
        [_row(d, k) for name, k in built if name == d.name] for d in DECISIONS
    )
    return Design.of_rows(depots, plants, trains, case.format).as_in(case)


def vectors_of(case: Case, problem: Problem, designs: Iterable[Design]) -> dict[Design, Floats]:
    """Each once and in order, without those that name what the model lacks."""
    vectors = {design: vector_of(case, problem, design) for design in dict.fromkeys(designs)}
    return {design: vector for design, vector in vectors.items() if vector is not None}


def vector_of(case: Case, problem: Problem, design: Design) -> Floats | None:
    """None if the design names what the model lacks."""
    template, vector = problem.templates[0], np.zeros(problem.first_stage)
    for decision, rows in zip(DECISIONS, design.rows(case.chain), strict=True):
        keys = [
            key if isinstance(key, tuple) else (key,) for key in template.keys_of[decision.name]
        ]
        # The index leaves out a mode where there is only one, and a size where there is none.
        width = len(keys[0]) if keys else 0
        built = {row[:width] if decision.joins or not row[-1] else row for row in rows}
        is_built = [key in built for key in keys]
        if sum(is_built) != len(rows):
            return None
        vector[template.columns_of[decision.name]] = is_built
    return problem.rounded(vector)


def _row(decision: Variable, key: Any) -> tuple[str, ...]:
    return (*(key if isinstance(key, tuple) else (key,)), "")[: len(decision.index)]
