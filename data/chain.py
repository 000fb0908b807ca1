"""A case of any format, in the general model's terms and with nothing left to work out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from panicum.data.schema.sections import Emissions, Limits, Quality, Risk, Storage

WHOLE_YEAR = "year"  # the one season of a case that has none


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chain:
    """What the model, `verify` and the reports read. `case.chain` gives it.

    Each table has every column that format 2 declares for it, with defaults filled in. An absent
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

    @cached_property
    def contracts(self) -> pd.DataFrame:
        """The links that are contracted in the first stage, as the paper's unit trains are."""
        links = self.leg("depot", "biorefinery")
        return links[links["annual_cost_usd"].notna()].reset_index(drop=True)
