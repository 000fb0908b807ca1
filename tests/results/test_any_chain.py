"""A forestry case, small enough to work out on paper, from solve to report."""

import html
import json
import re

import pandas as pd
import pytest

import panicum
from panicum import CaseError, Design
from panicum.results.designs import read_design
from panicum.results.files import layout
from panicum.results.infeasibility import why_design_fails, why_infeasible
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

pytestmark = pytest.mark.usefixtures("one_pool")

TRUCKS = {"diesel": 0.3, "electric": 0.1, "hybrid": 0.2}  # They cost the same.
TABLES = {
    "counties": {"id": ["forest"], "latitude": 60, "longitude": 15},
    "feedstocks": {
        "id": ["chips", "bark"],
        "moisture": [0.5, 0],
        "ash": 0.01,
        "storage_loss_per_month": [0.1, None],
        "storage_usd_per_t_month": 0.5,
        "co2e_kg_per_dry_t": [20, 0],
    },
    "supply": {
        "county": "forest",
        "feedstock": ["chips", "bark"],
        "dry_supply_t": [1000, 200],
        "price_usd_per_dry_t": [10, 5],
    },
    "seasons": {"id": ["summer", "winter"], "months": 6},
    "harvests": {"feedstock": ["chips"], "season": "summer", "share": 1},
    "biorefineries": {
        "id": "mill",
        "technology": "press",
        "size": ["small", "large"],
        "annual_cost_usd": [1000, 3000],
        "capacity_t": [400, 1000],
        "latitude": 60.1,
        "longitude": 15.1,
    },
    "technologies": {"id": ["press"], "processing_usd_per_t": 4},
    "yields": {
        "technology": "press",
        "feedstock": "*",
        "product": ["pellets", "dust"],
        "per_dry_t": [0.9, 0.05],
    },
    "products": {
        "id": ["pellets", "dust"],
        "unit": "t",
        "price_usd": [50, -100],
        "disposal_usd": [None, 20],
        "avoided_co2e_kg": [1000, 0],
    },
    "modes": {
        "id": list(TRUCKS),
        "origin": "county",
        "destination": "biorefinery",
        "usd_per_t": 1,
        "usd_per_t_km": 0.1,
        "co2e_kg_per_t_km": list(TRUCKS.values()),
    },
    "links": {"mode": list(TRUCKS), "origin": "forest", "destination": "mill", "distance_km": 10},
    "scenarios": {"id": ["lean", "usual"]},
    "scenario_supply": {
        "scenario": ["lean"],
        "county": "*",
        "feedstock": "chips",
        "supply_factor": 0.5,
    },
}
# The large mill takes 500 t a season: 100 of bark, and in summer 400 of chips. The other 100 or 600
# are kept for six months. A dry tonne leaves 40 at the mill, and a wet one costs 2 to haul.
LEFT = 0.9**6
KEPT_T = (100 + 600) / 2
PROFIT = 200 * (40 - 5 - 2) + 400 * (40 - 10 - 4) + KEPT_T * (LEFT * (40 - 4) - 10 - 3) - 3000
PROCESSED_T = 600 + LEFT * KEPT_T
NET_CO2E_T = 0.02 * (400 + KEPT_T) + 0.001 * (2 * PROCESSED_T - 200) - 0.9 * PROCESSED_T


def forestry(settings=(), **changes):
    tables = {name: pd.DataFrame(rows | changes.get(name, {})) for name, rows in TABLES.items()}
    return panicum.make_case({"name": "Pellets", "currency": "SEK", **dict(settings)}, **tables)


def mill(size):
    return Design(biorefineries=[("mill", "press")], biorefinery_sizes=[("mill", "press", size)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forestry") / "out"


@pytest.fixture(scope="module")
def solved(folder):
    return panicum.solve(forestry(), gap=1e-9, start=mill("small"), out=folder)


def test_the_design_its_profit_and_its_least_emissions(solved):
    assert solved.design == mill("large")
    assert (solved.lower_bound_usd, solved.upper_bound_usd) == pytest.approx((-PROFIT, -PROFIT))
    assert solved.saving_usd == pytest.approx(PROFIT)
    assert solved.dry_tonnes == pytest.approx(PROCESSED_T)
    assert set(solved.direct_hauls["mode"]) == {"electric"}
    assert solved.net_co2e_t == pytest.approx(NET_CO2E_T)
    assert solved.county_stock[["scenario", "season"]].to_numpy().tolist() == [
        ["lean", "summer"],
        ["usual", "summer"],
    ]
    assert solved.county_stock["dry_t"].tolist() == pytest.approx([100, 600])


def test_a_unit_earns_what_the_design_earns(solved):
    margin = 50 - solved.cost_per_unit["usd_per_unit"].sum()
    assert margin * 0.9 * PROCESSED_T == pytest.approx(PROFIT)
    assert solved.costs["cost_usd"].sum() == pytest.approx(-PROFIT)


def test_the_files(solved, folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["currency"]) == (2, "SEK")
    assert summary["net_co2e_t"] == pytest.approx(NET_CO2E_T)
    assert summary["disposed_share"] == pytest.approx({"pellets": 0, "dust": 1})
    assert summary["design"]["biorefineries"] == [
        {"id": "mill", "technology": "press", "size": "large"}
    ]
    assert read_design(folder, solved.case) == solved.design
    features = json.loads((folder / "network.geojson").read_text())["features"]
    (haul,) = (f["properties"] for f in features if f["geometry"]["type"] == "LineString")
    expected = {"kind": "direct_haul", "mode": "electric", "from": "forest", "to": "mill"}
    assert haul == expected | {"mean_wet_t": pytest.approx(2 * PROCESSED_T - 200)}


def test_a_workbook_reads_back_whole_and_verifies(solved, tmp_path):
    solved.save(tmp_path / "out.xlsx")
    opened = panicum.load_result(tmp_path / "out.xlsx")
    for table in layout.TABLES:
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(solved, table), obj=table)
    verification = panicum.verify(solved.case, opened)
    assert "earns 16,146 SEK a year" in str(verification), verification


def test_the_words_are_those_of_the_case(solved, folder):
    page = (folder / "report.html").read_text("utf-8").partition("</footer>")[0]
    text = html.unescape(re.sub(r"<style.*?</style>", " ", page, flags=re.DOTALL)) + str(solved)
    for foreign in (
        "ethanol",
        "biochar",
        " train",
        "switchgrass",
        "$",
        "dollar",
        "saving",
        "buying",
    ):
        assert foreign not in text.lower()
    for own in ("Expected profit  16,146 SEK", "mill (large)", "all disposed of", "Net emissions"):
        assert own in str(solved)
    stock, supply, emissions = (solved.plot(name).data for name in ("stock", "supply", "emissions"))
    assert list(stock[0].y) == pytest.approx([KEPT_T, 0])
    assert {bar.name: bar.x[0] for bar in supply}["Lost in storage"] == pytest.approx(
        (1 - LEFT) * KEPT_T
    )
    assert emissions[0].x[-1] == pytest.approx(NET_CO2E_T)


def test_a_percentage_is_applied_once_by_verify(tmp_path):
    case = forestry()
    cheaper = case.with_settings({"biorefineries.*.annual_cost_usd": "-50%"})
    result = panicum.evaluate(cheaper, mill("large"), out=tmp_path / "out")
    assert result.upper_bound_usd == pytest.approx(-PROFIT - 1500)
    assert panicum.verify(case, result).passed
    assert panicum.verify(tmp_path / "out" / "inputs", result).passed


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"size": "huge"}, "a size of press at mill: small, large"),
        ({}, "found a blank"),
        ({"size": 2}, "expected"),
    ],
)
def test_a_design_must_name_a_size_on_offer(plant, message):
    design = {
        "depots": [],
        "biorefineries": [{"id": "mill", "technology": "press"} | plant],
        "trains": [],
    }
    with pytest.raises(CaseError, match=message):
        read_design(design, forestry())


def test_no_saving_is_stated_over_buying_what_must_be_made(tmp_path):
    must_make = {"price_usd": [0, -100], "demand": [300, None], "min_demand_share": [1, 0]}
    result = panicum.solve(forestry(products=must_make), out=tmp_path / "out")
    assert result.design == mill("small")
    for text in result.summary(), (tmp_path / "out" / "report.html").read_text():
        assert "Expected cost" in text
        assert "Saving" not in text
        assert "buying all" not in text


def instance(*settings, **changes):
    case = forestry(*settings, **changes)
    return Instance(case, draw_scenarios(case))


def test_an_infeasible_case_names_the_floor_the_scenario_and_what_is_possible():
    # Of 1,200 t in the usual year, 600 + 600 x 0.9^6 = 919 can be processed; of 700, 653.
    with pytest.raises(panicum.SolveError) as failure:
        panicum.solve(forestry({"limits.min_processed_share": 0.8}))
    assert (
        "In scenario usual, limits.min_processed_share = 0.8 asks for 960 dry t processed, and "
        "the most that is possible is 919 dry t, a share of 0.7657."
    ) in str(failure.value)
    assert "lean" not in str(failure.value)


def test_a_limit_that_keeps_a_demand_unmet_is_named():
    products = {"demand": [1000, None], "min_demand_share": [0.5, 0]}
    text = why_infeasible(instance({"limits.budget_usd": 2000}, products=products))
    assert "asks for 500 t of pellets, and the most that is possible is 360 t" in text
    assert "limits.budget_usd = 2,000 in force" in text


def test_scenarios_that_need_different_designs():
    # The lean year cannot fill 70% of the large mill, which the usual one needs for its floor.
    case = instance({"limits.min_processed_share": 0.5}, biorefineries={"min_use_share": 0.7})
    text = why_infeasible(case)
    assert "No one design meets every floor in all scenarios at once" in text
    assert "In scenario usual" in text
    assert "reaches 400 dry t" in text
    text = why_design_fails(case, mill("large"))
    assert "In scenario lean, min_use_share = 0.7 asks for 700 dry t processed at mill" in text


def test_a_design_that_breaks_a_limit_is_told_which():
    text = why_design_fails(instance({"limits.budget_usd": 2000}), mill("large"))
    assert "limits.budget_usd: the design has 3,000; expected at most 2,000" in text
