"""From public files to a checked case of some states, with its candidate sites."""

import math
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.distances import great_circle_km
from panicum.data.download import county_data, files, published
from panicum.data.download.files import Copies
from panicum.data.download.states import economics, explanation, places
from panicum.data.download.states.places import Railway
from panicum.data.download.states.request import (
    FEEDSTOCKS,
    PRICE_USD_PER_DRY_T,
    USUAL,
    Request,
    feedstock_tables,
)
from panicum.data.files import PathLike, user_path
from panicum.data.inputs import make_case
from panicum.data.reader import load_case
from panicum.data.writer import case_files

SPARE_SITES = 8  # beyond one for each of the paper's plants that could be kept full
DEPOTS_PER_SITE = 2
REACH_KM = 70  # in a straight line; supply counts for less the further off it lies
APART_KM = 35  # Closer places would be one choice twice.
WEIGHT_WITHOUT_RAIL = 0.5
MARKETS_APART_KM = 30
FIRST_SCENARIO_YEAR = 2003
MARKETS_PER_STATE = 10


def candidates(
    request: Request, counties: pd.DataFrame, towns: pd.DataFrame, railway: Railway, usable_t: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counties for depots, and towns for biorefineries."""
    usual = SPARE_SITES + math.ceil(usable_t / published.BIOREFINERY["capacity_t"])
    sites = near_supply(towns, railway.serves(towns), counties, request.sites or usual)
    sources = counties[counties["dry_supply_t"] > 0]
    if request.sites is None:
        sites = _reaching(sources, economics.PELLET_KM, sites, towns)
    by_train = economics.is_train_link(railway.distances_km(counties, sites))
    linked = counties[(by_train | _by_road(counties, sites, economics.PELLET_KM)).any(axis=1)]
    count = request.depots or DEPOTS_PER_SITE * usual
    depots = near_supply(linked, railway.serves(linked), counties, count)
    if request.depots is None:
        far = sources[~_by_road(sources, sites, economics.BALE_KM).any(axis=1)]
        depots = _reaching(far, economics.BALE_KM, depots, linked)
    return depots, sites


def near_supply(
    places: pd.DataFrame, has_rail: np.ndarray, counties: pd.DataFrame, count: int
) -> pd.DataFrame:
    """Up to `count` places. Each in turn has the most unclaimed supply nearby, and claims some."""
    closeness = np.maximum(1 - great_circle_km(places, counties) / REACH_KM, 0)
    weight = np.where(has_rail, 1, WEIGHT_WITHOUT_RAIL)
    unclaimed_t = counties["dry_supply_t"].to_numpy(float, copy=True)
    share_t = unclaimed_t.sum() / count
    is_free, is_apart = np.ones((2, len(places)), dtype=bool)
    for _ in range(min(count, len(places))):
        nearby_t = closeness @ unclaimed_t
        is_open = is_apart if is_apart.any() else is_free
        best = np.where(is_open, weight * nearby_t, -1).argmax()
        if nearby_t[best] > 0:
            unclaimed_t *= 1 - closeness[best] * min(share_t / nearby_t[best], 1)
        is_free[best] = False
        is_apart &= great_circle_km(places.iloc[[best]], places)[0] >= APART_KM
    return places[~is_free]


def largest_apart(towns: pd.DataFrame, count: int) -> pd.DataFrame:
    """The first `count` towns that are no suburb of an earlier one."""
    chosen: list[int] = []
    is_apart = np.ones(len(towns), dtype=bool)
    while len(chosen) < count and is_apart.any():
        chosen.append(int(is_apart.argmax()))
        is_apart &= great_circle_km(towns.iloc[chosen[-1:]], towns)[0] >= MARKETS_APART_KM
    return towns.iloc[chosen]


def _reaching(
    sources: pd.DataFrame, range_km: float, chosen: pd.DataFrame, options: pd.DataFrame
) -> pd.DataFrame:
    """`chosen` and more of `options`, until every source that can be is within range of one."""
    reaches = _by_road(options, sources, range_km)
    is_chosen = options["id"].isin(chosen["id"]).to_numpy(copy=True)
    stranded_t = np.where(reaches[is_chosen].any(axis=0), 0, sources["dry_supply_t"])
    while (gained_t := reaches @ stranded_t).any():
        is_chosen[best := gained_t.argmax()] = True
        stranded_t[reaches[best]] = 0
    return options[is_chosen]


def _by_road(origins: pd.DataFrame, targets: pd.DataFrame, longest_km: float) -> np.ndarray:
    return economics.ROAD_CIRCUITY * great_circle_km(origins, targets) <= longest_km


def download_states(
    request: Request, folder: PathLike, source: PathLike | None = None
) -> tuple[Case, list[str]]:
    """Write a case into a new or empty `folder`. Returns it, and what its user should be told."""
    county_data.check_year(request.year)
    target, copies = user_path(folder), Copies(source)
    files.refuse_if_used(target)
    supply_files = (county_data.file_name(request.year, kind) for kind in ("herb", "woody"))
    copies.fetch_all(*supply_files, "census/", "eia/", "rail/", county_data.MAP_FILE)

    counties = places.counties(copies, request.states)
    offers = county_data.supply(copies, request.year, list(FEEDSTOCKS))
    offers = offers[offers["county"].isin(counties["id"])]
    tables = _tables(request, copies, counties, offers)
    settings = _settings(request, list(tables["feedstocks"]["id"]))
    case = make_case(settings | {"origins": explanation.origins(request, tables)}, **tables)
    notices = explanation.notices(request, tables, offers)
    readme = explanation.readme(request, tables, notices, copies)
    files.write_all_or_none(target, case_files(case) | {"README.md": readme.encode()})
    return load_case(target), notices


def _tables(
    request: Request, copies: Copies, counties: pd.DataFrame, offers: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    wanted = request.feedstocks or list(USUAL)
    supply = offers[offers["feedstock"].isin(wanted)]
    if supply.empty:  # A case needs a feedstock, and a row shows where to add one's own.
        nothing = {"county": counties["id"][0], "feedstock": wanted[0], "dry_supply_t": 0.0}
        supply = pd.DataFrame([nothing])
    supply_t = supply.groupby("county")["dry_supply_t"].sum()
    counties = counties.assign(dry_supply_t=counties["id"].map(supply_t).fillna(0))
    demand_l = request.ethanol_demand_l or round(
        economics.ETHANOL_DEMAND_L_PER_DRY_T * supply_t.sum()
    )

    usable_t = min(supply_t.sum(), demand_l / economics.YIELDS_PER_DRY_T["ethanol"])
    railway, towns = Railway(copies), places.towns(request.states)
    depots, sites = candidates(request, counties, towns, railway, usable_t)
    markets = [largest_apart(own, MARKETS_PER_STATE) for _, own in towns.groupby("state")]
    coal = places.coal_plants(copies, request.states, request.year)
    return {
        "counties": counties[places.PLACE],
        "supply": supply.assign(price_usd_per_dry_t=PRICE_USD_PER_DRY_T),
        "precipitation": county_data.precipitation(copies, counties),
        **feedstock_tables([name for name in wanted if name in set(supply["feedstock"])]),
        "depots": economics.depots(depots),
        **economics.conversion(sites),
        **economics.transport(depots, sites, railway.distances_km(depots, sites), len(coal) > 0),
        **economics.sales(pd.concat(markets), coal, demand_l),
    }


def _settings(request: Request, names: list[str]) -> dict[str, Any]:
    # A year's rain decides a crop, but not how much wood is cut or thrown away.
    elasticity = {name: int(bool(FEEDSTOCKS[name].harvest_months)) for name in names}
    return {
        "format": 2,
        "name": f"{request.region}, Billion-Ton {request.year}",
        "quality": {"model": "paper"},
        "storage": economics.STORAGE,
        "scenarios": {
            "creator": "historical",
            "first_year": FIRST_SCENARIO_YEAR,
            "rain_elasticity": elasticity,
        },
    }
