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
from panicum.models.schema import LINK, PLANT


def keys_of(rows: pd.DataFrame, *columns: str) -> list[Any]:
    """Each row's values in these columns, as Pyomo indexes them: a tuple, unless there is one."""
    values = [rows[column].tolist() for column in columns]
    return values[0] if len(values) == 1 else list(zip(*values, strict=True))


class Network:
    """What all scenarios of a chain have in common. Each table has a row for each variable."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @cached_property
    def intakes(self) -> pd.DataFrame:
        """Each feedstock, once for each technology that takes it."""
        return self.chain.yields[["technology", "feedstock"]].drop_duplicates()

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
    def year_shares(self) -> dict[str, float]:
        return dict(keys_of(self.seasons, "season", "year_share"))

    @cached_property
    def whole_year(self) -> float:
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
        """Each county and feedstock on offer there, with its place in a scenario's arrays."""
        chain = self.chain
        sources = chain.supply.groupby(["county", "feedstock"], sort=False).size()
        rows = sources.reset_index(name="steps")
        may_be_kept = chain.feedstocks["storage_loss_per_month"].notna() & (len(self.seasons) > 1)
        whole_harvest = chain.harvests.groupby("feedstock")["share"].sum()  # 1, or very nearly
        return rows.assign(
            source=range(len(rows)),
            county_row=chain.counties.index.get_indexer(rows["county"]),
            feedstock_column=chain.feedstocks.index.get_indexer(rows["feedstock"]),
            may_be_kept=rows["feedstock"].map(may_be_kept).astype(bool),
            whole_harvest=rows["feedstock"].map(whole_harvest),
        )

    @cached_property
    def in_counties(self) -> pd.DataFrame:
        """The sources in each season in which they are harvested, or may have been kept."""
        harvests = self.chain.harvests[["feedstock", "season", "share"]]
        rows = self.sources.merge(harvests.rename(columns={"share": "harvest_share"}))
        return rows[rows["may_be_kept"] | (rows["harvest_share"] > 0)]

    @cached_property
    def offers(self) -> pd.DataFrame:
        """Each step in each season with a harvest, and its share of its source's yearly supply."""
        steps, source = self.chain.supply, ["county", "feedstock"]
        step_share = steps["dry_supply_t"] / steps.groupby(source)["dry_supply_t"].transform("sum")
        rows = self.in_counties[self.in_counties["harvest_share"] > 0]
        rows = rows.merge(steps.assign(step_share=step_share), on=source)
        # The steps of a source with no supply are 0 / 0 of it.
        rows["offered_share"] = rows["step_share"].fillna(1 / rows["steps"]) * rows["harvest_share"]
        rows["has_variable"] = (rows["steps"] > 1) | rows["may_be_kept"]
        is_hauled = rows["source"].isin(self._hauled_sources["source"])
        rows = rows[rows["has_variable"] | is_hauled].sort_values("has_variable", kind="stable")
        return rows.join(self.chain.feedstocks["co2e_kg_per_dry_t"], on="feedstock")

    @cached_property
    def harvests(self) -> pd.DataFrame:
        """The offers of sources with several prices or with storage, which need a variable."""
        return self.offers[self.offers["has_variable"]]

    @cached_property
    def county_stores(self) -> pd.DataFrame:
        rows, feedstocks = self._kept(self.in_counties), self.chain.feedstocks
        loss = rows["feedstock"].map(feedstocks["storage_loss_per_month"])
        usd_per_t_month = rows["feedstock"].map(feedstocks["storage_usd_per_t_month"])
        months = rows["months_held"]
        return rows.assign(share_left=(1 - loss) ** months, usd_per_t=usd_per_t_month * months)

    @cached_property
    def depot_stores(self) -> pd.DataFrame:
        rows, storage = self._kept(self.in_depots), self.chain.storage
        return rows.assign(
            share_left=(1 - storage.depot_loss_per_month) ** rows["months_held"],
            usd_per_t=storage.depot_usd_per_t_month * rows["months_held"],
        )

    def _kept(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["may_be_kept"]].merge(self.seasons, on="season")

    @cached_property
    def collections(self) -> pd.DataFrame:
        links = self._leg("county", "depot")
        links["handling"] = links["depot"].map(self._handling_at)
        return links.merge(self.in_counties[["county", "feedstock", "season", "source"]])

    @cached_property
    def direct_hauls(self) -> pd.DataFrame:
        links = self._leg("county", "biorefinery").assign(handling=-1)
        links = links.merge(self.in_counties[["county", "feedstock", "season", "source"]])
        return links.merge(self._taken_at_sites, on=["biorefinery", "feedstock"])

    @cached_property
    def in_depots(self) -> pd.DataFrame:
        """Each feedstock that a depot can have, in each season in which it can."""
        depots, seasons = self.depots, self.seasons[["season"]]
        has_store = (depots["storage_t"] > 0) & (len(seasons) > 1)
        arriving = self.collections[["depot", "feedstock", "season"]].drop_duplicates()
        may_be_kept = arriving["depot"].isin(depots.loc[has_store, "depot"])
        kept = arriving.loc[may_be_kept, ["depot", "feedstock"]].drop_duplicates()
        # A depot that no county reaches has idle flows, since a rule may name them.
        cut_off = depots.loc[~depots["depot"].isin(arriving["depot"]), ["depot"]]
        feedstocks = pd.DataFrame({"feedstock": self.chain.feedstocks["id"].array})
        idle = cut_off.drop_duplicates().merge(feedstocks, how="cross")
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

    def link_capacities_t(self) -> dict[tuple[str, str, str], float]:
        """Of each link that must be contracted, in the order of `trains`. Too large to keep."""
        return dict(
            zip(keys_of(self.trains, *LINK), keys_of(self.trains, "capacity_t"), strict=True)
        )

    @cached_property
    def load_kinds(self) -> pd.DataFrame:
        """Each capacity of a depot's contracted links, for each length of a season and the year."""
        shares = pd.DataFrame({"year_share": sorted({self.whole_year, *self.year_shares.values()})})
        return self.trains[["depot", "capacity_t"]].drop_duplicates().merge(shares, how="cross")

    @cached_property
    def shipments(self) -> pd.DataFrame:
        cargoes = self.in_depots[["depot", "feedstock", "season"]]
        links = self._leg("depot", "biorefinery", "annual_cost_usd")
        links["is_free"] = links.pop("annual_cost_usd").isna()  # of a contract
        links = links.merge(cargoes, on="depot")
        return links.merge(self._taken_at_sites, on=["biorefinery", "feedstock"])

    @cached_property
    def conversions(self) -> pd.DataFrame:
        plants = self.biorefineries[[*PLANT, "processing_usd_per_t"]]
        plants = plants.join(self.chain.technologies["co2e_kg_per_dry_t"], on="technology")
        return plants.merge(self.intakes).merge(self.seasons[["season"]], how="cross")

    @cached_property
    def outputs(self) -> pd.DataFrame:
        """Each product that a site can make, with the product's columns."""
        made = self.biorefineries[["biorefinery", "technology"]].merge(self.chain.yields)
        made = made[["biorefinery", "product"]].drop_duplicates()
        return made.join(self.chain.products.drop(columns="id"), on="product")

    @cached_property
    def gate_sales(self) -> pd.DataFrame:
        rows = self.outputs[~self.outputs["product"].isin(self.chain.markets["product"])]
        return rows.assign(meets_demand=rows["demand"].notna())

    @cached_property
    def fuel_uses(self) -> pd.DataFrame:
        return self.outputs[self.outputs["product"].isin(self.fuels)]

    @cached_property
    def disposals(self) -> pd.DataFrame:
        return self.outputs[self.outputs["disposal_usd"].notna()]

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """With the price that each fetches, and its market's demand as `market_demand`."""
        links = self._leg("biorefinery", "market", "product", "usd_per_t", "distance_km")
        links = links.rename(columns={"product": "carries"})
        markets = self.chain.markets[["id", "product", "demand", "price_usd"]].set_axis(
            ["market", "product", "market_demand", "market_price_usd"], axis="columns"
        )
        rows = links.merge(markets, on="market")
        rows = rows[(rows["carries"] == "") | (rows["carries"] == rows["product"])]
        rows = rows.merge(self.outputs, on=["biorefinery", "product"])
        return rows.assign(
            price_usd=rows["market_price_usd"].fillna(rows["price_usd"]),
            meets_demand=rows["demand"].notna() | rows["market_demand"].notna(),
            t_per_unit=rows["kg_per_unit"] / 1000,
        )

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
        return rows[rows["demand"].notna()]

    @cached_property
    def handling(self) -> pd.DataFrame:
        """The distinct sets of [quality] keys. The one numbered -1 is for direct hauls."""
        keys = asdict(self.chain.quality or Quality())
        direct = pd.DataFrame(keys | {"densification_usd_per_t": 0, "cooling_usd_per_t": 0}, [-1])
        at_depots = self.depots[list(keys)].drop_duplicates(ignore_index=True)
        return pd.concat([at_depots, direct]).astype(float)

    @cached_property
    def handled_sources(self) -> pd.DataFrame:
        """Each source, with each set of [quality] keys under which it can be handled."""
        return self._hauled_sources if self.chain.quality else self._hauled_sources.head(0)

    @cached_property
    def _hauled_sources(self) -> pd.DataFrame:
        columns = ["county", "feedstock", "handling", "source"]
        hauls = pd.concat([self.collections[columns], self.direct_hauls[columns]])
        return hauls.drop_duplicates(["handling", "source"])

    @cached_property
    def _handling_at(self) -> dict[str, int]:
        numbers = self.depots.groupby(list(self.handling), sort=False).ngroup()
        return dict(zip(self.depots["depot"], numbers.tolist(), strict=True))

    @cached_property
    def _taken_at_sites(self) -> pd.DataFrame:
        taken = self.biorefineries[["biorefinery", "technology"]].merge(self.intakes)
        return taken[["biorefinery", "feedstock"]].drop_duplicates()

    def _leg(self, origin: str, destination: str, *more: str) -> pd.DataFrame:
        """Its links, with their ends named by kind, and the rates for carrying one tonne."""
        links = self.chain.leg(origin, destination)
        distance_usd = links["usd_per_t_km"] * links["distance_km"]
        columns = {
            origin: links["origin"],
            destination: links["destination"],
            "distance_usd_per_t": distance_usd,
            "freight_usd_per_t": links["usd_per_t"] + distance_usd,
            "freight_co2e_t_per_t": links["co2e_kg_per_t_km"] * links["distance_km"] / 1000,
        }
        return pd.DataFrame(columns | {name: links[name] for name in ("mode", *more)})


def columns_of(case: Case, has_rules: bool) -> int:
    """About how many variables a scenario's model will have, before it is built."""
    chain = case.chain
    modes = chain.modes.assign(links=chain.links["mode"].value_counts()).fillna({"links": 0})
    links = modes.groupby("origin")["links"].sum()
    cargoes = len(chain.feedstocks) * len(chain.seasons)
    share_on_offer = chain.is_offered.mean()
    flows = (links.get("county", 0) * share_on_offer + links.get("depot", 0)) * cargoes
    has_every_route = has_rules or chain.markets["demand"].notna().any()
    deliveries = 2 * links.get("biorefinery", 0) * has_every_route
    return round(len(chain.contracts) + flows + deliveries)
