"""Binaries that need no decision, such as a link that costs nothing (dual fixing).

If a binary is free, and raising it can break no row but `follower <= leader`, some optimum has it
equal to that leader. With no such row, some optimum has it at 1.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program

DECIDED, ALWAYS = -1, -2  # in place of a leader


@dataclass(frozen=True)
class Followers:
    leader: Indices  # of each first-stage column

    @classmethod
    def of(cls, program: Program) -> Self:
        first, matrix = program.first_stage, program.matrix
        is_binary = program.integer & (program.lower[:first] >= 0) & (program.upper[:first] <= 1)
        is_free = is_binary & (program.cost[:first] == 0)
        is_free &= (program.lower[:first] == 0) & (program.upper[:first] == 1)
        leader = np.full(first, DECIDED)
        if not is_free.any():
            return cls(leader)
        entries = matrix[:, :first].tocoo()
        row, column, data = entries.row, entries.col, entries.data
        limit = np.where(data > 0, program.row_upper[row], program.row_lower[row])
        resists = np.isfinite(limit) & (data != 0)
        resisting = np.bincount(column[resists], minlength=first)
        leader[is_free & (resisting == 0)] = ALWAYS

        pairs = resists & is_free[column] & (np.diff(matrix.indptr)[row] == 2)
        pairs &= (program.row_upper[row] == 0) & np.isinf(program.row_lower[row])
        starts, column = matrix.indptr[row[pairs]], column[pairs]
        other = matrix.indices[starts] + matrix.indices[starts + 1] - column
        leads = (matrix.data[starts] == -matrix.data[starts + 1]) & (other < first)
        column, other = column[leads], other[leads]
        # An extensive form has the same row once for each scenario.
        one_of = np.zeros(first, np.intp)
        one_of[column] = other
        alike = np.bincount(column[other == one_of[column]], minlength=first)
        column = np.flatnonzero((alike == resisting) & (alike > 0))
        other = one_of[column]
        may_lead = (is_binary & ~is_free) | (leader == ALWAYS)
        leader[column] = np.where(may_lead[other], other, DECIDED)
        return cls(leader)

    def __and__(self, other: Self) -> Self:
        """Those that follow alike in two scenarios."""
        return replace(self, leader=np.where(self.leader == other.leader, self.leader, DECIDED))

    @property
    def is_decided(self) -> Mask:
        return self.leader == DECIDED

    def completed(self, decided: Floats) -> Floats:
        """A whole first stage, from the values of the columns that are decided."""
        values = np.ones(len(self.leader))
        values[self.is_decided] = decided
        led = self.leader >= 0
        values[led] = values[self.leader[led]]
        return values

    def plane_on_decided(self, constant: float, slopes: Floats) -> tuple[float, Floats]:
        """The same plane wherever the followers follow, in terms of the decided columns."""
        led = self.leader >= 0
        moved = slopes + np.bincount(self.leader[led], slopes[led], len(slopes))
        return constant + float(slopes[self.leader == ALWAYS].sum()), moved[self.is_decided]

    def on_all(self, slopes: Floats) -> Floats:
        """With none on the followers. A cut still holds, since following never costs more."""
        whole = np.zeros((*slopes.shape[:-1], len(self.leader)))
        whole[..., self.is_decided] = slopes
        return whole

    def taken_out(self, program: Program) -> Program:
        """A program with the same optimum, whose first stage is the decided columns."""
        if self.is_decided.all():
            return program
        columns, led = len(program.cost), np.flatnonzero(self.leader >= 0)
        moved = sparse.csr_array((np.ones(len(led)), (led, self.leader[led])), (columns, columns))
        matrix = program.matrix + program.matrix @ moved
        constants = matrix[:, np.flatnonzero(self.leader == ALWAYS)].sum(axis=1)
        whole = replace(
            program,
            matrix=matrix,
            row_lower=program.row_lower - constants,
            row_upper=program.row_upper - constants,
        )
        kept = np.r_[np.flatnonzero(self.is_decided), np.arange(len(self.leader), columns)]
        says_something = np.diff(matrix[:, kept].indptr) > 0
        says_something |= (whole.row_lower > 0) | (whole.row_upper < 0)
        return whole.part(np.flatnonzero(says_something), kept)
