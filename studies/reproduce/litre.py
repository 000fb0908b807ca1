"""The cost of a litre of ethanol by component: the paper's Figure 6."""

import numpy as np
import pandas as pd

from panicum.data.chain import Chain
from panicum.models.schema import COSTS
from panicum.results.result import Result
from panicum.studies.reproduce.paper_chain import COAL, worth_usd

_TRAINS, _BIOMASS = "unit trains", "biomass at the farm gate"
# Freight, by the kind of place that it leaves.
_LEGS = {"county": "biomass trucking", "depot": "rail freight", "biorefinery": "product delivery"}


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
