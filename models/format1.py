"""The model of a case of format 1, under the paper's names, as released rules know it.

The paper follows each tonne from the field as one that is bound for a technology, and limits fuel
route by route. Neither changes the optimum.
"""

from typing import Any

import pandas as pd
import pyomo.environ as pyo

from panicum.models.network import Network, keys_of
from panicum.models.rule_effect import RuleTerms
from panicum.models.schema import COLLECTED, DRY_T, SHIPPED, UNITS, VARIABLES, WET_T, Variable
from panicum.models.sparse import Model, Relation, Sums, index_set, indexed, sum_by

_ROUTE = ("biorefinery", "market")
_DELIVERED = {"biochar": "biochar_t", "ethanol": "ethanol_l"}
_BOUGHT = {"biochar": "bought_coal_t", "ethanol": "bought_ethanol_l"}
FUELS = pd.Series(["biodiesel"])  # even if it is worth nothing
REPORTED = (
    Variable("trucked_t", "X", ("county", "depot", "technology"), WET_T, "collections"),
    Variable("railed_t", "Y", ("depot", "biorefinery", "technology"), DRY_T, "shipments"),
    *(variable for variable in VARIABLES if variable not in (COLLECTED, SHIPPED)),
    *(Variable(f"{p}_diesel_l", "d", _ROUTE, UNITS, f"{p}_diesel") for p in _DELIVERED),
    *(
        Variable(f"{p}_trucking_usd", "gamma", _ROUTE, UNITS, f"{p}_trucking_usd", True)
        for p in _DELIVERED
    ),
)


def split_flows(m: Model, network: Network) -> None:
    """The blocks get the sums over technologies, in place of their variables."""
    offered = network.biorefineries.groupby("biorefinery")["technology"].agg(list).to_dict()
    m.technologies = index_set(network.chain.technologies, "id")
    roads = {(i, j, g): (i, j, *rest) for i, j, *rest in m.collection_arcs for g in m.technologies}
    rails = {(j, k, g): (j, k, *rest) for j, k, *rest in m.shipment_arcs for g in offered[k]}
    m.rail_flows = pyo.Set(initialize=list(rails), dimen=3)
    m.trucked_t = pyo.Var(pyo.Set(initialize=list(roads), dimen=3), domain=pyo.NonNegativeReals)
    m.railed_t = pyo.Var(m.rail_flows, domain=pyo.NonNegativeReals)
    del m.collected_wet_t, m.shipped_t
    m.collected_wet_t = sum_by(zip(roads.values(), m.trucked_t.values(), strict=True))
    m.shipped_t = sum_by(zip(rails.values(), m.railed_t.values(), strict=True))


def add_papers_components(m: Model, network: Network) -> None:
    m.counties = index_set(network.chain.counties, "id")
    m.biorefineries = index_set(network.biorefineries, "biorefinery", "technology")
    m.roads = index_set(network.collections, "county", "depot")
    m.rails = index_set(network.trains, "depot", "biorefinery")
    m.processed_t = _alias({(k, g): u for (k, g, *_), u in m.converted_t.items()})
    if len(m.technologies) > 1:
        _balance_each_technology(m, network.chain.feedstocks.index[0])

    unpaid_usd, diesel_l = Sums(), Sums()
    usd_per_l = network.chain.products.at["biodiesel", "fuel_value_usd"]
    arcs = network.deliveries
    usd_per_unit = indexed(m.delivery_arcs, arcs["distance_usd_per_t"] * arcs["t_per_unit"])
    for product, name in _DELIVERED.items():
        own = {arc[:2]: arc for arc in m.delivery_arcs if arc[-1] == product}
        m.add_component(f"{product}_routes", routes := pyo.Set(initialize=list(own), dimen=2))
        m.add_component(name, _alias({route: m.delivered[arc] for route, arc in own.items()}))
        m.add_component(_BOUGHT[product], bought := pyo.Var(domain=pyo.NonNegativeReals))
        short = m.shortfall[product, ""]  # A Reference to it could not be used without an index.
        m.add_component(f"{_BOUGHT[product]}_definition", pyo.Constraint(expr=bought == short))
        diesel = pyo.Var(routes, domain=pyo.NonNegativeReals)
        m.add_component(f"{product}_diesel_l", diesel)
        due_usd = {
            route: usd_per_unit[arc] * m.delivered[arc] - float(usd_per_l) * diesel[route]
            for route, arc in own.items()
        }
        unpaid = pyo.Expression(routes, initialize=due_usd)  # Eqs. (12) and (13)
        m.add_component(f"{product}_trucking_usd", unpaid)
        unpaid_usd |= {(product, *route): usd for route, usd in unpaid.items()}
        diesel_l += sum_by((k, litres) for (k, n), litres in diesel.items())

    del m.fuel_limit
    m.fuel_limit = pyo.Constraint(list(unpaid_usd), rule=lambda m, *key: -unpaid_usd[key] <= 0)
    sites = keys_of(network.fuel_uses, "biorefinery")
    m.fuel_by_route = pyo.Constraint(sites, rule=lambda m, k: m.burnt[k, FUELS[0]] == diesel_l[k])


def _balance_each_technology(m: Model, feedstock: str) -> None:
    dried_t = sum_by(
        ((j, g), m.dry_share[i, feedstock] * x) for (i, j, g), x in m.trucked_t.items()
    )
    leaving_t = sum_by(((j, g), y) for (j, k, g), y in m.railed_t.items())
    arriving_t = sum_by(((k, g), y) for (j, k, g), y in m.railed_t.items())
    del m.depot_balance, m.biorefinery_intake

    @m.Constraint(list(dried_t | leaving_t), doc="Eq. (6)")
    def depot_balance(m: Model, j: str, g: str) -> Relation:
        return dried_t[j, g] == leaving_t[j, g]

    @m.Constraint(m.biorefineries)
    def biorefinery_intake(m: Model, k: str, g: str) -> Relation:
        return m.processed_t[k, g] == arriving_t[k, g]


def _alias(members: dict[Any, Any]) -> Any:
    return pyo.Reference(members) if members else pyo.Var(pyo.Set(dimen=2))


def with_their_fuel(m: Model, rules: RuleTerms, needless: list[Any]) -> list[Any]:
    """The needless deliveries with their own fuel and its limit; none if a rule minds that fuel."""
    diesel = {product: m.component(f"{product}_diesel_l") for product in _DELIVERED}
    if rules.involve([litres for each in diesel.values() for litres in each.values()]):
        return []
    arcs = [delivered.index() for delivered in needless]
    return needless + [x for k, n, _, p in arcs for x in (diesel[p][k, n], m.fuel_limit[p, k, n])]
