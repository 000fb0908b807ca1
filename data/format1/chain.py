"""The paper's chain as a general one: one feedstock, four modes and three products."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from panicum.data.chain import WHOLE_YEAR, Chain
from panicum.data.schema.sections import Emissions, Limits, Storage

if TYPE_CHECKING:
    from panicum.data.format1.case import Format1Case

FEEDSTOCK = "switchgrass"
ROAD, RAIL = "road", "rail"
TRUCKS = {"ethanol": "ethanol-truck", "biochar": "biochar-truck"}
_MOISTURE, _ASH = 0.175, 0.10  # the paper's most likely values
_PLACE = ["id", "name", "latitude", "longitude"]


def chain_of(case: "Format1Case") -> Chain:
    technologies = case.technologies[["id", "processing_usd_per_t"]].assign(co2e_kg_per_dry_t=0.0)
    technologies = _by_id(technologies)
    plants, modes = case.biorefineries.reset_index(drop=True), _modes(case)
    feedstock = {"id": FEEDSTOCK, "moisture": _MOISTURE, "ash": _ASH}
    feedstock |= {"storage_loss_per_month": np.nan, "storage_usd_per_t_month": 0.0}
    supply = {
        "county": case.counties["id"].array,
        "feedstock": FEEDSTOCK,
        "step": 1,
        "dry_supply_t": case.counties["dry_supply_t"].to_numpy(float),
        "price_usd_per_dry_t": case.market.biomass_price_usd_per_dry_t,
    }
    return Chain(
        name=case.name,
        currency="USD",
        limits=Limits(),
        storage=Storage(),
        emissions=Emissions(),
        quality=case.quality,
        risk=case.risk,
        counties=_by_id(case.counties[[*_PLACE, "humid_probability"]]),
        feedstocks=_by_id([feedstock | {"co2e_kg_per_dry_t": 0.0}]),
        supply=pd.DataFrame(supply),
        depots=case.depots.reset_index(drop=True).assign(size="", storage_t=0.0),
        biorefineries=plants.assign(
            size="",
            processing_usd_per_t=plants["technology"].map(technologies["processing_usd_per_t"]),
            min_use_share=0.0,
        ),
        technologies=technologies,
        yields=_yields(case.technologies),
        products=_products(case),
        markets=_markets(case),
        modes=modes,
        links=_links(case, modes),
        seasons=_by_id([{"id": WHOLE_YEAR, "months": 12.0}]),
        harvests=pd.DataFrame([{"feedstock": FEEDSTOCK, "season": WHOLE_YEAR, "share": 1.0}]),
        precipitation=case.precipitation,
    )


def _by_id(rows: Any) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.set_axis(pd.Index(table["id"].array))


def _yields(technologies: pd.DataFrame) -> pd.DataFrame:
    per_dry_t = {
        "ethanol": technologies["oil_share"] * technologies["ethanol_l_per_t_oil"],
        "biochar": technologies["biochar_share"],
        "biodiesel": technologies["oil_share"] * technologies["biodiesel_l_per_t_oil"],
    }
    rows = [
        (technology, FEEDSTOCK, product, float(amounts.iloc[row]))
        for row, technology in enumerate(technologies["id"])
        for product, amounts in per_dry_t.items()
    ]
    return pd.DataFrame(rows, columns=["technology", "feedstock", "product", "per_dry_t"])


def _products(case: "Format1Case") -> pd.DataFrame:
    market = case.market
    # A scenario's price is a factor on these, so a price of 0 needs another base.
    products = {
        "id": ["ethanol", "biochar", "biodiesel"],
        "unit": ["l", "t", "l"],
        "price_usd": [
            market.ethanol_price_usd_per_l or 1.0,
            market.coal_price_usd_per_t or 1.0,
            market.biodiesel_sale_usd_per_l,
        ],
        "demand": [case.ethanol_demand_l, case.biochar_demand_t, np.nan],
        "min_demand_share": 0.0,
        "kg_per_unit": [case.transport.ethanol_kg_per_l, 1000.0, np.nan],
        "disposal_usd": np.nan,
        "fuel_value_usd": [0.0, 0.0, market.biodiesel_value_usd_per_l],
        "avoided_co2e_kg": 0.0,
    }
    return _by_id(products)


def _markets(case: "Format1Case") -> pd.DataFrame:
    outlets = [
        places[_PLACE].assign(product=product, demand=places.get(column, np.nan))
        for product, places, column in (
            ("ethanol", case.cities, "ethanol_demand_l"),
            ("biochar", case.power_plants, "biochar_demand_t"),
        )
    ]
    markets = pd.concat([part for part in outlets if len(part)] or outlets[:1], ignore_index=True)
    return markets.assign(min_demand_share=0.0, price_usd=np.nan)


def _modes(case: "Format1Case") -> pd.DataFrame:
    transport = case.transport

    def mode(id_: str, origin: str, destination: str, cargo: str, **own: Any) -> dict[str, Any]:
        return {
            "id": id_,
            "origin": origin,
            "destination": destination,
            "usd_per_t": getattr(transport, f"{cargo}_usd_per_t"),
            "usd_per_t_km": getattr(transport, f"{cargo}_usd_per_t_km"),
            "max_km": np.nan,
            "circuity": transport.road_circuity,
            "co2e_kg_per_t_km": 0.0,
            "product": "",
            "annual_cost_usd": np.nan,
            "capacity_t": np.nan,
        } | own

    train = {"annual_cost_usd": transport.train_cost_usd, "capacity_t": transport.train_capacity_t}
    return _by_id(
        [
            mode(ROAD, "county", "depot", "biomass", max_km=transport.max_truck_km),
            mode(RAIL, "depot", "biorefinery", "rail", circuity=transport.rail_circuity, **train),
            *(mode(truck, "biorefinery", "market", p, product=p) for p, truck in TRUCKS.items()),
        ]
    )


def _links(case: "Format1Case", modes: pd.DataFrame) -> pd.DataFrame:
    def links(mode: str, arcs: pd.DataFrame, origin: str, destination: str) -> pd.DataFrame:
        columns = {
            "mode": mode,
            "origin": arcs[origin],
            "destination": arcs[destination],
            "distance_km": arcs["distance_km"],
            "usd_per_t": modes.at[mode, "usd_per_t"],
            "annual_cost_usd": arcs.get("train_cost_usd", np.nan),
            "capacity_t": arcs.get("train_capacity_t", np.nan),
        }
        return pd.DataFrame(columns)

    deliveries, kinds = case.deliveries, {"ethanol": "city", "biochar": "power_plant"}
    legs = [links(ROAD, case.roads, "county", "depot")]
    legs += [links(RAIL, case.rails, "depot", "biorefinery")]
    legs += [
        links(truck, deliveries[deliveries["kind"] == kinds[product]], "biorefinery", "destination")
        for product, truck in TRUCKS.items()
    ]
    return pd.concat([leg for leg in legs if len(leg)] or legs[:1], ignore_index=True)
