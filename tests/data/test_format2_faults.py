"""Each fault of format 2 is reported once, in its place, and nothing that only follows from it."""

import re

import pytest

from panicum import CaseError
from panicum.data import limits
from panicum.data.schema.tables import SCHEMA

# The table that is edited, the old text and the new; then the fault's table, row, column and words.
FAULTS = [
    ("seasons", "winter,6", "winter,5", None, None, "months", 'found "11"'),
    ("harvests", "autumn,0.75", "autumn,0.7", None, 2, "share", "shares of straw"),
    ("harvests", "straw,autumn", "straw,fall", None, 3, "season", "an id in seasons.csv"),
    ("harvests", "straw,autumn", "stra,autumn", None, 3, "feedstock", 'mean "straw"'),
    ("depots", ",\nd2", ",open\nd1,big,,,2,9,2,open\nd2", None, 4, "status", "Another size"),
    ("depots", "d1,large,,,", "d1,large,0,0.6,", None, 3, "longitude", "same value"),
    ("depots", "d1,large", "d1,small", None, 3, "id", "row 2 has d1, small"),
    ("biorefineries", "b1,boiler", "b1,boiller", None, 4, "technology", 'mean "boiler"'),
    ("modes", "120000,60000", "120000,", None, 4, "capacity_t", "goes with annual_cost_usd"),
    ("modes", "120000,60000", ",60000", None, 4, "annual_cost_usd", "goes with capacity_t"),
    ("modes", "140,,0.1,,,", "140,,0.1,,9,", None, 2, "annual_cost_usd", "can be contracted"),
    ("modes", "140,,0.1,,,", "140,,0.1,oil,,", None, 2, "product", "mode to market"),
    ("modes", "bales,county,depot", "bales,county,market", None, 2, "destination", "the legs"),
    ("modes", "rail,depot", "rail,depo", None, 4, "origin", "mean depot"),
    ("links", "rail,d1,b1,150.5,,,", "direct,007,b1,15,,,9", None, 2, "capacity_t", "contracted"),
    ("links", "rail,d1,b1", "rail,007,b1", None, 2, "origin", "an id in depots.csv"),
    ("links", "rail,d2,b2", "rail,d2,b1", None, 4, "mode", "duplicate"),
    ("products", "25000000,0.1", ",0.1", None, 2, "min_demand_share", "a demand"),
    ("products", "25000000,0.1", "many,0.1", None, 2, "demand", "a number"),
    ("products", "0.1,1.2", "0.1,", None, 2, "kg_per_unit", "by the tonne"),
    ("products", "diesel,l,0.1,", "diesel,l,0.1,9", None, 4, "fuel_value_usd", "with a demand"),
    ("products", "diesel,l,0.1", "diesel,l,-0.1", None, 4, "fuel_value_usd", "price below 0"),
    ("products", "15,,2000", "15,3,2000", None, 3, "fuel_value_usd", "with markets"),
    ("products", "0.6,", "$0.6,", None, 2, "price_usd", "in EUR/unit"),
    ("markets", "8000,0.05", ",0.05", None, 4, "min_demand_share", "a demand"),
    ("markets", "2.5,,,", "2.5,,,0.7", None, 2, "price_usd", "one price"),
    ("supply", "north,straw", "nort,straw", None, 5, "county", 'mean "north"'),
    ("supply", "price_usd_per", "price_inr_per", None, 1, "price_inr_per_dry_t", "price_usd_per"),
    ("supply", "50000,38", "50000,-40", None, 5, "price_usd_per_dry_t", "0.776 a month"),
    ("supply", "20000,42", "20000,-51", None, 4, "price_usd_per_dry_t", "depot_usd_per_t_month"),
    ("feedstocks", ",,,0", ",,,-2400", "supply", 4, "price_usd_per_dry_t", "carbon"),
    ("feedstocks", "wood,0.5", "wood,50", None, 3, "moisture", "write 0.5"),
    ("counties", "north,,0,1", ",,0,1", None, 3, "id", "an id"),
    ("counties", "idle,,0,3,0.75", "idle,,0,3,0.75\n*,,0,2,", None, 5, "id", "every"),
    ("yields", "pyrolysis,wood,oil", "pyrolysis,*,oil", None, 4, "technology", "duplicate"),
    ("scenarios", "wet,0.25", "wet,0.2", None, None, "probability", "add up to 1"),
    ("scenarios", "wet,0.25", "wet,", None, 3, "probability", "or for none"),
    ("scenario_supply", "12000,", "12000,0.5", None, 2, "dry_supply_t", "beside a supply_factor"),
    ("scenario_supply", "007,*,,0.7", "007,*,7,", None, 3, "dry_supply_t", "Name both"),
    ("scenario_supply", "007,straw", "north,wood", None, 2, "dry_supply_t", "offers none"),
    ("scenario_markets", "dry,oil", "wet,char", None, 3, "scenario", "duplicate"),
    ("outages", "depot,d2", "depot,b1", None, 2, "id", "an id in depots.csv"),
    ("outages", "b1,0.5", "b1,1.5", None, 3, "available", "at most 1"),
]


def places(error):
    return [(fault.file, fault.row, fault.column) for fault in error.faults]


@pytest.mark.parametrize(("table", "old", "new", "other", "row", "column", "words"), FAULTS)
def test_one_slip_gives_one_fault(folder2, table, old, new, other, row, column, words):
    error = folder2.replace(f"{table}.csv", old, new).refusal()
    assert places(error) == [(f"{other or table}.csv", row, column)]
    assert words in str(error)


@pytest.mark.parametrize("name", SCHEMA.tables)
def test_a_missing_table_or_column_has_no_other_fault_in_its_wake(folder2, name):
    file, table = f"{name}.csv", SCHEMA.tables[name]
    header, *rows = (line.split(",") for line in folder2.files[file].splitlines())
    required = [field.name for field in table.fields if field.required]
    kept = [at for at, column in enumerate(header) if column not in required[:2]]
    if name != "seasons":  # which has no other column
        folder2.write(file, "".join(",".join(r[at] for at in kept) + "\n" for r in [header, *rows]))
        assert {fault.file for fault in folder2.refusal().faults} == {file}
    if table.required:
        assert places(folder2.remove(file).refusal()) == [(file, None, None)]


def test_an_empty_file_is_not_taken_for_an_absent_table(folder2):
    assert places(folder2.write("outages.csv", "").refusal()) == [("outages.csv", None, None)]


def test_rows_that_need_an_absent_table_say_so(folder2):
    error = folder2.remove("seasons.csv").remove("scenarios.csv").refusal()
    files = ["harvests", "scenario_supply", "scenario_markets", "outages"]
    assert [fault.file for fault in error.faults] == [f"{name}.csv" for name in files]
    assert "need a table of seasons" in error.faults[0].message


@pytest.mark.parametrize(
    ("key", "enough"), [("max_depots", 1), ("max_biorefineries", 1), ("budget_usd", 2_680_000)]
)
def test_open_rows_may_meet_a_limit_but_not_break_it(folder2, key, enough):
    forced = {"depots.d2.status": "open", "biorefineries.b2.status": "open"}
    assert getattr(folder2.load(forced | {f"limits.{key}": enough}).limits, key) == enough
    (fault,) = folder2.refusal(forced | {f"limits.{key}": enough - 1}).faults
    assert fault.key == f"limits.{key}" and f"at least {enough:,}" in fault.expected


def test_a_gate_fee_is_refused_only_where_rotting_would_pay(folder2):
    folder2.replace("supply.csv", "20000,42", "20000,-50")  # 50 x 0.01 is just the depots' 0.5
    assert folder2.load().supply["price_usd_per_dry_t"].min() == -50
    fee = {"storage.depot_usd_per_t_month": 0}
    assert "rotting" in str(folder2.refusal(fee))
    assert folder2.load(fee | {"depots.d1.status": "closed"}).storage.depot_usd_per_t_month == 0
    assert len(folder2.remove("seasons.csv").remove("harvests.csv").load(fee).chain.seasons) == 1


def test_only_the_places_whose_links_are_not_listed_need_coordinates(folder2):
    folder2.replace("markets.csv", "farms,char,0,1", "farms,char,,")
    error = folder2.refusal()
    assert places(error) == [("markets.csv", 4, "latitude"), ("markets.csv", 4, "longitude")]
    assert "tipper" in str(error)
    links = folder2.append("links.csv", "tipper,b1,farms,20,,,").load().chain.links
    assert links.loc[links["mode"] == "tipper", "distance_km"].tolist() == [20]


def test_a_case_that_states_the_other_format_is_told_so(folder, folder2):
    (fault,) = folder.replace("case.toml", "format = 1", "format = 2").refusal().faults
    assert fault.expected == "format 1" and "panicum upgrade" in fault.message
    (fault,) = folder2.replace("case.toml", "format = 2", "format = 1").refusal().faults
    assert fault.expected == "format 2"
    (fault,) = folder2.replace("case.toml", "format = 1", "").refusal().faults
    assert "write format = 2" in fault.message


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_MODES", 4, "modes is 5"),
        ("MAX_ARCS", 12, "links in all"),
        ("MAX_ROAD_PAIRS", 5, "mode bales there are 6 pairs"),
        ("MAX_ROWS", 5, "seasons times feedstocks is 6"),
        ("MAX_ROWS", 5, "yields for * times feedstocks is 6"),
        ("MAX_CELLS", 17, "scenarios times counties times feedstocks is 18"),
        ("MAX_CELLS", 5, "of counties times feedstocks is 6"),
        ("MAX_CELLS", 11, "scenarios times biorefineries is 12"),
    ],
)
def test_what_the_tables_imply_has_limits(clean2, monkeypatch, limit, value, words):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(CaseError, match=re.escape(words)):
        clean2.with_settings({})
