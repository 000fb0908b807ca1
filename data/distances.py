"""Distances between places."""

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError, refusal
from panicum.data import limits
from panicum.data.reading.grids import refuse_unless_it_fits

EARTH_RADIUS_KM = 6371.0088
_PAIRS_AT_ONCE = 1_000_000


def haversine_km(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Great-circle distances between points whose last axis is latitude and longitude."""
    lat, lon = np.moveaxis(np.radians(starts), -1, 0)
    to_lat, to_lon = np.moveaxis(np.radians(ends), -1, 0)
    haversine = (
        np.sin((to_lat - lat) / 2) ** 2
        + np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def great_circle_km(origins: pd.DataFrame, targets: pd.DataFrame) -> np.ndarray:
    """Distances from each origin (rows) to each target (columns)."""
    starts, ends = (each[["latitude", "longitude"]].to_numpy(float) for each in (origins, targets))
    return haversine_km(starts[:, None], ends[None, :])


def implied_links(
    origins: pd.DataFrame, targets: pd.DataFrame, mode: pd.Series, longest_km: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions of both ends, and the length, of each link of a mode that lists none."""

    def too_many(found: str, limit: int) -> CaseError:
        message = f"Without links of the mode {mode['id']} there are {found}; the limit is"
        return refusal("links.csv", f"{message} {limit:,}. List the links that matter.")

    pairs, is_cut = len(origins) * len(targets), longest_km < np.inf
    if pairs > (limit := limits.MAX_ROAD_PAIRS if is_cut else limits.MAX_ARCS):
        raise too_many(f"{pairs:,} pairs of places", limit)
    if not is_cut:
        refuse_unless_it_fits("links (every pair of places)", 0, pairs)
    step = max(_PAIRS_AT_ONCE // max(len(targets), 1), 1)
    blocks, count = [], 0
    for first in range(0, max(len(origins), 1), step):
        distances = mode["circuity"] * great_circle_km(origins.iloc[first : first + step], targets)
        starts, ends = np.nonzero(distances <= longest_km)
        if (count := count + len(starts)) > limits.MAX_ARCS:
            raise too_many(f"over {count:,} arcs", limits.MAX_ARCS)
        blocks.append((starts + first, ends, distances[starts, ends]))
    starts, ends, distances = map(np.concatenate, zip(*blocks, strict=True))
    return starts, ends, distances
