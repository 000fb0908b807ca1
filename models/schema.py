"""The model's variables and costs, as designs, result tables and the manual know them.

The blocks give them their algebra. Nothing here needs Pyomo, so a result opens without it.
"""

from dataclasses import dataclass

WET_T, DRY_T, UNITS = "wet t", "dry t", "the product's unit"


@dataclass(frozen=True)
class Variable:
    """A Var of the model, or an Expression of its variables that a result reports."""

    name: str
    meaning: str
    index: tuple[str, ...]
    unit: str = ""  # none if it is binary
    table: str | None = None  # the table of a result that it fills
    is_expression: bool = False

    @property
    def column(self) -> str:
        """Its heading in that table."""
        return {WET_T: "wet_t", DRY_T: "dry_t", UNITS: "amount"}[self.unit]


PLANT, LINK = ("biorefinery", "technology", "size"), ("depot", "biorefinery", "mode")
_CARGO, _OUTPUT = ("mode", "feedstock", "season"), ("biorefinery", "product")
_STEP = ("county", "feedstock", "step", "season")

# The first stage, in the order of the root node. In the model, an index leaves out its size or mode
# unless the case offers a choice of them.
OPEN_DEPOT = Variable("open_depot", "the depot is built", ("depot", "size"))
OPEN_BIOREFINERY = Variable("open_biorefinery", "the biorefinery is built", PLANT)
RUN_TRAIN = Variable("run_train", "the link is contracted", LINK)
SITES_AND_LINKS = (OPEN_DEPOT, OPEN_BIOREFINERY, RUN_TRAIN)
DECISIONS: tuple[Variable, ...] = SITES_AND_LINKS  # Any other kind follows these.

COLLECTED = Variable(
    "collected_wet_t", "hauled to a depot", ("county", "depot", *_CARGO), WET_T, "collections"
)
DIRECT = Variable(
    "direct_wet_t",
    "hauled straight to a site",
    ("county", "biorefinery", *_CARGO),
    WET_T,
    "direct_hauls",
)
SHIPPED = Variable(
    "shipped_t", "shipped from a depot", ("depot", "biorefinery", *_CARGO), DRY_T, "shipments"
)
DELIVERED = Variable(
    "delivered",
    "taken to a market",
    ("biorefinery", "market", "mode", "product"),
    UNITS,
    "deliveries",
)
COUNTY_STOCK = Variable(
    "county_stock_wet_t",
    "kept in a county at the end of the season",
    ("county", "feedstock", "season"),
    WET_T,
    "county_stock",
)
DEPOT_STOCK = Variable(
    "depot_stock_t",
    "kept at a depot at the end of the season",
    ("depot", "feedstock", "season"),
    DRY_T,
    "depot_stock",
)
HARVESTED = Variable("harvested_wet_t", "bought, where there are steps or storage", _STEP, WET_T)
PURCHASED = Variable("purchased_t", "bought", _STEP, DRY_T, "purchases", is_expression=True)
CONVERTED = Variable(
    "converted_t", "processed", (*PLANT, "feedstock", "season"), DRY_T, "conversion"
)
SOLD = Variable("sold", "sold at the gate", _OUTPUT, UNITS, "gate_sales")
BURNT = Variable("burnt", "burnt as fuel for deliveries", _OUTPUT, UNITS, "fuel_use")
DISPOSED = Variable("disposed", "disposed of", _OUTPUT, UNITS, "disposal")
SHORTFALL = Variable(
    "shortfall",
    'demand that is not met; the market is "" for a product\'s own',
    ("product", "market"),
    UNITS,
    "shortfalls",
)
# The second stage, in the order of a result's tables.
VARIABLES = (
    *(COLLECTED, DIRECT, SHIPPED, DELIVERED, COUNTY_STOCK, DEPOT_STOCK, HARVESTED, PURCHASED),
    *(CONVERTED, SOLD, BURNT, DISPOSED, SHORTFALL),
)


@dataclass(frozen=True)
class Cost:
    """An item of the objective. In `label`, {} stands for its feedstock, mode or product."""

    group: str
    label: str
    is_first_stage: bool = False


COSTS = {
    "contracts": Cost("transport", "{} contracts", is_first_stage=True),
    "freight": Cost("transport", "{} freight"),
    "quality": Cost("biomass", "moisture and ash"),
    "county_storage": Cost("storage", "storage in counties"),
    "depot_storage": Cost("storage", "storage at depots"),
    "biomass": Cost("biomass", "{} supply"),
    "depots": Cost("depots", "depots", is_first_stage=True),
    "biorefineries": Cost("biorefineries", "biorefineries", is_first_stage=True),
    "processing": Cost("processing", "processing"),
    "fuel": Cost("transport", "{} burnt as fuel"),
    "disposal": Cost("processing", "{} disposed of"),
    "shortfall": Cost("third parties", "{} bought"),
    "sales": Cost("sales", "{} sold"),
    "carbon": Cost("other", "carbon price"),
}


@dataclass(frozen=True)
class Floor:
    """What a row `achieved >= required` asks for. Only these and rules can leave no design."""

    setting: str  # the key or column that asks for it
    share: float  # its value
    subject: str  # what is measured, as in "ethanol delivered to city1"
    unit: str
    is_avoidable: bool = False  # by not building
