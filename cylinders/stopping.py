"""When a run's bounds are close enough for it to stop."""

import math
from dataclasses import dataclass, replace
from typing import Self

DEFAULT_GAP, DEFAULT_SAVING_GAP = 0.001, 0.02
ROUND_OFF = 1e-9  # a gap this small counts as closed
LEAST_SAVING_GAP = 1e-6  # of the cost, so that a run can end when there is nothing to save


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Each of the two gaps must be met, unless it is None.

    `gap` is a share of the cost. That says little where most of the cost is a constant, so
    `saving_gap` is a share of the distance from `reference_cost`, the cost of doing nothing.
    """

    gap: float | None
    saving_gap: float | None = None
    reference_cost: float = 0.0

    def tolerance(self, cost: float) -> float:
        """How far below a design's cost a lower bound may be, once the run can stop."""
        limits = []
        if self.gap is not None:
            limits.append(max(self.gap, ROUND_OFF) * abs(cost))
        if self.saving_gap is not None:
            saving = abs(self.reference_cost - cost)
            limits.append(max(LEAST_SAVING_GAP * abs(cost), self.saving_gap * saving))
        return min(limits)

    def is_closed(self, lower: float, upper: float) -> bool:
        return math.isfinite(upper) and upper - lower <= self.tolerance(upper)

    def gap_at(self, cost: float, least_gap: float = ROUND_OFF) -> float:
        """The tolerance as a share of the cost, from which inner solves take their precision.

        `cost` is an estimate of the optimum. While there is none, the answer is the finest that
        the rule can ask for. `least_gap` raises `gap`, and leaves the saving gap as it is.
        """
        limits = [] if self.gap is None else [max(self.gap, least_gap)]
        if self.saving_gap is not None:
            saving = abs(self.reference_cost - cost) if math.isfinite(cost) else 0
            share = min(saving / abs(cost), 1) if cost else 1
            limits.append(max(LEAST_SAVING_GAP, self.saving_gap * share))
        return min(limits)

    def in_units_of(self, money_unit: float) -> Self:
        return replace(self, reference_cost=self.reference_cost / money_unit)
