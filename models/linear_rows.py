"""Linear Pyomo expressions as a sparse matrix that follows the model's mutable parameters."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from panicum.data.errors import CaseError
from panicum.models.affine import AffineVector
from panicum.models.program import Floats


class LinearRows:
    """`column` and `place` map the id of each variable and each open parameter to its position."""

    def __init__(
        self, bodies: Iterable[Any], column: dict[int, int], place: dict[int, int]
    ) -> None:
        entries, constants, variables, starts = [], [], [], [0]
        for body in bodies:
            linear = generate_standard_repn(body, compute_values=False, quadratic=False)
            if linear.nonlinear_expr is not None:  # such as a product with a fixed variable
                linear = generate_standard_repn(body, quadratic=False)
            assert linear.nonlinear_expr is None
            entries += linear.linear_coefs
            variables += linear.linear_vars
            constants.append(linear.constant)
            starts.append(len(variables))
        try:
            columns = np.array([column[id(variable)] for variable in variables], np.int32)
        except KeyError:
            stranger = next(variable for variable in variables if id(variable) not in column)
            raise CaseError(
                f"A rule uses the variable {stranger.name}, which is no part of this scenario's "
                "model. Write `model.some_name = pyo.Var()` on each call."
            ) from None
        self.shape = len(constants), len(column)
        self.row_of_entry = np.repeat(np.arange(len(constants)), np.diff(starts))
        # Scenarios share these indices, and scipy would sort unsorted ones in place.
        order = np.lexsort((columns, self.row_of_entry))
        self.columns, self.starts = columns[order], np.array(starts, np.int32)
        self.entries = AffineVector([entries[i] for i in order.tolist()], place)
        self.constants = AffineVector(constants, place)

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
