"""What applies to the chain as a whole: [limits], and the price of net emissions."""

from typing import TYPE_CHECKING

from panicum.models.blocks.conversion import CONVERTED, OPEN_BIOREFINERY
from panicum.models.blocks.depots import OPEN_DEPOT
from panicum.models.terms import DRY_T, Cost, Floor

if TYPE_CHECKING:
    from panicum.models.builder import Builder

CARBON = Cost("carbon", "other", "carbon price")


def add(b: "Builder") -> None:
    limits = b.chain.limits
    if limits.max_depots is not None:
        b.constrain("depot_limit", {None: b[OPEN_DEPOT].total() <= limits.max_depots})
    if limits.max_biorefineries is not None:
        built = b[OPEN_BIOREFINERY].total()
        b.constrain("biorefinery_limit", {None: built <= limits.max_biorefineries})
    if limits.budget_usd is not None:
        spent_usd = sum(sum(terms) for (cost, _), terms in b.costs_usd.items() if cost.stage == 1)
        b.constrain("budget_limit", {None: spent_usd <= limits.budget_usd})
    if limits.min_processed_share:
        required_t = limits.min_processed_share * b.parameters["dry_supply_t"]["all"]
        floor = Floor(
            b[CONVERTED].total(),
            required_t,
            "limits.min_processed_share",
            limits.min_processed_share,
            "processed",
            DRY_T,
        )
        b.require("processing_floor", None, floor)

    if (usd_per_t := b.chain.emissions.carbon_price_usd_per_t) and b.emissions_t:
        b.costs_usd[CARBON, ""] = [usd_per_t * sum(terms) for terms in b.emissions_t.values()]
