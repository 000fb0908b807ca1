"""Transport: freight on all four legs, and the links that must be contracted in advance."""

from itertools import compress

import pyomo.environ as pyo

from panicum.models.network import Network
from panicum.models.schema import COLLECTED, DELIVERED, DIRECT, LINK, SHIPPED
from panicum.models.sparse import (
    Model,
    Relation,
    Sums,
    binary_decision,
    index_set,
    indexed,
    sum_by,
    sum_product,
)


def add_variables(m: Model, network: Network) -> None:
    m.collection_arcs = index_set(network.collections, *COLLECTED.index)
    m.direct_arcs = index_set(network.direct_hauls, *DIRECT.index)
    m.shipment_arcs = index_set(network.shipments, *SHIPPED.index)
    m.delivery_arcs = index_set(network.deliveries, *DELIVERED.index)
    m.handled_sources = index_set(network.handled_sources, "county", "feedstock", "handling")
    m.quality_usd_per_t = pyo.Param(m.handled_sources, mutable=True, doc="q: Eqs. (28)-(32)")

    has_modes = network.chain.modes["annual_cost_usd"].count() > 1
    m.run_train = binary_decision(network.trains, LINK, has_modes)  # A
    m.collected_wet_t = pyo.Var(m.collection_arcs, domain=pyo.NonNegativeReals, doc="X")
    m.direct_wet_t = pyo.Var(m.direct_arcs, domain=pyo.NonNegativeReals, doc="X")
    m.shipped_t = pyo.Var(m.shipment_arcs, domain=pyo.NonNegativeReals, doc="Y")
    m.delivered = pyo.Var(m.delivery_arcs, domain=pyo.NonNegativeReals, doc="M")


def add_constraints(m: Model, network: Network) -> None:
    capacity_t, year_share = network.link_capacities_t(), network.year_shares
    run_train = indexed(capacity_t, m.run_train.values())
    contracted = compress(m.shipped_t.items(), (~network.shipments["is_free"]).tolist())
    load_t = sum_by(((j, k, a, t), y) for (j, k, a, f, t), y in contracted)
    m.link_seasons = pyo.SetOf(list(load_t))

    @m.Constraint(m.link_seasons, doc="Eq. (5)")
    def train_capacity(m: Model, j: str, k: str, a: str, t: str) -> Relation:
        return load_t[j, k, a, t] <= year_share[t] * capacity_t[j, k, a] * run_train[j, k, a]


def add_costs(m: Model, network: Network, usd: dict[str, Sums], co2e_t: dict[str, Sums]) -> None:
    trains = network.trains
    usd["contracts"] += sum_product(trains["annual_cost_usd"], m.run_train, trains["mode"])

    hauls = [(network.collections, m.collected_wet_t), (network.direct_hauls, m.direct_wet_t)]
    for arcs, flows in (
        *hauls,
        (network.shipments, m.shipped_t),
        (network.deliveries, m.delivered),
    ):
        tonnes, mode = arcs.get("t_per_unit", 1), arcs["mode"]
        usd["freight"] += sum_product(tonnes * arcs["freight_usd_per_t"], flows, mode)  # (1), (27)
        co2e_t["freight"] += sum_product(tonnes * arcs["freight_co2e_t_per_t"], flows, mode)

    for arcs, flows in hauls if network.chain.quality else ():
        handled = zip(flows.items(), arcs["handling"].tolist(), strict=True)
        usd["quality"] += sum_by(
            ("", m.quality_usd_per_t[i, f, handling] * x)
            for ((i, _, a, f, t), x), handling in handled
        )
