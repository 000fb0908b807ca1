"""Depots, which take wet biomass in, may keep it, and pass it on dry."""

import pyomo.environ as pyo

from panicum.models.network import Network, keys_of
from panicum.models.schema import DEPOT_STOCK, OPEN_DEPOT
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
    depots = network.depots
    m.depots = pyo.Set(initialize=network.chain.depot_ids.tolist(), dimen=1)
    m.depot_options = index_set(depots, *OPEN_DEPOT.index)
    m.depot_stores = index_set(network.depot_stores, *DEPOT_STOCK.index)
    m.depot_available = pyo.Param(m.depots, mutable=True, doc="alpha")

    m.open_depot = binary_decision(depots, OPEN_DEPOT.index, (depots["size"] != "").any())  # W
    m.depot_stock_t = pyo.Var(m.depot_stores, domain=pyo.NonNegativeReals, doc="J")


def add_constraints(m: Model, network: Network) -> None:
    sizes = network.depots.groupby("depot", sort=False)["size"].agg(list).to_dict()
    open_depot = indexed(m.depot_options, m.open_depot.values())
    capacity_t = indexed(m.depot_options, network.depots["capacity_t"])
    storage_t = indexed(m.depot_options, network.depots["storage_t"])
    year_share = network.year_shares

    @m.Constraint(m.depots)
    def one_depot_size(m: Model, j: str) -> Relation:
        if len(sizes[j]) == 1:
            return pyo.Constraint.Skip
        return sum(open_depot[j, z] for z in sizes[j]) <= 1

    intake_t = sum_by(((j, t), x) for (i, j, a, f, t), x in m.collected_wet_t.items())

    @m.Constraint(list(intake_t), doc="Eq. (3)")
    def depot_capacity(m: Model, j: str, t: str) -> Relation:
        built_t = sum(capacity_t[j, z] * open_depot[j, z] for z in sizes[j])
        return intake_t[j, t] <= year_share[t] * m.depot_available[j] * built_t

    kept_t = sum_by(((j, t), x) for (j, f, t), x in m.depot_stock_t.items())

    @m.Constraint(list(kept_t))
    def depot_storage(m: Model, j: str, t: str) -> Relation:
        return kept_t[j, t] <= sum(storage_t[j, z] * open_depot[j, z] for z in sizes[j])

    dried_t = sum_by(
        ((j, f, t), m.dry_share[i, f] * x) for (i, j, a, f, t), x in m.collected_wet_t.items()
    )
    shipped_t = sum_by(((j, f, t), y) for (j, k, a, f, t), y in m.shipped_t.items())
    stock_t = Sums(m.depot_stock_t.items())
    carried = keys_of(network.depot_stores, "next_season", "share_left")
    carried_over_t = Sums(
        ((j, f, next_t), share_left * stock_t[j, f, t])
        for (j, f, t), (next_t, share_left) in zip(m.depot_stores, carried, strict=True)
    )

    @m.Constraint(list(dried_t | stock_t | shipped_t), doc="Eq. (6)")
    def depot_balance(m: Model, j: str, f: str, t: str) -> Relation:
        return dried_t[j, f, t] + carried_over_t[j, f, t] == shipped_t[j, f, t] + stock_t[j, f, t]


def add_costs(m: Model, network: Network, usd: dict[str, Sums], co2e_t: dict[str, Sums]) -> None:
    usd["depots"] += sum_product(network.depots["annual_cost_usd"], m.open_depot)
    usd["depot_storage"] += sum_product(network.depot_stores["usd_per_t"], m.depot_stock_t)
