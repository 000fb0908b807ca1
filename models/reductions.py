"""Two reductions that rest on what is worth doing, and so on what the rules have made of that.

docs/tightenings.md proves each, without rules and with them.
"""

from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panicum.cylinders.matrix.program import Indices, Mask
from panicum.models.blocks.conversion import OPEN_BIOREFINERY
from panicum.models.blocks.markets import BURNT, SOLD
from panicum.models.blocks.transport import DELIVERED, RUN_TRAIN, SHIPPED, contracted
from panicum.models.inequalities import takers
from panicum.models.members import Members, Sums
from panicum.models.network import Network

if TYPE_CHECKING:
    from panicum.models.builder import Builder
    from panicum.models.rule_terms import RuleTerms

_LINK = RUN_TRAIN.index


def useful_deliveries(network: Network) -> pd.DataFrame:
    """Without rules: of markets that take any amount on the same terms, the nearest alone."""
    return network.deliveries[_nearest(network) == np.arange(len(network.deliveries))]


def needless_deliveries(b: "Builder", rules: "RuleTerms") -> list[Any]:
    """The variables and rows of each far delivery that no rule prefers to the nearest."""
    delivered, nearest = b[DELIVERED], _nearest(b.network)
    sold_fuel = b[SOLD].where(b[SOLD].rows["product"].isin(b.network.fuels))
    if not rules.ignore([*(b[BURNT] + sold_fuel).amounts, *b.network.fuel_by_route(b)]):
        return []
    is_needless = rules.never_mind(delivered.amounts, [delivered.amounts[i] for i in nearest])
    is_needless &= nearest != np.arange(len(nearest))
    needless = delivered.where(pd.Series(is_needless, delivered.rows.index))
    return [*needless.amounts, *b.network.extras_of(b, needless)]


def _nearest(network: Network) -> Indices:
    """For each delivery, the place of the shortest one that can stand in for it."""
    rows, products = network.deliveries.reset_index(drop=True), network.chain.products
    nearest = np.arange(len(rows))
    # The reader sees to it that a fuel can be sold without limit, at a price of at least 0.
    if (products.loc[network.fuels, "avoided_co2e_kg"] < 0).any():
        return nearest  # A longer haul might pay, by burning what would cost money to sell.
    terms = ["biorefinery", "product", "mode", "usd_per_t", "price_usd"]
    if len(alike := rows[rows["market_demand"].isna()]):
        nearest[alike.index] = alike.groupby(terms, sort=False)["distance_km"].transform("idxmin")
    return nearest


def link_contracts(b: "Builder", can_be_dropped: Mask) -> None:
    """A contract to a site with no plant is never needed, if the rules let it be dropped.

    Any other may be idle, but nothing is shipped on it unless a plant takes it.
    """
    trains, built = b[RUN_TRAIN].by(*_LINK), b[OPEN_BIOREFINERY].by("biorefinery")
    linked = Sums(compress(trains.items(), can_be_dropped))
    b.cap("train_needs_site", linked, {link: built[link[1]] for link in linked})
    if can_be_dropped.all():
        return

    loads, plants = contracted(b[SHIPPED]), takers(b)
    loads = loads.where(
        pd.Series([k not in linked for k in loads.keys(*_LINK)], loads.rows.index, bool)
    )
    sizes = zip(
        loads.keys("depot", "capacity_t", "year_share"),
        loads.keys("biorefinery", "feedstock"),
        strict=True,
    )
    limits_t = [b.parameters["largest_load_t"][kind] * plants[site] for kind, site in sizes]
    b.cap(
        "load_needs_plant",
        loads.by(*SHIPPED.index),
        Members(loads.rows, limits_t).by(*SHIPPED.index),
    )
