"""A scenario creator: now and then, a drought strikes every county at once.

panicum solve example --creator examples/drought.py:draw --set scenarios.drought_chance=0.4
"""

import panicum


def draw(case, index, rng, drought_chance=0.25, drought_harvest=0.5):
    """A drought cuts the whole harvest, and leaves it drier."""
    drought = rng.random() < drought_chance
    return panicum.Scenario(
        moisture=0.15 if drought else 0.20,
        ash=rng.uniform(0.05, 0.15, len(case.counties)),
        supply_factor=drought_harvest if drought else 1.0,
    )
