"""A result's products and emissions, in figures and in sentences."""

import numpy as np
import pandas as pd

from panicum.common.wording import amount, listed, percent, unit_name, usd
from panicum.results.result import Result
from panicum.results.verify.unit_costs import demands

_ROUND_OFF = 1e-7  # of a demand
_FATES = {
    "delivered": "delivered",
    "sold": "sold at the gate",
    "burnt": "burnt as fuel",
    "disposed": "disposed of",
}


def unit_of(result: Result, product: str, plural: bool = False) -> str:
    return unit_name(result.case.chain.products["unit"][product], plural)


def prices_usd(result: Result, product: str) -> np.ndarray:
    """Its price in each scenario; where markets have their own, the mean over its deliveries."""
    chain, operations = result.case.chain, result.operations
    price_usd = chain.products["price_usd"][product]
    own_usd = chain.markets[chain.markets["product"] == product].set_index("id")["price_usd"]
    if operations is not None and own_usd.notna().any():
        delivered = operations.means("deliveries", "amount", "product", "market")[product]
        price_usd = np.average(own_usd[delivered.index].fillna(price_usd), weights=delivered)
    return price_usd * result.scenarios.price_factor[:, chain.products.index.get_loc(product)]


def mean_demand(result: Result, product: str) -> float:
    chain = result.case.chain
    valued = demands(chain).dropna(subset="price_usd")
    factors = result.scenarios.mean().demand_factor[0]
    return (
        valued.loc[valued["product"] == product, "demand"].sum()
        * factors[chain.products.index.get_loc(product)]
    )


def unmet(result: Result) -> pd.DataFrame:
    """For each row of scenario_costs, the unmet demand for each product that is ever bought."""
    valued = demands(result.case.chain).dropna(subset="price_usd")[["product", "market"]]
    sums = result.shortfalls.merge(valued).pivot_table("amount", "scenario", "product", "sum")
    short = [product for product in valued["product"].unique() if product in sums]
    bought = [p for p in short if sums[p].max() > _ROUND_OFF * mean_demand(result, p)]
    return sums.reindex(index=result.scenario_costs["scenario"], columns=bought).fillna(0.0)


def unit_cost(result: Result) -> str:
    """What a unit of the main product costs to make, and what it fetches."""
    parts, product = (
        result.cost_per_unit.set_index("item")["usd_per_unit"],
        result.cost_per_unit["product"].iloc[0],
    )
    allowances = {
        "coal replaced by biochar": "a credit for the coal that biochar replaces",
        "biodiesel sold": "the sale of biodiesel",
        **{item: f"a {item}" for item in parts.index if item.startswith("credit for")},
        "carbon price": "the carbon price",
        "added rules": "all that the added rules charge or credit",
    }
    counted = [words for item, words in allowances.items() if parts.get(item)]
    after = f", after {listed(counted)}" if counted else ""
    prices = prices_usd(result, product)
    price = usd(prices @ result.scenarios.probabilities) + " on average" * bool(np.ptp(prices))
    deliver = " and deliver" * bool((result.case.chain.markets["product"] == product).any())
    return (
        f"One {unit_of(result, product)} of {product} costs {usd(parts.sum())} to make{deliver}"
        f"{after}. The case values it at {price}."
    )


def fates(result: Result) -> dict[str, str]:
    """How much of each product is made, and what becomes of it."""
    found = {}
    for row in result.products[result.products["made"] > 0].to_dict("records"):
        shares = {words: round(row[fate] / row["made"], 9) for fate, words in _FATES.items()}
        parts = [
            f"{'all' if share == 1 else percent(share)} {words}"
            for words, share in shares.items()
            if share
        ]
        made = f"{amount(row['made'])} {unit_name(row['unit'], plural=True)} made"
        found[row["product"]] = ": ".join(filter(None, [made, ", ".join(parts)]))
    return found


def emissions(result: Result) -> str:
    """Nothing, for a case that states none."""
    if result.operations is None or result.emissions.empty:
        return ""
    co2e_t = result.operations.weighted("emissions", "co2e_t")
    emitted, avoided = amount(co2e_t[co2e_t > 0].sum()), amount(-co2e_t[co2e_t < 0].sum())
    offset = f": {emitted} emitted, less {avoided} avoided or stored" * bool((co2e_t < 0).any())
    return f"Net emissions are {amount(co2e_t.sum())} tonnes of CO2e a year{offset}."
