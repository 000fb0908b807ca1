"""Mixed-integer rounding of a feasibility cut (Nemhauser and Wolsey 1990). See docs/methods.md."""

import numpy as np

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.matrix.program import Floats, Mask

_MARGIN = 1e-5  # Rounding magnifies an error, and a design is feasible only to a tolerance.
_LEAST_FRACTION, _LEAST_ENTRY = 0.01, 1e-3
_MOST_STEPS, _MOST_DIVISORS = 100, 20


def rounded(cut: Cut, point: Floats, lower: Floats, upper: Floats, integer: Mask) -> Cut | None:
    """Of the roundings that every design within these bounds keeps, the deepest at the point."""
    used = np.flatnonzero(cut.slopes)
    slopes, is_whole = cut.slopes[used], integer[used]
    # Measured from the end at which it is worst, each column can only help: sizes . steps >= need.
    ends = np.where(slopes < 0, lower[used], upper[used])
    ends = np.where(is_whole, np.where(slopes < 0, np.floor(ends), np.ceil(ends)), ends)
    if not (is_whole.any() and np.isfinite(ends).all()):
        return None
    sizes, steps = abs(slopes), abs(point[used] - ends)
    margin = _MARGIN * (1 + abs(cut.constant) + sizes @ abs(ends))
    if (need := cut.constant + slopes @ ends - margin) <= margin:
        return None

    in_use = np.sort(sizes[is_whole & (steps > 0) & (sizes * _MOST_STEPS > need)])[-_MOST_DIVISORS:]
    divisors = np.unique(np.r_[need, in_use])[:, None]
    whole_need = np.ceil(need / divisors)
    fraction, scaled = need / divisors - (whole_need - 1), sizes / divisors
    entries = np.floor(scaled) + np.minimum(scaled % 1 / fraction, 1)
    entries = np.where(is_whole, np.minimum(entries, whole_need), scaled / fraction)
    entries = np.maximum(entries, _LEAST_ENTRY)
    depth = (whole_need[:, 0] - entries @ steps) / np.linalg.norm(entries, axis=1)
    best = np.where(fraction[:, 0] >= _LEAST_FRACTION, depth, -np.inf).argmax()

    new_slopes = np.zeros(len(point))
    new_slopes[used] = np.sign(slopes) * entries[best]
    return Cut(FEASIBILITY, float(whole_need[best, 0] - new_slopes[used] @ ends), new_slopes)
