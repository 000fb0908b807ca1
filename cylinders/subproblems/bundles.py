"""Bundles of scenarios that share one first stage, each an LP for the first-order method."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.solvers.first_order_lp import Approximation, FirstOrderLp
from panicum.cylinders.solvers.pdhg import Point


def deal(problem: Problem, own: range) -> list[Indices]:
    """As few bundles as fit, each with lean and rich scenarios, so that all want a like design."""
    count = math.ceil(len(own) / problem.bundle_size)
    by_size = np.array(own)[np.argsort(problem.sizes[own], kind="stable")]
    turn, place = np.divmod(np.arange(len(own)), count)
    bundle = np.where(turn % 2, count - 1 - place, place)
    return [by_size[bundle == each] for each in range(count)]


class Bundle:
    """Its cost is the sum of its scenarios', each times its weight."""

    def __init__(self, programs: Sequence[Program], weights: Floats) -> None:
        first = programs[0]
        self._shapes = {program.matrix.shape for program in programs}
        self._rows = [np.arange(len(first.row_lower))]
        self._rows += [_rows_beyond(first, other) for other in programs[1:]]
        parts = [
            program.part(rows, np.arange(len(program.cost)))
            for program, rows in zip(programs, self._rows, strict=True)
        ]
        self._costs = [(program.offset, program.cost) for program in programs]
        self.program = extensive_form(parts, RiskMeasure(weights, 0, 0))
        self.weights, self.lp = weights, FirstOrderLp(self.program)

    def start_from(self, one: Approximation | None) -> Approximation:
        """Every scenario like the one that was solved, if they have its shape."""
        if one is None or self._shapes != {(len(one.point.duals), len(one.point.values))}:
            return Approximation(Point.origin(self.program))
        values, duals, first = one.point.values, one.point.duals, self.program.first_stage
        weights = np.zeros((len(self._rows), len(duals)))
        for theirs, rows, weight in zip(weights, self._rows, self.weights, strict=True):
            theirs[rows] = weight
        weights[0] += self.weights.sum() - weights.sum(axis=0)  # of the rows that all share
        return Approximation(
            Point.near(
                np.r_[values[:first], np.tile(values[first:], len(weights))],
                np.concatenate([(duals * w)[r] for w, r in zip(weights, self._rows, strict=True)]),
            )
        )

    def scenario_costs(self, values: Floats) -> Floats:
        first = self.program.first_stage
        ends = np.cumsum([len(cost) - first for _, cost in self._costs])
        recourses = np.split(values[first:], ends[:-1])
        each = zip(self._costs, recourses, strict=True)
        return np.array(
            [offset + cost @ np.r_[values[:first], own] for (offset, cost), own in each]
        )

    def reweigh(self, weights: Floats) -> None:
        first = self.program.first_stage
        costs = [weight * cost for weight, (_, cost) in zip(weights, self._costs, strict=True)]
        self.weights, self.program = (
            weights,
            replace(
                self.program,
                offset=float(weights @ [offset for offset, _ in self._costs]),
                cost=np.concatenate([sum(c[:first] for c in costs), *(c[first:] for c in costs)]),
            ),
        )


def _rows_beyond(first: Program, other: Program) -> Indices:
    """The rows of another scenario, but for those on the first stage alone that it repeats."""
    rows = np.arange(len(other.row_lower))
    if first.matrix.shape != other.matrix.shape:
        return rows
    alone = np.flatnonzero(np.diff(other.matrix[:, other.first_stage :].indptr) == 0)
    is_same = np.diff((first.matrix[alone] != other.matrix[alone]).indptr) == 0
    is_same &= ((first.row_lower == other.row_lower) & (first.row_upper == other.row_upper))[alone]
    return np.delete(rows, alone[is_same])
