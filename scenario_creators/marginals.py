"""The distributions for one county. Those of moisture and ash are the paper's (section 3.2)."""

from typing import Any

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.scenario import Scenario

# Least, most likely and greatest value of each triangular distribution.
MOISTURE = (0.145, 0.175, 0.265)
ASH = (0.05, 0.10, 0.15)


def quantiles(case: Case, rng: np.random.Generator, count: int) -> np.ndarray:
    """`count` uniform numbers for each county, dealt by id so that row order changes nothing."""
    rank = np.argsort(np.argsort(case.counties["id"].to_numpy(dtype=str)))
    return rng.random((count, len(rank)))[:, rank]


def moisture(humid: np.ndarray, quantile: np.ndarray) -> np.ndarray:
    """From the triangle's right-hand side where humid, and from its left-hand side elsewhere."""
    return _side(MOISTURE, humid, quantile)


def ash(quantile: np.ndarray) -> np.ndarray:
    right = quantile >= 0.5  # The triangle is symmetric.
    return _side(ASH, right, 2 * quantile - right)


def _side(
    triangle: tuple[float, float, float], right: np.ndarray, quantile: np.ndarray
) -> np.ndarray:
    least, mode, greatest = triangle
    return np.where(
        right,
        greatest - (greatest - mode) * np.sqrt(1 - quantile),
        least + (mode - least) * np.sqrt(quantile),
    )


def harvest(case: Case, moisture: Any, ash: Any, supply_factor: Any = None) -> Scenario:
    """From draws for the paper's switchgrass, the like for each feedstock around its own values."""
    feedstocks = case.chain.feedstocks

    def for_each(values: Any, usual: float, column: str) -> Any:
        moved = {name: _around(values, usual, own) for name, own in feedstocks[column].items()}
        return moved if len(moved) > 1 else moved.popitem()[1]

    moisture, ash = for_each(moisture, MOISTURE[1], "moisture"), for_each(ash, ASH[1], "ash")
    return Scenario(moisture, ash, supply_factor=supply_factor)


def _around(fractions: Any, usual: float, own: float) -> Any:
    """Scale their odds, which for moisture is the water in a dry tonne. They stay below 1."""
    odds = fractions / (1 - fractions) * (own / (1 - own)) / (usual / (1 - usual))
    return fractions if own == usual else np.where(fractions == usual, own, odds / (1 + odds))


def humid_probability(case: Case) -> np.ndarray:
    """The share of a county's years with more than its mean rain; without any, its own column."""
    stated = case.counties["humid_probability"].to_numpy(dtype=float)
    if case.precipitation is None:
        return stated
    rain_mm = yearly_rain_mm(case)
    share = (above_mean(rain_mm).sum() / rain_mm.count()).to_numpy(dtype=float)
    return np.where(np.isnan(share), stated, share)


def yearly_rain_mm(case: Case) -> pd.DataFrame:
    """A row for each year and a column for each county; NaN where there is no record."""
    assert case.precipitation is not None
    table = case.precipitation.pivot(index="year", columns="county", values="precipitation_mm")
    return table.sort_index().reindex(columns=case.counties["id"].to_numpy()).astype(float)


def above_mean(rain_mm: pd.DataFrame) -> pd.DataFrame:
    # The margin keeps round-off in the mean from making a year of exactly mean rain humid.
    return rain_mm > rain_mm.mean() * (1 + 1e-12)


def lognormal_factor(normal: np.ndarray, cv: float) -> np.ndarray:
    """Turn a standard normal into a positive factor with mean 1 and standard deviation `cv`."""
    variance = np.log1p(cv**2)
    return np.exp(np.sqrt(variance) * normal - variance / 2)
