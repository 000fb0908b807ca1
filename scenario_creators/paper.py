"""The paper's scenarios (section 3.2): each county is humid or dry on its own."""

import numpy as np

from panicum.data.case import Case
from panicum.data.scenario import Scenario
from panicum.scenario_creators import marginals
from panicum.scenario_creators.source import Source


def prepare(case: Case) -> Source:
    """Moisture and ash drawn county by county, as in the paper; supply never varies."""
    humid_probability = marginals.humid_probability(case)

    def draw(index: int, rng: np.random.Generator) -> Scenario:
        weather, wetness, ash = marginals.quantiles(case, rng, 3)
        moisture = marginals.moisture(weather < humid_probability, wetness)
        return marginals.harvest(case, moisture, marginals.ash(ash))

    return Source(draw)
