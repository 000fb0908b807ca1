"""Bring a program's numbers within what a solver handles, always by relaxing it.

A solver drops a tiny coefficient, which may cut off the optimum. A relaxation can only lower a
bound, so numbers that scaling could not tame cost some strength and never the proof.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from panicum.models.program import Floats, Program
from panicum.models.propagation import implied_bounds
from panicum.models.scaling import power_of_two

LARGEST_COST = 2.0**30
_SMALLEST_LP_ENTRY = 2e-9  # HiGHS drops those up to 1e-9
_SMALLEST_MIP_ENTRY = 1e-7  # presolve and cuts cannot tell less from a tolerance
_LARGEST_MIP_ENTRY = 2.0**20


def for_lp(program: Program) -> Program:
    """Its rows keep their scale, so their duals serve the program itself."""
    return _without_tiny_entries(_with_capped_costs(program), _SMALLEST_LP_ENTRY)


def for_mip(program: Program) -> Program:
    if abs(program.matrix.data).max(initial=0) > _LARGEST_MIP_ENTRY:
        largest = abs(program.matrix).max(axis=1).toarray().ravel()
        unit = power_of_two(np.maximum(largest / _LARGEST_MIP_ENTRY, 1))
        program = replace(
            program,
            matrix=sparse.csr_array(sparse.diags_array(1 / unit) @ program.matrix),
            row_lower=program.row_lower / unit,
            row_upper=program.row_upper / unit,
        )
    return _without_tiny_entries(_with_capped_costs(program), _SMALLEST_MIP_ENTRY)


def _with_capped_costs(program: Program) -> Program:
    """Beyond its cheaper bound, a prohibitive column costs less than it should: still too much."""
    if abs(program.cost).max(initial=0) <= LARGEST_COST:
        return program
    cheaper_end = np.where(program.cost > 0, program.lower, program.upper)
    capped = (abs(program.cost) > LARGEST_COST) & np.isfinite(cheaper_end)
    capped &= (program.cost > 0) | (program.lower == program.upper)
    cost = np.where(capped, np.sign(program.cost) * LARGEST_COST, program.cost)
    offset = program.offset + (program.cost - cost)[capped] @ cheaper_end[capped]
    return replace(program, cost=cost, offset=float(offset))


def _without_tiny_entries(program: Program, smallest: float) -> Program:
    """Each row's limits give way by as much as its tiny terms could come to."""
    matrix, rows = program.matrix, len(program.row_lower)
    tiny = (abs(matrix.data) < smallest) & (matrix.data != 0)
    if not tiny.any():
        return program
    row, column = np.repeat(np.arange(rows), np.diff(matrix.indptr))[tiny], matrix.indices[tiny]
    lower, upper = program.lower, program.upper
    if np.isinf(upper[column] - lower[column]).any():
        lower, upper = implied_bounds(program, 0)
    ends = matrix.data[tiny] * np.array([lower[column], upper[column]])

    def by_row(terms: Floats) -> Floats:
        return np.bincount(row, terms, rows).astype(float)

    kept = matrix.copy()
    kept.data[tiny] = 0
    kept.eliminate_zeros()
    return replace(
        program,
        matrix=kept,
        row_lower=program.row_lower - by_row(ends.max(axis=0)),
        row_upper=program.row_upper - by_row(ends.min(axis=0)),
    )
