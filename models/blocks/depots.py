"""Depots, which take wet biomass in and pass it on dry."""

from typing import TYPE_CHECKING

from panicum.models.blocks.storage import DEPOT_STOCK, carried_over
from panicum.models.blocks.transport import COLLECTED, SHIPPED, dried
from panicum.models.members import Members
from panicum.models.terms import Cost, Variable

if TYPE_CHECKING:
    from panicum.models.builder import Builder

OPEN_DEPOT = Variable("open_depot", "the depot is built", ("depot", "size"), stage=1)
DEPOTS = Cost("depots", "depots", "depots", stage=1)


def add(b: "Builder") -> None:
    rows = b.network.depots
    built = b.decide(OPEN_DEPOT, rows, has_choice=(rows["size"] != "").any())
    b.charge(DEPOTS, built, "annual_cost_usd")
    one_size_at_most(b, "one_depot_size", built, "depot")

    collected, stock = b[COLLECTED], b[DEPOT_STOCK]
    capacity_t = seasonal_capacity_t(b, built, "depot").by("depot", "season")
    b.cap("depot_capacity", collected.by("depot", "season"), capacity_t)  # Eq. (3)
    in_seasons = built.joined(b.network.seasons[["season"]])
    room_t = in_seasons.times("storage_t").by("depot", "season")
    b.cap("depot_storage", stock.by("depot", "season"), room_t)

    key = ("depot", "feedstock", "season")
    arriving, leaving = dried(b, collected) + carried_over(stock), b[SHIPPED] + stock
    b.balance("depot_balance", arriving.by(*key), leaving.by(*key))  # Eq. (6)


def one_size_at_most(b: "Builder", name: str, built: Members, *plant: str) -> None:
    choices = built.where(built.rows.duplicated(list(plant), keep=False)).by(*plant)
    b.cap(name, choices, dict.fromkeys(choices, 1))


def seasonal_capacity_t(b: "Builder", built: Members, kind: str) -> Members:
    """For each decision and season, the capacity that it brings, less any outage."""
    in_seasons = built.joined(b.network.seasons[["season", "year_share"]])
    capacity_t = in_seasons.times(in_seasons.rows["capacity_t"] * in_seasons.rows["year_share"])
    return capacity_t.scaled(b.parameters[f"{kind}_available"], kind)
