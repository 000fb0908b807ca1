"""Benders cuts, of optimality and of feasibility, from one scenario's subproblem."""

from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.matrix.program import LAZY, Floats, Indices, Program
from panicum.cylinders.matrix.propagation import PASSES, implied_bounds
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.duality import Plane, dual_bound, with_usable_signs
from panicum.cylinders.solvers.warm_lp import LpAnswer, WarmLp

FEASIBILITY = -1  # in place of a scenario
_BROKEN = 1e-7
_SMALLEST_SLOPE = 1e-3


@dataclass(frozen=True)
class Cut(Plane):
    """A plane below the cost of a scenario, or a group of them.

    For FEASIBILITY, no feasible design has it above 0.
    """

    scenario: int = FEASIBILITY

    @property
    def size(self) -> float:
        """A feasibility cut has no unit. It gets one, but none that would magnify round-off."""
        return max(abs(self.slopes).max(), _SMALLEST_SLOPE) if self.scenario == FEASIBILITY else 1


class Subproblem:
    """A scenario's second stage, kept in the solver while the first stage moves.

    Once the first stage is fixed, a row with one second-stage column, such as
    `flow <= supply * open`, is only a bound on it. What is left of a location model is a small
    transportation problem.

    The program may be a bundle's, whose second-stage costs have these `shares` of their scenarios'.
    The solver gets the costs in full, or it would overlook those of a rare scenario.
    """

    def __init__(
        self, program: Program, clock: Clock, shares: Floats | None = None, passes: int = PASSES
    ) -> None:
        clock.spend(calls=10, entries_read=5 * program.matrix.nnz)
        first, columns = program.first_stage, len(program.cost)
        self._first, self._program, self._clock = first, program, clock
        self._technology = program.matrix[:, :first]
        recourse = program.matrix[:, first:]
        recourse.eliminate_zeros()
        entries = np.diff(recourse.indptr)
        alone = np.flatnonzero((entries == 1) & np.isinf(program.row_lower))
        column, size = (a[recourse.indptr[alone]] for a in (recourse.indices, recourse.data))
        # A cap below the column's own floor would leave the solver no ray to give.
        least = program.row_upper[alone] - _greatest(program, alone)
        caps = (size > 0) & (least >= size * program.lower[first:][column])
        self._caps, self._capped, self._size = alone[caps], column[caps], size[caps]
        is_held = program.row_role != LAZY
        is_held[self._caps] = False
        self._rows = np.flatnonzero(is_held & (entries > 0))
        self._lazy = np.setdiff1d(np.flatnonzero(~is_held & (entries > 0)), self._caps)
        self._recourse = recourse if len(self._lazy) else recourse[:0]
        self._transposed = program.matrix.T
        self.values: Floats | None = None  # of the second stage, at the latest point
        held = program.part(self._rows, np.arange(first, columns))
        self.lp = WarmLp(held if shares is None else replace(held, cost=held.cost / shares), clock)
        self._row_shares = np.ones(len(entries))
        if shares is not None:
            self._row_shares[entries > 0] = shares[
                recourse.indices[recourse.indptr[:-1][entries > 0]]
            ]
        # With the first stage at zero, a bound is a cut's constant.
        bounded = program.with_ranges(*implied_bounds(program, passes=passes))
        rest = slice(first, None)
        self._at_zero = replace(
            program,
            lower=np.r_[np.zeros(first), bounded.lower[rest]],
            upper=np.r_[np.zeros(first), bounded.upper[rest]],
        )

    def floor(self) -> tuple[float, Floats]:
        """A first plane, with each second-stage column at its cheaper end. It may be at -inf."""
        no_duals = np.zeros(len(self._program.row_lower))
        return dual_bound(self._at_zero, no_duals).plane(slice(self._first))

    def cut_at(self, scenario: int, point: Floats) -> Cut | None:
        """It holds for every design, and touches at this point if the solver is right."""
        program, first = self._program, self._first
        self._clock.spend(calls=0.5, entries_read=program.matrix.nnz / 4)
        taken = self._technology @ point
        room = (program.row_upper[self._caps] - taken[self._caps]) / self._size
        upper = program.upper[first:].copy()
        np.minimum.at(upper, self._capped, room)
        self.lp.set_bounds(program.lower[first:], np.maximum(upper, program.lower[first:]))
        answer = self._solve(program.row_lower - taken, program.row_upper - taken)
        self.values = answer.values if answer else None
        if answer is None:
            return None

        is_feasible = answer.values is not None
        cost = program.cost * is_feasible
        duals = np.zeros(len(taken))
        duals[self._rows] = answer.duals
        duals *= self._row_shares if is_feasible else 1
        duals = with_usable_signs(program, duals)
        # What a column would gain beyond its bound is the dual of one row that sets that bound.
        gain = (self._transposed @ duals - cost)[first:]
        binding = np.flatnonzero((room == upper[self._capped]) & (gain[self._capped] > 0))
        binding = binding[np.unique(self._capped[binding], return_index=True)[1]]
        duals[self._caps[binding]] = -gain[self._capped[binding]] / self._size[binding]

        at_zero = replace(self._at_zero, cost=cost, offset=program.offset * is_feasible)
        proof = dual_bound(at_zero, duals, cost - self._transposed @ duals)
        constant, slopes = proof.plane(slice(first))
        if not np.isfinite(constant + slopes.sum()):
            return None
        self._clock.counts["cuts"] += 1
        return Cut(constant, slopes, scenario if is_feasible else FEASIBILITY)

    def _solve(self, lower: Floats, upper: Floats) -> LpAnswer | None:
        """With these limits on the second stage's part of each row."""
        self.lp.set_limits(lower[self._rows], upper[self._rows])
        while (answer := self.lp.solve()) and answer.values is not None and len(self._lazy):
            activity = self._recourse @ answer.values
            is_broken = np.maximum(activity - upper, lower - activity)[self._lazy] > _BROKEN
            if not is_broken.any():
                break
            broken, self._lazy = self._lazy[is_broken], self._lazy[~is_broken]
            self.lp.add_rows(self._recourse[broken], lower[broken], upper[broken])
            self._rows = np.r_[self._rows, broken]
        return answer


def _greatest(program: Program, rows: Indices) -> Floats:
    """The most that the first stage can add to each of these rows."""
    entries = program.matrix[rows][:, : program.first_stage].tocoo()
    entries.eliminate_zeros()
    ends = np.where(entries.data > 0, program.upper[entries.col], program.lower[entries.col])
    return np.bincount(entries.row, entries.data * ends, len(rows)).astype(float)
