"""A table that reads well, but does not mean what its author thinks, is refused or told."""

import pandas as pd
import pytest

import panicum
from panicum.data.reader import load_saved_case
from panicum.data.writer import write_case
from panicum.scenario_creators.draws import draw_scenarios


def with_steps(small, header, first, second, price=35):
    """A second row for the first county, and one more column."""
    small.append("supply.csv", f"01001,straw,500,{price}")
    return small.add_column("supply.csv", header, first, first, first, first, second)


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("scenario", ("dry", "wet"), "goes in scenario_supply"),
        ("Season", ("summer", "winter"), "goes in harvests"),
        ("year", (2030, 2040), "those rows added up"),
        ("Szenario", ("trocken", "nass"), "those rows added up"),
    ],
)
def test_an_ignored_column_that_tells_rows_apart(small, header, cells, words):
    (fault,) = with_steps(small, header, *cells).refusal().faults
    assert (fault.file, fault.column) == ("supply.csv", header)
    assert words in fault.message


@pytest.mark.parametrize(
    ("header", "cells"), [("step", (1, 2)), ("note_year", (1, 2)), ("scenario", ("base", "base"))]
)
def test_a_column_that_only_describes_the_steps(small, header, cells):
    case = with_steps(small, header, *cells).load()
    assert case.supply["dry_supply_t"].sum() == 45250


def test_a_column_of_other_figures_matters_only_between_rows_of_one_price(small):
    small.append("supply.csv", "01001,straw,500,35").add_column("supply.csv", "farm", *"abcde")
    assert len(small.load().supply) == 5
    assert "tells apart" in str(small.replace("supply.csv", ",35,", ",30.5,").refusal())


@pytest.mark.parametrize(
    ("table", "header", "home"),
    [
        ("scenarios", "supply_factor", "scenario_supply"),
        ("scenarios", "Price factor", "scenario_markets"),
        ("scenarios", "moisture", "scenario_supply"),
        ("scenarios", "carbon_price_usd_per_t", "[emissions] of case.toml"),
        ("feedstocks", "price_usd_per_dry_t", "supply"),
        ("biorefineries", "storage_t", "depots"),
    ],
)
def test_a_column_of_another_table(small, table, header, home):
    (fault,) = small.add_column(f"{table}.csv", header, 0.5, 0.75).refusal().faults
    assert f"It belongs in {home}." in fault.message


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("harvests", "feedstock,summer,winter\nstraw,0.75,0.25", "ids of seasons. The table needs"),
        ("supply", "county,straw\n01001,5", "straw are ids of feedstocks"),
        ("links", ",north,south\n01001,30,36.5", "ids of biorefineries. The table needs a row"),
        ("precipitation", "county,2001,2002\n01001,5,6", "2001, 2002 are years"),
        ("products", "id,unit,price_usd,dry,wet\npellets,t,180,190,170", "ids of scenarios"),
    ],
)
def test_a_wide_table(small, table, text, words):
    assert words in str(small.write(f"{table}.csv", text).refusal())


def test_a_case_made_in_python_is_held_to_the_same(clean_small):
    tables = clean_small.stated_tables()
    tables["scenarios"] = tables["scenarios"].assign(supply_factor=[0.6, 1.1])
    with pytest.raises(panicum.CaseError, match="belongs in scenario_supply"):
        panicum.make_case({}, **tables)


def test_scenarios_that_are_all_alike(small):
    assert not small.load().warnings
    case = small.remove("scenario_supply.csv").load()
    assert "The 2 scenarios are all alike" in case.warnings[0]
    assert draw_scenarios(case).notices == ()
    drawn = draw_scenarios(case, lambda case, index, rng: panicum.Scenario(), 3)
    assert "The 3 scenarios are all alike" in drawn.notices[0]


@pytest.mark.parametrize(
    ("table", "old", "names"),
    [
        ("biorefineries", ",-86.", "north, south"),
        ("counties", ",-8", "01001, 01021, 01047"),
        ("biorefineries", ",-86.9", "south"),
    ],
)
def test_a_lost_sign_among_two_tables_of_places(small, table, old, names):
    small.remove("links.csv").replace(f"{table}.csv", old, old.replace("-", ""))
    (warning,) = small.load().warnings
    assert warning.startswith(f"These {table} lie over") and warning.endswith(f"signs: {names}.")


def with_distances_times(small, factor):
    links = pd.read_csv(small.path / "links.csv", dtype={"origin": str})
    links["distance_km"] = (links["distance_km"] * factor).round(4)
    return small.write("links.csv", links.to_csv(index=False))


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1000, "in metres?"), (3281, "in feet?"), (0.6214, "in miles?"), (0.001, "6"), (10, "6")],
)
def test_distances_that_cannot_be_right(small, factor, words):
    (fault,) = with_distances_times(small, factor).refusal().faults
    assert (fault.file, fault.row, fault.column) == ("links.csv", 2, "distance_km")
    assert words in fault.message


def test_distances_that_cost_nothing_may_be_anything(small):
    case = with_distances_times(small, 0).load({"modes.truck.usd_per_t_km": 0})
    assert "6 are far longer" in case.notices[0]


def test_one_odd_link(small):
    (notice,) = small.replace("links.csv", "south,64", "south,6400").load().notices
    assert "01021 to south, 6,400 km against 53" in notice


@pytest.mark.parametrize("changes", [{"links.*.distance_km": 90000}, {"counties.*.latitude": 5}])
def test_what_was_saved_always_opens(clean_small, tmp_path, changes):
    case = clean_small.with_settings(changes)
    write_case(case, tmp_path)
    for back in (load_saved_case(tmp_path), panicum.load_case(tmp_path)):
        assert back.with_settings({}).fingerprint() == case.fingerprint()
        assert "than the straight line" in back.notices[0]


def test_a_blank_cost_among_filled_ones(small):
    case = small.replace("supply.csv", "8500,28", "8500,").load()
    assert case.notices[0].startswith("supply.csv, row 3, column price_usd_per_dry_t: a blank")
    assert case.with_settings({}).notices == case.notices
    small.restore()
    small.add_column("links.csv", "usd_per_t", 5, 5, "", 5, 5, 5)
    assert small.load().notices == ()
    assert "row 4, column usd_per_t" in small.load({"modes.truck.usd_per_t": 0}).notices[0]


def test_a_candidate_size_beside_an_open_one(folder2):
    case = folder2.replace("depots.csv", "10000,", "10000,open").load()
    assert any("d1 (large). To state an extension" in notice for notice in case.notices)


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("links", "distance_km", "Distance (km)"),
        ("links", "distance_km", "distance in kilometres"),
        ("supply", "dry_supply_t", "Dry supply (t)"),
        ("supply", "dry_supply_t", "Supply [dry t/yr]"),
        ("supply", "price_usd_per_dry_t", "Price ($/dry t)"),
        ("counties", "latitude,longitude", "Lat,lon (°)"),
        ("biorefineries", "annual_cost_usd", "Annual cost (USD/year)"),
        ("modes", "usd_per_t,usd_per_t_km", "$/t,$/t/km"),
    ],
)
def test_a_header_with_its_own_unit(small, clean_small, table, old, new):
    case = small.replace(f"{table}.csv", old, new).load()
    assert (case.fingerprint(), case.notices) == (clean_small.fingerprint(), ())


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("links", "distance_km", "Distance (mi)"),
        ("links", "distance_km", "km"),
        ("links", "origin", "from"),
        ("supply", "dry_supply_t", "Dry supply (1000 t)"),
        ("supply", "dry_supply_t", "Dry supply (tons)"),
        ("supply", "price_usd_per_dry_t", "Price ($/t)"),
        ("supply", "price_usd_per_dry_t", "Price (€/dry t)"),
        ("biorefineries", "capacity_t", "Capacity (wet t)"),
        ("biorefineries", "capacity_t", "Capacity (t/day)"),
        ("biorefineries", "annual_cost_usd", "Annual cost (M$)"),
        ("feedstocks", "moisture", "Moisture (%)"),
    ],
)
def test_a_header_with_another_unit_or_name(small, table, old, new):
    (fault,) = small.replace(f"{table}.csv", old, new).refusal().faults
    assert old in str(fault) and new in str(fault)


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("supply", "01001", "1001.0", 'There is an id "01001": were leading zeros lost?'),
        ("scenarios", "0.25", "1/4", "write 0.25."),
        ("scenarios", "0.25", "¼", "write 0.25."),
        ("feedstocks", "0.2,", "1/3,", "write 0.333333333."),
    ],
)
def test_a_hint_names_the_cause(small, table, old, new, words):
    assert words in str(small.replace(f"{table}.csv", old, new).refusal())
