"""What is wrong or ambiguous is refused, saying where and why."""

import re

import pytest

from panicum import CaseError

TONNES = "supply.csv, row 3, column dry_supply_t: found"

EDITS = [
    ("supply.csv", "8500", "", f"{TONNES} a blank; expected a number (dry t/year), at least 0."),
    ("supply.csv", "8500", "NaN", f'{TONNES} "NaN"'),
    ("supply.csv", "8500", "1e999", f'{TONNES} "1e999"'),
    ("supply.csv", "8500", "-5", f'{TONNES} "-5"'),
    ("supply.csv", "8500", "12%", f'{TONNES} "12%"'),
    ("supply.csv", "8500", "1.2 kt", "number alone and in full, in dry t/year"),
    ("supply.csv", ",28", ',"12,34"', "as the decimal mark, as in the rest of the column"),
    ("supply.csv", "01001", ",,kt/year,$/t\n01001", "If this row gives units, delete it"),
    ("supply.csv", "county,", "01001,wood,1,2\ncounty,", "row 1: This row of data is above"),
    ("supply.csv", "dry_supply_t", "supply_t", 'missing. Is "supply_t" meant to be it?'),
    ("supply.csv", "01001", "1001", 'There is an id "01001": were leading zeros lost?'),
    ("counties.csv", "Upper", '"Upper', "row 2: A quotation mark is not closed"),
    ("counties.csv", "32.54", "132.54", "Are latitude and longitude swapped?"),
    ("counties.csv", "32.54,-86.64", "32.54W,86.64N", "31.8°S"),
    ("counties.csv", "-86.64", "-86.64°W", "31.8°W"),
    ("counties.csv", "-86.64", "(86.64)", "write -86.64"),
    ("counties.csv", "01047", "01021", 'row 4, column id: found "01021"; expected each id once'),
    ("counties.csv", "name", "ID", "column id: This column appears twice"),
    ("counties.csv", "name", "humid_probabilty", "the header humid_probability"),
    ("biorefineries.csv", "latitude,longitude", "longitude,latitude", "longitude swapped?"),
    ("links.csv", "01047,north", "01047,North", 'biorefineries.csv. Did you mean "north"?'),
    ("technologies.csv", "press,20", "", "technologies.csv: has no rows of data"),
    ("feedstocks.csv", "0.2,", "17.5,", "For 17.5%, write 0.175."),
    ("feedstocks.csv", "0.2,", "1,", "at least 0 and below 1"),
    ("scenarios.csv", "0.75", "0", "Leave out a scenario that cannot happen."),
    ("scenarios.csv", "probability", "prob", "the header probability"),
    ("case.toml", "budget", "budgt", "row 7, key limits.budgt_usd: No such key. Did"),
    ("case.toml", "[limits]", "[storage]", "belongs under [limits]"),
    ("case.toml", "[limits]", "[limts]", "belongs under [limits]"),
    ("case.toml", "[risk]", "[scenarios]", "belongs under [risk]"),
    ("case.toml", "[risk]", "[scenarios]\ncuont = 5\n[risk]", "Did you mean scenarios.count?"),
    ("case.toml", "= 1\n", "= 2.5\n", "a whole number"),
    ("case.toml", "2500000", "nan", 'found "nan"'),
    ("case.toml", "2500000", "true", 'found "True"'),
    ("case.toml", "cvar_level = 0.75", '[scenarios]\ncreator = "a.py:b"', "pass it with --creator"),
    ("case.toml", "cvar_level = 0.75", '[scenarios]\ncreator = "a:b"', "pass it with --creator"),
    ("case.toml", "2500000", "1,5", "case.toml, row 7: found"),
]


@pytest.mark.parametrize(("file", "old", "new", "words"), EDITS)
def test_one_slip(small, file, old, new, words):
    assert words in str(small.replace(file, old, new).refusal())


@pytest.mark.parametrize("name", ["depot.csv", "dpeots.csv", "depots (1).csv", "depots.csv.txt"])
def test_a_misspelt_table(small, name):
    assert f'found "{name}"' in str(small.write(name, "anything").refusal())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("counties.csv", "", "is empty"),
        ("counties.csv", "a,1,2", "expected a header with id"),
        ("counties.csv", "id\nЖЮЯЩЫ".encode("cp1251"), "The encoding is not"),
        ("counties.csv", "id\nñ".encode() + b"\xf1", "The encoding is not"),
        ("counties.csv", "id\na".encode("utf-16-le"), "UTF-16 with its mark"),
        ("counties.xlsx", "id\na", "given twice"),
        ("depots.xlsx", "id", "cannot be read as an .xlsx workbook"),
        ("depots.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "locked with a password"),
        ("depots.csv", b"PK\x03\x04", "is a workbook"),
        ("case.xlsx", "", "keep one of them"),
    ],
)
def test_a_bad_file(small, name, content, words):
    assert words in str(small.write(name, content).refusal())


def test_all_faults_come_together(small):
    small.replace("case.toml", "2500000", "-1").replace("biorefineries.csv", "40000", "x")
    small.replace("links.csv", "01001,north", "9,north").remove("yields.csv")
    faults = small.refusal({"limits.zzz": 1}).faults
    assert {(f.file, f.row, f.column or f.key, f.value) for f in faults} == {
        ("case.toml", 7, "limits.budget_usd", "-1"),
        (None, None, "limits.zzz", None),
        ("biorefineries.csv", 2, "capacity_t", "x"),
        ("links.csv", 2, "origin", "9"),
        ("yields.csv", None, None, None),
    }


def test_a_flood_is_summed_up(small):
    rows = "".join(f"01001,{year},-{year}\n" for year in range(1, 2001))
    error = small.write("precipitation.csv", f"county,year,precipitation_mm\n{rows}").refusal()
    assert len(error.faults) == 11
    assert "1,990 more of the same kind (2,000 in all)" in str(error)


def test_a_later_format_is_the_only_fault_given(small):
    (fault,) = small.replace("case.toml", "format = 2", "format = 3\nyears = 3").refusal().faults
    assert "Upgrade" in fault.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"budget_usd": 5}, "as limits.budget_usd"),
        ({"limits.budget": 5}, "Did you mean limits.budget_usd?"),
        ({"zzz.qqq": 5}, "the sections are limits"),
        ({"risk.cvar_level": "1"}, "below 1"),
        ({"limits.budget_usd": "cheap"}, 'found "cheap"'),
        ({"limits.budget_usd": "1,234"}, "a number with one meaning"),
        ({"scenarios.count": 10**7}, "at most 100,000"),
        ({"scenarios.spread": float("nan")}, "finite numbers"),
    ],
)
def test_bad_overrides(clean_small, settings, words):
    with pytest.raises(CaseError, match=re.escape(words)):
        clean_small.with_settings(settings)


def test_the_user_may_name_code_that_a_case_may_not(small):
    assert small.load({"scenarios.creator": "wet.py:draw"}).scenarios.creator == "wet.py:draw"
