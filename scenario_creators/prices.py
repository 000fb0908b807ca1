"""Uncertain prices, for the scenarios of any creator."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from panicum.common.errors import CaseError
from panicum.common.plugins import suggest
from panicum.data.case import Case
from panicum.data.scenario import Scenario

Draw = Callable[[np.random.Generator], dict[str, float]]  # a factor on each price that varies
Correlation = Annotated[
    float, Field(ge=-1, le=1, description="of each price's logarithm with the first one's")
]
_Spread = Annotated[float, Field(ge=0, le=3)]


def prepare(
    case: Case,
    price_cv: Annotated[
        dict[str, _Spread] | _Spread,
        Field(description="standard deviation / mean: for all prices, or as {ethanol = 0.2}"),
    ] = 0.0,
    price_correlation: Correlation = 0.0,
) -> Draw:
    """Lognormal prices whose means are those of the tables; these keys go with any creator."""
    products = sorted(case.chain.products.index)
    spreads = price_cv if isinstance(price_cv, dict) else dict.fromkeys(products, price_cv)
    for name in (name for name in spreads if name not in products):
        raise CaseError(
            f'scenarios.price_cv: the case has no product "{name}".{suggest(name, products)}'
        )

    def draw(rng: np.random.Generator) -> dict[str, float]:
        normals = rng.standard_normal(len(spreads))
        normals[1:] = (
            price_correlation * normals[:1] + np.sqrt(1 - price_correlation**2) * normals[1:]
        )
        shocks = zip(spreads.items(), normals, strict=True)
        return {name: float(lognormal_factor(normal, cv)) for (name, cv), normal in shocks if cv}

    return draw


def with_factors(scenario: Scenario, factors: dict[str, float]) -> tuple[Scenario, list[str]]:
    """With the drawn factors of the prices that its creator left open, and the other products."""
    own = {} if scenario.price_factor is None else scenario.price_factor
    if not factors or not hasattr(own, "items"):
        return scenario, []
    given = [product for product in factors if product in own]
    return replace(scenario, price_factor=factors | dict(own.items())), given


def lognormal_factor(normal: np.ndarray, cv: float) -> np.ndarray:
    """Turn a standard normal into a positive factor with mean 1 and standard deviation `cv`."""
    variance = np.log1p(cv**2)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
