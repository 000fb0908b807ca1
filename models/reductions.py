"""Two reductions that rest on what is worth doing, and so on what the rules have made of that.

docs/model.md proves each, without rules and with them.
"""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from panicum.cylinders.matrix.program import Indices, Mask
from panicum.models.inequalities import plants_at, plants_taking
from panicum.models.network import Network
from panicum.models.rule_effect import RuleTerms
from panicum.models.sparse import Model, Relation


def useful_deliveries(network: Network) -> pd.DataFrame:
    """Without rules: of markets that take any amount on the same terms, the nearest alone."""
    return network.deliveries[_nearest(network) == np.arange(len(network.deliveries))]


def needless_deliveries(m: Model, network: Network, rules: RuleTerms) -> list[Any]:
    """The variable of each far delivery that no rule prefers to the nearest."""
    fuels = set(network.fuels)
    sold_fuel = [x for (k, p), x in m.sold.items() if p in fuels]
    if rules.involve([*m.burnt.values(), *sold_fuel]):
        return []
    delivered, nearest = list(m.delivered.values()), _nearest(network)
    is_needless = rules.allow_shift(delivered, [delivered[i] for i in nearest])
    return list(compress(delivered, is_needless & (nearest != np.arange(len(nearest)))))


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


def link_contracts(m: Model, network: Network, can_be_dropped: Mask) -> list[pyo.Constraint]:
    """A contract to a site with no plant is never needed, if the rules let it be dropped.

    Any other may be idle, but nothing is shipped on it unless a plant takes it. Returns the
    constraints that it adds.
    """
    plants, takers = plants_at(m), plants_taking(m, network)
    capacity_t = {} if can_be_dropped.all() else network.link_capacities_t()
    year_share, may_be_idle = network.year_shares, set(compress(capacity_t, ~can_be_dropped))

    def train_needs_site(m: Model, j: str, k: str, *mode: str) -> Relation:
        return m.run_train[j, k, *mode] <= plants[k]

    def load_needs_plant(m: Model, j: str, k: str, a: str, f: str, t: str) -> Relation:
        largest_t = m.largest_load_t[j, capacity_t[j, k, a], year_share[t]]
        return m.shipped_t[j, k, a, f, t] <= largest_t * takers[k, f]

    links = list(compress(m.run_train, can_be_dropped)) if may_be_idle else m.run_train.index_set()
    loads = [arc for arc in m.shipped_t if arc[:3] in may_be_idle] if may_be_idle else []
    added = []
    for rule, index in ((train_needs_site, links), (load_needs_plant, loads)):
        if len(index):
            added.append(pyo.Constraint(index, rule=rule))
            # The rules have been applied by now, and one may have taken the name.
            m.add_component(unique_component_name(m, rule.__name__), added[-1])
    return added
