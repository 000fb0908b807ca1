"""The keys and columns of format 1, which are frozen, and where each of its keys has gone."""

from dataclasses import make_dataclass, replace
from typing import Any

from panicum.data.schema import tables
from panicum.data.schema.fields import NAME, Field, Schema, Table, keys_of
from panicum.data.schema.sections import Quality, Risk, ScenarioSettings, setting
from panicum.data.schema.tables import ASH, COUNTY, ID, MOISTURE, PLACE, STATUS, id_of, override

FEEDSTOCK, ROAD, RAIL = "switchgrass", "road", "rail"
TRUCKS = {"ethanol": "ethanol-truck", "biochar": "biochar-truck"}
# For each product that is delivered: its table of markets, and its keys.
OUTLETS = {"ethanol": "cities", "biochar": "power_plants"}
DEMANDS = {"ethanol": "ethanol_demand_l", "biochar": "biochar_demand_t"}
PRICES = {"ethanol": "ethanol_price_usd_per_l", "biochar": "coal_price_usd_per_t"}
PRICE_CVS = {"ethanol": "ethanol_price_cv", "biochar": "coal_price_cv"}
# The columns of rails, and what they are called in links.
CONTRACT = {"train_cost_usd": "annual_cost_usd", "train_capacity_t": "capacity_t"}

# Each key's default and unit, and the cells of format 2 that it fills.
_KEYS: dict[str, dict[str, tuple[Any, ...]]] = {
    "market": {
        "ethanol_demand_l": (1.736e9, "l/year", "products.ethanol.demand"),
        "ethanol_price_usd_per_l": (2.80, "USD/l", "products.ethanol.price_usd"),
        "biochar_demand_t": (5.41e6, "t/year", "products.biochar.demand"),
        "coal_price_usd_per_t": (33.72, "USD/t", "products.biochar.price_usd"),
        "biodiesel_value_usd_per_l": (0.68, "USD/l", "products.biodiesel.fuel_value_usd"),
        "biomass_price_usd_per_dry_t": (0.0, "USD/dry t", "supply.*.price_usd_per_dry_t"),
        "biodiesel_sale_usd_per_l": (0.0, "USD/l", "products.biodiesel.price_usd"),
    },
    "transport": {
        "max_truck_km": (170.0, "km", "modes.road.max_km"),
        "biomass_usd_per_t": (4.82, "USD/wet t", "modes.road.usd_per_t"),
        "biomass_usd_per_t_km": (0.07, "USD/wet t/km", "modes.road.usd_per_t_km"),
        "rail_usd_per_t": (2.55, "USD/dry t", "modes.rail.usd_per_t"),
        "rail_usd_per_t_km": (0.02, "USD/dry t/km", "modes.rail.usd_per_t_km"),
        "biochar_usd_per_t": (4.82, "USD/t", "modes.biochar-truck.usd_per_t"),
        "biochar_usd_per_t_km": (0.07, "USD/t/km", "modes.biochar-truck.usd_per_t_km"),
        "ethanol_usd_per_t": (5.50, "USD/t", "modes.ethanol-truck.usd_per_t"),
        "ethanol_usd_per_t_km": (0.07, "USD/t/km", "modes.ethanol-truck.usd_per_t_km"),
        "ethanol_kg_per_l": (0.789, "kg/l", "products.ethanol.kg_per_unit"),
        "train_cost_usd": (3066792.0, "USD/year", "modes.rail.annual_cost_usd"),
        "train_capacity_t": (338000.0, "dry t/year", "modes.rail.capacity_t"),
        "road_circuity": (1.2, "", *(f"modes.{m}.circuity" for m in (ROAD, *TRUCKS.values()))),
        "rail_circuity": (2.0, "", "modes.rail.circuity"),
    },
}
_POSITIVE = ("ethanol_kg_per_l", "road_circuity", "rail_circuity")
DEFAULTS = {f"{name}.{key}": each[0] for name in _KEYS for key, each in _KEYS[name].items()}
CELLS = {f"{name}.{key}": each[2:] for name in _KEYS for key, each in _KEYS[name].items()}


def _section(name: str) -> type:
    keys = [
        (key, float, setting(default, unit, "", above_low=key in _POSITIVE))
        for key, (default, unit, *_) in _KEYS[name].items()
    ]
    return make_dataclass(name, keys)


def _number(name: str, unit: str, **rules: Any) -> Field:
    return Field(name, "", unit, **rules)


def _table(name: str, key: list[Field], *others: Field, **rules: Any) -> Table:
    return Table(name, "", (*key, *others), tuple(field.name for field in key), **rules)


def _arcs(name: str, ends: list[Field], *others: Field) -> Table:
    distance = _number("distance_km", "km")
    return _table(name, ends, distance, *others, required=False, may_be_empty=True)


def _outlets(product: str, unit: str) -> Table:
    demand = _number(DEMANDS[product], unit, required=False)
    return _table(OUTLETS[product], [ID], demand, *PLACE, may_be_empty=True)


_Transport = _section("transport")
_COST = _number("annual_cost_usd", "USD/year")
_SUPPLY = _number("dry_supply_t", "dry t/year")
_DEPOT = id_of("depot", "a depot's id", "depots")
_SITE = id_of("biorefinery", "a biorefinery's id", "biorefineries")
_TECHNOLOGY = id_of("technology", "a technology's id", "technologies")
_OUTLET = id_of("destination", "a city's or a power plant's id", *OUTLETS.values())
_QUALITY = [override("quality", key) for key in tables.QUALITY_KEYS.values()]
_TRAIN = [override("transport", keys_of(_Transport)[key]) for key in CONTRACT]
_DEPOT_CAPACITY = _number("capacity_t", "wet t/year")
_SITE_CAPACITY = _number("capacity_t", "dry t/year")

ARCS = (
    _arcs("roads", [COUNTY, _DEPOT]),
    _arcs("rails", [_DEPOT, _SITE], *_TRAIN),
    _arcs("deliveries", [_SITE, _OUTLET]),
)
_TABLES = (
    _table("counties", [ID], _SUPPLY, replace(tables.HUMID, blank_allowed=False), *PLACE),
    _table("depots", [ID], _COST, _DEPOT_CAPACITY, STATUS, *PLACE, *_QUALITY),
    _table("biorefineries", [ID, _TECHNOLOGY], _COST, _SITE_CAPACITY, STATUS, *PLACE),
    _table(
        "technologies",
        [ID],
        _number("processing_usd_per_t", "USD/dry t"),
        _number("biochar_share", "fraction", high=1),
        _number("oil_share", "fraction", high=1),
        _number("ethanol_l_per_t_oil", "l/t"),
        _number("biodiesel_l_per_t_oil", "l/t"),
    ),
    _outlets("ethanol", "l/year"),
    _outlets("biochar", "t/year"),
    *ARCS,
    _table(
        "scenarios",
        [Field("scenario", "a scenario's name", kind="text"), COUNTY],
        MOISTURE,
        ASH,
        replace(_SUPPLY, required=False),
        tables.PROBABILITY,
        _number(PRICES["ethanol"], "USD/l", required=False),
        _number(PRICES["biochar"], "USD/t", required=False),
        required=False,
    ),
    tables.PRECIPITATION,
)
SCHEMA = Schema(
    format=1,
    top=(NAME,),
    sections={
        "market": _section("market"),
        "transport": _Transport,
        "quality": Quality,
        "scenarios": ScenarioSettings,
        "risk": Risk,
    },
    tables={table.name: table for table in _TABLES},
)
