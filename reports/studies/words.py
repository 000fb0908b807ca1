"""Phrases and notes that the studies share."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from panicum.common.wording import percent, rule_names, things_built, usd_short
from panicum.data.chain import Chain
from panicum.models.design import Design
from panicum.reports.story import gap_share
from panicum.results.result import Result


def between(low: float, high: float, show: Callable[[float], str]) -> str:
    """A range, either end of which may be infinite."""
    if not math.isfinite(high):
        return f"at least {show(low)}" if math.isfinite(low) else "not known"
    if not math.isfinite(low):
        return f"at most {show(high)}"
    return show(low) if show(low) == show(high) else f"{show(low)} to {show(high)}"


def built(design: Design | None, chain: Chain) -> str:
    if design is None:
        return "no design"
    depots, biorefineries, links = map(len, design.rows())
    return things_built(depots, biorefineries, links, chain.link_noun)


def gap_of(result: Result) -> str:
    """As a share of the saving or profit, or else of the cost, or else in money."""
    if result.upper_bound_usd is None or result.lower_bound_usd is None:
        return "not known"
    if share := gap_share(result):
        return f"{percent(share[0])} of the {share[1]}"
    if result.upper_bound_usd:
        return f"{percent(result.gap)} of the cost"
    return usd_short(abs(result.lower_bound_usd))


def about_risk(chain: Chain, subject: str) -> list[str]:
    """A sentence that says what is minimised, if that is more than the expected cost."""
    weight, level = chain.risk.cvar_weight, chain.risk.cvar_level
    if not weight:
        return []
    return [
        f"{subject} the objective with risk: {1 - weight:g} times the expected cost plus "
        f"{weight:g} times CVaR, the mean cost of the worst {100 * (1 - level):g}% of outcomes."
    ]


def about_costs(chain: Chain, settings: Mapping[str, Any]) -> list[str]:
    """Sentences that say where a cost is minus a profit, and which rules a solve added."""
    sentences = []
    if not chain.has_demand:
        sentences.append(
            "The case states no demand, so cost is minus the profit: a cost below 0 is a gain."
        )
    if names := rule_names(settings):
        sentences.append(
            f"Costs include the rules added by {names}, and only designs that meet them count."
        )
    return sentences
