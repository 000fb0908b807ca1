"""Supply by county, from runs for the US Department of Energy's 2016 Billion-Ton Report."""

import pandas as pd

from panicum.common.errors import CaseError
from panicum.data.download.fetching import Copies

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
