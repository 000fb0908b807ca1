"""The model of a case of format 1, under the paper's names, as released rules know it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.data.case import Case
from panicum.data.format1.case import Format1Case
from panicum.models.blocks.conversion import CONVERTED
from panicum.models.blocks.markets import BURNT, SHORTFALL
from panicum.models.blocks.transport import COLLECTED, DELIVERED, SHIPPED
from panicum.models.members import Members
from panicum.models.network import Network
from panicum.models.terms import UNITS, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

_ROUTE = ("biorefinery", "market")
_DELIVERED = {"biochar": "biochar_t", "ethanol": "ethanol_l"}
_BOUGHT = {"biochar": "bought_coal_t", "ethanol": "bought_ethanol_l"}
DIESEL = {
    product: Variable(
        f"{product}_diesel_l", "d", _ROUTE, 2, UNITS, f"{product}_diesel", keeps_name=True
    )
    for product in _DELIVERED
}
UNPAID = {
    product: Variable(
        f"{product}_trucking_usd", "gamma", _ROUTE, is_expression=True, keeps_name=True
    )
    for product in _DELIVERED
}


def network_of(case: Case) -> Network:
    return PaperNetwork(case.chain) if isinstance(case, Format1Case) else Network(case.chain)


class PaperNetwork(Network):
    """The paper follows each tonne from the field as one that is bound for a technology."""

    prefix = "panicum_"  # A released rule may have taken any other name.
    extra_variables = (*DIESEL.values(), *UNPAID.values())

    @cached_property
    def streams(self) -> pd.DataFrame:
        return self.intakes[["crop", "feedstock"]]

    @cached_property
    def intakes(self) -> pd.DataFrame:
        ids = self.chain.technologies["id"].array
        return pd.DataFrame(
            {"technology": ids, "feedstock": ids, "crop": self.chain.feedstocks.index[0]}
        )

    @cached_property
    def fuels(self) -> pd.Series:
        return pd.Series(["biodiesel"])  # even if it is worth nothing

    def add_extras(self, b: "Builder") -> None:
        self._add_sets(b)
        b.alias("trucked_t", b[COLLECTED], "county", "depot", "feedstock")  # X
        b.alias("railed_t", b[SHIPPED], "depot", "biorefinery", "feedstock")  # Y
        b.alias("processed_t", b[CONVERTED], "biorefinery", "technology")
        shortfalls = b[SHORTFALL].by("product", "market")
        diesel_l, unpaid_usd = list[Members](), dict[Any, Any]()
        for product, name in _DELIVERED.items():
            routes = b[DELIVERED].where(b[DELIVERED].rows["product"] == product)
            b.index(f"{product}_routes", routes.rows, *_ROUTE)
            b.alias(name, routes, *_ROUTE)  # m and n
            b.copy(_BOUGHT[product], shortfalls[product, ""])  # Pi
            diesel_l.append(b.add(DIESEL[product], routes.rows))
            unpaid = b.define(UNPAID[product], self._unpaid_usd(routes, diesel_l[-1]))
            unpaid_usd |= unpaid.by("product", *_ROUTE)
        # The general model limits a site's fuel as a whole. The paper does it route by route.
        b.constrain("fuel_limit", {key: -usd <= 0 for key, usd in unpaid_usd.items()})  # (18), (19)
        spent_l = (diesel_l[0] + diesel_l[1]).by("biorefinery")
        b.balance("fuel_by_route", b[BURNT].by("biorefinery"), spent_l)

    def fuel_by_route(self, b: "Builder") -> list[Any]:
        return [litres for diesel in DIESEL.values() for litres in b[diesel].amounts]

    def extras_of(self, b: "Builder", deliveries: Members) -> list[Any]:
        diesel_l = {product: b[diesel].by(*_ROUTE) for product, diesel in DIESEL.items()}
        limits, keys = (
            b.model.component(f"{self.prefix}fuel_limit"),
            deliveries.keys("product", *_ROUTE),
        )
        return [part for key in keys for part in (diesel_l[key[0]][key[1:]], limits[key])]

    def _add_sets(self, b: "Builder") -> None:
        b.index("counties", self.chain.counties, "id")
        b.index("technologies", self.chain.technologies, "id")
        b.index("depots", self.depots, "depot")
        b.index("sites", self.biorefineries, "biorefinery")
        b.index("biorefineries", self.biorefineries, "biorefinery", "technology")
        b.index("roads", self.collections, "county", "depot")
        b.index("rails", self.trains, "depot", "biorefinery")
        b.index("rail_flows", self.shipments, "depot", "biorefinery", "feedstock")

    def _unpaid_usd(self, routes: Members, diesel_l: Members) -> Members:
        """Eqs. (12) and (13)."""
        due_usd = routes.times(
            routes.rows["distance_usd_per_t"] * routes.rows["kg_per_unit"] / 1000
        )
        usd_per_l = float(self.chain.products.at["biodiesel", "fuel_value_usd"])
        pairs = zip(due_usd.amounts, diesel_l.amounts, strict=True)
        return Members(routes.rows, [due - usd_per_l * litres for due, litres in pairs])
