"""CPU time of load_case on synthetic cases of the size of Texas, and of multiples of it.

Run with `python benchmarks/reading.py`; it prints the table in docs/reading.md.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from panicum.data.loading import load_case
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

    counties = places("c", 254 * scale, dry_supply_t=rng.uniform(0, 1e5, 254 * scale).round(1))
    depots = places("d", 33 * scale, annual_cost_usd=3476219, capacity_t=300000)
    sites = places("b", 167 * scale, technology="t", annual_cost_usd=203964797, capacity_t=804825)
    roads = pairs(county=counties["id"], depot=depots["id"][:33])
    rails = pairs(depot=depots["id"], biorefinery=sites["id"][:167])
    draws = pairs(scenario=[f"s{number}" for number in range(scenarios)], county=counties["id"])
    moisture, ash = rng.uniform(0.05, 0.3, (2, len(draws))).round(4)
    yields = {"oil_share": 0.58, "ethanol_l_per_t_oil": 236, "biodiesel_l_per_t_oil": 258}
    return {
        "counties": counties,
        "depots": depots,
        "biorefineries": sites,
        "technologies": pd.DataFrame(
            [{"id": "t", "processing_usd_per_t": 53.9, "biochar_share": 0.2, **yields}]
        ),
        "cities": places("city", 10),
        "power_plants": places("plant", 17),
        "roads": roads.assign(distance_km=rng.uniform(1, 1000, len(roads)).round(2)),
        "rails": rails.assign(distance_km=rng.uniform(1, 2000, len(rails)).round(2)),
        "scenarios": draws.assign(moisture=moisture, ash=ash),
    }


def write(tables: dict[str, pd.DataFrame], form: str, folder: Path) -> None:
    if form == "workbook":
        settings = pd.DataFrame({"key": ["format"], "value": [1]})
        write_workbook({"settings": settings, **tables}, folder / "case.xlsx")
        return
    (folder / "case.toml").write_text("format = 1\n")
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
