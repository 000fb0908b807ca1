"""No uncertainty: the year that the case's tables describe."""

from panicum.data.case import Case
from panicum.scenario_creators import marginals
from panicum.scenario_creators.source import Source


def prepare(case: Case) -> Source:
    """The tables' own values: one scenario, or `count` of them if prices are uncertain."""
    return Source(
        lambda index, rng: marginals.harvest(case, marginals.MOISTURE[1], marginals.ASH[1]),
        None if case.scenarios.has_uncertain_prices else ["typical"],
    )
