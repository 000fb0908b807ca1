"""Build the paper's Texas case from public files."""

from pathlib import Path

import pandas as pd

from panicum.data.case import Case
from panicum.data.distances import great_circle_km
from panicum.data.download import county_data, files, published
from panicum.data.download.files import Copies
from panicum.data.files import PathLike, user_path
from panicum.data.inputs import make_case
from panicum.data.origins import Origins
from panicum.data.reader import load_case
from panicum.data.reading.sources import BUNDLED
from panicum.data.writer import case_files

# The plant database has no state column. Its coal plants in Texas lie within 28 km of a county's
# centroid, and the nearest outside Texas lies 45 km from one.
IN_TEXAS_KM = 35
COAL_PLANTS = 17
_GROUPS_CASE = "a Texas case from the paper's research group"
_PUBLIC = {
    "supply": "switchgrass that runs for the 2016 Billion-Ton Report delivered to "
    "plants of 800,000 short tons, which may be less than a county grows",
    "depots": _GROUPS_CASE,
    "biorefineries": _GROUPS_CASE,
    "links": f"{_GROUPS_CASE}. Its rails seem 1.609 times too long, and are kept to reproduce the "
    "paper",
    "markets": "the paper's ten cities, placed by GeoNames, and from the World Resources Institute "
    "the 17 coal plants that generated most in 2017. Some have since closed or changed to gas",
    "precipitation": "NOAA nClimDiv, 1991 to 2022",
}


def download_texas(folder: PathLike, source: PathLike | None = None, year: int = 2022) -> Case:
    """Write a case into a new or empty `folder`, with Billion-Ton supply for 2022 or 2040.

    `source` is a folder of local copies to read in place of the network.
    """
    county_data.check_year(year)
    target, copies = user_path(folder), Copies(source)
    files.refuse_if_used(target)
    supply_file = county_data.file_name(year, "herb")
    copies.fetch_all(supply_file, "iise/", "wri/", county_data.MAP_FILE, "noaa/precips_41")
    bundled = load_case(BUNDLED / "texas")
    settings = bundled.stated_settings() | {
        "name": f"Texas, Billion-Ton {year} switchgrass",
        "origins": _origins(bundled),
    }
    case = make_case(settings, **bundled.stated_tables() | _public_tables(copies, bundled, year))
    readme = Path(__file__).with_name("origins.md").read_text(encoding="utf-8")
    readme = readme.format(year=year, files=copies.table_rows())
    files.write_all_or_none(target, case_files(case) | {"README.md": readme.encode()})
    return load_case(target)


def _origins(bundled: Case) -> Origins:
    """The bundled case's, but for what the public files replace."""
    kept = {n: origin for n, origin in bundled.origins.items() if n != "counties.humid_probability"}
    circuity = {"kind": "assumed", "source": "deliveries go 1.2 times the great circle"}
    public = {name: {"kind": "public", "source": text} for name, text in _PUBLIC.items()}
    return kept | {"modes.circuity": circuity} | public


def _public_tables(copies: Copies, bundled: Case, year: int) -> dict[str, pd.DataFrame]:
    own = bundled.stated_tables()
    offers = county_data.supply(copies, year, [published.FEEDSTOCK]).set_index("county")
    supply_t = own["supply"]["county"].map(offers["dry_supply_t"]).fillna(0)
    cities = own["markets"][own["markets"]["product"] == "ethanol"]
    coal_plants = _coal_plants(copies, own["counties"]).assign(product="biochar")
    return {
        "supply": own["supply"].assign(dry_supply_t=supply_t),
        **_network(copies),
        "markets": pd.concat([cities, coal_plants], ignore_index=True),
        "precipitation": county_data.precipitation(copies, own["counties"]),
    }


def _network(copies: Copies) -> dict[str, pd.DataFrame]:
    """The research group's sites and distances. Its cost columns belong to another process."""

    def read(name: str, **columns: str) -> pd.DataFrame:
        ids = dict.fromkeys(("county", "hub", "plant"), str)
        table = pd.read_csv(copies.path(f"iise/TX_{name}.csv"), dtype=ids)
        return pd.DataFrame({ours: table[theirs] for ours, theirs in columns.items()})

    place = {"latitude": "latitude", "longitude": "longitude"}
    roads = read("roads", origin="county", destination="hub", distance_km="distance")
    rails = read("railroads", origin="hub", destination="plant", distance_km="distance")
    links = [roads.assign(mode="road"), rails.assign(mode="rail")]
    return {
        "depots": read("hubs", id="hub", **place).assign(**published.DEPOT),
        "biorefineries": read("plants", id="plant", **place).assign(**published.BIOREFINERY),
        "links": pd.concat(links, ignore_index=True).round(3),
    }


def _coal_plants(copies: Copies, counties: pd.DataFrame) -> pd.DataFrame:
    """Those in Texas that generated most in 2017."""
    plants = pd.read_csv(copies.path("wri/database_USA.csv"), low_memory=False)
    plants = plants[plants["primary_fuel"] == "Coal"]
    plants = plants[great_circle_km(plants, counties).min(axis=1) <= IN_TEXAS_KM]
    plants = plants.nlargest(COAL_PLANTS, "generation_gwh_2017")
    ids = "eia-" + plants["gppd_idnr"].str.removeprefix("USA").str.lstrip("0")
    return plants.assign(id=ids)[["id", "name", "latitude", "longitude"]]
