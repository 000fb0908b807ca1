"""The paper's chain: how to know it, and how to read and change its prices."""

import numpy as np

from panicum.common.errors import CaseError
from panicum.common.wording import listed
from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.scenario import Floats, ScenarioSet
from panicum.results.operations import Operations

# What the study's files call the prices that it changes.
ETHANOL, COAL = "ethanol_price_usd_per_l", "coal_price_usd_per_t"
FARM_GATE = "biomass_price_usd_per_dry_t"
_PRODUCTS = {ETHANOL: "ethanol", COAL: "biochar"}
_UNITS = {"ethanol": "l", "biochar": "t"}

Priced = tuple[Case, ScenarioSet]


def require_paper_chain(chain: Chain) -> None:
    """Limits, floors and sizes may be added, as rules may. They leave the findings a meaning."""
    products, modes = chain.products, chain.modes
    from_depots = modes[modes["origin"] == "depot"]
    is_direct = (modes["origin"] == "county") & (modes["destination"] == "biorefinery")
    demanded = products.loc[products["demand"].notna(), "unit"].str.lower().to_dict()
    departures = {
        "no demand for ethanol in l and for biochar in t": not _UNITS.items() <= demanded.items(),
        "other products": bool(set(products.index) - {*_UNITS, "biodiesel"}),
        "several feedstocks": len(chain.feedstocks) > 1,
        "supply curves": (chain.supply["step"] > 1).any(),
        "seasons": len(chain.seasons) > 1,
        "no depots": chain.depots.empty,
        "haulage straight to biorefineries": is_direct.any(),
        "links from depots that need no contract": from_depots["annual_cost_usd"].isna().any(),
        f"money in {chain.currency}": chain.currency != "USD",
    }
    if found := [departure for departure, applies in departures.items() if applies]:
        raise CaseError(
            "reproduce judges the findings of one paper, and needs that paper's chain: one "
            "feedstock, taken through depots and by unit train to make ethanol and biochar, in US "
            f"dollars. This case has {listed(found)}. To vary its prices, use sweep."
        )


def _prices_usd(case: Case, scenarios: ScenarioSet, key: str) -> Floats:
    """The price of ethanol or of coal in each scenario."""
    products = case.chain.products
    factors = scenarios.price_factor[:, products.index.get_loc(_PRODUCTS[key])]
    return factors * products.at[_PRODUCTS[key], "price_usd"]


def mean_price_usd(case: Case, scenarios: ScenarioSet, key: str = ETHANOL) -> float:
    return float(scenarios.probabilities @ _prices_usd(case, scenarios, key))


def worth_usd(case: Case, scenarios: ScenarioSet, operations: Operations, key: str) -> float:
    """The mean value at these prices of the ethanol, or the biochar, that a design supplies."""
    amounts = np.zeros(len(scenarios))
    for rows in map(operations.flows, ("deliveries", "gate_sales")):
        supplied = rows[rows["product"] == _PRODUCTS[key]].groupby("scenario")["amount"].sum()
        amounts += supplied.reindex(scenarios.names, fill_value=0).to_numpy()
    return float(scenarios.probabilities @ (amounts * _prices_usd(case, scenarios, key)))


def scaled(case: Case, scenarios: ScenarioSet, key: str, factor: float) -> Priced:
    """The same weather with one price multiplied, wherever the scenarios took that price from."""
    price_usd = case.chain.products.at[_PRODUCTS[key], "price_usd"] * factor
    return case.with_settings({f"products.{_PRODUCTS[key]}.price_usd": price_usd}), scenarios


def at_farm_gate_price(case: Case, usd_per_dry_t: float) -> Case:
    return case.with_settings({"supply.*.price_usd_per_dry_t": usd_per_dry_t})
