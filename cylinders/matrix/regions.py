"""Regions: sets of sites that can stand in for one another, as the matrix shows them.

Where many sites are nearly alike, ruling one out only moves an LP to its neighbour. The number
built in a region is whole too, whatever the region, and a branch on it moves the LP much further.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import (
    HELD,
    LINKS_DESIGN,
    LINKS_RECOURSE,
    Floats,
    Indices,
    Program,
)

_FEWEST_SITES, _MOST_SITES = 4, 1_500
_MOST_ORIGINS = 500


@dataclass(frozen=True)
class Regions:
    """Each class of sites is split in two again and again, down to single columns.

    A *box* has a limit for each first-stage column, and then for each region's total.
    """

    members: sparse.csr_array  # a row of ones for each region
    family: Indices  # of each entry of a box: which class it belongs to, or -1
    reach: Floats  # of each entry: how unlike the nearest others of its class it is

    @classmethod
    def of(cls, program: Program, classes: Sequence[Indices]) -> Self:
        """`classes` hold binary columns. One that lies within an earlier one is passed over."""
        first = program.first_stage
        regions, family, reach = list[Indices](), [-1] * first, [0.0] * first
        for number, sites in enumerate(classes):
            if family[sites[0]] >= 0 or not _FEWEST_SITES <= len(sites) <= _MOST_SITES:
                continue
            if not (costs := _costs_from_origins(program, sites)).size:
                continue
            from scipy.cluster.hierarchy import linkage  # slow to import

            entries, parts = sites.tolist(), list(sites[:, None])
            for left, right, height, _ in linkage(costs, "average", "cityblock"):
                for entry in (entries[int(left)], entries[int(right)]):
                    family[entry], reach[entry] = number, height
                entries.append(len(family))
                parts.append(np.r_[parts[int(left)], parts[int(right)]])
                regions.append(parts[-1])
                family.append(-1)
                reach.append(0.0)
        members = sparse.lil_array((len(regions), first))
        for row, columns in enumerate(regions):
            members[row, columns] = 1
        return cls(members.tocsr(), np.array(family), np.array(reach))

    def with_totals(self, first_stage: Floats) -> Floats:
        return np.concatenate([first_stage, first_stage @ self.members.T], -1)

    def best(self, column: int | np.intp, distance: Floats) -> int:
        """The entry of this column's class to branch on, given how far each is from whole."""
        if self.family[column] < 0:
            return int(column)
        is_kin = self.family == self.family[column]
        return int((is_kin * distance * (self.reach + 1e-9)).argmax())

    def added_to(self, program: Program) -> Program:
        """With a leading row for each region, as yet without limits."""
        if not self.members.shape[0]:
            return program
        rows, unlimited = self.members.copy(), np.full(self.members.shape[0], np.inf)
        rows.resize(len(unlimited), len(program.cost))
        program = program.with_rows(rows, -unlimited, unlimited)
        order = np.roll(np.arange(len(program.row_lower)), len(unlimited))
        return program.part(order, np.arange(len(program.cost)))

    def held_to(self, program: Program, lower: Floats, upper: Floats) -> Program:
        """Any program held to a box, with the regions' rows only if some of them limit it."""
        first = program.first_stage
        if (lower[first:] > 0).any() or (upper[first:] < self.members.sum(axis=1)).any():
            return self.within(self.added_to(program), lower, upper)
        return program.with_bounds(slice(first), lower[:first], upper[:first])

    def within(self, program: Program, lower: Floats, upper: Floats) -> Program:
        """A program that starts with the regions' rows, held to a box."""
        first, rows = program.first_stage, slice(self.members.shape[0])
        least, most = lower[first:], upper[first:]
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        row_lower[rows] = np.where(least > 0, least, -np.inf)
        row_upper[rows] = np.where(most < self.members.sum(axis=1), most, np.inf)
        is_shut = self.members.T @ (most == 0) > 0
        program = program.with_bounds(
            slice(first), lower[:first], np.where(is_shut, 0, upper[:first])
        )
        return replace(program, row_lower=row_lower, row_upper=row_upper)


def _costs_from_origins(program: Program, sites: Indices) -> Floats:
    """For each site, the mean cost of its flows in each row that several sites' flows draw on."""
    columns = len(program.cost)
    held = sparse.eye_array(columns, format="csr")[sites]
    for role in (LINKS_DESIGN, LINKS_RECOURSE):
        rows = program.matrix[program.row_role == role]
        held = held + held @ (rows < 0).T.astype(float) @ (rows > 0).astype(float)
    held = (held > 0).astype(float)[:, program.first_stage :]
    rows = program.matrix[program.row_role == HELD][:, program.first_stage :]
    draws = (rows > 0).T.astype(float) + (rows < 0).T.astype(float)
    flows = (held @ draws).tocsc()
    shared = np.flatnonzero(np.diff(flows.indptr) >= _FEWEST_SITES)
    shared = shared[:: 1 + len(shared) // _MOST_ORIGINS]
    counts = flows[:, shared].toarray()
    totals = (held.multiply(program.cost[program.first_stage :]) @ draws[:, shared]).toarray()
    costs = np.where(counts > 0, totals / np.maximum(counts, 1), -np.inf)
    return np.where(counts > 0, costs, costs.max(axis=0))  # A missing road is as the longest.
