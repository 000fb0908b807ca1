"""The tables of a case. Each column is declared here and nowhere else.

Money is in the case's currency, for which `_usd` stands in a name.
"""

from dataclasses import replace
from typing import Any

from panicum.data.schema import sections
from panicum.data.schema.fields import LARGEST_NUMBER, NAME, Field, Schema, Table, keys_of

ID = Field("id", "an id", kind="text")
MOISTURE = Field(
    "moisture", "water in the biomass", "fraction of wet mass", high=1, below_high=True
)
ASH = Field("ash", "ash in the biomass", "fraction", high=1, below_high=True)
# The legs of the chain, and the table of each kind of place.
LEGS = (
    ("county", "depot"),
    ("county", "biorefinery"),
    ("depot", "biorefinery"),
    ("biorefinery", "market"),
)
HOMES = {
    "county": "counties",
    "depot": "depots",
    "biorefinery": "biorefineries",
    "market": "markets",
}
QUALITY_KEYS = keys_of(sections.Quality)
_SIGNED: dict[str, Any] = {"low": -LARGEST_NUMBER}
_SHARE: dict[str, Any] = {"unit": "fraction", "high": 1}
_COST = Field("annual_cost_usd", "cost of having it", "money/year")
_MAY_LACK: dict[str, Any] = {"required": False, "may_be_empty": True}


def optional(name: str, meaning: str, unit: str = "", **rules: Any) -> Field:
    rules.setdefault("blank_allowed", True)
    return Field(name, meaning, unit, required=False, **rules)


def id_of(name: str, meaning: str, *tables: str, **rules: Any) -> Field:
    return Field(name, meaning, kind="text", refers_to=tables, **rules)


def override(section: str, key: Field) -> Field:
    """A column that replaces a setting on the rows where it is not blank."""
    meaning = f"replaces `{section}.{key.name}`"
    return replace(key, meaning=meaning, default=None, blank_allowed=True)


PLACE = (
    optional("name", "a name to show; the id if blank", kind="text"),
    optional("latitude", "north is positive", "degrees", low=-90, high=90),
    optional("longitude", "east is positive", "degrees", low=-180, high=180),
)
STATUS = optional(
    "status",
    "`open` must be built; `closed` may not be",
    kind="text",
    default="candidate",
    choices=("candidate", "open", "closed"),
)
COUNTY = id_of("county", "a county's id", "counties")
HUMID = optional("humid_probability", "chance of a humid year", "fraction", default=0.5, high=1)
PROBABILITY = optional(
    "probability", "of the scenario", "fraction", high=1, above_low=True, blank_allowed=False
)
PRECIPITATION = Table(
    "precipitation",
    "rainfall, from which the creator `paper` takes the chance of a humid year",
    (
        COUNTY,
        Field("year", "calendar year", kind="integer", high=9999),
        Field("precipitation_mm", "rainfall in that year", "mm"),
    ),
    key=("county", "year"),
    required=False,
)


_SIZE = optional("size", "a name, where there is a choice of sizes", kind="text")
_FEEDSTOCK = id_of("feedstock", "a feedstock's id", "feedstocks")
_ANY_FEEDSTOCK = replace(_FEEDSTOCK, meaning="a feedstock's id, or `*`", takes_wildcard=True)
_TECHNOLOGY = id_of("technology", "a technology's id", "technologies")
_PRODUCT = id_of("product", "a product's id", "products")
_SCENARIO = id_of("scenario", "a scenario's id", "scenarios")
_DEMAND = optional("demand", "most that is taken", "units/year")
_FLOOR = optional(
    "min_demand_share", "of the demand, to be met in every scenario", default=0.0, **_SHARE
)


def _emitted(when: str) -> Field:
    return optional("co2e_kg_per_dry_t", f"emitted {when}", "kg CO2e/dry t", default=0.0, **_SIGNED)


_TABLES = (
    Table("counties", "where biomass comes from", (ID, HUMID, *PLACE), key=("id",)),
    Table(
        "feedstocks",
        "the kinds of biomass",
        (
            ID,
            MOISTURE,
            ASH,
            optional(
                "storage_loss_per_month", "in a county; blank if it cannot be kept there", **_SHARE
            ),
            optional(
                "storage_usd_per_t_month",
                "cost of stock in a county",
                "money/dry t/month",
                default=0.0,
            ),
            _emitted("when it is bought"),
        ),
        key=("id",),
    ),
    Table(
        "supply",
        "what is on offer; several rows for one county and feedstock are steps of a supply curve",
        (
            COUNTY,
            _FEEDSTOCK,
            Field("dry_supply_t", "biomass on offer", "dry t/year"),
            optional(
                "price_usd_per_dry_t",
                "below 0 for a gate fee",
                "money/dry t",
                default=0.0,
                **_SIGNED,
            ),
        ),
        key=("county", "feedstock"),
        repeats=True,
    ),
    Table(
        "depots",
        "a row for each site where biomass can be dried, kept and sent on, and each size",
        (
            ID,
            _SIZE,
            _COST,
            Field("capacity_t", "most that it takes in", "wet t/year"),
            optional(
                "storage_t", "most that it keeps at the end of a season", "dry t", default=0.0
            ),
            STATUS,
            *PLACE,
            *(override("quality", key) for key in QUALITY_KEYS.values()),
        ),
        key=("id", "size"),
        **_MAY_LACK,
    ),
    Table(
        "biorefineries",
        "a row for each site, and each technology and size that it could have",
        (
            ID,
            _TECHNOLOGY,
            _SIZE,
            _COST,
            Field("capacity_t", "most that it takes in", "dry t/year"),
            optional("processing_usd_per_t", "replaces the technology's", "money/dry t"),
            optional(
                "min_use_share",
                "of its capacity, in every scenario, if it is built",
                default=0.0,
                **_SHARE,
            ),
            STATUS,
            *PLACE,
        ),
        key=("id", "technology", "size"),
    ),
    Table(
        "technologies",
        "ways to convert biomass",
        (
            ID,
            Field("processing_usd_per_t", "cost of conversion", "money/dry t"),
            _emitted("in conversion"),
        ),
        key=("id",),
    ),
    Table(
        "yields",
        "what each technology takes, and what it makes of it",
        (_TECHNOLOGY, _ANY_FEEDSTOCK, _PRODUCT, Field("per_dry_t", "amount made", "units/dry t")),
        key=("technology", "feedstock", "product"),
    ),
    Table(
        "products",
        "what is made",
        (
            ID,
            Field("unit", "a label, such as l, t or MWh", kind="text"),
            Field(
                "price_usd", "what a unit fetches, or costs to buy instead", "money/unit", **_SIGNED
            ),
            _DEMAND,
            _FLOOR,
            optional("kg_per_unit", "for freight; needed if it has markets", "kg/unit"),
            optional(
                "disposal_usd", "cost of disposal; blank if that is not allowed", "money/unit"
            ),
            optional(
                "fuel_value_usd", "saved on deliveries by burning it", "money/unit", default=0.0
            ),
            optional(
                "avoided_co2e_kg",
                "by a unit delivered or sold",
                "kg CO2e/unit",
                default=0.0,
                **_SIGNED,
            ),
        ),
        key=("id",),
    ),
    Table(
        "markets",
        "a row for each place and each product that it takes",
        (
            ID,
            _PRODUCT,
            _DEMAND,
            _FLOOR,
            optional("price_usd", "replaces the product's", "money/unit", **_SIGNED),
            *PLACE,
        ),
        key=("id", "product"),
        **_MAY_LACK,
    ),
    Table(
        "modes",
        "ways to carry biomass or products from one kind of place to another",
        (
            ID,
            Field("origin", "a kind of place", kind="text", choices=tuple(HOMES)[:-1]),
            Field("destination", "a kind of place", kind="text", choices=tuple(HOMES)[1:]),
            Field("usd_per_t", "cost of loading a tonne", "money/t"),
            Field("usd_per_t_km", "cost of carrying it", "money/t/km"),
            optional("max_km", "longest link, inclusive", "km"),
            optional("circuity", "distance over the great circle", default=1.2, above_low=True),
            optional("co2e_kg_per_t_km", "emitted by freight", "kg CO2e/t/km", default=0.0),
            replace(
                _PRODUCT,
                meaning="the only one that it takes to market",
                required=False,
                blank_allowed=True,
            ),
            optional("annual_cost_usd", "cost of contracting one link", "money/year"),
            optional("capacity_t", "what a contracted link carries", "dry t/year"),
        ),
        key=("id",),
    ),
    Table(
        "links",
        "the only links of each mode that has rows here",
        (
            id_of("mode", "a mode's id", "modes"),
            id_of("origin", "a place's id", *tuple(HOMES.values())[:-1]),
            id_of("destination", "a place's id", *tuple(HOMES.values())[1:]),
            Field("distance_km", "length of the link", "km"),
            optional("usd_per_t", "replaces the mode's", "money/t"),
            optional("annual_cost_usd", "replaces the mode's", "money/year"),
            optional("capacity_t", "replaces the mode's", "dry t/year"),
        ),
        key=("mode", "origin", "destination"),
        **_MAY_LACK,
    ),
    Table(
        "seasons",
        "the parts of the year, in their order",
        (ID, Field("months", "its length; 12 in all", "months", above_low=True, high=12, total=12)),
        key=("id",),
        **_MAY_LACK,
    ),
    Table(
        "harvests",
        "when each feedstock is on offer; without rows, evenly through the year",
        (
            _FEEDSTOCK,
            id_of("season", "a season's id", "seasons"),
            Field("share", "of the year's supply; 1 in all", **_SHARE),
        ),
        key=("feedstock", "season"),
        **_MAY_LACK,
    ),
    Table(
        "scenarios",
        "the scenarios of the creator `table`; without probabilities, equally likely",
        (ID, replace(PROBABILITY, blank_allowed=True, total=1)),
        key=("id",),
        required=False,
    ),
    Table(
        "scenario_supply",
        "how a scenario's harvest differs from the tables",
        (
            _SCENARIO,
            replace(COUNTY, meaning="a county's id, or `*`", takes_wildcard=True),
            _ANY_FEEDSTOCK,
            optional("dry_supply_t", "the total over the steps", "dry t/year"),
            optional("supply_factor", "multiplies the supply"),
            *(replace(field, required=False, blank_allowed=True) for field in (MOISTURE, ASH)),
        ),
        key=("scenario", "county", "feedstock"),
        **_MAY_LACK,
    ),
    Table(
        "scenario_markets",
        "how a scenario's prices and demands differ, for a product and all its markets",
        (
            _SCENARIO,
            _PRODUCT,
            optional("price_factor", "multiplies the prices", default=1.0),
            optional("demand_factor", "multiplies the demands", default=1.0),
        ),
        key=("scenario", "product"),
        **_MAY_LACK,
    ),
    Table(
        "outages",
        "the sites that lose capacity in a scenario",
        (
            _SCENARIO,
            Field("kind", "a kind of site", kind="text", choices=("depot", "biorefinery")),
            id_of("id", "the site's id", "depots", "biorefineries"),
            Field("available", "of its capacity, what is left", **_SHARE),
        ),
        key=("scenario", "kind", "id"),
        **_MAY_LACK,
    ),
    PRECIPITATION,
)
SCHEMA = Schema(
    format=2,
    top=(NAME, Field("currency", "a label for money", kind="text", default="USD", required=False)),
    sections={
        "limits": sections.Limits,
        "storage": sections.Storage,
        "emissions": sections.Emissions,
        "quality": sections.QualitySettings,
        "scenarios": sections.ScenarioSettings,
        "risk": sections.Risk,
    },
    tables={table.name: table for table in _TABLES},
)
