"""Rows such as `flow <= capacity * open`, whose best duals follow from those of the other rows."""

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import (
    LINKS_DESIGN,
    LINKS_RECOURSE,
    Floats,
    Indices,
    Mask,
    Program,
)

TOLERANCE = 1e-7
_ENTERING_BY_INDICATOR = 4  # at least; more when few indicators are charged
_ENTERING_BY_ROUND = 200


class LinkingRows:
    """The rows of one role, each `linked columns <= indicators`."""

    def __init__(self, program: Program, role: int) -> None:
        self.rows = np.flatnonzero(program.row_role == role)
        self.matrix: sparse.csr_array = program.matrix[self.rows]
        row = np.repeat(np.arange(len(self.rows)), np.diff(self.matrix.indptr))
        linked, indicator = self.matrix.data > 0, self.matrix.data < 0
        self.linked_row, self.linked = row[linked], self.matrix.indices[linked]
        self.indicator_row, self.indicator = row[indicator], self.matrix.indices[indicator]
        self._size = self.matrix.data[linked]

    def needed_duals(self, reduced_cost: Floats, may_enter: Mask, rows: Mask) -> Floats:
        """For each row not among `rows`, the least dual under which its columns do not pay."""
        pays = np.flatnonzero((may_enter & (reduced_cost < 0))[self.linked])
        pays = pays[~rows[self.rows[self.linked_row[pays]]]]
        need = np.zeros(len(self.rows))
        gain = -reduced_cost[self.linked[pays]] / self._size[pays]
        np.maximum.at(need, self.linked_row[pays], gain)
        return need

    def most_promising(self, need: Floats, wanted: Mask) -> Indices:
        """For each wanted indicator, the columns of the few rows that charge it most."""
        charged = wanted[self.indicator] & (need[self.indicator_row] > TOLERANCE)
        row, indicator = self.indicator_row[charged], self.indicator[charged]
        order = np.lexsort((-need[row], indicator))
        rank = np.arange(len(order)) - np.searchsorted(indicator[order], indicator[order])
        chosen = np.zeros(len(self.rows), bool)
        quota = max(_ENTERING_BY_INDICATOR, _ENTERING_BY_ROUND // max(1, int((rank == 0).sum())))
        chosen[row[order[rank < quota]]] = True
        return self.linked[chosen[self.linked_row]]


def linking_rows_of(program: Program) -> list[LinkingRows]:
    """In the order in which a gain is passed on: from a flow to its link, and on to the site."""
    return [LinkingRows(program, LINKS_RECOURSE), LinkingRows(program, LINKS_DESIGN)]
