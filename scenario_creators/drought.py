"""Regional droughts: in some years, the counties around one place lose part of their harvest."""

from typing import Annotated

import numpy as np
from pydantic import Field

from panicum.data.case import Case
from panicum.data.distances import great_circle_km
from panicum.data.scenario import Scenario
from panicum.scenario_creators import marginals
from panicum.scenario_creators.places import county_degrees
from panicum.scenario_creators.source import Source


def prepare(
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
) -> Source:
    """The paper's moisture and ash, with a drought that cuts the harvest of one region."""
    county_degrees(case, "drought")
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

    return Source(draw)
