"""What can be bought, kept and carried, where and when: the index sets of the model."""

import math
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.schema.sections import Quality
from panicum.models.terms import Variable


class Network:
    """What all scenarios of a chain have in common. Each table has a row for each variable.

    Biomass moves in *streams*. The column `feedstock` holds the stream, and `crop` the feedstock
    that it consists of. They are the same, except in the paper's chain: see format1.py.
    """

    prefix = ""  # for the names of components
    extra_variables: tuple[Variable, ...] = ()

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def name_of(self, variable: Variable) -> str:
        return (
            variable.name
            if variable.stage == 1 or variable.keeps_name
            else self.prefix + variable.name
        )

    def add_extras(self, b: Any) -> None:
        """Add what the model of this format has beyond the blocks."""

    def fuel_by_route(self, b: Any) -> list[Any]:
        """Those extra variables that hold fuel."""
        return []

    def extras_of(self, b: Any, deliveries: Any) -> list[Any]:
        """Those extra variables and rows that serve these deliveries alone."""
        return []

    @cached_property
    def streams(self) -> pd.DataFrame:
        ids = self.chain.feedstocks["id"].array
        return pd.DataFrame({"crop": ids, "feedstock": ids})

    @cached_property
    def intakes(self) -> pd.DataFrame:
        """Each stream, once for each technology that takes it."""
        taken = self.chain.yields[["technology", "feedstock"]].drop_duplicates()
        return taken.assign(crop=taken["feedstock"])

    @cached_property
    def fuels(self) -> pd.Series:
        """The products that may be burnt."""
        products = self.chain.products
        return products.loc[products["fuel_value_usd"] > 0, "id"]

    @cached_property
    def seasons(self) -> pd.DataFrame:
        """With each one's share of the year, and how long the stock at its end is held."""
        ids, months = self.chain.seasons["id"].to_numpy(), self.chain.seasons["months"].to_numpy()
        return pd.DataFrame(
            {
                "season": ids,
                "year_share": months / 12,
                "next_season": np.roll(ids, -1),
                "months_held": (months + np.roll(months, -1)) / 2,
            }
        )

    @cached_property
    def year_share(self) -> float:
        """Of all seasons together. It is 1 only to within the tolerance of the reader."""
        return math.fsum(self.seasons["year_share"])

    @cached_property
    def depots(self) -> pd.DataFrame:
        return self.chain.depots.rename(columns={"id": "depot"})

    @cached_property
    def biorefineries(self) -> pd.DataFrame:
        return self.chain.biorefineries.rename(columns={"id": "biorefinery"})

    @cached_property
    def sources(self) -> pd.DataFrame:
        """A row for each county and crop on offer there, with its place in a scenario's arrays."""
        chain = self.chain
        steps = chain.supply.rename(columns={"feedstock": "crop"})
        sources = steps.groupby(["county", "crop"], sort=False).size().reset_index(name="steps")
        may_be_kept = chain.feedstocks["storage_loss_per_month"].notna() & (len(self.seasons) > 1)
        whole_harvest = chain.harvests.groupby("feedstock")["share"].sum()  # 1, or very nearly
        return sources.assign(
            source=range(len(sources)),
            county_row=chain.counties.index.get_indexer(sources["county"]),
            crop_column=chain.feedstocks.index.get_indexer(sources["crop"]),
            may_be_kept=sources["crop"].map(may_be_kept).astype(bool),
            whole_harvest=sources["crop"].map(whole_harvest),
        )

    @cached_property
    def in_counties(self) -> pd.DataFrame:
        """The sources in each season in which they are harvested, or may have been kept."""
        harvests = self.chain.harvests[["feedstock", "season", "share"]]
        harvests = harvests.rename(columns={"feedstock": "crop", "share": "harvest_share"})
        rows = self.sources.merge(harvests, on="crop")
        return rows[rows["may_be_kept"] | (rows["harvest_share"] > 0)]

    @cached_property
    def collections(self) -> pd.DataFrame:
        links = self._leg("county", "depot")
        links["handling"] = links["depot"].map(self._handling_at)
        return links.merge(self.in_counties.merge(self.streams, on="crop"), on="county")

    @cached_property
    def direct_hauls(self) -> pd.DataFrame:
        links = self._leg("county", "biorefinery").assign(handling=-1)
        links = links.merge(self.in_counties, on="county")
        return links.merge(self._taken_at_sites, on=["biorefinery", "crop"])

    @cached_property
    def in_depots(self) -> pd.DataFrame:
        """Each stream that a depot can have, in each season in which it can."""
        depots, seasons = self.depots, self.seasons[["season"]]
        has_store = (depots["storage_t"] > 0) & (len(seasons) > 1)
        arriving = self.collections[["depot", "feedstock", "season"]].drop_duplicates()
        may_be_kept = arriving["depot"].isin(depots.loc[has_store, "depot"])
        kept = arriving.loc[may_be_kept, ["depot", "feedstock"]].drop_duplicates()
        # A depot that no county reaches has idle flows, since a rule may name them.
        cut_off = depots.loc[~depots["depot"].isin(arriving["depot"]), ["depot"]]
        idle = cut_off.merge(self.streams[["feedstock"]], how="cross").drop_duplicates()
        parts = [
            arriving[~may_be_kept].assign(may_be_kept=False),
            kept.merge(seasons, how="cross").assign(may_be_kept=True),
            idle.merge(seasons, how="cross").assign(may_be_kept=False),
        ]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def trains(self) -> pd.DataFrame:
        """The links that are contracted in the first stage."""
        return self.chain.contracts.rename(
            columns={"origin": "depot", "destination": "biorefinery"}
        )

    @cached_property
    def shipments(self) -> pd.DataFrame:
        links = self._leg("depot", "biorefinery").merge(self.in_depots, on="depot")
        links = links.merge(self._taken_at_sites, on=["biorefinery", "feedstock"])
        return links.merge(self.seasons[["season", "year_share"]], on="season")

    @cached_property
    def conversions(self) -> pd.DataFrame:
        plants = self.biorefineries.merge(self.intakes, on="technology")
        return plants.merge(self.seasons[["season", "year_share"]], how="cross")

    @cached_property
    def outputs(self) -> pd.DataFrame:
        """Each product that a site can make, with the product's columns."""
        made = self.biorefineries[["biorefinery", "technology"]].merge(self.chain.yields)
        made = made[["biorefinery", "product"]].drop_duplicates()
        return made.join(self.chain.products.drop(columns="id"), on="product")

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """With the price that each fetches, and its market's demand as `market_demand`."""
        links = self._leg("biorefinery", "market").rename(columns={"product": "carries"})
        markets = self.chain.markets[["id", "product", "demand", "price_usd"]].set_axis(
            ["market", "product", "market_demand", "market_price_usd"], axis="columns"
        )
        rows = links.merge(markets, on="market")
        rows = rows[(rows["carries"] == "") | (rows["carries"] == rows["product"])]
        rows = rows.merge(self.outputs, on=["biorefinery", "product"])
        return rows.assign(price_usd=rows["market_price_usd"].fillna(rows["price_usd"]))

    @cached_property
    def demands(self) -> pd.DataFrame:
        """Of products, whose `market` is "", and of markets. `price_usd` values a shortfall."""
        products, markets = self.chain.products, self.chain.markets
        price_usd = markets["price_usd"].fillna(markets["product"].map(products["price_usd"]))
        is_only_a_cap = markets["product"].map(products["demand"]).notna()
        parts = [
            products.rename(columns={"id": "product"}).assign(market=""),
            markets.rename(columns={"id": "market"}).assign(
                price_usd=price_usd.mask(is_only_a_cap, 0)
            ),
        ]
        columns = ["product", "market", "demand", "min_demand_share", "price_usd"]
        rows = pd.concat([part[columns] for part in parts if len(part)], ignore_index=True)
        return rows[rows["demand"].notna()].join(products["unit"], on="product")

    @cached_property
    def handling(self) -> pd.DataFrame:
        """The distinct sets of [quality] keys. The one numbered -1 is for direct hauls."""
        keys = asdict(self.chain.quality or Quality())
        direct = pd.DataFrame(keys | {"densification_usd_per_t": 0, "cooling_usd_per_t": 0}, [-1])
        at_depots = self.depots[list(keys)].drop_duplicates(ignore_index=True)
        return pd.concat([at_depots, direct]).astype(float)

    @cached_property
    def _handling_at(self) -> dict[str, int]:
        numbers = self.depots.groupby(list(self.handling), sort=False).ngroup()
        return dict(zip(self.depots["depot"], numbers.tolist(), strict=True))

    @cached_property
    def _taken_at_sites(self) -> pd.DataFrame:
        taken = self.biorefineries[["biorefinery", "technology"]].merge(self.intakes)
        return taken[["biorefinery", "feedstock", "crop"]].drop_duplicates()

    def _leg(self, origin: str, destination: str) -> pd.DataFrame:
        """Its links, with their ends named by kind, and the rates for carrying one tonne."""
        links = self.chain.leg(origin, destination)
        distance_usd = links["usd_per_t_km"] * links["distance_km"]
        return links.rename(columns={"origin": origin, "destination": destination}).assign(
            distance_usd_per_t=distance_usd,
            freight_usd_per_t=links["usd_per_t"] + distance_usd,
            freight_co2e_kg_per_t=links["co2e_kg_per_t_km"] * links["distance_km"],
        )


def columns_of(case: Case, has_rules: bool) -> int:
    """About how many variables a scenario's model will have, before it is built."""
    chain = case.chain
    modes = chain.modes.assign(links=chain.links["mode"].value_counts()).fillna({"links": 0})
    links = modes.groupby("origin")["links"].sum()
    cargoes = len(chain.technologies if case.format == 1 else chain.feedstocks) * len(chain.seasons)
    share_on_offer = chain.is_offered.mean()
    flows = (links.get("county", 0) * share_on_offer + links.get("depot", 0)) * cargoes
    has_every_route = has_rules or chain.markets["demand"].notna().any()
    deliveries = 2 * links.get("biorefinery", 0) * has_every_route
    return round(len(chain.contracts) + flows + deliveries)
