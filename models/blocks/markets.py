"""Markets: each product is delivered, sold at the gate, burnt as fuel or disposed of."""

from collections import defaultdict

import pyomo.environ as pyo

from panicum.models.network import Network, keys_of
from panicum.models.schema import SHORTFALL, SOLD, Floor
from panicum.models.sparse import Model, Relation, Sums, index_set, indexed, sum_by, sum_product


def add_variables(m: Model, network: Network) -> None:
    m.products = pyo.Set(initialize=network.chain.products.index.tolist(), dimen=1)
    m.price_factor = pyo.Param(m.products, mutable=True, doc="P, over the case's own")
    m.demand_factor = pyo.Param(m.products, mutable=True, doc="D, over the case's own")

    m.gate_outputs = index_set(network.gate_sales, *SOLD.index)
    m.fuel_outputs = index_set(network.fuel_uses, *SOLD.index)
    m.waste_outputs = index_set(network.disposals, *SOLD.index)
    m.stated_demands = index_set(network.demands, *SHORTFALL.index)
    m.sold = pyo.Var(m.gate_outputs, domain=pyo.NonNegativeReals, doc="G")
    m.burnt = pyo.Var(m.fuel_outputs, domain=pyo.NonNegativeReals, doc="V")
    m.disposed = pyo.Var(m.waste_outputs, domain=pyo.NonNegativeReals, doc="O")
    m.shortfall = pyo.Var(m.stated_demands, domain=pyo.NonNegativeReals, doc="Pi")


def add_constraints(m: Model, network: Network) -> None:
    _balance_products(m, network)
    _limit_fuel(m, network)
    _meet_demands(m, network)


def _balance_products(m: Model, network: Network) -> None:
    yields = defaultdict(list)
    for g, f, p, per_dry_t in keys_of(
        network.chain.yields, "technology", "feedstock", "product", "per_dry_t"
    ):
        yields[g, f].append((p, per_dry_t))
    made = sum_by(
        ((k, p), per_dry_t * u)
        for (k, g, z, f, t), u in m.converted_t.items()
        for p, per_dry_t in yields[g, f]
    )
    delivered = sum_by(((k, p), x) for (k, n, a, p), x in m.delivered.items())
    sold, burnt, disposed = (Sums(outlet.items()) for outlet in (m.sold, m.burnt, m.disposed))

    @m.Constraint(list(delivered | sold | burnt | disposed | made), doc="Eqs. (7), (8) and (11)")
    def product_balance(m: Model, k: str, p: str) -> Relation:
        return delivered[k, p] + sold[k, p] + burnt[k, p] + disposed[k, p] == made[k, p]


def _limit_fuel(m: Model, network: Network) -> None:
    fuels, arcs = network.fuel_uses, network.deliveries
    saved_usd = sum_product(fuels["fuel_value_usd"], m.burnt, fuels["biorefinery"])
    usd_per_unit = arcs["distance_usd_per_t"] * arcs["t_per_unit"]
    by_distance_usd = sum_product(usd_per_unit, m.delivered, arcs["biorefinery"])

    @m.Constraint(list(saved_usd), doc="Eqs. (12) and (13)")
    def fuel_limit(m: Model, k: str) -> Relation:
        return saved_usd[k] <= by_distance_usd[k]


def _meet_demands(m: Model, network: Network) -> None:
    """A product's own demand has the market "", and all that is delivered or sold meets it."""
    demand = indexed(m.stated_demands, network.demands["demand"])
    min_share = indexed(m.stated_demands, network.demands["min_demand_share"])
    met = (
        sum_by(((p, n), x) for (k, n, a, p), x in m.delivered.items())
        + sum_by(((p, ""), x) for (k, n, a, p), x in m.delivered.items())
        + sum_by(((p, ""), x) for (k, p), x in m.sold.items())
    )

    @m.Constraint(m.stated_demands, doc="Eqs. (9) and (10)")
    def product_demand(m: Model, p: str, n: str) -> Relation:
        return met[p, n] + m.shortfall[p, n] == demand[p, n] * m.demand_factor[p]

    @m.Constraint([key for key in m.stated_demands if min_share[key]])
    def demand_floor(m: Model, p: str, n: str) -> Relation:
        wanted = demand[p, n] * m.demand_factor[p]
        return wanted - m.shortfall[p, n] >= min_share[p, n] * wanted

    for (p, n), row in m.demand_floor.items():
        subject = f"of {p} delivered to {n}" if n else f"of {p}"
        unit = network.chain.products.at[p, "unit"]
        m._floors.append((row, Floor("min_demand_share", min_share[p, n], subject, str(unit))))


def add_costs(m: Model, network: Network, usd: dict[str, Sums], co2e_t: dict[str, Sums]) -> None:
    fuels, wastes, demands = network.fuel_uses, network.disposals, network.demands
    usd["fuel"] += sum_product(-fuels["fuel_value_usd"], m.burnt, fuels["product"])
    usd["disposal"] += sum_product(wastes["disposal_usd"], m.disposed, wastes["product"])

    bought_usd = sum_product(demands["price_usd"], m.shortfall, demands["product"])
    usd["shortfall"] += Sums((p, m.price_factor[p] * bought_usd[p]) for p in bought_usd)

    for outlets, amounts in ((network.deliveries, m.delivered), (network.gate_sales, m.sold)):
        # What meets a demand earns nothing here: it makes the shortfall smaller.
        price_usd = outlets["price_usd"].mask(outlets["meets_demand"], 0)
        earned_usd = sum_product(price_usd, amounts, outlets["product"])
        usd["sales"] += Sums((p, -m.price_factor[p] * earned_usd[p]) for p in earned_usd)
        avoided_t = outlets["avoided_co2e_kg"] / 1000
        co2e_t["avoided"] += sum_product(-avoided_t, amounts, outlets["product"])
