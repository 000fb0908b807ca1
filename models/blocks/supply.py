"""What is bought in each county: a season's share of the harvest, step by step up its price."""

from typing import TYPE_CHECKING

import pandas as pd

from panicum.models.blocks.storage import COUNTY_STOCK, carried_over
from panicum.models.blocks.transport import COLLECTED, DIRECT, dried
from panicum.models.members import Members, keys_of
from panicum.models.terms import DRY_T, WET_T, Cost, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

_STEP = ("county", "feedstock", "step", "season")
HARVESTED = Variable("harvested_wet_t", "bought, where there are steps or storage", _STEP, 2, WET_T)
PURCHASED = Variable("purchased_t", "bought", _STEP, 2, DRY_T, "purchases", is_expression=True)
BIOMASS = Cost("biomass", "biomass", "{} supply")

_SOURCE = ("county", "crop", "season")


def add(b: "Builder") -> None:
    offers = _offers(b)
    leaving = (b[COLLECTED] + b[DIRECT]).by(*_SOURCE)
    # With one price and no storage, what leaves a county is what was bought.
    is_plain = (offers["steps"] == 1) & ~offers["may_be_kept"]
    plain = offers[is_plain & pd.MultiIndex.from_frame(offers[list(_SOURCE)]).isin(list(leaving))]
    hauled = Members(plain, [leaving.pop(key) for key in keys_of(plain, *_SOURCE)])
    harvested, stock = b.add(HARVESTED, offers[~is_plain]), b[COUNTY_STOCK]
    arriving = (harvested + carried_over(stock)).by(*_SOURCE)
    b.balance("county_balance", arriving, leaving + stock.by(*_SOURCE))

    bought = hauled + harvested
    shares = Members(bought.rows, bought.keys("offered_share"))
    on_offer = shares.scaled(b.parameters["wet_supply_t"], "county", "crop").by(*_STEP)
    b.cap("county_supply", bought.by(*_STEP), on_offer)  # Eqs. (2) and (33)

    purchased = b.define(PURCHASED, dried(b, bought))
    b.charge(BIOMASS, purchased, "price_usd_per_dry_t", by="crop")  # Eq. (27)
    b.emit("biomass", purchased, "co2e_kg_per_dry_t", by="crop")


def _offers(b: "Builder") -> pd.DataFrame:
    """Each step in each season with a harvest, and its share of its source's yearly supply."""
    steps = b.chain.supply.assign(crop=b.chain.supply["feedstock"])
    total_t = steps.groupby(["county", "crop"])["dry_supply_t"].transform("sum")
    steps["step_share"] = steps["dry_supply_t"] / total_t
    harvests = b.network.in_counties[b.network.in_counties["harvest_share"] > 0]
    offers = harvests.merge(steps, on=["county", "crop"])
    # Scenarios of format 1 may give a county a supply where its table has none.
    step_share = offers["step_share"].fillna(1 / offers["steps"])
    offers["offered_share"] = step_share * offers["harvest_share"]
    return offers.join(b.chain.feedstocks["co2e_kg_per_dry_t"], on="crop")
