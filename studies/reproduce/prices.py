"""The ethanol price at which a chain starts to pay, and the cost of a litre (Figure 6)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panicum.cylinders.bracket import BOUND_TOLERANCE
from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.scenario import Floats, ScenarioSet
from panicum.models.design import Design
from panicum.models.schema import COSTS
from panicum.results.result import Result
from panicum.results.tables import Operations
from panicum.studies.reproduce.published import COAL, ETHANOL
from panicum.studies.study import Interval, round_off_usd
from panicum.studies.workbench import Workbench, uninterrupted

_PRODUCTS = {ETHANOL: "ethanol", COAL: "biochar"}
_FIRST_MARGIN, _WIDENING, _PROBES = 0.005, 3, 5
_NEWTON_STEPS = 6
_TRAINS, _BIOMASS = "unit trains", "biomass at the farm gate"
# Freight, by the kind of place that it leaves.
_LEGS = {"county": "biomass trucking", "depot": "rail freight", "biorefinery": "product delivery"}


@dataclass(frozen=True)
class BreakEven:
    """At the high price `design` pays. At the low one a bound proves that no design does."""

    price_usd_per_l: Interval
    design: Design | None
    probes: Mapping[float, Result]  # by the factor on the case's price


def pays_from(bench: Workbench, case: Case, scenarios: ScenarioSet, design: Design) -> float:
    """The least factor on the ethanol price at which this design is shown to pay.

    For fixed flows the saving is linear in the price, so Newton's method needs a step or two.
    """
    factor, least = 1.0, math.inf
    for _ in range(_NEWTON_STEPS):
        priced = scaled(case, ETHANOL, factor)
        nothing, operations = bench.evaluate(priced, [Design(), design], scenarios)
        if nothing is None or operations is None:
            break
        saving_usd = nothing.objective_usd - operations.objective_usd
        noise_usd = round_off_usd(nothing.objective_usd)
        slope_usd = worth_usd(case, scenarios, operations, ETHANOL)
        if saving_usd >= -noise_usd:
            least = min(least, factor)
        if abs(saving_usd) <= noise_usd or least == 0:
            break
        # An idle design gives no slope to follow: try a price at which it runs, or none at all.
        guess = 0.0 if saving_usd > 0 else 2 * factor
        factor = max(0.0, factor - saving_usd / slope_usd) if slope_usd > noise_usd else guess
    return least


def find_break_even(
    bench: Workbench, base: Result, known: Mapping[float, Result], time_limit: float
) -> BreakEven | None:
    """Dinkelbach's iteration: solve just below the price from which the best design so far pays.

    That solve finds a design that pays from lower still, or proves that there is none. `known`
    holds earlier solves by their factor. None if building nothing is infeasible.
    """
    case, scenarios = base.case, base.scenarios
    if bench.evaluate(case, [Design()], scenarios)[0] is None:
        return None
    low, high, best = 0.0, math.inf, None
    probes: dict[float, Result] = {}

    def learn(factor: float, result: Result) -> bool:
        nonlocal low, high, best
        nothing_usd = result.buy_everything_usd
        if bench.rules:  # They may charge for buying everything.
            (nothing,) = bench.evaluate(result.case, [Design()], result.scenarios)
            assert nothing is not None
            nothing_usd = nothing.objective_usd
        floor_usd = nothing_usd - BOUND_TOLERANCE * abs(nothing_usd)
        if result.lower_bound_usd is not None and result.lower_bound_usd >= floor_usd:
            low = max(low, factor)
        elif result.design and (result.upper_bound_usd or 0) < floor_usd and factor < high:
            high = min(factor, pays_from(bench, case, scenarios, result.design))
            best = result.design
            return True
        return False

    for factor in sorted(known):
        if learn(factor, known[factor]):
            break  # The design of the lowest price is the likeliest to pay from lower still.
    margin, price = _FIRST_MARGIN, mean_price_usd(case, scenarios)
    limits: dict[str, Any] = {"gap": BOUND_TOLERANCE, "saving_gap": None, "time_limit": time_limit}
    for _ in range(_PROBES):
        factor = high * (1 - margin) if best else 2 * max([*known, *probes])
        if factor <= low:
            break
        bench.step(f"Break-even: ethanol at ${factor * price:.3f} a litre")
        start = [best] if best else []
        result = bench.solve(scaled(case, ETHANOL, factor), scenarios, start=start, **limits)
        probes[factor] = uninterrupted(result)
        if not learn(factor, result) and best:
            margin *= _WIDENING
    return BreakEven(Interval(min(low, high) * price, high * price if best else high), best, probes)


def cost_of_a_litre(result: Result) -> pd.DataFrame:
    """Each item at full capacity, as the paper counts it, and in the design as it is run.

    The paper leaves out costs by distance and by quality, and credits no by-product.
    """
    columns = {
        "at_full_capacity_usd_per_l": _at_full_capacity(result),
        "as_solved_usd_per_l": _as_solved(result),
    }
    frame = pd.DataFrame(columns, dtype=float)
    return frame[frame.fillna(0).any(axis=1)].rename_axis("item").reset_index()


def _as_solved(result: Result) -> dict[str, float]:
    """All but what is bought from third parties, less the coal that the biochar replaces."""
    if result.operations is None:
        return {}
    litres = result.products.set_index("product").loc["ethanol", ["delivered", "sold"]].sum()
    if not litres:
        return {}
    costs = result.costs.replace({"item": _paper_items(result.case.chain)})
    own = costs[(costs["group"] != "third parties") & (costs["item"] != "risk premium")]
    items_usd = own.groupby("item", sort=False)["cost_usd"].sum()
    credit_usd = worth_usd(result.case, result.scenarios, result.operations, COAL)
    items_usd["coal replaced by biochar"] = -credit_usd
    return (items_usd / litres).to_dict()


def _paper_items(chain: Chain) -> dict[str, str]:
    """The paper's name for each item that a result names by its mode or its feedstock."""
    items = {COSTS["biomass"].label.format(chain.feedstocks.index[0]): _BIOMASS}
    items[COSTS["fuel"].label.format("biodiesel")] = _LEGS["biorefinery"]
    for mode, origin in chain.modes["origin"].items():
        items |= {
            COSTS["contracts"].label.format(mode): _TRAINS,
            COSTS["freight"].label.format(mode): _LEGS[origin],
        }
    return items


def _at_full_capacity(result: Result) -> dict[str, float]:
    """Means weighted by capacity, over what is built; if nothing is, over every candidate."""
    chain = result.case.chain
    depots, sites, trains = result.depots, result.biorefineries, result.trains
    if depots.empty or sites.empty or trains.empty:
        depots, sites, trains = chain.depots, chain.biorefineries, chain.contracts
    if not all(things["capacity_t"].sum() > 0 for things in (depots, sites, trains)):
        return {}

    def mean(by_technology: pd.Series) -> float:
        values = by_technology.reindex(sites["technology"], fill_value=0)
        return float(np.average(values, weights=sites["capacity_t"]))

    def fixed_usd_per_t(things: pd.DataFrame) -> float:
        return float(things["annual_cost_usd"].sum() / things["capacity_t"].sum())

    def loading_usd_per_t(origin: str, product: str = "") -> float:
        modes = chain.modes[chain.modes["product"].isin(["", product])]
        return float(np.nan_to_num(modes.loc[modes["origin"] == origin, "usd_per_t"].min()))

    made = {
        product: mean(rows.set_index("technology")["per_dry_t"])
        for product, rows in chain.yields.groupby("product")
    }
    if not (litres := made.get("ethanol")):
        return {}
    scenarios, tonnes_each = result.scenarios, chain.products["kg_per_unit"] / 1000
    wet_t = 1 / (1 - float(scenarios.probabilities @ scenarios.moisture.mean(axis=(1, 2))))
    processing = chain.biorefineries.groupby("technology")["processing_usd_per_t"].mean()
    usd_per_dry_t = {
        "biorefineries": fixed_usd_per_t(sites),
        "processing": mean(processing),
        "depots": fixed_usd_per_t(depots) * wet_t,
        _TRAINS: fixed_usd_per_t(trains),
        _BIOMASS: chain.supply["price_usd_per_dry_t"].mean(),
        _LEGS["county"]: loading_usd_per_t("county") * wet_t,
        _LEGS["depot"]: loading_usd_per_t("depot"),
        _LEGS["biorefinery"]: sum(
            loading_usd_per_t("biorefinery", product) * made.get(product, 0) * tonnes_each[product]
            for product in chain.markets["product"].unique()
        ),
    }
    return {item: cost / litres for item, cost in usd_per_dry_t.items()}


def scaled(case: Case, key: str, factor: float) -> Case:
    """With the price of ethanol or of coal multiplied. A scenario's price is a factor on it."""
    price_usd = case.chain.products.at[_PRODUCTS[key], "price_usd"] * factor
    return case.with_settings({f"products.{_PRODUCTS[key]}.price_usd": price_usd})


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
    for rows in (operations.deliveries, operations.gate_sales):
        supplied = rows[rows["product"] == _PRODUCTS[key]].groupby("scenario")["amount"].sum()
        amounts += supplied.reindex(scenarios.names, fill_value=0).to_numpy()
    return float(scenarios.probabilities @ (amounts * _prices_usd(case, scenarios, key)))
