"""Biorefineries, which process all that reaches them, in the same season."""

from typing import TYPE_CHECKING

from panicum.models.blocks.depots import one_size_at_most, seasonal_capacity_t
from panicum.models.blocks.transport import DIRECT, SHIPPED, dried
from panicum.models.members import Members
from panicum.models.terms import DRY_T, Cost, Floor, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

PLANT = ("biorefinery", "technology", "size")
OPEN_BIOREFINERY = Variable("open_biorefinery", "the biorefinery is built", PLANT, stage=1)
CONVERTED = Variable(
    "converted_t", "processed", (*PLANT, "feedstock", "season"), 2, DRY_T, "conversion"
)
BIOREFINERIES = Cost("biorefineries", "biorefineries", "biorefineries", stage=1)
PROCESSING = Cost("processing", "processing", "processing")


def add(b: "Builder") -> None:
    rows = b.network.biorefineries
    built = b.decide(OPEN_BIOREFINERY, rows, has_choice=(rows["size"] != "").any())
    b.charge(BIOREFINERIES, built, "annual_cost_usd")
    one_size_at_most(b, "one_biorefinery_size", built, "biorefinery", "technology")

    rows = b.network.conversions.join(b.chain.technologies["co2e_kg_per_dry_t"], on="technology")
    converted = b.add(CONVERTED, rows)
    b.charge(PROCESSING, converted, "processing_usd_per_t")
    b.emit("processing", converted, "co2e_kg_per_dry_t", by="technology")

    key = ("biorefinery", "feedstock", "season")
    arriving = b[SHIPPED] + dried(b, b[DIRECT])
    b.balance("biorefinery_intake", converted.by(*key), arriving.by(*key))
    capacity_t = seasonal_capacity_t(b, built, "biorefinery").by(*PLANT, "season")
    b.cap("biorefinery_capacity", converted.by(*PLANT, "season"), capacity_t)  # Eq. (4)
    _add_least_use(b, built.where(built.rows["min_use_share"] > 0))


def _add_least_use(b: "Builder", built: Members) -> None:
    least_t = built.times(built.rows["min_use_share"] * built.rows["capacity_t"])
    least_t = least_t.scaled(b.parameters["biorefinery_available"], "biorefinery")
    processed_t = b[CONVERTED].by(*PLANT) if built.amounts else {}
    plants = zip(
        built.keys(*PLANT), least_t.amounts, built.keys("min_use_share", "status"), strict=True
    )
    for plant, required_t, (share, status) in plants:
        subject = f"processed at {plant[0]} ({', '.join(filter(None, plant[1:]))})"
        floor = Floor(
            processed_t[plant], required_t, "min_use_share", share, subject, DRY_T, status != "open"
        )
        b.require("biorefinery_use", plant, floor)
