"""Supply and storage: what is bought in each county, step by step up its price, and kept there."""

from itertools import chain

import pyomo.environ as pyo

from panicum.models.network import Network, keys_of
from panicum.models.schema import COUNTY_STOCK, HARVESTED, PURCHASED
from panicum.models.sparse import Model, Relation, Sums, index_set, indexed, sum_by, sum_product


def add_variables(m: Model, network: Network) -> None:
    m.sources = index_set(network.sources, "county", "feedstock")
    m.dry_share = pyo.Param(m.sources, mutable=True, doc="1 - e")
    m.wet_supply_t = pyo.Param(m.sources, mutable=True, doc="S / (1 - e), of all steps: Eq. (33)")
    m.dry_supply_t = pyo.Param(mutable=True, doc="S, of all sources")

    m.county_stores = index_set(network.county_stores, *COUNTY_STOCK.index)
    m.supply_steps = index_set(network.offers, *PURCHASED.index)
    m.harvest_steps = index_set(network.harvests, *HARVESTED.index)
    m.county_stock_wet_t = pyo.Var(m.county_stores, domain=pyo.NonNegativeReals, doc="I")
    m.harvested_wet_t = pyo.Var(m.harvest_steps, domain=pyo.NonNegativeReals, doc="H")


def add_constraints(m: Model, network: Network) -> None:
    offered_share = indexed(m.supply_steps, network.offers["offered_share"])
    hauls = chain(m.collected_wet_t.items(), m.direct_wet_t.items())
    hauled_t = sum_by(((i, f, t), x) for (i, _, a, f, t), x in hauls)
    harvested_t = sum_by(((i, f, t), x) for (i, f, h, t), x in m.harvested_wet_t.items())
    stock_t = Sums(m.county_stock_wet_t.items())
    carried = keys_of(network.county_stores, "next_season", "share_left")
    carried_over_t = Sums(
        ((i, f, next_t), share_left * stock_t[i, f, t])
        for (i, f, t), (next_t, share_left) in zip(m.county_stores, carried, strict=True)
    )

    # With one price and no storage there is no H: what is hauled away is what was bought.
    bought_t = {(i, f, h, t): hauled_t[i, f, t] for i, f, h, t in m.supply_steps}
    bought_t |= m.harvested_wet_t.items()

    @m.Constraint(m.supply_steps, doc="Eqs. (2) and (33)")
    def county_supply(m: Model, i: str, f: str, h: int, t: str) -> Relation:
        return bought_t[i, f, h, t] <= offered_share[i, f, h, t] * m.wet_supply_t[i, f]

    @m.Constraint(list(harvested_t | stock_t))
    def county_balance(m: Model, i: str, f: str, t: str) -> Relation:
        arriving_t = harvested_t[i, f, t] + carried_over_t[i, f, t]
        return arriving_t == hauled_t[i, f, t] + stock_t[i, f, t]

    @m.Expression(m.supply_steps)
    def purchased_t(m: Model, i: str, f: str, h: int, t: str) -> Relation:
        return m.dry_share[i, f] * bought_t[i, f, h, t]


def add_costs(m: Model, network: Network, usd: dict[str, Sums], co2e_t: dict[str, Sums]) -> None:
    offers, feedstock = network.offers, network.offers["feedstock"]
    usd["biomass"] += sum_product(offers["price_usd_per_dry_t"], m.purchased_t, feedstock)  # (27)
    co2e_t["biomass"] += sum_product(offers["co2e_kg_per_dry_t"] / 1000, m.purchased_t, feedstock)

    dry_stock_t = {
        (i, f, t): m.dry_share[i, f] * x for (i, f, t), x in m.county_stock_wet_t.items()
    }
    usd["county_storage"] += sum_product(network.county_stores["usd_per_t"], dry_stock_t)
