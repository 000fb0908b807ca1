"""Valid inequalities, which bring the LP relaxation close to the optimum.

Each applies only where its own condition holds, and docs/tightenings.md proves it. They follow
from the model's rows, and so hold under any rule.
"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.models.blocks.conversion import CONVERTED, OPEN_BIOREFINERY, PLANT
from panicum.models.blocks.depots import OPEN_DEPOT
from panicum.models.blocks.supply import HARVESTED
from panicum.models.blocks.transport import (
    COLLECTED,
    DIRECT,
    LINK_AND_SEASON,
    RUN_TRAIN,
    SHIPPED,
    contracted,
)
from panicum.models.members import Members, keys_of

if TYPE_CHECKING:
    from panicum.models.builder import Builder

LAZY_ROWS = (  # They seldom bind.
    *("depot_output", "yearly_load", "load_needs_plant"),
    *("cheap_haul_needs_depot", "cheap_haul_needs_site"),
)
_MOST_RISES = 3  # of a supply curve, since each adds a row for every haul

_LINK = RUN_TRAIN.index


def add(b: "Builder") -> None:
    _link_hauls(b, "depot", b[COLLECTED], b[OPEN_DEPOT].by("depot"), "depot")
    _link_hauls(b, "site", b[DIRECT], takers(b), "biorefinery", "feedstock")
    _cap_depot_output(b)
    _cap_train_loads(b)
    _link_free_shipments(b)
    _round_plant_capacity(b)


def takers(b: "Builder") -> dict[tuple[str, str], Any]:
    """For each site and stream, how many plants that take it are built there."""
    plants = b[OPEN_BIOREFINERY].joined(b.network.intakes, "technology")
    return plants.by("biorefinery", "feedstock")


def _link_hauls(b: "Builder", kind: str, hauls: Members, built: Any, *end: str) -> None:
    """Variable upper bounds: a sliver of a site cannot take a source's whole supply.

    Where a crop may be kept, any season can ship the whole year's, so the year has one row.
    """
    rows = hauls.rows
    rows = rows.assign(
        period=rows["season"].mask(rows["may_be_kept"], ""),
        share=rows["harvest_share"].mask(rows["may_be_kept"], rows["whole_harvest"]),
    )
    key, supply_t = ("county", "crop", "period", *end), b.parameters["wet_supply_t"]
    groups = rows.drop_duplicates(list(key))
    each = zip(keys_of(groups, *key), keys_of(groups, "share"), keys_of(groups, *end), strict=True)
    limits_t = {group: share * supply_t[group[:2]] * built[site] for group, share, site in each}
    hauled_t = Members(rows, hauls.amounts).by(*key)
    b.cap(f"haul_needs_{kind}", hauled_t, limits_t)

    # Nor can it take all of the cheaper steps: what it hauls beyond its share is bought dearer.
    steps = _price_steps(b)
    sites = dict(zip(keys_of(groups, *key), keys_of(groups, *end), strict=True))
    stepped = {
        (*group, place): hauled_t[group] <= share * supply_t[group[:2]] * built[site] + dearer_t
        for group, site in sites.items()
        for place, (share, dearer_t) in enumerate(steps.get(group[:3], ()))
    }
    b.constrain(f"cheap_haul_needs_{kind}", stepped)


def _price_steps(b: "Builder") -> dict[tuple[str, ...], list[tuple[float, Any]]]:
    """By source and period, at each rise in price: the share below, and what is bought above."""
    harvested = b[HARVESTED]
    rows = harvested.rows.assign(amount=harvested.amounts)
    rows = rows[rows["steps"] > 1]
    periods = rows["season"].mask(rows["may_be_kept"], "")
    offers: dict[tuple[str, ...], list[Any]] = {}
    columns = rows["price_usd_per_dry_t"], rows["offered_share"], rows["amount"]
    for county, crop, period, *offer in zip(
        rows["county"], rows["crop"], periods, *columns, strict=True
    ):
        offers.setdefault((county, crop, period), []).append(offer)
    return {
        source: [
            (
                sum(share for price, share, _ in steps if price < rise),
                sum(amount for price, _, amount in steps if price >= rise),
            )
            for rise in sorted({price for price, _, _ in steps})[1:][:_MOST_RISES]
        ]
        for source, steps in offers.items()
    }


def _cap_depot_output(b: "Builder") -> None:
    """A depot ships no more in a year than it can dry. This survives averaging over scenarios."""
    output_t = b[OPEN_DEPOT].scaled(b.parameters["size_output_t"], "depot", "size")
    b.cap("depot_output", b[SHIPPED].by("depot"), output_t.by("depot"))


def _train_loads_t(b: "Builder", seasons: pd.DataFrame) -> Members:
    trains = b[RUN_TRAIN].joined(seasons)
    return trains.scaled(b.parameters["largest_load_t"], "depot", "capacity_t", "year_share")


def _cap_train_loads(b: "Builder") -> None:
    """In place of Eq. (5): a link carries no more than its depot can put out in the year."""
    loads, seasons = contracted(b[SHIPPED]), b.network.seasons[["season", "year_share"]]
    limits_t = _train_loads_t(b, seasons).by(*LINK_AND_SEASON)
    b.cap("train_capacity", loads.by(*LINK_AND_SEASON), limits_t)
    if len(seasons) > 1:
        year = pd.DataFrame({"year_share": [b.network.year_share]})
        b.cap("yearly_load", loads.by(*_LINK), _train_loads_t(b, year).by(*_LINK))


def _link_free_shipments(b: "Builder") -> None:
    """A sliver of a site cannot take a depot's whole output, over links that need no contract."""
    free = b[SHIPPED].where(b[SHIPPED].rows["annual_cost_usd"].isna()).by("depot", "biorefinery")
    built, output_t = b[OPEN_BIOREFINERY].by("biorefinery"), b.parameters["largest_output_t"]
    b.cap("shipment_needs_site", free, {(d, site): output_t[d] * built[site] for d, site in free})


def _round_plant_capacity(b: "Builder") -> None:
    """Residual capacity (Magnanti, Mirchandani and Vachani 1993), at sites fed by contract alone.

    A plant that takes 3.3 loads needs 4 links, and each one short costs it the 0.3 at least.
    """
    shipped, plants = b[SHIPPED].rows, b[OPEN_BIOREFINERY]
    fed_freely = {*shipped.loc[shipped["annual_cost_usd"].isna(), "biorefinery"]}
    fed_freely |= {*b[DIRECT].rows["biorefinery"]}
    plants = plants.where(~plants.rows["biorefinery"].isin(fed_freely))
    links, last_load_t = b[RUN_TRAIN].by("biorefinery"), b.parameters["last_load_t"]
    base_t = plants.scaled(b.parameters["base_intake_t"], *PLANT).by(*PLANT)
    intake_t = b[CONVERTED].by(*PLANT)
    rows = {
        plant: intake_t[plant] <= base_t[plant] + last_load_t[plant] * links[plant[0]]
        for plant in base_t
        if plant in intake_t
    }
    b.constrain("residual_capacity", rows)
