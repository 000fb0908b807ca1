"""A case as the model reads it, with its wildcards, defaults and links worked out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panicum.common.errors import refusal
from panicum.data import limits
from panicum.data.distances import implied_links
from panicum.data.schema.fields import EVERY
from panicum.data.schema.sections import Emissions, Limits, Quality, Risk, Storage
from panicum.data.schema.tables import HOMES, QUALITY_KEYS

if TYPE_CHECKING:
    from panicum.data.case import Case

WHOLE_YEAR = "year"  # the one season of a case that has none
_INHERITED = ("usd_per_t", "annual_cost_usd", "capacity_t")  # by a link, from its mode


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chain:
    """What the model, `verify` and the reports read. `case.chain` gives it.

    Each table has every column that the schema declares for it, with defaults filled in. An absent
    number is NaN and absent text is "". Counties, feedstocks, technologies, products, modes and
    seasons are indexed by their ids, and the other tables by position.
    """

    name: str
    currency: str
    limits: Limits
    storage: Storage
    emissions: Emissions
    quality: Quality | None  # None unless the paper's model of moisture and ash applies
    risk: Risk
    counties: pd.DataFrame
    feedstocks: pd.DataFrame
    supply: pd.DataFrame  # with `step`: 1, 2... for each county and feedstock, by rising price
    depots: pd.DataFrame  # each row has its place's name, coordinates and [quality] keys
    biorefineries: pd.DataFrame  # likewise, and the processing_usd_per_t that applies to it
    technologies: pd.DataFrame
    yields: pd.DataFrame  # with no `*`
    products: pd.DataFrame
    markets: pd.DataFrame  # price_usd is NaN where the product's applies
    modes: pd.DataFrame
    links: pd.DataFrame  # all that exist, with their mode's figures where they have none
    seasons: pd.DataFrame  # at least one
    harvests: pd.DataFrame  # a row for each feedstock and season
    precipitation: pd.DataFrame | None

    def __repr__(self) -> str:
        return f"<Chain {self.name!r}>"

    @cached_property
    def depot_ids(self) -> pd.Index:
        return pd.Index(self.depots["id"].unique())

    @cached_property
    def site_ids(self) -> pd.Index:
        """The places where a biorefinery may be built."""
        return pd.Index(self.biorefineries["id"].unique())

    @cached_property
    def dry_supply_t(self) -> NDArray[np.float64]:
        """A row for each county and a column for each feedstock: the total over the steps."""
        return self._by_source(self.supply["dry_supply_t"].to_numpy(float))

    @cached_property
    def is_offered(self) -> NDArray[np.bool_]:
        """Likewise, whether the supply has a row for them."""
        return self._by_source(1.0) > 0

    def _by_source(self, values: NDArray[np.float64] | float) -> NDArray[np.float64]:
        totals = np.zeros((len(self.counties), len(self.feedstocks)))
        county = self.counties.index.get_indexer(self.supply["county"])
        feedstock = self.feedstocks.index.get_indexer(self.supply["feedstock"])
        np.add.at(totals, (county, feedstock), values)
        return totals

    @cached_property
    def has_demand(self) -> bool:
        """Without any, the cost is minus the profit."""
        return bool(self.products["demand"].notna().any() or self.markets["demand"].notna().any())

    @cached_property
    def has_floors(self) -> bool:
        """Whether a design that is feasible in one scenario could be infeasible in another."""
        shares = [table["min_demand_share"] for table in (self.products, self.markets)]
        shares.append(self.biorefineries["min_use_share"])
        return bool(self.limits.min_processed_share) or any(share.any() for share in shares)

    @cached_property
    def link_noun(self) -> str:
        """What to call a contracted link."""
        modes = self.modes.loc[self.modes["annual_cost_usd"].notna(), "id"]
        return "train" if modes.str.contains("rail|train", case=False).all() else "contracted link"

    def leg(self, origin: str, destination: str) -> pd.DataFrame:
        """The links between two kinds of place, with their mode's rates by distance and product."""
        modes = self.modes[
            (self.modes["origin"] == origin) & (self.modes["destination"] == destination)
        ]
        links = self.links[self.links["mode"].isin(modes.index)]
        rates = modes[["usd_per_t_km", "co2e_kg_per_t_km", "product"]]
        return links.join(rates, on="mode").reset_index(drop=True)

    def arcs(self, origin: str, destination: str) -> pd.DataFrame:
        """As `leg`, with each end under its kind of place and the mode's product as `carries`."""
        names = {"origin": origin, "destination": destination, "product": "carries"}
        return self.leg(origin, destination).rename(columns=names)

    def routes(self) -> pd.DataFrame:
        """The arcs to market, once for each product that can go there, with that market's terms."""
        markets = self.markets[["id", "product", "demand", "price_usd"]]
        markets = markets.set_axis(["market", "product", "own_demand", "own_price_usd"], axis=1)
        routes = self.arcs("biorefinery", "market").merge(markets)
        return routes[(routes["carries"] == "") | (routes["carries"] == routes["product"])]

    @cached_property
    def contracts(self) -> pd.DataFrame:
        """The links that are contracted in the first stage, as the paper's unit trains are."""
        links = self.leg("depot", "biorefinery")
        return links[links["annual_cost_usd"].notna()].reset_index(drop=True)

    def candidates(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The depots, biorefineries and contracts, with ids under their kinds of place."""
        return (
            self.depots.rename(columns={"id": "depot"}),
            self.biorefineries.rename(columns={"id": "biorefinery"}),
            self.contracts.rename(columns={"origin": "depot", "destination": "biorefinery"}),
        )


def usable(sites: pd.DataFrame) -> pd.DataFrame:
    """The depots or biorefineries that could take something in."""
    return sites[(sites["status"] != "closed") & (sites["capacity_t"] > 0)]


def chain_of(case: "Case") -> Chain:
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
    if table["id"].duplicated().any():
        for column in ("name", "latitude", "longitude", *more):
            first = table[column].groupby(table["id"].to_numpy()).transform("first")
            table[column] = table[column].fillna(first)
    return table.assign(name=table["name"].fillna(table["id"]))


def _steps(case: "Case") -> pd.DataFrame:
    supply = case.supply
    county = case.counties.index.get_indexer(supply["county"])
    feedstock = case.feedstocks.index.get_indexer(supply["feedstock"])
    order = np.lexsort((supply["dry_supply_t"], supply["price_usd_per_dry_t"], feedstock, county))
    supply = supply.iloc[order].reset_index(drop=True)
    return supply.assign(step=supply.groupby(["county", "feedstock"]).cumcount() + 1)


def _yields(case: "Case") -> pd.DataFrame:
    """A row that names a feedstock replaces the row for every feedstock, for that product."""
    is_general = case.yields["feedstock"] == EVERY
    feedstocks = pd.DataFrame({"feedstock": case.feedstocks["id"].array})
    general = case.yields[is_general].drop(columns="feedstock").merge(feedstocks, how="cross")
    rows = pd.concat([case.yields[~is_general], general])
    return rows.drop_duplicates(["technology", "feedstock", "product"], ignore_index=True)


def _harvests(case: "Case", seasons: pd.DataFrame) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product(
        [case.feedstocks["id"], seasons["id"]], names=["feedstock", "season"]
    )
    rows = rows.to_frame(index=False).merge(case.harvests, how="left")
    is_listed = rows["feedstock"].isin(case.harvests["feedstock"])
    even = rows["season"].map(seasons["months"] / 12)
    return rows.assign(share=rows["share"].fillna(even.mask(is_listed, 0.0)))


def _all_links(case: "Case", places: dict[str, pd.DataFrame]) -> pd.DataFrame:
    parts, count = [], 0
    for _, mode in case.modes.iterrows():
        parts.append(_links(case, mode, places))
        if (count := count + len(parts[-1])) > limits.MAX_ARCS:
            found = f"The modes have over {count:,} links in all; the limit is {limits.MAX_ARCS:,}."
            advice = "Give them a max_km, or list the links that matter."
            raise refusal("modes.csv", f"{found} {advice}")
    return pd.concat(parts, ignore_index=True)


def _links(case: "Case", mode: pd.Series, places: dict[str, pd.DataFrame]) -> pd.DataFrame:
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
        is_kept = (links["end"] >= 0) & (links["distance_km"] <= longest_km)
        links = links.loc[is_kept, listed.columns]
    else:
        starts, ends, distances_km = implied_links(origins, targets, mode, longest_km)
        columns = {
            "origin": origins["id"].array.take(starts),
            "destination": targets["id"].array.take(ends),
        }
        links = pd.DataFrame({"mode": mode["id"], **columns, "distance_km": distances_km})
        links = links.reindex(columns=listed.columns).astype({"mode": str})
    return links.fillna({column: mode[column] for column in _INHERITED})
