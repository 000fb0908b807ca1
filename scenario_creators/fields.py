"""The fields of a Scenario as a format has them: their prices, their checks, and their set."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from panicum.common.text import printable
from panicum.data.case import Case
from panicum.data.format2.advice import alike_scenarios, buyers_risk
from panicum.data.scenario import ChainScenarios, Floats, Scenario, ScenarioSet
from panicum.scenario_creators import prices
from panicum.scenario_creators.checking import complete


class Fields:
    """Those of format 2. format1.py has the others."""

    prepare_prices: Callable[..., prices.Draw] = staticmethod(prices.prepare)

    def __init__(self, case: Case) -> None:
        self.case = case

    def without_unlisted_prices(self, scenario: Scenario) -> Scenario:
        """Of a listed scenario: a price that no table gives stays open to being drawn."""
        rows = self.case.tables()["scenario_markets"]
        listed = set(rows.loc[rows["price_factor"] != 1, "product"])
        kept = {name: factor for name, factor in scenario.price_factor.items() if name in listed}
        return replace(scenario, price_factor=kept)

    def with_prices(
        self, scenario: Scenario, factors: dict[str, float]
    ) -> tuple[Scenario, list[str]]:
        """With those of the drawn factors that the creator left open, and the names of the rest."""
        own = {} if scenario.price_factor is None else scenario.price_factor
        if not factors or not hasattr(own, "items"):
            return scenario, []
        given = [f"the price_factor of {name}" for name in factors if name in own]
        return replace(scenario, price_factor=factors | dict(own.items())), given

    def complete(self, scenario: Scenario) -> dict[str, Any]:
        """Its part of each array of the set. ValueError lists the faults."""
        return complete(self.case.chain, scenario)

    def gather(
        self,
        names: Sequence[str],
        probabilities: Floats,
        origin: dict[str, Any],
        arrays: dict[str, Floats],
    ) -> ScenarioSet:
        drawn = ChainScenarios.of(self.case.chain, names, probabilities, origin, **arrays)
        found = [*buyers_risk(self.case.chain, drawn.varying_products()), *alike_scenarios(drawn)]
        told = (*self.case.notices, *self.case.warnings)
        drawn.origin["notices"] += [text for text in map(printable, found) if text not in told]
        return drawn


def stacked(drawn: Sequence[dict[str, Any]]) -> dict[str, Floats]:
    return {name: np.array([each[name] for each in drawn]) for name in drawn[0]}
