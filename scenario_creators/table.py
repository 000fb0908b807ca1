"""Scenarios that the case lists itself."""

from dataclasses import replace

import numpy as np

from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.scenario_creators.source import Source


def prepare(case: Case) -> Source:
    """The rows of the case's scenarios.csv."""
    if case.scenario_table is None:
        raise CaseError(
            "creator table reads scenarios.csv, and this case has none. "
            "`panicum scenarios CASE` writes one to start from."
        )
    listed, rows = case.listed_scenarios(), case.scenario_markets
    priced = set(rows.loc[rows["price_factor"] != 1, "product"])

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        """A price that no row changes stays open to being drawn."""
        scenario = listed[index]
        factors = {name: each for name, each in scenario.price_factor.items() if name in priced}
        return replace(scenario, price_factor=factors)

    return Source(draw, listed.names, listed.probabilities)
