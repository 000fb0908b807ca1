"""What a tonne or a demand costs, written apart from the model so that each checks the other."""

from dataclasses import asdict
from functools import lru_cache

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.sections import objective_usd


def quality_usd_per_wet_t(depots: pd.DataFrame, moisture: np.ndarray, ash: np.ndarray) -> pd.Series:
    """What moisture and ash cost for each row of `depots`, which holds the [quality] keys."""
    feed, ground = depots["grinder_feed_rate"], depots["ground_moisture"]
    screen = depots["screen_size"]
    grinder_kwh = -19.3951 + 266.1015 * moisture + 106.8743 * feed - 894.5413 * moisture * feed
    shear_kwh = -3.2168 + 381.7446 * ground - 0.4612 * screen - 253 * ground * screen
    energy_kwh = grinder_kwh.clip(lower=0) + shear_kwh.clip(lower=0)  # Eqs. (30) and (31)
    grinding = depots["electricity_usd_per_kwh"] * energy_kwh  # Eq. (29)
    handling = depots["densification_usd_per_t"] + depots["cooling_usd_per_t"]
    boiler = depots["boiler_usd_per_t"] * (1 + ash)  # Eq. (32)
    return grinding * (1 + depots["grinding_loss"]) + handling + boiler  # Eq. (28), plus (32)


def handling_usd_per_wet_t(
    chain: Chain, hauls: pd.DataFrame, moisture: np.ndarray, ash: np.ndarray
) -> pd.Series | float:
    """For hauls to a `depot` or, if they have no such column, straight to a biorefinery."""
    if chain.quality is None:
        return 0.0
    keys = pd.DataFrame(asdict(chain.quality), index=hauls.index)
    if "depot" in hauls:
        depots = chain.depots.drop_duplicates("id").set_index("id")
        keys = depots.loc[hauls["depot"], list(keys)].set_axis(hauls.index)
    else:
        keys[["densification_usd_per_t", "cooling_usd_per_t"]] = 0.0
    return quality_usd_per_wet_t(keys.astype(float), moisture, ash)


def freight_usd_per_t(links: pd.DataFrame) -> pd.Series:
    return links["usd_per_t"] + links["usd_per_t_km"] * links["distance_km"]


@lru_cache(maxsize=1)  # A report asks many times.
def demands(chain: Chain) -> pd.DataFrame:
    """A product's own demand has the market "", and one that is only a cap has no price."""
    products = chain.products.rename(columns={"id": "product"}).assign(market="")
    markets = chain.markets.rename(columns={"id": "market"})
    own = chain.products.loc[markets["product"]].set_axis(markets.index)
    markets["price_usd"] = markets["price_usd"].fillna(own["price_usd"]).where(own["demand"].isna())
    columns = ["product", "market", "demand", "min_demand_share", "price_usd"]
    parts = [part[columns] for part in (products, markets) if len(part)]
    return pd.concat(parts, ignore_index=True).dropna(subset="demand")


def demand_value_usd(chain: Chain, scenarios: ScenarioSet) -> pd.DataFrame:
    """By scenario and product, what it costs to buy all of the demand."""
    rows = demands(chain)
    usual_usd = (rows["demand"] * rows["price_usd"]).groupby(rows["product"]).sum()
    usual_usd = usual_usd.reindex(chain.products.index, fill_value=0.0)
    factors = scenarios.price_factor * scenarios.demand_factor
    return pd.DataFrame(factors * usual_usd.to_numpy(float), columns=chain.products.index)


def buy_everything_usd(case: Case, scenarios: ScenarioSet) -> float:
    """The objective when nothing is built and all demand is bought."""
    costs_usd = demand_value_usd(case.chain, scenarios).sum(axis=1)
    return objective_usd(costs_usd, scenarios.probabilities, case.risk)
