"""The keys and columns of format 1, which are frozen, and where each of its keys has gone."""

from dataclasses import dataclass, replace
from typing import Any

from panicum.data.schema import tables
from panicum.data.schema.fields import NAME, Field, Schema, Table, keys_of
from panicum.data.schema.sections import Quality, Risk, ScenarioSettings, setting
from panicum.data.schema.tables import ASH, COUNTY, ID, MOISTURE, PLACE, STATUS, id_of, override


@dataclass(frozen=True)
class Market:
    ethanol_demand_l: float = setting(1.736e9, "l/year", "ethanol needed by all cities")
    ethanol_price_usd_per_l: float = setting(2.80, "USD/l", "price of ethanol bought instead")
    biochar_demand_t: float = setting(5.41e6, "t/year", "biochar needed by all power plants")
    coal_price_usd_per_t: float = setting(33.72, "USD/t", "price of coal bought instead")
    biodiesel_value_usd_per_l: float = setting(
        0.68, "USD/l", "trucking cost that biodiesel offsets"
    )
    biomass_price_usd_per_dry_t: float = setting(0.0, "USD/dry t", "price at the farm gate")
    biodiesel_sale_usd_per_l: float = setting(
        0.0, "USD/l", "price of biodiesel that offsets no trucking"
    )


@dataclass(frozen=True)
class Transport:
    max_truck_km: float = setting(170.0, "km", "longest road from a county to a depot, inclusive")
    biomass_usd_per_t: float = setting(4.82, "USD/wet t", "fixed cost of trucking biomass")
    biomass_usd_per_t_km: float = setting(0.07, "USD/wet t/km", "distance cost of trucking biomass")
    rail_usd_per_t: float = setting(2.55, "USD/dry t", "fixed cost of rail freight")
    rail_usd_per_t_km: float = setting(0.02, "USD/dry t/km", "distance cost of rail freight")
    biochar_usd_per_t: float = setting(4.82, "USD/t", "fixed cost of trucking biochar")
    biochar_usd_per_t_km: float = setting(0.07, "USD/t/km", "distance cost of trucking biochar")
    ethanol_usd_per_t: float = setting(5.50, "USD/t", "fixed cost of trucking ethanol")
    ethanol_usd_per_t_km: float = setting(0.07, "USD/t/km", "distance cost of trucking ethanol")
    ethanol_kg_per_l: float = setting(0.789, "kg/l", "density of ethanol", above_low=True)
    train_cost_usd: float = setting(3066792.0, "USD/year", "cost of a unit train")
    train_capacity_t: float = setting(338000.0, "dry t/year", "what a unit train carries")
    road_circuity: float = setting(1.2, "", "road distance over the great circle", above_low=True)
    rail_circuity: float = setting(2.0, "", "rail distance over the great circle", above_low=True)


def _optional(name: str, meaning: str, unit: str = "", **rules: Any) -> Field:
    """A column that may be left out, but has no blanks."""
    return Field(name, meaning, unit, required=False, **rules)


_COST = Field("annual_cost_usd", "cost of having it", "USD/year")
_DEPOT = id_of("depot", "a depot's id", "depots")
_SITE = id_of("biorefinery", "a biorefinery's id", "biorefineries")
_DISTANCE = Field("distance_km", "length of the arc", "km")

_TABLES = (
    Table(
        "counties",
        "where biomass grows",
        (
            ID,
            Field("dry_supply_t", "biomass on offer", "dry t/year"),
            replace(tables.HUMID, blank_allowed=False),
            *PLACE,
        ),
        key=("id",),
    ),
    Table(
        "depots",
        "sites where biomass can be ground and put on trains",
        (
            ID,
            _COST,
            Field("capacity_t", "most that it takes in", "wet t/year"),
            STATUS,
            *PLACE,
            *(override("quality", key) for key in keys_of(Quality).values()),
        ),
        key=("id",),
    ),
    Table(
        "biorefineries",
        "a row for each site and each technology that it could have",
        (
            ID,
            id_of("technology", "a technology's id", "technologies"),
            _COST,
            Field("capacity_t", "most that it takes in", "dry t/year"),
            STATUS,
            *PLACE,
        ),
        key=("id", "technology"),
    ),
    Table(
        "technologies",
        "ways to convert biomass",
        (
            ID,
            Field("processing_usd_per_t", "cost of conversion", "USD/dry t"),
            Field("biochar_share", "biochar from dry biomass", "fraction", high=1),
            Field("oil_share", "bio-oil from dry biomass", "fraction", high=1),
            Field("ethanol_l_per_t_oil", "ethanol from bio-oil", "l/t"),
            Field("biodiesel_l_per_t_oil", "biodiesel from bio-oil", "l/t"),
        ),
        key=("id",),
    ),
    Table(
        "cities",
        "where ethanol goes",
        (ID, _optional("ethanol_demand_l", "most it takes", "l/year"), *PLACE),
        key=("id",),
        may_be_empty=True,
    ),
    Table(
        "power_plants",
        "where biochar goes",
        (ID, _optional("biochar_demand_t", "most it takes", "t/year"), *PLACE),
        key=("id",),
        may_be_empty=True,
    ),
    Table(
        "roads",
        "the only roads from counties to depots",
        (COUNTY, _DEPOT, _DISTANCE),
        key=("county", "depot"),
        required=False,
        may_be_empty=True,
        lists_links=True,
    ),
    Table(
        "rails",
        "the only rails from depots to biorefineries",
        (
            _DEPOT,
            _SITE,
            _DISTANCE,
            override("transport", keys_of(Transport)["train_cost_usd"]),
            override("transport", keys_of(Transport)["train_capacity_t"]),
        ),
        key=("depot", "biorefinery"),
        required=False,
        may_be_empty=True,
        lists_links=True,
    ),
    Table(
        "deliveries",
        "the only roads from biorefineries to cities and power plants",
        (
            _SITE,
            id_of("destination", "a city's or a power plant's id", "cities", "power_plants"),
            _DISTANCE,
        ),
        key=("biorefinery", "destination"),
        required=False,
        may_be_empty=True,
        lists_links=True,
    ),
    Table(
        "scenarios",
        "a row for each scenario and county, read by the creator `table`",
        (
            Field("scenario", "a scenario's name", kind="text"),
            COUNTY,
            MOISTURE,
            ASH,
            _optional("dry_supply_t", "replaces the county's supply", "dry t/year"),
            tables.PROBABILITY,
            _optional("ethanol_price_usd_per_l", "in this scenario", "USD/l"),
            _optional("coal_price_usd_per_t", "in this scenario", "USD/t"),
        ),
        key=("scenario", "county"),
        required=False,
    ),
    tables.PRECIPITATION,
)
SCHEMA = Schema(
    format=1,
    top=(NAME,),
    sections={
        "market": Market,
        "transport": Transport,
        "quality": Quality,
        "scenarios": ScenarioSettings,
        "risk": Risk,
    },
    tables={table.name: table for table in _TABLES},
)

FEEDSTOCK, ROAD, RAIL = "switchgrass", "road", "rail"
TRUCKS = {"ethanol": "ethanol-truck", "biochar": "biochar-truck"}
# For each product that is delivered: its table of markets, and its keys.
OUTLETS = {"ethanol": "cities", "biochar": "power_plants"}
DEMANDS = {"ethanol": "ethanol_demand_l", "biochar": "biochar_demand_t"}
PRICES = {"ethanol": "ethanol_price_usd_per_l", "biochar": "coal_price_usd_per_t"}
PRICE_CVS = {"ethanol": "ethanol_price_cv", "biochar": "coal_price_cv"}
# The cells of format 2 that each key of [market] and [transport] fills.
CELLS = {
    **{f"market.{key}": [f"products.{product}.demand"] for product, key in DEMANDS.items()},
    **{f"market.{key}": [f"products.{product}.price_usd"] for product, key in PRICES.items()},
    "market.biodiesel_value_usd_per_l": ["products.biodiesel.fuel_value_usd"],
    "market.biodiesel_sale_usd_per_l": ["products.biodiesel.price_usd"],
    "market.biomass_price_usd_per_dry_t": ["supply.*.price_usd_per_dry_t"],
    "transport.ethanol_kg_per_l": ["products.ethanol.kg_per_unit"],
    **{
        f"transport.{cargo}_{rate}": [f"modes.{mode}.{rate}"]
        for cargo, mode in {"biomass": ROAD, "rail": RAIL, **TRUCKS}.items()
        for rate in ("usd_per_t", "usd_per_t_km")
    },
    "transport.max_truck_km": [f"modes.{ROAD}.max_km"],
    "transport.road_circuity": [f"modes.{mode}.circuity" for mode in (ROAD, *TRUCKS.values())],
    "transport.rail_circuity": [f"modes.{RAIL}.circuity"],
    "transport.train_cost_usd": [f"modes.{RAIL}.annual_cost_usd"],
    "transport.train_capacity_t": [f"modes.{RAIL}.capacity_t"],
}
DEFAULTS = {key: SCHEMA.fields[key].default for key in CELLS}
