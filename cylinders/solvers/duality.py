"""Proofs from an LP's duals, by weak duality. They hold whatever solver gave the duals."""

import math
from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.propagation import implied_bounds

_DUAL_TOLERANCE = 1e-6  # what a solver may leave on a column without a bound, in scaled units
_REACH = 16  # how far it is taken to move if no row limits it either; its scaled range is about 1
_NOISE = 1e-12
_ROUND_OFF = 4e-16


def with_usable_signs(program: Program, duals: Floats) -> Floats:
    """Without the duals that press on a side which their row does not have."""
    return np.where(np.isinf(np.where(duals > 0, program.row_lower, program.row_upper)), 0, duals)


def dual_bound(
    program: Program, duals: Floats, reduced_cost: Floats, values: Floats
) -> tuple[float, Floats]:
    """No solution costs less; and where each column stands in that bound.

    `values` is the solution that came with the duals.
    """
    used, costed = duals != 0, reduced_cost != 0
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    ends = np.where(reduced_cost > 0, program.lower, program.upper)
    endless = np.isinf(ends) & costed
    if (left := abs(reduced_cost[endless]).max(initial=0)) > _DUAL_TOLERANCE:
        return -math.inf, values
    if left > _NOISE:
        ends[endless] = _implied_ends(program, reduced_cost)[endless]
    far = values - np.sign(reduced_cost) * np.maximum(abs(values), _REACH)
    ends = np.where(np.isinf(ends), far, ends)
    terms = np.r_[program.offset, duals[used] * sides[used], reduced_cost[costed] * ends[costed]]
    if not np.isfinite(terms).all():
        return -math.inf, values
    return float(terms.sum() - _ROUND_OFF * abs(terms).sum()), ends


def _implied_ends(program: Program, reduced_cost: Floats) -> Floats:
    """They hold for any first stage, since cuts carry the bound to other designs."""
    is_first = np.arange(len(program.cost)) < program.first_stage
    lower, upper = (
        np.where(is_first, -np.inf, program.lower),
        np.where(is_first, np.inf, program.upper),
    )
    return np.where(reduced_cost > 0, *implied_bounds(replace(program, lower=lower, upper=upper)))


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Farkas's lemma: with no costs at all, these duals still give a bound above zero."""
    if not np.isfinite(ray).all() or not ray.any():
        return False
    duals = with_usable_signs(program, ray / abs(ray).max())
    nearest_zero = np.clip(0, program.lower, program.upper)
    reduced_cost = -(program.matrix.T @ duals)
    return dual_bound(replace(program, offset=0.0), duals, reduced_cost, nearest_zero)[0] > 0
