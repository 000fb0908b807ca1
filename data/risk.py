"""A case's objective, from the costs of its scenarios."""

import numpy as np
from numpy.typing import ArrayLike

from panicum.common.risk import RiskMeasure
from panicum.data.schema.sections import Risk


def objective_usd(costs_usd: ArrayLike, probabilities: ArrayLike, risk: Risk) -> float:
    """Expected cost, blended with CVaR: the mean of the worst 1 - cvar_level of the probability."""
    measure = RiskMeasure(np.asarray(probabilities, float), risk.cvar_weight, risk.cvar_level)
    return measure.objective(np.asarray(costs_usd, float))
