"""Yearly rain by county, from NOAA's record for each climate division."""

import numpy as np
import pandas as pd

from panicum.data.distances import great_circle_km
from panicum.data.download.fetching import Copies

MAP_FILE = "noaa/county-to-climdivs.txt"
MM_PER_INCH = 25.4
RECORD_STARTS = 1895
YEARS = range(1991, 2023)  # From the paper's first year to the record's last.
# NOAA's map leaves out Aransas County, and has Oglala Lakota under its former code.
KNOWN_DIVISIONS = {"48007": "4107"}
FORMER_FIPS = {"46102": "46113"}


def precipitation(copies: Copies, counties: pd.DataFrame) -> pd.DataFrame:
    divisions = _divisions(copies, counties)
    files = {division: f"noaa/precips_{division}.npy" for division in sorted(set(divisions))}
    yearly_mm = {
        division: np.load(path).reshape(-1, 12).sum(axis=1) * MM_PER_INCH
        for division, path in zip(files, copies.paths(list(files.values())), strict=True)
    }
    rows = [
        (county, year, yearly_mm[division][year - RECORD_STARTS])
        for county, division in zip(counties["id"], divisions, strict=True)
        for year in YEARS
    ]
    return pd.DataFrame(rows, columns=["county", "year", "precipitation_mm"]).round(1)


def _divisions(copies: Copies, counties: pd.DataFrame) -> list[str]:
    """A county that the map still lacks takes the division of its nearest neighbour."""
    lines = copies.path(MAP_FILE).read_text(encoding="utf-8").splitlines()
    listed = {words[0]: words[2] for words in map(str.split, lines) if len(words) == 3}
    divisions = counties["id"].replace(FORMER_FIPS).map(KNOWN_DIVISIONS | listed)
    is_known = divisions.notna().to_numpy()
    nearest = great_circle_km(counties, counties[is_known]).argmin(axis=1)
    return list(divisions[is_known].iloc[nearest])
