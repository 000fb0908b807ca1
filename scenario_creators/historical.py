"""The weather of past years, shared by all counties, with a harvest that follows the rain."""

from typing import Annotated

import numpy as np
from pydantic import Field

from panicum.common.errors import CaseError
from panicum.common.plugins import suggest
from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.scenario_creators import marginals
from panicum.scenario_creators.source import Source

_Elasticity = Annotated[float, Field(ge=0, le=10)]


def prepare(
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
) -> Source:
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
    factors = {
        name: np.minimum(relative_rain**elasticity, max_supply_factor)
        for name, elasticity in _by_feedstock(case, rain_elasticity).items()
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
        return Source(draw_any_year)
    return Source(draw_year, [str(int(year)) for year in rain_mm.index], resample=draw_any_year)


def _by_feedstock(case: Case, elasticity: dict[str, float] | float) -> dict[str, float]:
    names = list(case.chain.feedstocks.index)
    if not isinstance(elasticity, dict):
        return dict.fromkeys(names, elasticity)
    for name in (name for name in elasticity if name not in names):
        raise CaseError(
            f'scenarios.rain_elasticity: the case has no feedstock "{name}".{suggest(name, names)}'
        )
    return dict.fromkeys(names, 1.0) | elasticity
