"""Who leads a contest, and what is too close to call. A low score is better, and NaN is none."""

import math

from panicum.studies.compare.contender import Contender
from panicum.studies.study import round_off_usd

# Runs on parallel ranks vary by this much from one time to the next.
TIE_SHARE, TIE_SECONDS = 0.1, 1.0


def ranked(scores: dict[Contender, float]) -> list[Contender]:
    """Those that have a score, the lowest first."""
    return sorted((run for run in scores if not math.isnan(scores[run])), key=scores.__getitem__)


def leaders(
    scores: dict[Contender, float], ties: float, never_ties: float = math.inf
) -> tuple[Contender, ...]:
    """Those that tie with the lowest score; none if all do.

    A tie is a share of the score, kept between `ties` and `never_ties`.
    """
    order = ranked(scores)
    level = tuple(
        run
        for run, score in scores.items()
        if run in order
        and score - scores[order[0]] <= max(ties, min(never_ties, TIE_SHARE * score))
    )
    return () if len(level) == len(scores) else level


def nearest(
    apart_usd: dict[Contender, float], gap: float, cost_usd: float
) -> tuple[Contender, ...]:
    """No run tries for less than the gap, so all that is within it ties."""
    floored = {run: max(apart, gap * abs(cost_usd)) for run, apart in apart_usd.items()}
    return leaders(floored, round_off_usd(cost_usd), gap * abs(cost_usd))
