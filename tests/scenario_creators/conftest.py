import pandas as pd
import pytest

import panicum


@pytest.fixture(scope="session")
def four_counties(cases):
    """Make a case of four counties on the equator, 0, 100, 500 and 5,000 km from the first."""
    rest = panicum.load_case(cases / "four-counties").stated_tables()
    del rest["scenarios"], rest["scenario_supply"]

    def make(rain_mm=None, reverse=False, ids="abcd", **keys):
        ids = list(ids)
        counties = pd.DataFrame(
            {
                "id": ids,
                "latitude": 0.0,
                "longitude": [km / 111.195 for km in (0, 100, 500, 5000)],
                "humid_probability": [0.5, 0.2, 1.0, 0.0],
            }
        )
        tables = {
            "counties": counties[:: -1 if reverse else 1],
            "supply": {
                "county": ids,
                "feedstock": "switchgrass",
                "dry_supply_t": [100, 200, 300, 400],
            },
            "links": {
                "mode": "road",
                "origin": ids[:1],
                "destination": "depot1",
                "distance_km": 10,
            },
        }
        if rain_mm:
            rows = [(c, 2001 + i, mm) for c, years in rain_mm.items() for i, mm in enumerate(years)]
            tables["precipitation"] = pd.DataFrame(
                rows, columns=["county", "year", "precipitation_mm"]
            )
        return panicum.make_case({"scenarios": {"creator": "paper"} | keys}, **rest | tables)

    return make
