"""CPU time of load_case on synthetic cases of the size of Texas, and of multiples of it.

Run with `python benchmarks/reading.py`.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from panicum.data.distances import great_circle_km
from panicum.data.reader import load_case
from panicum.data.reading.tables import write_workbook

REPEATS = 3


def synthetic_tables(scale: int, scenarios: int) -> dict[str, pd.DataFrame]:
    """Texas has 254 counties, 33 depots and 167 sites. Rows grow in step with `scale`."""
    rng = np.random.default_rng(0)

    def places(prefix: str, count: int, **columns: object) -> pd.DataFrame:
        latitude, longitude = rng.uniform((26, -106), (36, -94), (count, 2)).round(5).T
        ids = [f"{prefix}{number}" for number in range(count)]
        return pd.DataFrame({"id": ids, "latitude": latitude, "longitude": longitude, **columns})

    def pairs(**columns: object) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(list(columns.values()), names=list(columns))
        return index.to_frame(index=False)

    counties = places("c", 254 * scale)
    supply_t = rng.uniform(0, 1e5, len(counties)).round(1)
    depots = places("d", 33 * scale, annual_cost_usd=3476219, capacity_t=300000)
    sites = places(
        "b", 167 * scale, technology="pyrolysis", annual_cost_usd=203964797, capacity_t=804825
    )
    roads = pairs(mode=["road"], origin=counties["id"], destination=depots["id"][:33])
    rails = pairs(mode=["rail"], origin=depots["id"], destination=sites["id"][:167])
    apart_km = [great_circle_km(counties, depots[:33]), great_circle_km(depots, sites[:167])]
    distance_km = 1.2 * np.concatenate(apart_km, axis=None)
    names = [f"s{number}" for number in range(scenarios)]
    draws = pairs(scenario=names, county=counties["id"], feedstock=["switchgrass"])
    moisture, ash = rng.uniform(0.05, 0.3, (2, len(draws))).round(4)
    return load_case("texas").stated_tables() | {
        "counties": counties,
        "supply": pairs(county=counties["id"], feedstock=["switchgrass"]).assign(
            dry_supply_t=supply_t
        ),
        "depots": depots,
        "biorefineries": sites,
        "links": pd.concat([roads, rails]).assign(distance_km=distance_km.round(2)),
        "scenarios": pd.DataFrame({"id": names}),
        "scenario_supply": draws.assign(moisture=moisture, ash=ash),
    }


def write(tables: dict[str, pd.DataFrame], form: str, folder: Path) -> None:
    if form == "workbook":
        settings = pd.DataFrame({"key": ["format"], "value": [2]})
        write_workbook({"settings": settings, **tables}, folder / "case.xlsx")
        return
    (folder / "case.toml").write_text("format = 2\n")
    delimiter, mark = ",." if form == "CSV" else ";,"
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False, sep=delimiter, decimal=mark)


def cpu_seconds(folder: Path) -> float:
    start = time.process_time()
    load_case(folder)
    return time.process_time() - start


def main() -> None:
    print("| form | size | scenarios | rows | CPU seconds |\n| --- | --- | ---: | ---: | ---: |")
    for form, scale, scenarios in [
        ("CSV", 1, 20),
        ("CSV", 10, 20),
        ("CSV", 100, 20),
        ("CSV", 1, 1000),
        ("decimal commas", 1, 20),
        ("decimal commas", 10, 20),
        ("workbook", 1, 20),
        ("workbook", 10, 20),
    ]:
        tables = synthetic_tables(scale, scenarios)
        with tempfile.TemporaryDirectory() as folder:
            write(tables, form, Path(folder))
            seconds = min(cpu_seconds(Path(folder)) for _ in range(REPEATS))
        rows = sum(map(len, tables.values()))
        print(
            f"| {form} | {scale} x Texas | {scenarios:,} | {rows:,} | {seconds:.2f} |", flush=True
        )


if __name__ == "__main__":
    main()
