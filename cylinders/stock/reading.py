"""A Pyomo model as it stands in a stock cylinder, and whether it still relaxes what it was."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.cylinders.matrix.parts import parts_of
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.template import Template, scale_together


class Reading:
    """The model compiled afresh, with whatever mpi-sppy or an extension has done to it."""

    def __init__(self, model: Any, is_scaled: bool = False) -> None:
        nodes = getattr(model, "_mpisppy_node_list", ())
        nonants = [v for node in nodes for v in node.nonant_vardata_list]
        if original := getattr(model, "_panicum_original", None):
            nonants = original.first_stage  # FWPH puts the variables of its QP on the node.
        self.first_stage, first = nonants, {id(v): v for v in nonants}
        self.nonants = len(first)
        first |= {id(v): v for v in model.component_data_objects(pyo.Var) if v.is_integer()}
        parts = parts_of(model, list(first.values()))
        self.template = Template(parts, counts=False)
        if not is_scaled:
            scale_together([self.template], np.ones(1))
        self.rows = [row for table in parts.rows.values() for row in table]
        self.columns = {
            id(variable): (variable, column)
            for name, table in parts.variables.items()
            for variable, column in zip(
                table.values(), self.template.columns_of[name].tolist(), strict=True
            )
        }


@dataclass(frozen=True)
class LagrangianBound:
    """No solution of a scenario has its cost plus `weights` . (its first stage) below `value`."""

    value: float
    weights: Floats


class Original:
    """A scenario's model as its creator returned it, in the model's own units."""

    def __init__(self, model: Any) -> None:
        reading = Reading(model)
        self._sense, self._nonants = reading.template.sense, reading.nonants
        self._columns, self.first_stage = reading.columns, reading.first_stage
        self._marks = np.random.default_rng(0).uniform(1, 2, len(reading.template.column_unit))
        program, unit = reading.template.program(), reading.template.column_unit
        self._rows = _marked_rows(reading.template, program, self._marks)
        self._cost, self._offset = program.cost / unit, program.offset
        self._lower, self._upper = program.lower * unit, program.upper * unit
        self._integer = program.integer_columns()

    def lagrangian_bound(self, now: Reading, bound: float) -> LagrangianBound | None:
        """What a bound on the model as it is `now` proves of the original, if anything.

        It must have no new row, no narrower bound and no other costs but on the first stage.
        """
        template, program = now.template, now.template.program()
        if template.sense != self._sense or not self._columns.keys() <= now.columns.keys():
            return None
        old, new = np.array([(c, now.columns[key][1]) for key, (_, c) in self._columns.items()]).T
        unit, marks = template.column_unit, np.full(len(program.cost), np.pi)
        marks[new] = self._marks[old]
        added = program.cost / unit
        added[new] -= self._cost[old]
        weights = np.zeros(self._nonants)
        is_first = old < self._nonants
        weights[old[is_first]], added[new[is_first]] = added[new[is_first]], 0
        relaxes = (
            not added.any()
            and (program.lower[new] * unit[new] <= self._lower[old]).all()
            and (program.upper[new] * unit[new] >= self._upper[old]).all()
            and (program.integer_columns()[new] <= self._integer[old]).all()
            and _marked_rows(template, program, marks) <= self._rows
        )
        return LagrangianBound(bound - program.offset + self._offset, weights) if relaxes else None


def _marked_rows(template: Template, program: Program, marks: Floats) -> set[tuple[float, ...]]:
    """Each row by its limits and its value at a random point. Units are powers of two, so exact."""
    order = marks.argsort()  # Relaxing an integer moves its column, and a sum depends on the order.
    at_marks = program.matrix[:, order].sorted_indices() @ (marks / template.column_unit)[order]
    rows = np.array([program.row_lower, at_marks, program.row_upper]) * template.units.rows
    return set(map(tuple, rows.T.tolist()))
