"""Proofs by weak duality. They hold whatever solver gave the duals, and in any units.

For duals y of the right signs, no solution costs less than y . b plus the least that each column's
reduced cost, c - y A, can come to over its range (Neumaier and Shcherbina 2004). Only ranges that
the program states or implies are used.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.matrix.propagation import implied_bounds

# A sum that is this small a share of its own terms has no sign in floating point, and counts as 0.
ROUND_OFF = 2.0**-46
_PASSES, _REPAIRS = 20, 8
_CANCELLED = 1e-6  # A repair that leaves this share of a dual meant to leave none.


@dataclass(frozen=True)
class Plane:
    """With the first stage at x, the cost is at least constant + slopes . x."""

    constant: float
    slopes: Floats

    @staticmethod
    def sum(planes: "Sequence[Plane | None]", weights: Floats) -> "Plane | None":
        known = [plane for plane in planes if plane is not None]
        if len(known) < len(planes):
            return None
        constants, slopes = [p.constant for p in known], [p.slopes for p in known]
        return Plane(float(weights @ constants), weights @ slopes)

    def at(self, first_stage: Floats) -> float:
        return float(self.constant + self.slopes @ first_stage)

    def least_within(self, lower: Floats, upper: Floats) -> float:
        sloped = np.flatnonzero(self.slopes)
        ends = np.where(self.slopes[sloped] > 0, lower[sloped], upper[sloped])
        return float(self.constant + self.slopes[sloped] @ ends)


@dataclass(frozen=True)
class DualBound:
    """No solution costs less than `bound`, which is -inf if the duals prove nothing."""

    bound: float
    duals: Floats
    reduced_cost: Floats
    ends: Floats  # where each column stands in the bound

    def plane(self, columns: slice) -> tuple[float, Floats]:
        """Wherever these first-stage columns are put, the cost is at least constant + slopes . x.

        A column that was not fixed must stay within its bounds.
        """
        slopes = self.reduced_cost[columns].copy()
        return self.bound - float(slopes @ self.ends[columns]), slopes

    def on_integers(self, is_integer: Mask) -> Plane | None:
        """The plane, with the continuous decisions left where they stand in the bound."""
        if not math.isfinite(self.bound):
            return None
        first = slice(len(is_integer))
        slopes = self.reduced_cost[first] * is_integer
        return Plane(self.bound - float(slopes @ self.ends[first]), slopes)


def with_usable_signs(program: Program, duals: Floats) -> Floats:
    """Without the duals that press on a side which their row does not have."""
    return np.where(np.isinf(np.where(duals > 0, program.row_lower, program.row_upper)), 0, duals)


def dual_bound(program: Program, duals: Floats, reduced_cost: Floats | None = None) -> DualBound:
    """What duals of usable signs prove. A caller that has their reduced costs may give them.

    A column that would gain without end gets the range that the rows imply. If there is none, the
    duals are repaired, and if that fails there is no bound.
    """
    if reduced_cost is None:
        reduced_cost = program.cost - program.matrix.T @ duals
    if _gains_endlessly(program, reduced_cost).any():
        reduced_cost = _without_round_off(program, duals, reduced_cost)
    if (gaining := _gains_endlessly(program, reduced_cost)).any():  # Their own rows often suffice.
        program = _with_implied_ranges(program, np.flatnonzero(abs(program.matrix) @ gaining), 1)
    if _gains_endlessly(program, reduced_cost).any():
        program = _with_implied_ranges(program, np.arange(len(duals)), _PASSES)
    if _gains_endlessly(program, reduced_cost).any():
        duals, reduced_cost = _repaired(program, duals, reduced_cost)
    used = duals != 0
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    ends = np.where(reduced_cost > 0, program.lower, program.upper)
    ends[reduced_cost == 0] = 0
    terms = np.r_[program.offset, duals[used] * sides[used], reduced_cost * ends]
    if not np.isfinite(terms).all():
        return DualBound(-math.inf, duals, reduced_cost, np.zeros(len(ends)))
    return DualBound(float(terms.sum() - ROUND_OFF * abs(terms).sum()), duals, reduced_cost, ends)


def _gains_endlessly(program: Program, reduced_cost: Floats) -> Mask:
    return np.isinf(np.where(reduced_cost > 0, program.lower, program.upper)) & (reduced_cost != 0)


def _term_sizes(program: Program, duals: Floats) -> Floats:
    return abs(program.cost) + abs(program.matrix).T @ abs(duals)


def _without_round_off(program: Program, duals: Floats, reduced_cost: Floats) -> Floats:
    return np.where(abs(reduced_cost) <= ROUND_OFF * _term_sizes(program, duals), 0, reduced_cost)


def _with_implied_ranges(program: Program, rows: Indices, passes: int) -> Program:
    """They owe nothing to a first stage that is fixed, since a cut carries the bound to others."""
    is_fixed = program.lower == program.upper
    is_fixed[program.first_stage :] = False
    freed = replace(
        program,
        matrix=program.matrix[rows],
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
        lower=np.where(is_fixed, -np.inf, program.lower),
        upper=np.where(is_fixed, np.inf, program.upper),
    )
    return program.with_ranges(*implied_bounds(freed, passes=passes))


def _repaired(program: Program, duals: Floats, reduced_cost: Floats) -> tuple[Floats, Floats]:
    """Move each dual by the least share of itself that takes the endless gains to zero."""
    from scipy.sparse.linalg import lsqr  # It is seldom needed, and slow to import.

    by_column, tight = program.matrix.T.tocsr(), np.zeros(len(reduced_cost), bool)
    is_endless = np.isinf(program.lower) | np.isinf(program.upper)
    for _ in range(_REPAIRS):
        if not (gaining := _gains_endlessly(program, reduced_cost)).any():
            break
        tight |= gaining | (is_endless & (reduced_cost == 0))
        sizes = _term_sizes(program, duals)
        columns = np.flatnonzero(tight & (sizes > 0))
        shares = sparse.diags_array(1 / sizes[columns]) @ by_column[columns].multiply(duals)
        wanted = reduced_cost[columns] / sizes[columns]
        kept = 1 + lsqr(shares, wanted, atol=1e-12, btol=1e-12, conlim=0, iter_lim=200)[0]
        duals = with_usable_signs(program, duals * np.where(abs(kept) < _CANCELLED, 0, kept))
        reduced_cost = _without_round_off(program, duals, program.cost - by_column @ duals)
    return duals, reduced_cost


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Farkas's lemma: with no costs at all, these duals still give a bound above zero."""
    if not np.isfinite(ray).all() or not ray.any():
        return False
    costless = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
    return dual_bound(costless, with_usable_signs(program, ray / abs(ray).max())).bound > 0


def proves_unbounded(program: Program, ray: Floats) -> bool:
    """Whether the cost falls along this direction, and no bound or row ever stops it."""
    ray = np.where(np.isinf(np.where(ray > 0, program.upper, program.lower)), ray, 0)
    drift = program.matrix @ ray
    is_stopped = np.isfinite(np.where(drift > 0, program.row_upper, program.row_lower))
    is_stopped &= abs(drift) > ROUND_OFF * (abs(program.matrix) @ abs(ray))
    falls = program.cost @ ray < -ROUND_OFF * (abs(program.cost) @ abs(ray))
    return bool(falls and not is_stopped.any())
