"""What is wrong or ambiguous is refused, saying where and why."""

import pytest

COUNTY = "counties.csv, row 3, column dry_supply_t: found"

EDITS = [
    ("counties.csv", "1234", "", f"{COUNTY} a blank; expected a number (dry t/year), at least 0."),
    ("counties.csv", "1234", "NaN", f'{COUNTY} "NaN"'),
    ("counties.csv", "1234", "1e999", f'{COUNTY} "1e999"'),
    ("counties.csv", "1234", "-5", f'{COUNTY} "-5"'),
    ("counties.csv", "1234", "12%", f'{COUNTY} "12%"'),
    ("counties.csv", "1234", '"12,34"', "as the decimal mark, as in the rest of the column"),
    ("counties.csv", "1234", "1,234", "row 3: found"),
    ("counties.csv", "Doña Ana", '"Doña Ana', "row 2: A quotation mark is not closed"),
    ("counties.csv", "31.5,-97.25", "-97.25,31.5", "Are latitude and longitude swapped?"),
    ("counties.csv", "31.5,-97.25", ",", "Without a table of roads"),
    ("counties.csv", "north-1", "NA", 'row 4, column id: found "NA"; expected each id once'),
    ("counties.csv", "humid_probability", "humid_probabilty", "the header humid_probability"),
    ("counties.csv", "dry_supply_t", "supply_t", 'missing. Is "supply_t" meant to be it?'),
    ("counties.csv", "name", "ID", "column id: This column appears twice"),
    ("counties.csv", "id,name", "x,X,1,2,3,0\nid,name", "row 1: This row of data is above"),
    ("depots.csv", "status", "staus", "the header status"),
    ("depots.csv", "status", "electricity", "the header electricity_usd_per_kwh"),
    ("depots.csv", "open", "opne", "Did you mean open?"),
    ("rails.csv", "train_cost_usd", "train cost (k$)", "the header train_cost_usd"),
    ("rails.csv", "d2,b2", "d2,b1", "row 3 has d2, b1 too"),
    ("rails.csv", "d2,b2", "D2,b2", 'an id in depots.csv. Did you mean "d2"?'),
    ("biorefineries.csv", "b2,pyrolysis", "b2,gas", "expected an id in technologies.csv"),
    ("technologies.csv", "0.58", "0.9", "They add up to 1.1."),
    ("technologies.csv", "0.58", "58", "For 58%, write 0.58."),
    ("cities.csv", "Doña Ana,30.5,-97.5\n", "", "cities.csv: has no rows of data"),
    ("scenarios.csv", "0.175", "17.5", 'row 2, column moisture: found "17.5"'),
    ("scenarios.csv", "0.175", "1", "at least 0 and below 1"),
    ("scenarios.csv", "s2,007", "s2,7", 'There is an id "007": were leading zeros lost?'),
    ("scenarios.csv", "s10,NA,0.25,0.07,0.75\n", "", "It is missing NA."),
    ("scenarios.csv", "0.75", "0.7", 'found "0.95"; expected the probabilities of the 2'),
    ("scenarios.csv", "0.08,0.25", "0.08,0.3", "the same value on every row of a scenario"),
    ("scenarios.csv", "0.75", "0", "Leave out a scenario that cannot happen."),
    ("scenarios.csv", "probability", "prob", "the header probability"),
    ("precipitation.csv", "NA,1991", "NA,1991.5", "a whole number"),
    ("case.toml", "demand_l", "demnd_l", "row 5, key market.ethanol_demnd_l: No such key. Did"),
    ("case.toml", "[market]", "[transport]", "belongs under [market]"),
    ("case.toml", "[market]", "[markte]", "belongs under [market]"),
    ("case.toml", "[scenarios]", "[scenarios]\ncvar_weight = 1", "belongs under [risk]"),
    ("case.toml", "[scenarios]", "[scenarios]\ncuont = 5", "Did you mean scenarios.count?"),
    ("case.toml", "[scenarios]", "[scenarios]\ncount = 2.5", "a whole number"),
    ("case.toml", "180000000", "nan", 'found "nan"'),
    ("case.toml", "180000000", "true", 'found "True"'),
    ("case.toml", "180000000", '"1,234"', "a number with one meaning"),
    ("case.toml", "180000000", "1,5", "case.toml, row 5: found"),
    ("case.toml", "format = 1", "", "write format = 1"),
    ("case.toml", '"table"', '"wet.py:draw"', "pass it with --creator"),
    ("case.toml", '"table"', '"os:system"', "pass it with --creator"),
]


@pytest.mark.parametrize(("file", "old", "new", "words"), EDITS)
def test_one_slip(folder, file, old, new, words):
    assert words in str(folder.replace(file, old, new).refusal())


@pytest.mark.parametrize(
    "text",
    [
        'county,depot,distance_km\n007,d1,"1,234"',
        "county;depot;distance_km\n007;d1;1,234\nNA;d1;15",
        "county;depot;distance_km\n007;d1;1.234",
        "county\tdepot\tdistance_km\n007\td1\t1.234",
    ],
)
def test_a_number_that_nothing_settles(folder, text):
    (fault,) = folder.write("roads.csv", text).refusal().faults
    assert (fault.file, fault.row, fault.column) == ("roads.csv", 2, "distance_km")
    assert "1234 or 1.2340" in fault.message


def test_pasted_coordinates_do_not_settle_a_semicolon_file(folder):
    text = "id;latitude;longitude;annual_cost_usd;capacity_t\nd1;31.5;-97;5;300.000\nd2;31;-97;5;1"
    assert "one meaning" in str(folder.write("depots.csv", text).refusal())


@pytest.mark.parametrize("header", ["distance_km,", "distance_km,notes"])
def test_an_unquoted_thousand_cannot_hide_in_a_spare_column(folder, header):
    folder.write("roads.csv", f"county,depot,{header}\n007,d1,1,234,\n")
    assert "Put quotation marks" in str(folder.refusal())


def test_swapped_coordinates_that_are_both_in_range(folder):
    for name in ("counties", "depots", "biorefineries", "cities", "power_plants"):
        folder.replace(f"{name}.csv", ",-9", ",-7")
    assert folder.load().warnings == ()
    folder.replace("depots.csv", "latitude,longitude", "longitude,latitude")
    assert [(f.file, f.row) for f in folder.refusal().faults] == [
        ("depots.csv", 2),
        ("depots.csv", 3),
    ]


@pytest.mark.parametrize(
    "name", ["road.csv", "raods.csv", "roads (1).csv", "roads.csv.txt", "roads.xls", "delivery.csv"]
)
def test_a_misspelt_table(folder, name):
    assert f'found "{name}"' in str(folder.write(name, "anything").refusal())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("counties.csv", "", "is empty"),
        ("cities.csv", "a,1,2", "expected a header with id"),
        ("cities.csv", "id\nЖЮЯЩЫ".encode("cp1251"), "row 2: The encoding is not"),
        ("cities.csv", "id\nñ".encode() + b"\xf1", "The encoding is not"),
        ("cities.csv", "id\na", "Without a table of deliveries"),
        ("cities.xlsx", "id\na", "given twice"),
        ("roads.xlsx", "county,depot", "cannot be read as an .xlsx workbook"),
        ("case.xlsx", "", "keep one of them"),
    ],
)
def test_a_bad_file(folder, name, content, words):
    assert words in str(folder.write(name, content).refusal())


def test_a_destination_that_could_be_either(folder):
    folder.replace("cities.csv", "Doña Ana", "p1")
    assert len(folder.load().deliveries) == 6
    folder.write("deliveries.csv", "biorefinery,destination,distance_km\nb1,p1,5")
    assert "but not in both" in str(folder.refusal())


def test_all_faults_come_together(folder):
    folder.replace("case.toml", "180000000", "-1").replace("depots.csv", "300000,", "x,")
    folder.replace("rails.csv", "d1,b1", "d9,b1").remove("cities.csv").remove("scenarios.csv")
    faults = folder.refusal({"market.coal": 1}).faults
    assert {(f.file, f.row, f.column or f.key, f.value) for f in faults} == {
        ("case.toml", 5, "market.ethanol_demand_l", "-1"),
        (None, None, "market.coal", None),
        ("depots.csv", 2, "capacity_t", "x"),
        ("rails.csv", 2, "depot", "d9"),
        ("cities.csv", None, None, None),
        ("scenarios.csv", None, None, None),
    }


def test_a_flood_is_summed_up(folder):
    rows = "".join(f"007,{year},-{year}\n" for year in range(1, 2001))
    error = folder.write("precipitation.csv", f"county,year,precipitation_mm\n{rows}").refusal()
    assert len(error.faults) == 11
    assert "1,990 more of the same kind (2,000 in all)" in str(error)


def test_a_later_format_is_the_only_fault_given(folder):
    folder.replace("case.toml", "format = 1", "format = 3\nfeedstocks = 3")
    (fault,) = folder.refusal().faults
    assert "Upgrade" in fault.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_truck_km": 5}, "as transport.max_truck_km"),
        ({"market.coal_price": 5}, "Did you mean market.coal_price_usd_per_t?"),
        ({"zzz.qqq": 5}, "the sections are market"),
        ({"risk.cvar_level": "1"}, "below 1"),
        ({"market.coal_price_usd_per_t": "cheap"}, 'found "cheap"'),
        ({"scenarios.count": 10**7}, "at most 100,000"),
        ({"scenarios.spread": float("nan")}, "finite numbers"),
    ],
)
def test_bad_overrides(folder, settings, words):
    assert words in str(folder.refusal(settings))


def test_the_user_may_name_code_that_a_case_may_not(folder):
    assert folder.load({"scenarios.creator": "wet.py:draw"}).scenarios.creator == "wet.py:draw"
