"""The built-in creators, and the uncertain prices that go with any creator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from panicum.common.errors import CaseError, suggest
from panicum.data.case import Case
from panicum.data.distances import EARTH_RADIUS_KM, great_circle_km
from panicum.data.scenario import Scenario
from panicum.scenario_creators import marginals

_Elasticity = Annotated[float, Field(ge=0, le=10)]
_Spread = Annotated[float, Field(ge=0, le=3)]
_Draw = Callable[[int, np.random.Generator], Scenario]


@dataclass(frozen=True)
class Sampler:
    """A creator that has read its case and its keys. With `names`, it has only those scenarios."""

    draw: _Draw
    names: Sequence[str] | None = None
    probabilities: np.ndarray | None = None
    resample: _Draw | None = None  # from the population that `names` lists, if it can be sampled


def paper(case: Case) -> Sampler:
    """Moisture and ash drawn county by county, as in the paper; supply never varies."""
    humid_probability = marginals.humid_probability(case)

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        weather, wetness, ash = marginals.quantiles(case, rng, 3)
        moisture = marginals.moisture(weather < humid_probability, wetness)
        return marginals.harvest(case, moisture, marginals.ash(ash))

    return Sampler(draw)


def typical(case: Case) -> Sampler:
    """The tables' own values: one scenario, or `count` of them if prices are uncertain."""
    return Sampler(
        lambda index, rng: marginals.harvest(case, marginals.MOISTURE[1], marginals.ASH[1]),
        None if case.scenarios.has_uncertain_prices else ["typical"],
    )


def table(case: Case) -> Sampler:
    """The rows of the case's scenarios.csv."""
    if case.scenario_table is None:
        raise CaseError(
            "creator table reads scenarios.csv, and this case has none. "
            "`panicum scenarios CASE` writes one to start from."
        )
    listed, rows = case.listed_scenarios(), case.scenario_markets
    priced = set(rows.loc[rows["price_factor"] != 1, "product"])

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        """A price that no row changes stays open to being drawn."""
        scenario = listed[index]
        factors = {name: each for name, each in scenario.price_factor.items() if name in priced}
        return replace(scenario, price_factor=factors)

    return Sampler(draw, listed.names, listed.probabilities)


def historical(
    case: Case,
    rain_elasticity: Annotated[
        dict[str, _Elasticity] | _Elasticity,
        Field(description="supply follows (rain / mean rain) to this power; or as {wood = 0}"),
    ] = 1.0,
    max_supply_factor: Annotated[
        float, Field(ge=1, le=100, description="the most that a wet year multiplies supply by")
    ] = 1.25,
    first_year: Annotated[int | None, Field(description="leave out earlier years")] = None,
    last_year: Annotated[int | None, Field(description="leave out later years")] = None,
    resample: Annotated[
        bool, Field(description="draw `count` years with replacement, not each year once")
    ] = False,
) -> Sampler:
    """A scenario for each year of precipitation.csv; supply follows that year's rain."""
    if case.precipitation is None:
        raise CaseError(
            "creator historical needs yearly rain in precipitation.csv (county, year, "
            "precipitation_mm), and this case has none. `panicum download STATES FOLDER` builds a "
            "case with NOAA's record; `--creator correlated` varies the harvest without one."
        )
    record_mm = marginals.yearly_rain_mm(case)
    rain_mm = record_mm.loc[first_year:last_year]
    if rain_mm.empty:
        raise CaseError(
            "creator historical: first_year and last_year leave no year; precipitation.csv runs "
            f"from {record_mm.index.min()} to {record_mm.index.max()}."
        )
    gaps = np.argwhere(rain_mm.isna().to_numpy())
    if len(gaps):
        row, column = gaps[0]
        raise CaseError(
            f"precipitation.csv has no row for county {rain_mm.columns[column]} in "
            f"{rain_mm.index[row]} ({len(gaps)} missing in all); creator historical needs every "
            "county in every year."
        )
    # The mean is the whole record's, so that a drought year chosen alone is still a drought.
    humid = marginals.above_mean(record_mm).loc[rain_mm.index].to_numpy()
    relative_rain = (rain_mm / record_mm.mean()).fillna(1.0).to_numpy()  # 0 / 0: it never rains.
    feedstocks = list(case.chain.feedstocks.index)
    elasticities = _by_name(rain_elasticity, "rain_elasticity", "feedstock", feedstocks)
    factors = {
        name: np.minimum(relative_rain ** elasticities.get(name, 1.0), max_supply_factor)
        for name in feedstocks
    }

    def draw_year(index: int, rng: np.random.Generator) -> Scenario:
        wetness, ash = marginals.quantiles(case, rng, 2)
        moisture = marginals.moisture(humid[index], wetness)
        factor = {name: by_year[index] for name, by_year in factors.items()}
        supply_factor = factor if len(factor) > 1 else factor.popitem()[1]
        return marginals.harvest(case, moisture, marginals.ash(ash), supply_factor)

    def draw_any_year(index: int, rng: np.random.Generator) -> Scenario:
        return draw_year(int(rng.integers(len(rain_mm))), rng)

    if resample:
        return Sampler(draw_any_year)
    return Sampler(draw_year, [str(int(year)) for year in rain_mm.index], resample=draw_any_year)


def correlated(
    case: Case,
    correlation_km: Annotated[
        float, Field(gt=0, description="the distance at which correlation has fallen to 1/e")
    ] = 500.0,
    supply_cv: Annotated[
        float, Field(ge=0, le=3, description="standard deviation of a county's supply / its mean")
    ] = 0.25,
    supply_moisture_correlation: Annotated[
        float, Field(ge=-1, le=1, description="how closely a large harvest goes with a wet one")
    ] = 0.7,
) -> Sampler:
    """Moisture, ash and supply, with a correlation between counties that falls with distance."""
    from scipy.special import ndtr  # Slow to import, and no other creator needs it.

    places, place_of_county = _places_km(case)
    distance_km = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in places.T))
    # The nugget keeps the matrix positive definite in floating point when correlation is near 1.
    root = np.linalg.cholesky(np.exp(-distance_km / correlation_km) + 1e-10 * np.eye(len(places)))
    dry_probability = 1 - marginals.humid_probability(case)
    link = supply_moisture_correlation

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        weather, soil, growth = (root @ rng.standard_normal((len(places), 3)))[place_of_county].T
        # One quantile decides both the side of the triangle and the place within that side.
        quantile = np.clip(ndtr(weather), 1e-15, 1 - 1e-15)
        humid = quantile > dry_probability
        within = (quantile - humid * dry_probability) / np.where(
            humid, 1 - dry_probability, dry_probability
        )
        harvest = link * weather + np.sqrt(1 - link**2) * growth
        return marginals.harvest(
            case,
            marginals.moisture(humid, within),
            marginals.ash(ndtr(soil)),
            marginals.lognormal_factor(harvest, supply_cv),
        )

    return Sampler(draw)


def _county_degrees(case: Case, creator: str) -> np.ndarray:
    """Each county's latitude and longitude. Raises CaseError if any has none."""
    degrees = case.counties[["latitude", "longitude"]].to_numpy(dtype=float)
    unplaced = case.counties["id"][np.isnan(degrees).any(axis=1)]
    if len(unplaced):
        raise CaseError(
            f"creator {creator} needs a latitude and a longitude for every county; counties.csv "
            f"has none for {unplaced.iloc[0]} ({len(unplaced)} without in all)."
        )
    return degrees


def _places_km(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The distinct county centres as points in space, and which of them each county has."""
    degrees = _county_degrees(case, "correlated")
    distinct, place_of_county = np.unique(degrees, axis=0, return_inverse=True)
    north, east = np.radians(distinct).T
    points = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return EARTH_RADIUS_KM * np.column_stack(points), place_of_county.ravel()


def drought(
    case: Case,
    drought_probability: Annotated[
        float, Field(ge=0, le=1, description="the chance that a year has a drought somewhere")
    ] = 0.5,
    drought_radius_km: Annotated[
        float, Field(ge=0, description="how far a drought reaches from its centre")
    ] = 200.0,
    drought_loss: Annotated[
        float, Field(ge=0, le=1, description="the share of the harvest that is lost within it")
    ] = 0.5,
) -> Sampler:
    """The paper's moisture and ash, with a drought that cuts the harvest of one region."""
    _county_degrees(case, "drought")
    humid_probability = marginals.humid_probability(case)
    by_id = np.argsort(case.counties["id"].to_numpy(dtype=str))  # whatever the rows' order

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        weather, wetness, ash = marginals.quantiles(case, rng, 3)
        has_drought = rng.random() < drought_probability
        centre = case.counties.iloc[[by_id[rng.integers(len(by_id))]]]
        stricken = has_drought & (great_circle_km(centre, case.counties)[0] <= drought_radius_km)
        return marginals.harvest(
            case,
            marginals.moisture((weather < humid_probability) & ~stricken, wetness),
            marginals.ash(ash),
            1 - drought_loss * stricken,
        )

    return Sampler(draw)


def outages(
    case: Case,
    outage_probability: Annotated[
        float, Field(ge=0, le=1, description="the chance that a site is out in a year")
    ] = 0.1,
    outage_available: Annotated[
        float, Field(ge=0, le=1, description="the share of its capacity that it then has left")
    ] = 0.0,
    outage_sites: Annotated[
        Literal["all", "depots", "biorefineries"], Field(description="all, depots or biorefineries")
    ] = "all",
) -> Sampler:
    """The typical harvest, with depots and biorefineries taken out at random."""
    sites = {"depots": sorted(case.chain.depot_ids), "biorefineries": sorted(case.chain.site_ids)}

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        left = {}
        for kind, ids in sites.items():
            is_out = (rng.random(len(ids)) < outage_probability) & (outage_sites in ("all", kind))
            left[kind] = {
                id_: outage_available for id_, out in zip(ids, is_out, strict=True) if out
            }
        return Scenario(depot_available=left["depots"], biorefinery_available=left["biorefineries"])

    return Sampler(draw)


def prices(
    case: Case,
    price_cv: Annotated[
        dict[str, _Spread] | _Spread,
        Field(description="standard deviation / mean: for all prices, or as {ethanol = 0.2}"),
    ] = 0.0,
    price_correlation: Annotated[
        float, Field(ge=-1, le=1, description="of each price's logarithm with the first one's")
    ] = 0.0,
) -> Callable[[np.random.Generator], dict[str, float]]:
    """Lognormal prices whose means are those of the tables; these keys go with any creator."""
    spreads = _by_name(price_cv, "price_cv", "product", sorted(case.chain.products.index))

    def draw_factors(rng: np.random.Generator) -> dict[str, float]:
        normals = rng.standard_normal(len(spreads))
        normals[1:] = (
            price_correlation * normals[:1] + np.sqrt(1 - price_correlation**2) * normals[1:]
        )
        shocks = zip(spreads.items(), normals, strict=True)
        return {name: float(marginals.lognormal_factor(z, cv)) for (name, cv), z in shocks if cv}

    return draw_factors


def _by_name(
    value: dict[str, float] | float, key: str, kind: str, names: list[str]
) -> dict[str, float]:
    """The value of a key that is one number for all these names, or a dict by some of them."""
    if not isinstance(value, dict):
        return dict.fromkeys(names, value)
    for name in (name for name in value if name not in names):
        raise CaseError(f'scenarios.{key}: the case has no {kind} "{name}".{suggest(name, names)}')
    return value
