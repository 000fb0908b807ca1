"""A few scenarios to stand for all."""

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices


def stratified(
    problem: Problem, costs: Floats | None, size: int, rng: np.random.Generator | None
) -> dict[int, Indices]:
    """Strata of like cost, or else of like size, each under one of its more typical scenarios.

    The widest is split first, so that a few dear years are not lost among the many. Without `rng`,
    each stratum's most typical scenario is taken.
    """
    key = problem.sizes if costs is None or np.ptp(costs) == 0 else costs
    probabilities = problem.risk.probabilities + 1e-12

    def deviations(stratum: Indices) -> Floats:
        return key[stratum] - np.average(key[stratum], weights=probabilities[stratum])

    def spread(stratum: Indices) -> tuple[bool, float, int]:
        return (
            len(stratum) > 1,
            float(probabilities[stratum] @ abs(deviations(stratum))),
            len(stratum),
        )

    strata = [np.argsort(key, kind="stable")]
    while len(strata) < min(size, len(problem)):
        widest = strata.pop(max(range(len(strata)), key=lambda place: spread(strata[place])))
        low = int((deviations(widest) < 0).sum())
        strata += np.split(widest, [low if 0 < low < len(widest) else len(widest) // 2])
    sample = {}
    for stratum in strata:
        typical = stratum[np.argsort(abs(deviations(stratum)), kind="stable")]
        sample[
            int(typical[0] if rng is None else rng.choice(typical[: (len(typical) + 1) // 2]))
        ] = stratum
    return sample
