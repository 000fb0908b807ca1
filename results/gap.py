"""How far apart two bounds are."""

BOUND_TOLERANCE = 1e-6  # relative; what a solver's own tolerances can explain


def relative_gap(lower_usd: float | None, upper_usd: float | None) -> float | None:
    """None until both bounds are known, and for a gap below an upper bound of zero."""
    if lower_usd is None or upper_usd is None:
        return None
    if upper_usd == 0:
        return 0.0 if lower_usd >= 0 else None
    return max(upper_usd - lower_usd, 0.0) / abs(upper_usd)


def bounds_cross(lower_usd: float | None, upper_usd: float | None) -> bool:
    """Whether the lower bound is so far above the upper that one of them must be false."""
    if lower_usd is None or upper_usd is None:
        return False
    return lower_usd > upper_usd + BOUND_TOLERANCE * max(abs(upper_usd), 1)
