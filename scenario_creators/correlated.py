"""A Gaussian copula over the counties: neighbours share their weather."""

from typing import Annotated

import numpy as np
from pydantic import Field

from panicum.data.case import Case
from panicum.data.distances import EARTH_RADIUS_KM
from panicum.data.scenario import Scenario
from panicum.scenario_creators import marginals
from panicum.scenario_creators.places import county_degrees
from panicum.scenario_creators.prices import lognormal_factor
from panicum.scenario_creators.source import Source


def prepare(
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
) -> Source:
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
            lognormal_factor(harvest, supply_cv),
        )

    return Source(draw)


def _places_km(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The distinct county centres as points in space, and which of them each county has."""
    degrees = county_degrees(case, "correlated")
    distinct, place_of_county = np.unique(degrees, axis=0, return_inverse=True)
    north, east = np.radians(distinct).T
    points = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return EARTH_RADIUS_KM * np.column_stack(points), place_of_county.ravel()
