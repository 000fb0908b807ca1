"""Where the counties lie, for the creators whose weather is regional."""

import numpy as np

from panicum.common.errors import CaseError
from panicum.data.case import Case


def county_degrees(case: Case, creator: str) -> np.ndarray:
    """Each county's latitude and longitude. Raises CaseError if any has none."""
    degrees = case.counties[["latitude", "longitude"]].to_numpy(dtype=float)
    unplaced = case.counties["id"][np.isnan(degrees).any(axis=1)]
    if len(unplaced):
        raise CaseError(
            f"creator {creator} needs a latitude and a longitude for every county; counties.csv "
            f"has none for {unplaced.iloc[0]} ({len(unplaced)} without in all)."
        )
    return degrees
