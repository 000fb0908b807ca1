"""Turn each public file into a table of a case."""

from pathlib import Path

import numpy as np
import pandas as pd

from panicum.data.distances import great_circle_km
from panicum.data.download import published

TONNES_PER_SHORT_TON = 0.90718474
MM_PER_INCH = 25.4

# The file of each Billion-Ton year, and its name for switchgrass.
SUPPLY_FILES = {
    2022: ("billion_ton/transport_herb_bc_conv_2022.csv", "SWTGRS"),
    2040: ("billion_ton/transport_herb_bc_adv_2040.csv", "Switchgrass"),
}
RAIN_RECORD_STARTS = 1895
RAIN_YEARS = range(1991, 2023)  # From the paper's first year to the record's last.
UNMAPPED_DIVISIONS = {"48007": "4107"}  # NOAA's map leaves out Aransas County.

# The plant database has no state column. Its coal plants in Texas lie within 28 km of a county's
# centroid, and the nearest outside Texas lies 45 km from one.
IN_TEXAS_KM = 35
COAL_PLANTS = 17


def network(folder: Path) -> dict[str, pd.DataFrame]:
    """The research group's sites and distances. Its cost columns belong to another process."""

    def read(name: str, **columns: str) -> pd.DataFrame:
        ids = dict.fromkeys(("county", "hub", "plant"), str)
        table = pd.read_csv(folder / "iise" / f"TX_{name}.csv", dtype=ids)
        return pd.DataFrame({ours: table[theirs] for ours, theirs in columns.items()})

    place = {"latitude": "latitude", "longitude": "longitude"}
    return {
        "depots": read("hubs", id="hub", **place).assign(**published.DEPOT),
        "biorefineries": read("plants", id="plant", **place).assign(**published.BIOREFINERY),
        "roads": read("roads", county="county", depot="hub", distance_km="distance").round(3),
        "rails": read("railroads", depot="hub", biorefinery="plant", distance_km="distance").round(
            3
        ),
    }


def dry_supply_t(folder: Path, year: int, counties: pd.Series) -> pd.Series:
    file, switchgrass = SUPPLY_FILES[year]
    rows = pd.read_csv(folder / file, dtype={"sply_fips": str})
    short_tons = rows[rows["feed_id"] == switchgrass].groupby("sply_fips")["used_qnty"].sum()
    return (counties.map(short_tons).fillna(0) * TONNES_PER_SHORT_TON).round(1)


def coal_plants(folder: Path, counties: pd.DataFrame) -> pd.DataFrame:
    """Those in Texas that generated most in 2017."""
    plants = pd.read_csv(folder / "wri" / "database_USA.csv", low_memory=False)
    plants = plants[plants["primary_fuel"] == "Coal"]
    plants = plants[great_circle_km(plants, counties).min(axis=1) <= IN_TEXAS_KM]
    plants = plants.nlargest(COAL_PLANTS, "generation_gwh_2017")
    ids = "eia-" + plants["gppd_idnr"].str.removeprefix("USA").str.lstrip("0")
    return plants.assign(id=ids)[["id", "name", "latitude", "longitude"]]


def precipitation(folder: Path, counties: pd.Series) -> pd.DataFrame:
    """Each county gets the yearly rain of its climate division."""
    lines = (folder / "noaa" / "county-to-climdivs.txt").read_text(encoding="utf-8").splitlines()
    listed = {words[0]: words[2] for words in map(str.split, lines) if len(words) == 3}
    division_of = UNMAPPED_DIVISIONS | listed
    yearly_inches = {
        division: np.load(folder / "noaa" / f"precips_{division}.npy").reshape(-1, 12).sum(axis=1)
        for division in set(counties.map(division_of))
    }
    rows = [
        (county, year, yearly_inches[division_of[county]][year - RAIN_RECORD_STARTS] * MM_PER_INCH)
        for county in counties
        for year in RAIN_YEARS
    ]
    return pd.DataFrame(rows, columns=["county", "year", "precipitation_mm"]).round(1)
