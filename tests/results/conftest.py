"""A case small enough to work out on paper, with ids that are easy to mangle."""

import shutil

import pandas as pd
import pytest

from panicum import Design, Result, load_case
from panicum.data.format1.scenarios import Format1Scenarios
from panicum.results.format1 import LAYOUTS, Format1Operations

FILES = {
    "case.toml": """format = 1
name = "Worked <script>alert(0)</script>"
[market]
ethanol_demand_l = 100000
ethanol_price_usd_per_l = 3
biochar_demand_t = 1000
coal_price_usd_per_t = 50
biodiesel_value_usd_per_l = 0.5
biomass_price_usd_per_dry_t = 10
biodiesel_sale_usd_per_l = 0.1
[transport]
biomass_usd_per_t = 2
biomass_usd_per_t_km = 0.1
rail_usd_per_t = 1
rail_usd_per_t_km = 0.01
biochar_usd_per_t = 4
biochar_usd_per_t_km = 0.1
ethanol_usd_per_t = 10
ethanol_usd_per_t_km = 0.1
ethanol_kg_per_l = 0.8
train_cost_usd = 1000
train_capacity_t = 700
[quality]
electricity_usd_per_kwh = 0.1
[scenarios]
creator = "table"
""",
    "counties.csv": "id,dry_supply_t,latitude,longitude\n007,400,31,-97\nDoña Ana,400,31.2,-97.2\n",
    "depots.csv": """id,name,annual_cost_usd,capacity_t,latitude,longitude
=1+1,</script><script>alert(1)</script>,2000,1000,31.1,-97.1
NA,,90000,1000,31.3,-97.3
""",
    "biorefineries.csv": """id,name,technology,annual_cost_usd,capacity_t,latitude,longitude
"a,b",<img src=x onerror=alert(2)>,pyrolysis,10000,900,31.5,-96.8
spare,,pyrolysis,90000,900,31.6,-97.4
""",
    "technologies.csv": "id,processing_usd_per_t,biochar_share,oil_share,ethanol_l_per_t_oil,"
    "biodiesel_l_per_t_oil\npyrolysis,20,0.2,0.5,200,100\n",
    "cities.csv": "id,name,latitude,longitude\ntown,<a href=x>Town</a>,31.8,-96.7\n",
    "power_plants.csv": "id,latitude,longitude\nplant,31.4,-96.6\n",
    "roads.csv": "county,depot,distance_km\n007,=1+1,10\nDoña Ana,=1+1,20\nDoña Ana,NA,5\n",
    "rails.csv": 'depot,biorefinery,distance_km\n=1+1,"a,b",100\nNA,spare,40\n',
    "deliveries.csv": """biorefinery,destination,distance_km
"a,b",town,50
"a,b",plant,30
spare,town,60
spare,plant,70
""",
    "scenarios.csv": """scenario,county,moisture,ash,probability
dry,007,0.2,0.1,0.75
dry,Doña Ana,0.2,0.1,0.75
wet<b>,007,0.5,0.2,0.25
wet<b>,Doña Ana,0.5,0.2,0.25
""",
}
# By (28)-(32) a wet tonne costs $10.348517188 in the dry year and $15.85392671 in the wet one.
# The train limits the dry year to 700 dry tonnes, and the depot limits the wet year to 500.
ROWS = {
    "road_flows": [
        ("dry", "007", "=1+1", "pyrolysis", 500, 400),
        ("dry", "Doña Ana", "=1+1", "pyrolysis", 375, 300),
        ("wet<b>", "007", "=1+1", "pyrolysis", 800, 400),
        ("wet<b>", "Doña Ana", "=1+1", "pyrolysis", 200, 100),
    ],
    "rail_flows": [
        ("dry", "=1+1", "a,b", "pyrolysis", 700),
        ("wet<b>", "=1+1", "a,b", "pyrolysis", 500),
    ],
    "biochar_flows": [
        ("dry", "a,b", "plant", 140, 840, 0),
        ("wet<b>", "a,b", "plant", 100, 600, 0),
    ],
    "ethanol_flows": [
        ("dry", "a,b", "town", 70000, 560, 0),
        ("wet<b>", "a,b", "town", 50000, 400, 0),
    ],
    "biodiesel_sales": [("dry", "a,b", 33600), ("wet<b>", "a,b", 24000)],
    "scenario_costs": [
        ("dry", 0.75, 860, 30000, 10000, 2000, 1000, 7000, 3000, 9054.9525395, 1400, 14000, 1120,
         90000, 43000, -3360, 0, 178214.9525395),
        ("wet<b>", 0.25, 900, 50000, 10000, 2000, 1000, 5000, 3200, 15853.92671, 1000, 10000, 800,
         150000, 45000, -2400, 0, 241453.92671),
    ],
}  # fmt: skip


@pytest.fixture(scope="session")
def write_case():
    """Write the case, with each (file, old, new) of `edits` made in it."""

    def write(folder, *edits):
        files = dict(FILES)
        for name, old, new in edits:
            assert old in files[name]
            files[name] = files[name].replace(old, new)
        folder.mkdir()
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder

    return write


@pytest.fixture(scope="session")
def case(write_case, tmp_path_factory):
    return load_case(write_case(tmp_path_factory.mktemp("worked") / "case"))


@pytest.fixture(scope="session")
def make_result(case):
    """The result worked out above, with any of its parts replaced."""

    def make(case=case, rows=ROWS, objective_usd=194024.696082125, **changes):
        columns = {name: [*keys, *numbers] for name, (keys, numbers) in LAYOUTS.items()}
        tables = {name: pd.DataFrame(rows.get(name, []), columns=columns[name]) for name in LAYOUTS}
        lower = changes.get("lower_bound_usd", objective_usd - 100)
        bounds = [(0.5, "lagrangian", "lower", 150000), (1, "xhat", "upper", objective_usd)]
        bounds.append((2, "lshaped", "lower", lower or 150000))
        parts = {
            "case": case,
            "scenarios": Format1Scenarios.from_frame(
                case, case.scenario_table, {"creator": "table"}
            ),
            "design": Design(("=1+1",), (("a,b", "pyrolysis"),), (("=1+1", "a,b"),)),
            "operations": Format1Operations(tables=tables, objective_usd=objective_usd),
            "status": "gap_reached",
            "method": "lshaped",
            "seconds": 2.5,
            "lower_bound_usd": lower,
            "bounds": pd.DataFrame(bounds, columns=["seconds", "cylinder", "side", "value_usd"]),
            "settings": {"gap": 0.001, "extend": []},
        }
        return Result(**parts | changes)

    return make


@pytest.fixture(scope="session")
def buy_everything(make_result):
    """The result that builds nothing in a case."""

    def make(case, **changes):
        ethanol = case.ethanol_demand_l * case.market.ethanol_price_usd_per_l
        coal = case.biochar_demand_t * case.market.coal_price_usd_per_t
        bought = (case.biochar_demand_t, case.ethanol_demand_l, *[0] * 9, ethanol, coal, 0, 0)
        costs = [
            (name, p, *bought, ethanol + coal) for name, p in (("dry", 0.75), ("wet<b>", 0.25))
        ]
        changes = {"design": Design(), "lower_bound_usd": ethanol + coal} | changes
        return make_result(case, {"scenario_costs": costs}, ethanol + coal, **changes)

    return make


@pytest.fixture(scope="session")
def result(make_result):
    return make_result()


@pytest.fixture(scope="session")
def saved_once(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "out"
    result.save(folder)
    return folder


@pytest.fixture
def saved(saved_once, tmp_path):
    """A saved result that a test may damage."""
    return shutil.copytree(saved_once, tmp_path / "out")
