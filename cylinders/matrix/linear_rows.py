"""Linear Pyomo expressions as a sparse matrix that follows the model's mutable parameters."""

from bisect import bisect_right
from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from panicum.cylinders.matrix.affine import AffineVector
from panicum.cylinders.matrix.plain_terms import plain_terms
from panicum.cylinders.matrix.program import Floats


class NotLinear(Exception):
    """A row is nonlinear in a variable, or holds one that is foreign to the model."""

    def __init__(self, row: int, variable: Any, is_foreign: bool = False) -> None:
        self.row, self.variable, self.is_foreign = row, variable, is_foreign


class LinearRows:
    """`column` and `place` map the id of each variable and each open parameter to its position.

    The variables whose ids are `left_out` are taken as 0.
    """

    def __init__(
        self,
        bodies: Iterable[Any],
        column: dict[int, int],
        place: dict[int, int],
        left_out: Collection[int] = (),
    ) -> None:
        entries, constants, variables, starts = list[Any](), list[Any](), list[Any](), [0]
        for body in bodies:
            if not (place or left_out) and (plain := plain_terms(body)):
                entries += plain[0]
                variables += plain[1]
                constants.append(plain[2])
                starts.append(len(variables))
                continue
            linear = generate_standard_repn(body, compute_values=not place, quadratic=False)
            if linear.nonlinear_expr is not None:
                raise NotLinear(len(constants), next(iter(linear.nonlinear_vars), None))
            if left_out:
                is_kept = [id(variable) not in left_out for variable in linear.linear_vars]
                entries += compress(linear.linear_coefs, is_kept)
                variables += compress(linear.linear_vars, is_kept)
            else:
                entries += linear.linear_coefs
                variables += linear.linear_vars
            constants.append(linear.constant)
            starts.append(len(variables))
        try:
            columns = np.array([column[id(variable)] for variable in variables], np.int32)
        except KeyError:
            entry = next(i for i, each in enumerate(variables) if id(each) not in column)
            raise NotLinear(bisect_right(starts, entry) - 1, variables[entry], True) from None
        self.shape = len(constants), len(column)
        self.row_of_entry = np.repeat(np.arange(len(constants), dtype=np.int32), np.diff(starts))
        # Scenarios share these indices, and scipy would sort unsorted ones in place.
        order = np.lexsort((columns, self.row_of_entry))
        self.columns, self.starts = columns[order], np.array(starts, np.int32)
        self.entries = AffineVector([entries[i] for i in order.tolist()], place)
        self.constants = AffineVector(constants, place)

    def insert_columns(self, at: int, count: int) -> None:
        self.columns[self.columns >= at] += count
        self.shape = self.shape[0], self.shape[1] + count

    def matrix(self, parameters: Floats) -> sparse.csr_array:
        data = self.entries.at(parameters)
        return sparse.csr_array((data, self.columns, self.starts), shape=self.shape)

    def at(self, parameters: Floats, values: Floats) -> Floats:
        return self.matrix(parameters) @ values + self.constants.at(parameters)

    def scale(self, row_unit: Floats, column_unit: Floats) -> None:
        self.entries.scale(column_unit[self.columns] / row_unit[self.row_of_entry])
        self.constants.scale(1 / row_unit)

    def not_finite(self) -> list[int]:
        """The rows that hold a NaN or an infinity."""
        entries, constants = (~np.isfinite(part.base) for part in (self.entries, self.constants))
        return [*self.row_of_entry[entries], *np.flatnonzero(constants)]
