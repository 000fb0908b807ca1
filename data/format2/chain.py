"""From a case of format 2 to its chain: wildcards, inherited cells and links worked out."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError, Fault
from panicum.data import limits
from panicum.data.chain import WHOLE_YEAR, Chain
from panicum.data.distances import pairs_within
from panicum.data.format2.schema import HOMES, QUALITY_KEYS
from panicum.data.schema.fields import EVERY
from panicum.data.schema.sections import Quality

if TYPE_CHECKING:
    from panicum.data.format2.case import Format2Case

_INHERITED = ("usd_per_t", "annual_cost_usd", "capacity_t")  # by a link, from its mode


def chain_of(case: "Format2Case") -> Chain:
    quality = {key: getattr(case.quality, key) for key in QUALITY_KEYS}
    places = {
        "counties": _places(case.counties),
        "depots": _places(case.depots, *quality).fillna(quality),
        "biorefineries": _places(case.biorefineries),
        "markets": _places(case.markets),
    }
    plants = places["biorefineries"]
    inherited_usd = plants["technology"].map(case.technologies["processing_usd_per_t"])
    plants["processing_usd_per_t"] = plants["processing_usd_per_t"].fillna(inherited_usd)
    year = pd.DataFrame({"id": [WHOLE_YEAR], "months": [12.0]}, index=[WHOLE_YEAR])
    seasons = case.seasons if len(case.seasons) else year
    return Chain(
        name=case.name,
        currency=case.currency,
        limits=case.limits,
        storage=case.storage,
        emissions=case.emissions,
        quality=Quality(**quality) if case.quality.model == "paper" else None,
        risk=case.risk,
        feedstocks=case.feedstocks,
        supply=_steps(case),
        technologies=case.technologies,
        yields=_yields(case),
        products=case.products,
        modes=case.modes,
        links=_all_links(case, places),
        seasons=seasons,
        harvests=_harvests(case, seasons),
        precipitation=case.precipitation,
        **places,
    )


def _places(table: pd.DataFrame, *more: str) -> pd.DataFrame:
    """What belongs to a place need be on only one of its rows."""
    table = table.assign(name=table["name"].mask(table["name"] == ""))
    for column in (
        ("name", "latitude", "longitude", *more) if table["id"].duplicated().any() else ()
    ):
        first = table[column].groupby(table["id"].to_numpy()).transform("first")
        table[column] = table[column].fillna(first)
    return table.assign(name=table["name"].fillna(table["id"]))


def _steps(case: "Format2Case") -> pd.DataFrame:
    supply = case.supply
    order = np.lexsort(
        (
            supply["dry_supply_t"],
            supply["price_usd_per_dry_t"],
            case.feedstocks.index.get_indexer(supply["feedstock"]),
            case.counties.index.get_indexer(supply["county"]),
        )
    )
    supply = supply.iloc[order].reset_index(drop=True)
    return supply.assign(step=supply.groupby(["county", "feedstock"]).cumcount() + 1)


def _yields(case: "Format2Case") -> pd.DataFrame:
    """A row that names a feedstock replaces the row for every feedstock, for that product."""
    is_general = case.yields["feedstock"] == EVERY
    feedstocks = pd.DataFrame({"feedstock": case.feedstocks["id"].array})
    general = case.yields[is_general].drop(columns="feedstock").merge(feedstocks, how="cross")
    rows = pd.concat([case.yields[~is_general], general])
    return rows.drop_duplicates(["technology", "feedstock", "product"], ignore_index=True)


def _harvests(case: "Format2Case", seasons: pd.DataFrame) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product(
        [case.feedstocks["id"], seasons["id"]], names=["feedstock", "season"]
    )
    rows = rows.to_frame(index=False).merge(case.harvests, how="left")
    is_listed = rows["feedstock"].isin(case.harvests["feedstock"])
    even = rows["season"].map(seasons["months"] / 12)
    return rows.assign(share=rows["share"].fillna(even.mask(is_listed, 0.0)))


def _all_links(case: "Format2Case", places: dict[str, pd.DataFrame]) -> pd.DataFrame:
    parts, count = [], 0
    for _, mode in case.modes.iterrows():
        parts.append(_links(case, mode, places))
        if (count := count + len(parts[-1])) > limits.MAX_ARCS:
            found = f"The modes have over {count:,} links in all; the limit is {limits.MAX_ARCS:,}."
            advice = "Give them a max_km, or list the links that matter."
            raise CaseError([Fault("modes.csv", message=f"{found} {advice}")])
    return pd.concat(parts, ignore_index=True)


def _links(case: "Format2Case", mode: pd.Series, places: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One mode's, in the order of their places whatever the order of the rows."""
    origins, targets = (places[HOMES[mode[end]]] for end in ("origin", "destination"))
    if mode["product"]:
        targets = targets[targets["product"] == mode["product"]]
    origins, targets = origins.drop_duplicates("id"), targets.drop_duplicates("id")
    longest_km = np.inf if pd.isna(mode["max_km"]) else mode["max_km"]
    listed = case.links[case.links["mode"] == mode["id"]]
    if len(listed):
        starts = pd.Index(origins["id"]).get_indexer(listed["origin"])
        ends = pd.Index(targets["id"]).get_indexer(listed["destination"])
        links = listed.assign(start=starts, end=ends).sort_values(["start", "end"])
        links = links.loc[
            (links["end"] >= 0) & (links["distance_km"] <= longest_km), listed.columns
        ]
    else:
        why = f"Without links of the mode {mode['id']}"
        starts, ends, distances_km = pairs_within(
            origins, targets, mode["circuity"], longest_km, "links", why
        )
        columns = {
            "origin": origins["id"].array.take(starts),
            "destination": targets["id"].array.take(ends),
        }
        links = pd.DataFrame({"mode": mode["id"], **columns, "distance_km": distances_km})
        links = links.reindex(columns=listed.columns).astype({"mode": str})
    return links.fillna({column: mode[column] for column in _INHERITED})
