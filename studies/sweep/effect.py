"""Whether a key has any effect, or is overridden before it reaches the model."""

from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.scenario import Floats, ScenarioSet

_MAP_ONLY = ["latitude", "longitude"]  # The distances that follow from them are in the links.


def modelled_numbers(case: Case, scenarios: ScenarioSet) -> Floats:
    """The numbers that the model reads, without those that others replace."""
    chain, drawn = case.chain, scenarios
    legs = chain.modes[["origin", "destination"]].drop_duplicates().to_numpy().tolist()
    sections: list[Any] = [chain.limits, chain.storage, chain.emissions, chain.risk]
    if chain.quality and ["county", "biorefinery"] in legs:  # Each depot has its own keys.
        sections.append(chain.quality)

    # A scenario gives the supply, and the table only how that is shared among the steps.
    offered_t = chain.supply.groupby(["county", "feedstock"])["dry_supply_t"]
    step_shares = (chain.supply["dry_supply_t"] / offered_t.transform("sum")).fillna(1)
    # A price and its factor reach the model as one number.
    factors = pd.DataFrame(drawn.price_factor, columns=chain.products.index)
    prices_usd = [
        factors[table[product]] * table["price_usd"].to_numpy()
        for table, product in ((chain.products, "id"), (chain.markets, "product"))
    ]
    tables = [
        chain.feedstocks.drop(columns=["moisture", "ash"]),
        chain.supply.assign(dry_supply_t=step_shares),
        chain.technologies.drop(columns="processing_usd_per_t"),  # Each plant has its own.
        chain.products.drop(columns="price_usd"),
        chain.markets.drop(columns=["price_usd", *_MAP_ONLY]),
        *(sites.drop(columns=_MAP_ONLY) for sites in (chain.depots, chain.biorefineries)),
        *(chain.leg(*ends) for ends in legs),
        *(chain.yields, chain.seasons, chain.harvests),
    ]
    parts = [
        *map(astuple, sections),
        *(table.select_dtypes("number") for table in tables),
        *prices_usd,
        *(getattr(drawn, n) for n in ("probabilities", *drawn.ARRAYS) if n != "price_factor"),
    ]
    return np.concatenate([np.array(part, float).ravel() for part in parts])


def are_same(first: Floats, second: Floats) -> bool:
    return len(first) == len(second) and np.allclose(first, second, 1e-13, 0, equal_nan=True)
