"""Stock that is kept from the end of one season into the next, in a county or at a depot."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from panicum.models.blocks.transport import dried
from panicum.models.members import Members
from panicum.models.terms import DRY_T, WET_T, Cost, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

COUNTY_STOCK = Variable(
    "county_stock_wet_t",
    "kept in a county at the end of the season",
    ("county", "feedstock", "season"),
    2,
    WET_T,
    "county_stock",
)
DEPOT_STOCK = Variable(
    "depot_stock_t",
    "kept at a depot at the end of the season",
    ("depot", "feedstock", "season"),
    2,
    DRY_T,
    "depot_stock",
)
COUNTY_STORAGE = Cost("county_storage", "storage", "storage in counties")
DEPOT_STORAGE = Cost("depot_storage", "storage", "storage at depots")


def add(b: "Builder") -> None:
    network, feedstocks, storage = b.network, b.chain.feedstocks, b.chain.storage

    def kept(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["may_be_kept"]].merge(network.seasons, on="season")

    rows = kept(network.in_counties)
    rows["feedstock"] = rows["crop"]
    rows["loss"] = rows["crop"].map(feedstocks["storage_loss_per_month"])
    usd_per_t = rows["months_held"] * rows["crop"].map(feedstocks["storage_usd_per_t_month"])
    b.charge(COUNTY_STORAGE, dried(b, b.add(COUNTY_STOCK, rows)), usd_per_t)

    rows = kept(network.in_depots).assign(loss=storage.depot_loss_per_month)
    usd_per_t = rows["months_held"] * storage.depot_usd_per_t_month
    b.charge(DEPOT_STORAGE, b.add(DEPOT_STOCK, rows), usd_per_t)


def carried_over(stock: Members) -> Members:
    """What is left of each stock in the season that it reaches."""
    rows = stock.rows
    left = stock.times((1 - rows["loss"]) ** rows["months_held"])
    return replace(left, rows=rows.assign(season=rows["next_season"]))
