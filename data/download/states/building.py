"""From public files to a checked case of some states."""

from typing import Any

import pandas as pd

from panicum.data.case import Case
from panicum.data.download import billion_ton, rain, saving
from panicum.data.download.fetching import Copies
from panicum.data.download.states import economics, feedstocks, places, siting, telling
from panicum.data.download.states.railway import Railway
from panicum.data.download.states.request import Request
from panicum.data.files import PathLike, user_path
from panicum.data.loading import load_case
from panicum.data.making import make_case
from panicum.data.writing import case_files

FIRST_SCENARIO_YEAR = 2003
MARKETS_PER_STATE = 10


def download_states(
    request: Request, folder: PathLike, source: PathLike | None = None
) -> tuple[Case, list[str]]:
    """Write a case into a new or empty `folder`. Returns it, and what its user should be told."""
    billion_ton.check_year(request.year)
    target, copies = user_path(folder), Copies(source)
    saving.refuse_if_used(target)
    supply_files = (billion_ton.file_name(request.year, kind) for kind in ("herb", "woody"))
    copies.fetch_all(*supply_files, "census/", "eia/", "rail/", rain.MAP_FILE)

    counties = places.counties(copies, request.states)
    offers = billion_ton.supply(copies, request.year, list(feedstocks.FEEDSTOCKS))
    offers = offers[offers["county"].isin(counties["id"])]
    tables = _tables(request, copies, counties, offers)
    settings = _settings(request, list(tables["feedstocks"]["id"]))
    case = make_case(settings | {"origins": telling.origins(request, tables)}, **tables)
    notices = telling.notices(request, tables, offers)
    readme = telling.readme(request, tables, notices, copies)
    saving.write_all_or_none(target, case_files(case) | {"README.md": readme.encode()})
    return load_case(target), notices


def _tables(
    request: Request, copies: Copies, counties: pd.DataFrame, offers: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    wanted = request.feedstocks or list(feedstocks.USUAL)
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
    depots, sites = siting.candidates(request, counties, towns, railway, usable_t)
    markets = [siting.largest_apart(own, MARKETS_PER_STATE) for _, own in towns.groupby("state")]
    coal = places.coal_plants(copies, request.states, request.year)
    return {
        "counties": counties[places.PLACE],
        "supply": supply.assign(price_usd_per_dry_t=feedstocks.PRICE_USD_PER_DRY_T),
        "precipitation": rain.precipitation(copies, counties),
        **feedstocks.tables([name for name in wanted if name in set(supply["feedstock"])]),
        "depots": economics.depots(depots),
        **economics.conversion(sites),
        **economics.transport(depots, sites, railway.distances_km(depots, sites), len(coal) > 0),
        **economics.sales(pd.concat(markets), coal, demand_l),
    }


def _settings(request: Request, names: list[str]) -> dict[str, Any]:
    # A year's rain decides a crop, but not how much wood is cut or thrown away.
    elasticity = {name: int(bool(feedstocks.FEEDSTOCKS[name].harvest_months)) for name in names}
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
