"""Scenarios that the case lists itself."""

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.scenario_creators.format1 import fields_of
from panicum.scenario_creators.source import Source


def prepare(case: Case) -> Source:
    """The rows of the case's scenarios.csv."""
    if case.scenario_table is None:
        raise CaseError(
            "creator table reads scenarios.csv, and this case has none. "
            "`panicum scenarios CASE` writes one to start from."
        )
    listed, fields = case.listed_scenarios(), fields_of(case)
    return Source(
        lambda index, _: fields.without_unlisted_prices(listed[index]),
        listed.names,
        listed.probabilities,
    )
