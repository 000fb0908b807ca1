"""The objective over all scenarios: a blend of expected cost and CVaR."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class RiskMeasure:
    probabilities: NDArray[np.float64]
    cvar_weight: float
    cvar_level: float

    @property
    def is_averse(self) -> bool:
        """At level 0 the tail is everything, and CVaR is the mean."""
        return self.cvar_weight > 0 and self.cvar_level > 0

    def adjusted_probabilities(self, costs: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probabilities under which the mean of these costs is the objective.

        For any other costs, the mean under them is at most the objective. Lower bounds rest
        on that.
        """
        worst_first = np.argsort(-costs, kind="stable")
        tail = 1 - self.cvar_level
        reached = np.minimum(np.cumsum(self.probabilities[worst_first]), tail)
        in_tail = np.empty(len(costs))
        in_tail[worst_first] = np.diff(reached, prepend=0) / tail
        return (1 - self.cvar_weight) * self.probabilities + self.cvar_weight * in_tail

    def objective(self, costs: NDArray[np.float64]) -> float:
        return float(self.adjusted_probabilities(costs) @ costs)
