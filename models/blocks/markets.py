"""Products: each is delivered, sold at the gate, burnt as fuel or disposed of."""

from typing import TYPE_CHECKING

from panicum.models.blocks.conversion import CONVERTED
from panicum.models.blocks.transport import DELIVERED, delivered_t
from panicum.models.members import Members
from panicum.models.terms import UNITS, Cost, Floor, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

_OUTPUT = ("biorefinery", "product")
SOLD = Variable("sold", "sold at the gate", _OUTPUT, 2, UNITS, "gate_sales")
BURNT = Variable("burnt", "burnt as fuel for deliveries", _OUTPUT, 2, UNITS, "fuel_use")
DISPOSED = Variable("disposed", "disposed of", _OUTPUT, 2, UNITS, "disposal")
SHORTFALL = Variable(
    "shortfall",
    'demand that is not met; the market is "" for a product\'s own',
    ("product", "market"),
    2,
    UNITS,
    "shortfalls",
)
FUEL = Cost("fuel", "transport", "{} burnt as fuel")
DISPOSAL = Cost("disposal", "processing", "{} disposed of")
PURCHASES = Cost("shortfall", "third parties", "{} bought")
SALES = Cost("sales", "sales", "{} sold")


def add(b: "Builder") -> None:
    outputs, yields = b.network.outputs, b.chain.yields.rename(columns={"feedstock": "crop"})
    sold = b.add(SOLD, outputs[~outputs["product"].isin(b.chain.markets["product"])])
    burnt = b.add(BURNT, outputs[outputs["product"].isin(b.network.fuels)])
    disposed = b.add(DISPOSED, outputs[outputs["disposal_usd"].notna()])
    made = b[CONVERTED].joined(yields, "technology", "crop").times("per_dry_t")
    used = b[DELIVERED] + sold + burnt + disposed
    b.balance("product_balance", used.by(*_OUTPUT), made.by(*_OUTPUT))  # Eqs. (7), (8) and (11)
    b.charge(DISPOSAL, disposed, "disposal_usd", by="product")

    b.charge(FUEL, burnt, -burnt.rows["fuel_value_usd"], by="product")
    saved_usd = burnt.times("fuel_value_usd").by("biorefinery")
    distance_usd = delivered_t(b).times("distance_usd_per_t").by("biorefinery") if saved_usd else {}
    b.cap("fuel_limit", saved_usd, distance_usd)  # Eqs. (12) and (13)

    for outlet in (b[DELIVERED], sold):
        _add_sales(b, outlet)
    _add_demands(b)


def _add_sales(b: "Builder", outlet: Members) -> None:
    """What meets a valued demand earns nothing here: it makes the shortfall smaller."""
    rows = outlet.rows
    is_free = rows["demand"].isna() & (rows["market_demand"].isna() if "market" in rows else True)
    sales = outlet.where(is_free).scaled(b.parameters["price_factor"], "product")
    b.charge(SALES, sales, -sales.rows["price_usd"], by="product")
    avoided = Members(rows.assign(co2e_kg=-rows["avoided_co2e_kg"]), outlet.amounts)
    b.emit("avoided", avoided, "co2e_kg", by="product")


def _add_demands(b: "Builder") -> None:
    shortfall = b.add(SHORTFALL, b.network.demands)
    bought = shortfall.scaled(b.parameters["price_factor"], "product")
    b.charge(PURCHASES, bought, "price_usd", by="product")

    in_all = (b[DELIVERED] + b[SOLD]).by("product")
    by_market, rows = b[DELIVERED].by("product", "market"), {}
    for row, short in zip(shortfall.rows.itertuples(), shortfall.amounts, strict=True):
        key, demand = (
            (row.product, row.market),
            row.demand * b.parameters["demand_factor"][row.product],
        )
        met = by_market[key] if row.market else in_all[row.product]
        rows[key] = met + short == demand
        if share := row.min_demand_share:
            subject = f"of {row.product}" + (f" delivered to {row.market}" if row.market else "")
            floor = Floor(
                demand - short, share * demand, "min_demand_share", share, subject, row.unit
            )
            b.require("demand_floor", key, floor)
    b.constrain("product_demand", rows)  # Eqs. (9) and (10)
