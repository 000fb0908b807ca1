"""The numbers of the model that differ by scenario."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.scenario import ChainScenarios, Floats
from panicum.models.members import keys_of
from panicum.models.network import Network
from panicum.models.quality import quality_usd_per_wet_t

Values = dict[str, Floats]
# The index of each parameter, and a function from a scenario's number to their values in order.
Parameters = tuple[dict[str, list[Any]], Callable[[int], Values]]


def scenario_parameters(network: Network, scenarios: ChainScenarios) -> Parameters:
    sources = network.sources
    cells = sources["county_row"].to_numpy(), sources["crop_column"].to_numpy()
    handled = _handled(network)
    keys, source = network.handling.loc[handled["handling"]], handled["source"].to_numpy(int)
    factors = ("price_factor", "demand_factor", "depot_available", "biorefinery_available")

    def values(index: int) -> Values:
        moisture, ash = scenarios.moisture[index][cells], scenarios.ash[index][cells]
        supply_t = scenarios.dry_supply_t[index][cells]
        return {
            "dry_share": 1 - moisture,
            "wet_supply_t": supply_t / (1 - moisture),  # Eq. (33)
            "dry_supply_t": np.array([supply_t.sum()]),
            "quality_usd_per_t": quality_usd_per_wet_t(keys, moisture[source], ash[source]),
            **{name: getattr(scenarios, name)[index] for name in factors},
        }

    indices = {
        "dry_share": keys_of(sources, "county", "crop"),
        "wet_supply_t": keys_of(sources, "county", "crop"),
        "dry_supply_t": ["all"],
        "quality_usd_per_t": keys_of(handled, "county", "crop", "handling"),
        **{name: scenarios.ids[name].tolist() for name in factors},
    }
    return indices, values


def _handled(network: Network) -> pd.DataFrame:
    """Each source, with each set of [quality] keys under which it can be handled."""
    columns = ["county", "crop", "handling", "source"]
    hauls = pd.concat([network.collections[columns], network.direct_hauls[columns]])
    return hauls.drop_duplicates() if network.chain.quality else hauls.head(0)
