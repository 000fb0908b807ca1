"""Where a text file could mean two things, the reader refuses or says what it took."""

import shutil

import pytest

import panicum
from panicum.data.reader import load_case
from panicum.data.writer import copy_case, write_case

PLANT = ",32.5,-86.7,press,5,5\n"


@pytest.mark.parametrize(
    ("table", "footer"),
    [
        ("supply", "Total,,44750,"),
        ("supply", "Insgesamt,Insgesamt,44750,137.75"),
        ("supply", ",,44750,"),
        ("supply", ",,,\n,,44750,\n,,,\n,,708383628.3,"),
        ("supply", "Alabama,,44750,\nSource: our survey, 2024"),
        ("counties", "Total,,,\n\nSource: the census"),
        ("counties", ",Grand total,,"),
        ("counties", "Total,Total,97.72,-260.47"),
        ("biorefineries", "TOTAL:,,,,999,"),
        ("technologies", "Total,20"),
    ],
)
def test_totals_and_notes_are_skipped_with_a_notice(small, clean_small, table, footer):
    case = small.append(f"{table}.csv", footer).load()
    assert case.fingerprint() == clean_small.fingerprint()
    assert "totals or notes below the data" in case.notices[0]


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        ("supply", ",,500,35", "row 6, column county"),
        ("biorefineries", ",32.5,-86.7,press,5,5", "row 4, column id"),
        ("biorefineries", "east", "row 4, column capacity_t"),
        ("biorefineries", "Alabama,,,press,1750000,76000", "If this row is a total"),
        ("biorefineries", f"Subtotal,,,press,1,1\neast{PLANT}", "If this row is a total"),
    ],
)
def test_a_doubtful_last_row_never_vanishes(small, table, row, words):
    assert words in str(small.append(f"{table}.csv", row).refusal())


def test_a_step_without_its_ids_is_no_total(small):
    rows = "01001,straw,10,0\n01021,straw,20,0\n,,5,0"
    small.write("supply.csv", f"county,feedstock,dry_supply_t,price_usd_per_dry_t\n{rows}")
    assert "row 4, column county" in str(small.refusal())


def test_a_place_may_be_called_total_or_be_the_sum(small):
    small.append("counties.csv", "Total,,32.5,-86.7").append("supply.csv", "Total,wood,5,1")
    small.append("biorefineries.csv", "east,,,press,1750000,76000")
    case = small.append("links.csv", "truck,Total,east,5").load()
    assert (len(case.counties), len(case.supply), len(case.biorefineries)) == (4, 5, 3)


def test_a_scenario_named_like_an_average(small):
    case = small.write("scenarios.csv", "id\ndry\nwet\nAverage").load()
    assert len(case.scenario_table) == 3
    assert 'row 4: read "Average" as data' in case.notices[0]


def test_published_totals(small, shared):
    text = (shared / "public/iise/TX_suppliers.csv").read_text(encoding="utf-8-sig")
    small.write("counties.csv", text.replace("county,supply", "id,note_supply"))
    small.write("supply.csv", "county,feedstock,dry_supply_t\n48001,straw,5")
    small.write("links.csv", "mode,origin,destination,distance_km\ntruck,48001,north,5")
    assert len(small.remove("scenario_supply.csv").load().counties) == 254


@pytest.mark.parametrize("mark", ["#", "// ", "% ", "-- ", "* ", "REM "])
def test_a_row_that_is_commented_out(small, clean_small, mark):
    small.replace("biorefineries.csv", "south", f"{mark}east{PLANT}{mark}a remark\nsouth")
    case = small.append("supply.csv", f"{mark}01047,straw,5,5").load()
    assert case.fingerprint() == clean_small.fingerprint()
    assert f'skipped rows 3, 4 as commented out: "{mark}east"' in case.notices[1]


@pytest.mark.parametrize("cell", ["#3", '"# east"', "'s-Hertogenbosch", "*new*"])
def test_an_id_may_start_like_a_comment(small, cell):
    case = small.replace("biorefineries.csv", "south", f"{cell}{PLANT}south").load()
    assert list(case.biorefineries["id"]) == ["north", cell.strip('"'), "south"]
    assert ("as data" in "".join(case.notices)) == ("#" in cell)


def with_supply(small, cells, delimiter=",", more=""):
    starts = ("01001,straw,", "01021,straw,", "01021,wood,")
    lines = [f"county,feedstock,dry_supply_t{more}", *starts]
    lines = [line.replace(",", delimiter) for line in lines]
    return small.write("supply.csv", "\n".join(map(str.__add__, lines, ["", *cells])))


@pytest.mark.parametrize(
    ("delimiter", "cells", "quoted"),
    [
        (",", ["170.125", "150", "90"], "170.125"),
        (",", ["170000.5", "150.125", "90000"], "150.125"),
        (",", ["170.5", "150.000", "90"], "150.000"),
        (";", ["170,5", "150,000", "90"], "150,000"),
        (",", ["170.125", "150.25", "90"], None),
        (",", ["170.000", "1500.000", "0.000"], None),
    ],
)
def test_decimals_that_could_be_thousands(small, delimiter, cells, quoted):
    case = with_supply(small, cells, delimiter).load()
    assert list(case.supply["dry_supply_t"]) == [float(c.replace(",", ".")) for c in cells]
    assert [f'dry_supply_t: read "{quoted}"' in n for n in case.notices] == [True] * bool(quoted)


@pytest.mark.parametrize(
    ("delimiter", "cells"), [(",", ['"1,234"']), (";", ["1,234", "15"]), ("\t", ["1.234"])]
)
def test_a_number_that_nothing_settles(small, delimiter, cells):
    (fault,) = with_supply(small, cells, delimiter).refusal().faults
    assert (fault.file, fault.row, fault.column) == ("supply.csv", 2, "dry_supply_t")
    assert "1234 or 1.2340" in fault.message


def test_pasted_coordinates_do_not_settle_a_semicolon_file(small):
    text = small.files["biorefineries.csv"].replace(",", ";").replace("40000", "40.000")
    assert "one meaning" in str(small.write("biorefineries.csv", text).refusal())


@pytest.mark.parametrize(("text", "is_told"), [("200.000", True), ("2.604", False)])
def test_a_setting_that_could_be_in_thousands(small, text, is_told):
    from_flag = small.load({"emissions.carbon_price_usd_per_t": text})
    for case in (from_flag, small.replace("case.toml", "12.5", text).load()):
        assert case.emissions.carbon_price_usd_per_t == float(text)
        assert [f'per_t: read "{text}"' in n for n in case.notices] == [True] * is_told


@pytest.mark.parametrize(
    ("more", "cells"),
    [
        ("", ["1,234", "15"]),
        (",", ["1,234,", "15,"]),
        (",notes", ["1,234", "1500,"]),
        (",notes", ["12,5", "15,checked"]),
        (",surveyor", ["1,234", "15,Ana"]),
        (",price_usd_per_dry_t", ["12,000", "8,500"]),
        (",price_usd_per_dry_t", ["12,500", "800"]),
        (",price_usd_per_dry_t,surveyor", ["12,500,30", "800,30,Ana"]),
    ],
)
def test_a_number_that_a_comma_splits(small, more, cells):
    fault = with_supply(small, cells, more=more).refusal().faults[0]
    assert fault.row == 2 and "Put quotation marks" in fault.message


@pytest.mark.parametrize(
    ("more", "cells"),
    [
        (",code", ["12,001", "15,003"]),
        (",price_usd_per_dry_t", ["12,140", "15,200"]),
        (",price_usd_per_dry_t,notes", ["12,140,checked", "15,200"]),
    ],
)
def test_two_numbers_side_by_side(small, more, cells):
    assert list(with_supply(small, cells, more=more).load().supply["dry_supply_t"]) == [12, 15]


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman"])
def test_a_guessed_encoding_is_told_with_a_name(small, encoding):
    text = small.files["counties.csv"].replace("Mill Creek", "San José")
    case = small.write("counties.csv", text.encode(encoding)).load()
    assert f'Windows-1252, which gives "{case.counties["name"].iloc[1]}"' in case.notices[0]


@pytest.mark.parametrize(
    ("name", "other", "words"),
    [
        ("case.toml", "case.toml.txt", "remove .txt"),
        ("supply.csv", "supply.xls", "save supply.xls as .xlsx"),
        ("links.csv", "Links.numbers", "save Links.numbers as .xlsx"),
    ],
)
def test_a_file_that_is_not_read(small, name, other, words):
    assert words in small.write(other, "edits").load().notices[0]
    assert words in str(small.remove(name).refusal())


def test_a_table_saved_as_text_beside_itself(small):
    assert "Ignored links.txt" in small.write("links.txt", "edits").load().notices[0]


@pytest.fixture
def awkward(small):
    """A case that is full of what, in a person's file, would be guessed at."""
    small.replace("biorefineries.csv", "south", f'"# east"{PLANT}south')
    case = small.load({"limits.budget_usd": 338.125})
    case.technologies.loc["Total"] = ["Total", 20.0, 0.0]
    case.supply["dry_supply_t"] = [170.125, 150, 90, 1]
    return case.with_settings({})


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_what_panicum_wrote_is_read_as_written(awkward, tmp_path, target):
    write_case(awkward, tmp_path / target)
    back = load_case(copy_case(tmp_path / target, tmp_path / "again"))
    assert (back.fingerprint(), back.notices) == (awkward.fingerprint(), ())


def test_an_edit_brings_the_guesses_back(awkward, tmp_path):
    write_case(awkward, tmp_path / "copy")
    path = tmp_path / "copy" / "biorefineries.csv"
    path.write_text(path.read_text() + "# west,press,5,5,32,-87\n")
    case = load_case(path.parent)
    assert list(case.biorefineries["id"]) == ["north", "# east", "south"]
    assert any('commented out: "# west"' in notice for notice in case.notices)


def test_the_inputs_of_a_released_result_are_read_as_written(cases, tmp_path):
    path = shutil.copytree(cases.parent / "format1" / "result", tmp_path / "result")
    depots = path / "inputs" / "depots.csv"
    header = depots.read_text(encoding="utf-8").splitlines()[0].split(",")
    row = {"id": "# palestine", "latitude": "31", "longitude": "-97"}
    row |= {"annual_cost_usd": "5", "capacity_t": "170.000"}
    with depots.open("a") as file:
        file.write(",".join(row.get(column, "") for column in header) + "\n")
    for case in (panicum.load_result(path).case, load_case(path / "inputs")):
        assert case.depots.set_index("id").at["# palestine", "capacity_t"] == 170
        assert not any("depots.csv" in notice for notice in case.notices)
