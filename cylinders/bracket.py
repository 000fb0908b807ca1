"""The best bounds of a run so far, and how far apart two bounds are."""

import math

from panicum.cylinders.messages import Bound

BOUND_TOLERANCE = 1e-6  # relative; what a solver's own tolerances can explain


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """None until both bounds are known, and for a gap below an upper bound of zero."""
    if lower is None or upper is None:
        return None
    if upper == 0:
        return 0.0 if lower >= 0 else None
    return max(upper - lower, 0.0) / abs(upper)


def bounds_cross(lower: float | None, upper: float | None) -> bool:
    """Whether the lower bound is so far above the upper that one of them must be false."""
    if lower is None or upper is None:
        return False
    return lower > upper + BOUND_TOLERANCE * max(abs(upper), 1)


class Bracket:
    """A spoke's bound that came without proof counts until a design shows it to be false."""

    def __init__(self) -> None:
        self.proved, self.upper = -math.inf, math.inf
        self.claimed: dict[str, float] = {}
        self.refuted: set[str] = set()

    @property
    def lower(self) -> float:
        return max([self.proved, *self.claimed.values()])

    def add(self, bound: Bound) -> bool:
        """Whether it is the best of its side."""
        before = self.lower, self.upper
        if bound.side == "upper":
            self.upper = min(self.upper, bound.value)
        elif bound.is_proved:
            self.proved = max(self.proved, bound.value)
        elif bound.cylinder not in self.refuted:
            known = self.claimed.get(bound.cylinder, -math.inf)
            self.claimed[bound.cylinder] = max(known, bound.value)
        self.refuted |= {name for name, v in self.claimed.items() if bounds_cross(v, self.upper)}
        self.claimed = {name: v for name, v in self.claimed.items() if name not in self.refuted}
        return self.lower > before[0] or self.upper < before[1]
