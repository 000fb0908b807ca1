"""The plants, freight and products of a state's case. origins.toml says whose each figure is."""

from typing import Any

import numpy as np
import pandas as pd

from panicum.data.download import published
from panicum.data.download.states.places import PLACE

ETHANOL_DEMAND_L_PER_DRY_T = 105
BIOCHAR_DEMAND_T_PER_MW = 200

# Capacity as a multiple of the paper's; cost follows it to this power.
DEPOT_SIZES = {"small": 0.5, "large": 1}
BIOREFINERY_SIZES = {"small": 0.5, "medium": 1, "large": 1.5}
SCALE_EXPONENT = 0.6
DEPOT_STORAGE_SHARE = 0.25  # of a year's capacity
STORAGE = {"depot_loss_per_month": 0.002, "depot_usd_per_t_month": 1}

_PYROLYSIS: dict[str, Any] = published.PYROLYSIS
YIELDS_PER_DRY_T = {
    "ethanol": round(_PYROLYSIS["oil_share"] * _PYROLYSIS["ethanol_l_per_t_oil"], 2),
    "biodiesel": round(_PYROLYSIS["oil_share"] * _PYROLYSIS["biodiesel_l_per_t_oil"], 2),
    "biochar": _PYROLYSIS["biochar_share"],
}
SMALLEST_BIOREFINERY_T = round(
    min(BIOREFINERY_SIZES.values()) * published.BIOREFINERY["capacity_t"]
)

BALE_KM, PELLET_KM = 80, 250
ROAD_CIRCUITY = 1.2
TRAIN = "unit-train"
TRAIN_KM = (100, 800)  # A pellet truck is cheaper below the first, even than a full train.
_TRUCK = {"usd_per_t": 4.82, "usd_per_t_km": 0.07, "co2e_kg_per_t_km": 0.128}
# A biorefinery that takes bales must do a depot's work, at a full depot's cost for each tonne.
_HANDLING_USD_PER_T = published.DEPOT["annual_cost_usd"] / published.DEPOT["capacity_t"]
_DIRECT_TRUCK = _TRUCK | {"usd_per_t": round(_TRUCK["usd_per_t"] + _HANDLING_USD_PER_T, 2)}
_RAIL = {"usd_per_t": 2.55, "usd_per_t_km": 0.02, "co2e_kg_per_t_km": 0.0145}
_CONTRACT = {"annual_cost_usd": 3_066_792, "capacity_t": 338_000}
_MODES: list[tuple[str, str, str, dict[str, Any]]] = [
    ("bale-truck", "county", "depot", _TRUCK | {"max_km": BALE_KM}),
    ("direct-truck", "county", "biorefinery", _DIRECT_TRUCK | {"max_km": BALE_KM}),
    ("pellet-truck", "depot", "biorefinery", _TRUCK | {"max_km": PELLET_KM}),
    (TRAIN, "depot", "biorefinery", _RAIL | _CONTRACT),
    ("ethanol-truck", "biorefinery", "market", _TRUCK | {"usd_per_t": 5.5, "product": "ethanol"}),
    ("biochar-truck", "biorefinery", "market", _TRUCK | {"product": "biochar"}),
]


def depots(places: pd.DataFrame) -> pd.DataFrame:
    table = _in_sizes(places, published.DEPOT, DEPOT_SIZES)
    return table.assign(storage_t=DEPOT_STORAGE_SHARE * table["capacity_t"])


def conversion(sites: pd.DataFrame) -> dict[str, pd.DataFrame]:
    technology = _PYROLYSIS["id"]
    yields = pd.Series(YIELDS_PER_DRY_T).rename_axis("product").reset_index(name="per_dry_t")
    return {
        "biorefineries": _in_sizes(sites, published.BIOREFINERY, BIOREFINERY_SIZES),
        "technologies": pd.DataFrame([_PYROLYSIS])[["id", "processing_usd_per_t"]],
        "yields": yields.assign(technology=technology, feedstock="*"),
    }


def is_train_link(rail_km: np.ndarray) -> np.ndarray:
    return (TRAIN_KM[0] <= rail_km) & (rail_km <= TRAIN_KM[1])


def transport(
    depots: pd.DataFrame, sites: pd.DataFrame, rail_km: np.ndarray, has_coal: bool
) -> dict[str, pd.DataFrame]:
    origins, targets = np.nonzero(is_train_link(rail_km))
    links = {
        "mode": TRAIN,
        "origin": depots["id"].to_numpy()[origins],
        "destination": sites["id"].to_numpy()[targets],
        "distance_km": rail_km[origins, targets].round(1),
    }
    # A mode with no links would join every pair of places.
    is_used = {TRAIN: len(origins) > 0, "biochar-truck": has_coal}
    modes = [
        {"id": mode, "origin": origin, "destination": destination, **terms}
        | ({} if mode == TRAIN else {"circuity": ROAD_CIRCUITY})
        for mode, origin, destination, terms in _MODES
        if is_used.get(mode, True)
    ]
    return {"modes": pd.DataFrame(modes)} | ({"links": pd.DataFrame(links)} if len(origins) else {})


def sales(towns: pd.DataFrame, coal: pd.DataFrame, demand_l: float) -> dict[str, pd.DataFrame]:
    ethanol = {"price_usd": 2.8, "demand": demand_l, "kg_per_unit": 0.789, "avoided_co2e_kg": 1.93}
    as_coal = {"price_usd": 33.72, "kg_per_unit": 1000, "avoided_co2e_kg": 1860}
    # A product without markets is sold at the gate, so with no coal plant it must earn nothing.
    biochar = as_coal if len(coal) else {"price_usd": 0, "demand": 0, "kg_per_unit": 1000}
    products = [
        {"id": "ethanol", "unit": "l", **ethanol},
        {"id": "biodiesel", "unit": "l", "price_usd": 0.68, "kg_per_unit": 0.88},
        {"id": "biochar", "unit": "t", "disposal_usd": 0, **biochar},
    ]
    biochar_t = (BIOCHAR_DEMAND_T_PER_MW * coal["capacity_mw"]).round()
    markets = [
        towns[PLACE].assign(product="ethanol"),
        coal[PLACE].assign(product="biochar", demand=biochar_t),
    ]
    return {"products": pd.DataFrame(products), "markets": pd.concat(markets, ignore_index=True)}


def _in_sizes(
    places: pd.DataFrame, papers: dict[str, Any], sizes: dict[str, float]
) -> pd.DataFrame:
    rows = [
        papers
        | {
            "size": size,
            "annual_cost_usd": round(papers["annual_cost_usd"] * multiple**SCALE_EXPONENT),
            "capacity_t": round(papers["capacity_t"] * multiple),
        }
        for size, multiple in sizes.items()
    ]
    return places[PLACE].merge(pd.DataFrame(rows), how="cross")
