"""`load_case`, and the `Case` that it returns."""

import shutil

import pytest

import panicum

TABLES = [
    *("counties", "depots", "biorefineries", "technologies", "cities", "power_plants"),
    *("roads", "rails", "deliveries", "scenario_table", "precipitation"),
]


@pytest.fixture
def case(folder):
    return panicum.load_case(folder)


@pytest.mark.parametrize("name", TABLES)
def test_tables(case, name, unchanged):
    table = getattr(case, name)
    unchanged(f"case.{name}", table.assign(index=table.index))


def test_other_attributes(case, attributes, unchanged):
    assert isinstance(case, panicum.Case)
    unchanged("case.figures", attributes(case, "name ethanol_demand_l biochar_demand_t overrides"))
    unchanged("case.scenarios", attributes(case.scenarios, "creator count seed options"))
    assert case.scenarios.given == {"creator"}


def test_warnings_and_notices_are_sentences(folder):
    case = panicum.load_case(folder, {"transport.max_truck_km": 1, "market.ethanol_demand_l": 5})
    assert {type(text) for text in case.warnings} == {type(text) for text in case.notices} == {str}


def test_settings_replace_the_cases_own(folder):
    settings = {"market.coal_price_usd_per_t": 50, "scenarios.ethanol_price_cv": 0.1}
    case = panicum.load_case(source=str(folder), settings=settings)
    assert case.market.coal_price_usd_per_t == 50
    assert case.scenarios.options == {"ethanol_price_cv": 0.1}
    assert case.overrides == settings


def test_with_settings_copies_keeps_edits_and_works_out_the_roads_again(case, unchanged):
    case.counties["dry_supply_t"] *= 0.5
    case.depots.loc["d2", "capacity_t"] = 1000
    changed = case.with_settings({"transport.max_truck_km": 100, "transport.road_circuity": 1})
    assert (case.transport.max_truck_km, changed.transport.max_truck_km) == (170, 100)
    assert changed.counties["dry_supply_t"].tolist() == [128_000, 40_500, 162_500, 126_000]
    assert changed.depots["capacity_t"]["d2"] == 1000
    assert changed.fingerprint() != case.fingerprint()
    unchanged("case.shorter roads", changed.roads)


def test_with_settings_checks_edits(case):
    case.depots["capacity_t"] = -1
    with pytest.raises(panicum.CaseError):
        case.with_settings({})


def test_an_error_lists_every_fault_with_its_place(folder, tmp_path, attributes, unchanged):
    broken = shutil.copytree(folder, tmp_path / "broken")
    for file, old, new in [("counties.csv", "81000", "-5"), ("case.toml", "3.1", "-3.1")]:
        (broken / file).write_text((broken / file).read_text().replace(old, new))
    with pytest.raises(panicum.CaseError) as caught:
        panicum.load_case(broken)
    faults = sorted(caught.value.faults, key=lambda fault: fault.file)
    fields = "file row column key value expected message"
    unchanged("case.faults", [attributes(f, fields) for f in faults], free=["expected", "message"])
    assert all(str(fault) in str(caught.value) for fault in faults)
