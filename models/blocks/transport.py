"""Freight on all four legs, and the links that must be contracted in advance."""

from typing import TYPE_CHECKING

from panicum.models.members import Members
from panicum.models.terms import DRY_T, UNITS, WET_T, Cost, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

_CARGO = ("mode", "feedstock", "season")
RUN_TRAIN = Variable(
    "run_train",
    "the link is contracted",
    ("depot", "biorefinery", "mode"),
    stage=1,
    joins=("open_depot", "open_biorefinery"),
)
COLLECTED = Variable(
    "collected_wet_t", "hauled to a depot", ("county", "depot", *_CARGO), 2, WET_T, "collections"
)
DIRECT = Variable(
    "direct_wet_t",
    "hauled straight to a site",
    ("county", "biorefinery", *_CARGO),
    2,
    WET_T,
    "direct_hauls",
)
SHIPPED = Variable(
    "shipped_t", "shipped from a depot", ("depot", "biorefinery", *_CARGO), 2, DRY_T, "shipments"
)
DELIVERED = Variable(
    "delivered",
    "taken to a market",
    ("biorefinery", "market", "mode", "product"),
    2,
    UNITS,
    "deliveries",
)
CONTRACTS = Cost("contracts", "transport", "{} contracts", stage=1)
FREIGHT = Cost("freight", "transport", "{} freight")
QUALITY = Cost("quality", "biomass", "moisture and ash")

LINK_AND_SEASON = (*RUN_TRAIN.index, "season")


def add(b: "Builder") -> None:
    network = b.network
    has_modes = b.chain.modes["annual_cost_usd"].count() > 1
    trains = b.decide(RUN_TRAIN, network.trains, has_choice=has_modes)
    b.charge(CONTRACTS, trains, "annual_cost_usd", by="mode")

    hauls = [b.add(COLLECTED, network.collections), b.add(DIRECT, network.direct_hauls)]
    shipped = b.add(SHIPPED, network.shipments)
    b.add(DELIVERED, network.deliveries)
    for tonnes in (*hauls, shipped, delivered_t(b)):
        b.charge(FREIGHT, tonnes, "freight_usd_per_t", by="mode")  # Eqs. (1) and (27)
        b.emit("freight", tonnes, "freight_co2e_kg_per_t", by="mode")
    for wet in hauls if b.chain.quality else ():
        costs = wet.scaled(b.parameters["quality_usd_per_t"], "county", "crop", "handling")
        b.charge(QUALITY, costs, 1)  # Eqs. (28)-(32)

    in_seasons = trains.joined(network.seasons[["season", "year_share"]])
    capacity_t = in_seasons.times(in_seasons.rows["capacity_t"] * in_seasons.rows["year_share"])
    loads_t = contracted(shipped).by(*LINK_AND_SEASON)
    b.cap("train_capacity", loads_t, capacity_t.by(*LINK_AND_SEASON))  # Eq. (5)


def contracted(shipped: Members) -> Members:
    return shipped.where(shipped.rows["annual_cost_usd"].notna())


def dried(b: "Builder", wet: Members) -> Members:
    """The dry matter in wet tonnes from a county."""
    return wet.scaled(b.parameters["dry_share"], "county", "crop")


def delivered_t(b: "Builder") -> Members:
    return b[DELIVERED].times(b[DELIVERED].rows["kg_per_unit"] / 1000)
