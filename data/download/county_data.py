"""Public data by county: supply from the 2016 Billion-Ton Report, and rain from NOAA."""

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.data.distances import great_circle_km
from panicum.data.download.files import Copies

TONNES_PER_SHORT_TON = 0.90718474
RUNS = {2022: "bc_conv_2022", 2040: "bc_adv_2040"}

# Each feedstock's file, and the pattern of its codes in either year.
CODES = {
    "stover": ("herb", "CORNSV|Corn stover"),
    "switchgrass": ("herb", "SWTGRS|Switchgrass"),
    "miscanthus": ("herb", "MISCAN|Miscanthus"),
    "sorghum": ("herb", "Biosorghum"),
    "yard-trimmings": ("herb", "YDTRIM|Yard Trimmings"),
    "forest-residue": ("woody", "...RSD|Residues"),
    "whole-trees": ("woody", "...TRE|whole tree"),
    "woody-crops": ("woody", "CPWOOD|SRWC.*"),
    "wood-waste": ("woody", "CDWSTE|MSWOOD|Wastes"),
}
# Shannon County is now Oglala Lakota, and Bedford city has joined Bedford County.
PRESENT_FIPS = {"46113": "46102", "51515": "51019"}
MAP_FILE = "noaa/county-to-climdivs.txt"
MM_PER_INCH = 25.4
RECORD_STARTS = 1895
YEARS = range(1991, 2023)  # From the paper's first year to the record's last.
# NOAA's map leaves out Aransas County, and has Oglala Lakota under its former code.
KNOWN_DIVISIONS = {"48007": "4107"}
FORMER_FIPS = {"46102": "46113"}


def check_year(year: int) -> None:
    if year not in RUNS:
        raise CaseError(f"year: found {year!r}; expected {' or '.join(map(str, RUNS))}.")


def file_name(year: int, kind: str) -> str:
    return f"billion_ton/transport_{kind}_{RUNS[year]}.csv"


def supply(copies: Copies, year: int, feedstocks: list[str]) -> pd.DataFrame:
    """A row for each county and feedstock on offer."""
    parts = []
    for feedstock in feedstocks:
        kind, codes = CODES[feedstock]
        rows = pd.read_csv(copies.path(file_name(year, kind)), dtype={"sply_fips": str})
        parts.append(rows[rows["feed_id"].str.fullmatch(codes)].assign(feedstock=feedstock))
    rows = pd.concat(parts)
    rows["county"] = rows["sply_fips"].str.zfill(5).replace(PRESENT_FIPS)
    short_tons = rows.groupby(["county", "feedstock"])["used_qnty"].sum()
    return (short_tons * TONNES_PER_SHORT_TON).round(1).reset_index(name="dry_supply_t")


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
