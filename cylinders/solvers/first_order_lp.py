"""An LP too large to factorise: a first-order method comes near, and weak duality gives a bound."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from panicum.cylinders.matrix.program import HELD, LAZY, Floats, Program
from panicum.cylinders.matrix.propagation import implied_bounds
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.duality import (
    ROUND_OFF,
    Plane,
    dual_bound,
    proves_infeasible,
    with_usable_signs,
)
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.linking import linking_rows_of
from panicum.cylinders.solvers.pdhg import Pdhg, Point

FAIRLY = 5e-4  # close enough for a start, or a guide
_ROUNDS_TO_A_PROOF, _MOST_ROUNDS = 3, 75
_INFEASIBILITY = 0.1  # Rows are broken either way, so most of what that is worth cancels.
_PASSES = 4  # of propagation, which takes as long as many steps
_REPAIRS, _OVERSHOOT = 200, 1.9


@dataclass(frozen=True)
class Approximation:
    """`bound` is a proof. The point's values may break rows a little, and are no solution."""

    point: Point
    bound: float = -math.inf
    error: float = math.inf  # an estimate, as a share of the objective
    plane: Plane | None = None  # from the duals that gave the bound

    def is_done(self, close_enough: float) -> bool:
        """Whether it is that close, or more rounds are unlikely to bring it there."""
        return self.error <= close_enough or self.point.rounds >= _MOST_ROUNDS

    def restarted(self) -> Self:
        """For a like program, on which the bound need not hold."""
        return type(self)(Point.near(self.point.values, self.point.duals))


class FirstOrderLp:
    """For one program, and those that differ from it in costs or by narrower bounds."""

    def __init__(self, program: Program) -> None:
        # A gain can be charged only to an indicator that has a limit.
        is_open_ended = program.matrix.minimum(0) @ np.isinf(program.upper) < 0
        roles = np.where(is_open_ended, HELD, program.row_role)
        self._linking = linking_rows_of(replace(program, row_role=roles))
        self._is_kept = (roles == HELD) | (roles == LAZY)
        self._pdhg = Pdhg(program.matrix)
        self._lower, self._upper = implied_bounds(program, passes=_PASSES)
        spans = abs(np.nan_to_num([self._lower, self._upper], posinf=0, neginf=0)).max(axis=0)
        self._round_off = ROUND_OFF * (abs(program.matrix) @ spans)

        rises, falls = np.isinf(self._upper), np.isinf(self._lower)
        for links in self._linking:
            rises[links.linked] = False
        self._endless = np.flatnonzero(rises | falls)
        self._allowed = (
            np.where(rises, 0, -np.inf)[self._endless],
            np.where(falls, 0, np.inf)[self._endless],
        )
        entries = self._pdhg.by_column[self._endless]
        self._their_rows = np.flatnonzero(self._is_kept & (abs(entries).sum(axis=0) > 0))
        self._their_entries = entries[:, self._their_rows]

    def solve(
        self,
        program: Program,
        start: Approximation | None,
        clock: Clock,
        close_enough: float,
        twice: bool = True,
    ) -> Approximation:
        """From the origin, or near the answer to a like program. Raises Infeasible on proof.

        While the dual of a newly broken row is still small, a start only looks close. So it must
        look so `twice` running.
        """
        found, was_done = Approximation(Point.origin(program)), not twice
        if start and (len(start.point.duals), len(start.point.values)) == program.matrix.shape:
            found = start.restarted()
        while not clock.stopped:
            found = self.improved(program, found, clock)
            if (is_done := found.is_done(close_enough)) and was_done:
                break
            was_done = is_done or not twice
        return found

    def improved(self, program: Program, known: Approximation, clock: Clock) -> Approximation:
        """After a few more rounds."""
        if (program.lower > program.upper).any():
            raise Infeasible
        point = known.point
        with np.errstate(all="ignore"):  # An overflow only ends the search.
            for _ in range(_ROUNDS_TO_A_PROOF):
                point = point if clock.stopped else self._pdhg.advanced(program, point, clock)
        if not np.isfinite(point.values.sum() + point.duals.sum()):
            return replace(known, point=replace(known.point, rounds=_MOST_ROUNDS))
        objective = float(program.offset + program.cost @ point.values)
        bound, plane = self.bound(program, point)
        clock.spend(calls=5, entries_read=program.matrix.nnz / 2)
        if bound < known.bound:
            bound, plane = known.bound, known.plane
        broken = float(np.maximum(program.violation(point.values), 0) @ abs(point.duals))
        error = max(abs(objective - bound), _INFEASIBILITY * broken)
        return Approximation(point, bound, error / max(abs(objective), 1e-9), plane)

    def bound(self, program: Program, point: Point) -> tuple[float, Plane | None]:
        """It holds whatever the point. Raises Infeasible if the duals prove that."""
        duals = self._repaired(program, with_usable_signs(program, point.duals) * self._is_kept)
        reduced_cost = program.cost - self._pdhg.by_column @ duals
        for links in self._linking:
            need = links.needed_duals(reduced_cost, program.upper > 0, self._is_kept)
            duals[links.rows] = -need * (1 + ROUND_OFF)
            reduced_cost -= links.matrix.T @ duals[links.rows]
        bounded = program.with_ranges(self._lower, self._upper)
        proof = dual_bound(bounded, duals, reduced_cost)
        # Duals that are far from their optimum can be huge, and so can their round-off.
        bound = proof.bound - float(self._round_off @ abs(proof.duals))
        is_soaring = bound > abs(program.offset) + abs(program.cost) @ abs(point.values)
        if is_soaring and proves_infeasible(bounded, duals):
            raise Infeasible
        return bound, replace(proof, bound=bound).on_integers(program.integer)

    def _repaired(self, program: Program, duals: Floats) -> Floats:
        """Moved until no column gains that nothing limits, such as a stock carried round the year.

        This is component averaging (Censor, Gordon and Gordon 2001).
        """
        rows, entries = self._their_rows, self._their_entries
        own, cost = duals[rows], program.cost[self._endless]
        least = np.where(np.isinf(program.row_upper[rows]), 0, -np.inf)
        most = np.where(np.isinf(program.row_lower[rows]), 0, np.inf)
        for _ in range(_REPAIRS):
            reduced_cost = cost - entries @ own
            excess = reduced_cost - reduced_cost.clip(*self._allowed)
            if not len(wrong := np.flatnonzero(excess)):
                break
            part = entries[wrong]
            weight = part.power(2) @ np.bincount(part.indices, minlength=len(rows))
            steps = _OVERSHOOT * excess[wrong] / np.where(weight > 0, weight, np.inf)
            own = (own + part.T @ steps).clip(least, most)
        duals[rows] = own
        return duals
