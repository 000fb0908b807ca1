import math
import pickle
import subprocess
import sys

import pytest

from panicum.common.errors import CaseError
from panicum.data.describing import describe_case
from panicum.data.loading import load_case

KM_PER_DEGREE = 6371.0088 * math.pi / 180


def distances(arcs):
    return {(row[0], row[1]): row.distance_km for row in arcs.itertuples(index=False)}


def test_values_and_defaults(clean):
    assert clean.name == "Río Grande"
    assert clean.counties["dry_supply_t"].to_dict() == {
        "007": 105226.5,
        "NA": 1234,
        "north-1": 1250000,
    }
    assert list(clean.counties["name"]) == ["Doña Ana", "a,b", "=1+1"]
    assert list(clean.depots["status"]) == ["open", "candidate"]
    assert list(clean.depots["name"]) == ["d1", "d2"]
    assert list(clean.depots["grinding_loss"]) == [0.02, 0.02]
    assert list(clean.rails["train_cost_usd"]) == [3066792, 2000000, 3066792]
    assert (clean.ethanol_demand_l, clean.biochar_demand_t) == (1.8e8, 5.41e6)
    assert list(clean.scenario_table["scenario"]) == ["s2"] * 3 + ["s10"] * 3
    assert clean.warnings == clean.notices == ()


def test_implied_arcs_are_great_circles_times_circuity(folder):
    case = folder.remove("rails.csv").load()
    assert distances(case.roads)["north-1", "d1"] == pytest.approx(1.2 * KM_PER_DEGREE)
    assert ("007", "d2") not in distances(case.roads)  # 200 km
    assert distances(case.rails)["d2", "b1"] == pytest.approx(2 * 2.5 * KM_PER_DEGREE)
    assert len(case.rails) == 4
    assert list(case.deliveries["kind"]) == ["city", "power_plant", "power_plant"] * 2


def test_the_truck_limit_is_inclusive_and_can_be_raised_again(folder):
    folder.write("roads.csv", "county,depot,distance_km\n007,d1,170\nNA,d1,170.01\n")
    case = folder.load()
    assert distances(case.roads) == {("007", "d1"): 170}
    assert len(case.with_settings({"transport.max_truck_km": "171"}).roads) == 2


def test_settings_reach_only_the_rows_without_their_own_value(folder):
    folder.replace("depots.csv", "status", "boiler_usd_per_t").replace("depots.csv", "open", "1")
    settings = {"quality.boiler_usd_per_t": 5, "transport.train_cost_usd": 7}
    case = folder.load().with_settings(settings)
    assert list(case.depots["boiler_usd_per_t"]) == [1, 5]
    assert list(case.rails["train_cost_usd"]) == [7, 2000000, 7]
    assert case.fingerprint() == folder.load(settings).fingerprint()
    assert case.with_settings({"scenarios.seed": "3"}).overrides == settings | {"scenarios.seed": 3}


def test_edits_in_python_are_kept_and_checked(folder, clean):
    case = folder.load()
    case.depots.loc["d2", "latitude"] = 32
    case.rails.loc[0, "distance_km"] = 5
    assert case.fingerprint() != clean.fingerprint()
    again = case.with_settings({})
    assert distances(again.roads)["north-1", "d2"] == 0
    assert distances(again.rails)["d1", "b1"] == 5
    case.counties.loc["NA", "dry_supply_t"] = -1
    with pytest.raises(CaseError, match=r"counties, row 3, column dry_supply_t"):
        case.with_settings({})


def test_a_creator_gets_its_own_keys_typed(clean):
    settings = {"scenarios.spread": "0.5", "scenarios.years": "[1, 2]", "scenarios.mode": "wet"}
    scenarios = clean.with_settings(settings | {"scenarios.seed": str(2**62 + 1)}).scenarios
    assert scenarios.options == {"spread": 0.5, "years": [1, 2], "mode": "wet"}
    assert scenarios.given == {"creator", "seed", "spread", "years", "mode"}
    assert scenarios.seed == 2**62 + 1


def test_a_demand_column_replaces_the_setting_and_says_so(folder):
    folder.write("cities.csv", "id,latitude,longitude,ethanol_demand_l\na,30,-97,5\nb,31,-97,7\n")
    case = folder.load()
    assert case.ethanol_demand_l == 12
    assert "market.ethanol_demand_l has no effect" in case.notices[0]
    assert case.with_settings({}).notices == case.notices


def test_a_site_needs_its_coordinates_on_one_row_only(folder):
    folder.replace("technologies.csv", "258\n", "258\nother,1,0.1,0.1,1,1\n")
    folder.replace("biorefineries.csv", "b1,pyrolysis", "b1,other,,,1,1\nb1,pyrolysis")
    case = folder.load()
    assert list(case.biorefineries["latitude"]) == [30, 30, 31.25]
    assert len(case.deliveries) == 6


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"transport.max_truck_km": 10}, "No depot can reach 1,251,234 dry t"),
        ({"market.ethanol_price_usd_per_l": 0.5}, "nothing can pay"),
        ({"market.biomass_price_usd_per_dry_t": 400}, "nothing can pay"),
        ({"market.biochar_demand_t": 0}, "Nothing can be produced"),
        ({"transport.train_capacity_t": 0}, "no rail"),
        ({"transport.rail_circuity": 3}, "rail_circuity has no effect"),
    ],
)
def test_suspicious_settings_are_warned_of(clean, settings, words):
    assert words in describe_case(clean.with_settings(settings))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("case.toml", 'creator = "table"', "", "table of scenarios is not used"),
        ("power_plants.csv", "-96.5", "96.5", "check their coordinates and signs: p1"),
        ("precipitation.csv", "NA,1991,1200", "", "no row for NA"),
        ("rails.csv", "d1,b1,222.5,\n", "", "no rail to a biorefinery that may open: d1"),
    ],
)
def test_suspicious_files_are_warned_of(folder, file, old, new, words):
    assert words in " ".join(folder.replace(file, old, new).load().warnings)


def test_cases_whose_optimum_builds_something_are_not_said_never_to_pay(cases):
    for path in cases.glob("small-*"):
        assert "nothing can pay" not in " ".join(load_case(path).warnings)


def test_cases_and_errors_cross_between_processes(folder, clean):
    assert pickle.loads(pickle.dumps(clean)).fingerprint() == clean.fingerprint()
    error = folder.refusal({"market.nonsense": 1})
    assert pickle.loads(pickle.dumps(error)).faults == error.faults


def test_a_folder_of_results_does_not_hide_a_bundled_case(tmp_path, monkeypatch):
    bundled = load_case("example").fingerprint()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example").mkdir()
    assert load_case("example").fingerprint() == bundled
    (tmp_path / "example" / "counties.csv").touch()
    with pytest.raises(CaseError, match=r"has no case\.toml"):
        load_case("example")
    with pytest.raises(CaseError, match=r"no such folder.*example"):
        load_case("exampel")


def test_reading_imports_no_solver(folder):
    code = (
        "import sys, panicum; panicum.load_case(sys.argv[1]);"
        "print(*{'pyomo', 'mpi4py', 'highspy', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, folder.path]).strip() == b""


def test_the_largest_known_case(shared):
    case = load_case(shared / "cases" / "texas-1303")
    assert (len(case.rails), len(case.deliveries)) == (1303 * 167, 167 * 27)
