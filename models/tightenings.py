"""Valid inequalities and reductions, which bring the LP relaxation close to the optimum.

Each applies only where its own condition holds, and docs/model.md proves it. They follow
from the model's rows, and so hold under any rule. The letters are those of blocks/.

docs/model.md proves each, without rules and with them.
"""

from collections import defaultdict
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from panicum.cylinders.matrix.program import Indices, Mask
from panicum.models.network import Network, keys_of
from panicum.models.rule_effect import RuleTerms
from panicum.models.sparse import Model, Relation, Sums, index_set, indexed, sum_by

LAZY_ROWS = (  # They seldom bind.
    *("depot_output", "yearly_load", "load_needs_plant"),
    *("cheap_haul_needs_depot", "cheap_haul_needs_site"),
)
_MOST_RISES = 3  # of a supply curve, since each adds a row for every haul


def cap_loads(m: Model, network: Network) -> None:
    """A link carries no more than its depot can put out in a year. This implies Eq. (5)."""
    # Links of one capacity from one depot share a parameter: a large case has few of these.
    m.load_kinds = index_set(network.load_kinds, "depot", "capacity_t", "year_share")
    m.largest_load_t = pyo.Param(m.load_kinds, mutable=True, doc="min(tau Q, L)")

    capacity_t, year_share = network.link_capacities_t(), network.year_shares
    run_train = indexed(capacity_t, m.run_train.values())
    load_t = indexed(m.link_seasons, (row.expr.arg(0) for row in m.train_capacity.values()))
    largest_t = {kind: m.largest_load_t[kind] for kind in m.load_kinds}

    @m.Constraint(m.link_seasons)
    def train_load(m: Model, j: str, k: str, a: str, t: str) -> Relation:
        most_t = largest_t[j, capacity_t[j, k, a], year_share[t]]
        return load_t[j, k, a, t] <= most_t * run_train[j, k, a]

    seasonal_loads = load_t.items() if len(year_share) > 1 else ()
    yearly_t = sum_by(((j, k, a), load) for (j, k, a, t), load in seasonal_loads)

    @m.Constraint(list(yearly_t))
    def yearly_load(m: Model, j: str, k: str, a: str) -> Relation:
        most_t = largest_t[j, capacity_t[j, k, a], network.whole_year]
        return yearly_t[j, k, a] <= most_t * run_train[j, k, a]


def add(m: Model, network: Network) -> None:
    """All but `cap_loads`, whose rows stand beside Eq. (5)."""
    m.size_output_t = pyo.Param(m.depot_options, mutable=True, doc="L of a size")
    m.largest_output_t = pyo.Param(m.depots, mutable=True, doc="L of a depot")
    m.last_load_t = pyo.Param(m.plant_options, mutable=True, doc="r")
    m.base_intake_t = pyo.Param(m.plant_options, mutable=True, doc="q - m r")

    _link_hauls(m, network)
    _cap_depot_output_and_intake(m, network)


def plants_at(m: Model) -> Sums:
    """How many plants are built at each site."""
    return sum_by((k, built) for (k, *_), built in m.open_biorefinery.items())


def plants_taking(m: Model, network: Network) -> Sums:
    """For each site and feedstock, how many plants that take it are built there."""
    taken = defaultdict(list)
    for g, f in keys_of(network.intakes, "technology", "feedstock"):
        taken[g].append(f)
    return sum_by(((k, f), b) for (k, g, *_), b in m.open_biorefinery.items() for f in taken[g])


def _link_hauls(m: Model, network: Network) -> None:
    """Variable upper bounds: a sliver of a site cannot take a source's whole supply.

    Nor can it take all of the cheaper steps: what it hauls beyond its share is bought dearer. Where
    a feedstock may be kept, any season can ship the whole year's, so the year has one row, t = "".
    """
    period, share = {}, {}
    for row in network.in_counties.drop_duplicates(["feedstock", "season"]).itertuples():
        period[row.feedstock, row.season] = t = "" if row.may_be_kept else row.season
        share[row.feedstock, t] = row.whole_harvest if row.may_be_kept else row.harvest_share
    cheaper_share, dearer_t = _split_at_price_rises(m, network, period)

    def with_rises(hauls: Sums) -> list[tuple[Any, ...]]:
        return [(*key, r) for key in hauls for r in range(len(dearer_t.get(key[:3], ())))]

    sizes = zip(m.depot_options, m.open_depot.values(), strict=True)
    depot_built, takers = sum_by((j, w) for (j, z), w in sizes), plants_taking(m, network)
    to_depot_t, to_site_t = (
        sum_by(((i, f, period[f, t], end), x) for (i, end, a, f, t), x in hauls.items())
        for hauls in (m.collected_wet_t, m.direct_wet_t)
    )

    @m.Constraint(list(to_depot_t))
    def haul_needs_depot(m: Model, i: str, f: str, t: str, j: str) -> Relation:
        return to_depot_t[i, f, t, j] <= share[f, t] * m.wet_supply_t[i, f] * depot_built[j]

    @m.Constraint(with_rises(to_depot_t))
    def cheap_haul_needs_depot(m: Model, i: str, f: str, t: str, j: str, r: int) -> Relation:
        cheaper_t = cheaper_share[i, f, t][r] * m.wet_supply_t[i, f]
        return to_depot_t[i, f, t, j] <= cheaper_t * depot_built[j] + dearer_t[i, f, t][r]

    @m.Constraint(list(to_site_t))
    def haul_needs_site(m: Model, i: str, f: str, t: str, k: str) -> Relation:
        return to_site_t[i, f, t, k] <= share[f, t] * m.wet_supply_t[i, f] * takers[k, f]

    @m.Constraint(with_rises(to_site_t))
    def cheap_haul_needs_site(m: Model, i: str, f: str, t: str, k: str, r: int) -> Relation:
        cheaper_t = cheaper_share[i, f, t][r] * m.wet_supply_t[i, f]
        return to_site_t[i, f, t, k] <= cheaper_t * takers[k, f] + dearer_t[i, f, t][r]


def _split_at_price_rises(
    m: Model, network: Network, period: dict[Any, Any]
) -> tuple[dict[Any, list[float]], dict[Any, list[Any]]]:
    """By source and period, at each rise in price: the share below, and what is bought above."""
    curves = defaultdict(list)
    terms = keys_of(network.harvests, "price_usd_per_dry_t", "offered_share")
    for ((i, f, _, t), x), (price, share) in zip(m.harvested_wet_t.items(), terms, strict=True):
        curves[i, f, period[f, t]].append((price, share, x))
    cheaper_share, dearer_t = defaultdict(list), defaultdict(list)
    for source, steps in curves.items():
        for rise in sorted({price for price, _, _ in steps})[1:][:_MOST_RISES]:
            cheaper_share[source].append(sum(share for price, share, _ in steps if price < rise))
            dearer_t[source].append(sum(x for price, _, x in steps if price >= rise))
    return cheaper_share, dearer_t


def _cap_depot_output_and_intake(m: Model, network: Network) -> None:
    output_t = sum_by((j, y) for (j, k, a, f, t), y in m.shipped_t.items())
    sizes = zip(m.depot_options, m.open_depot.values(), strict=True)
    most_output_t = sum_by((j, m.size_output_t[j, z] * w) for (j, z), w in sizes)

    @m.Constraint(list(output_t), doc="It survives averaging over scenarios.")
    def depot_output(m: Model, j: str) -> Relation:
        return output_t[j] <= most_output_t[j]

    free = compress(m.shipment_arcs, network.shipments["is_free"].tolist())
    free_t, plants = sum_by((arc[:2], m.shipped_t[arc]) for arc in free), plants_at(m)

    @m.Constraint(list(free_t), doc="On the links that need no contract")
    def shipment_needs_site(m: Model, j: str, k: str) -> Relation:
        return free_t[j, k] <= m.largest_output_t[j] * plants[k]

    # Magnanti, Mirchandani and Vachani (1993), at sites that are fed by contract alone. A plant
    # that takes 3.3 loads needs 4 links, and each one short costs it the 0.3 at least.
    fed_freely = {k for j, k in free_t} | {k for i, k, a, f, t in m.direct_arcs}
    open_plant = indexed(m.plant_options, m.open_biorefinery.values())
    links = sum_by((k, train) for (j, k, *_), train in m.run_train.items())
    intake_t = sum_by(
        ((k, g, z), u) for (k, g, z, f, t), u in m.converted_t.items() if k not in fed_freely
    )

    @m.Constraint(list(intake_t))
    def residual_capacity(m: Model, k: str, g: str, z: str) -> Relation:
        base_t = m.base_intake_t[k, g, z] * open_plant[k, g, z]
        return intake_t[k, g, z] <= base_t + m.last_load_t[k, g, z] * links[k]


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
