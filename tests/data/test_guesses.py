"""Where a text file could mean two things, the reader refuses or says what it took."""

import shutil

import pandas as pd
import pytest

import panicum
from panicum.data.loading import load_case
from panicum.data.writing import copy_case, write_case

DEPOT = ",32,-97,5,5,\n"
DELIVERIES = "biorefinery,destination,distance_km\nb1,p1,5\nb1,p2,5\nb1,a,5\nb1,b,5\n"


def with_cities(folder, rows, deliveries=""):
    folder.write("deliveries.csv", DELIVERIES + deliveries)
    return folder.write("cities.csv", f"id,ethanol_demand_l\n{rows}")


@pytest.mark.parametrize("label", ["All cities", "Insgesamt", "合計", "Texas"])
@pytest.mark.parametrize("rows", ["a,60\nb,90\n{},150", "{},150\na,60\nb,90", "a,60\n{},150\nb,90"])
def test_a_sum_is_skipped_whatever_its_label_and_place(folder, label, rows):
    case = with_cities(folder, rows.format(label)).load()
    assert (list(case.cities["id"]), case.ethanol_demand_l) == (["a", "b"], 150)
    assert f'sums other rows: "{label}"' in case.notices[0]


def test_subtotals_are_skipped(folder):
    rows = "a,60\nb,90\nNord,150\nc,1\nSüd,1\nLand,151"
    assert with_cities(folder, rows, "b1,c,5").load().ethanol_demand_l == 151


@pytest.mark.parametrize("row", ["Итого,,,,1356460.5,", "Somme,,94.5,-291.25,1356460.5,0.925"])
def test_a_sum_among_places_with_coordinates(folder, clean, row):
    case = folder.write("counties.csv", folder.files["counties.csv"] + row).load()
    assert case.fingerprint() == clean.fingerprint()
    assert f'"{row.partition(",")[0]}"' in case.notices[0]


def test_a_sum_that_is_out_of_date(folder):
    assert "If this row is a total" in str(with_cities(folder, "a,60\nb,90\nRazem,140").refusal())
    case = with_cities(folder, "a,60\nb,90\nTexas,140").load()
    assert any("Texas. Their ethanol_demand_l of 140 counts" in text for text in case.warnings)


def test_a_place_may_happen_to_be_the_sum(folder):
    case = with_cities(folder, "a,60\nb,90\nSomme,150", "b1,Somme,5").load()
    assert (case.ethanol_demand_l, len(case.notices)) == (300, 1)  # that the column counts
    rows = "id,ethanol_demand_l,latitude,longitude\na,60,31,-97\nb,90,32,-97\nc,150,31,-96"
    case = folder.remove("deliveries.csv").write("cities.csv", rows).load()
    assert case.ethanol_demand_l == 300
    assert 'looks like a total: "c"' in case.notices[0]


@pytest.mark.parametrize("mark", ["# ", "#", "//", "% ", "; ", "-- ", "* ", "! ", "' ", "REM "])
def test_a_row_that_is_commented_out(folder, clean, mark):
    folder.replace("depots.csv", "d2,", f"{mark}d3{DEPOT}{mark}a remark\nd2,")
    case = folder.replace("rails.csv", "d2,b2", f"{mark}d3,b1,5,\nd2,b2").load()
    assert case.fingerprint() == clean.fingerprint()
    assert f'depots.csv: skipped rows 3, 4 as commented out: "{mark}d3"' in case.notices[0]


def test_a_numbered_county_that_is_commented_out(folder, clean):
    case = folder.replace("counties.csv", "NA,", "#008,,31,-97,5,0.5\nNA,").load()
    assert case.fingerprint() == clean.fingerprint()


@pytest.mark.parametrize("cell", ["#3", "# 3", '"# d3"', "'s-Hertogenbosch", "*new*"])
def test_an_id_may_start_like_a_comment(folder, cell):
    case = folder.replace("depots.csv", "d2,", f"{cell}{DEPOT}d2,").load()
    assert list(case.depots["id"]) == ["d1", cell.strip('"'), "d2"]
    assert "read row 3 as data" in case.notices[0]


def test_a_mark_outside_the_first_column(folder):
    case = folder.write(
        "power_plants.csv", ",id,latitude,longitude\n,p1,31,-97\n,# p2,31,-97"
    ).load()
    assert list(case.power_plants["id"]) == ["p1"]
    rows = "name,id,latitude,longitude\n--,p1,31,-97\nB,# p2,31,-97\nC,p3,31,-97"
    case = folder.write("power_plants.csv", rows).load()
    assert len(case.power_plants) == 3
    assert 'not as commented out: "--", "# p2"' in case.notices[0]


def test_a_scenario_named_like_an_average(folder):
    assert (
        'read "Mittelwert", from row 5'
        in folder.replace("scenarios.csv", "s10", "Mittelwert").load().notices[0]
    )


def test_an_id_that_another_table_uses_is_no_comment(folder):
    folder.replace("depots.csv", "d2", "# d2").replace("rails.csv", "d2", "# d2")
    case = folder.write("roads.csv", "county,depot,distance_km\nNA,# d2,5").load()
    assert (list(case.depots["id"]), len(case.rails)) == (["d1", "# d2"], 3)


@pytest.mark.parametrize(
    ("delimiter", "cells", "quoted"),
    [
        ("\t", ["170.000", "150.000", "90.500"], "170.000"),
        (",", ["170.125", "150", "90"], "170.125"),
        (",", ["170000.5", "150.125", "90000"], "150.125"),
        (",", ["170.5", "150.000", "90"], "150.000"),
        (";", ["170,5", "150,000", "90"], "150,000"),
        (",", ["170.125", "150.25", "90"], None),
        (",", ["170.000", "1500.000", "0.000"], None),
    ],
)
def test_decimals_that_could_be_thousands(folder, delimiter, cells, quoted):
    rows = [("id", "latitude", "longitude", "dry_supply_t")]
    rows += [
        (id_, "31.5", "-97", c) for id_, c in zip(("007", "NA", "north-1"), cells, strict=True)
    ]
    case = folder.write("counties.csv", "\n".join(map(delimiter.join, rows))).load()
    assert list(case.counties["dry_supply_t"]) == [float(c.replace(",", ".")) for c in cells]
    assert [f'dry_supply_t: read "{quoted}"' in n for n in case.notices] == [True] * bool(quoted)


@pytest.mark.parametrize(
    ("key", "text", "is_told"),
    [
        ("biochar_demand_t", "200.000", True),
        ("biochar_demand_t", "200.125", True),
        ("biochar_demand_t", '"200.000"', True),
        ("ethanol_price_usd_per_l", "2.604", False),
    ],
)
def test_a_setting_that_could_be_in_thousands(folder, key, text, is_told):
    from_flag = folder.load({f"market.{key}": text})
    from_file = folder.replace("case.toml", "[market]", f"[market]\n{key} = {text}").load()
    number = text.strip('"')
    for case in (from_flag, from_file):
        assert getattr(case.market, key) == float(number)
        assert [f'{key}: read "{number}"' in n for n in case.notices] == [True] * is_told


def with_roads(folder, last_column, *rows):
    starts = ("007,d1,", "NA,d1,", "NA,d2,")
    lines = [f"county,depot,distance_km,{last_column}", *map(str.__add__, starts, rows)]
    return folder.write("roads.csv", "\n".join(lines))


@pytest.mark.parametrize(
    "rows", [("1,000", "15"), ("1,050", "15,paved"), ("1,000", "2,000"), ("1,234", "1500,")]
)
def test_a_number_that_spills_into_the_notes(folder, rows):
    (fault, *_) = with_roads(folder, "notes", *rows).refusal().faults
    assert (fault.row, fault.column, fault.value) == (2, "distance_km", rows[0])


def test_a_number_that_pushes_others_along(folder):
    text = "id,latitude,longitude,annual_cost_usd,capacity_t,name\nd1,31,-97,476,219,300000\n"
    error = folder.write("depots.csv", text + "d2,32,-97,500000,281000,B").refusal()
    assert 'column annual_cost_usd: found "476,219"' in str(error)
    folder.restore()
    error = folder.replace("rails.csv", "222.5,", "1,050").refusal()
    assert 'column distance_km: found "1,050"' in str(error)


@pytest.mark.parametrize(
    ("column", "rows", "is_told"),
    [
        ("notes", ("12,5", "15,"), True),
        ("notes", ("12,345", "15,"), True),
        ("code", ("12,001", "15,003"), True),
        ("code", ("12,001", "1500,003", "15,"), True),
        ("minutes", ("12,14", "15,20"), False),
        ("minutes", ("12,140", "15.5,200"), False),
    ],
)
def test_two_numbers_that_could_be_one(folder, column, rows, is_told):
    case = with_roads(folder, column, *rows).load()
    assert case.roads["distance_km"][0] == 12
    assert any(f'read "{rows[0]}" and its like as two' in n for n in case.notices) == is_told


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850", "cp1250", "utf-16-le"])
def test_a_guessed_encoding_is_told_with_a_name(folder, encoding):
    text = "id,latitude,longitude\np1,31,-97\nSan José,31,-97"
    case = folder.write("power_plants.csv", text.encode(encoding)).load()
    assert f'gives "{case.power_plants["id"].iloc[1]}" from row 3' in case.notices[0]


def test_a_guessed_encoding_of_the_settings(folder):
    case = folder.write("case.toml", folder.files["case.toml"].encode("cp1252")).load()
    assert (
        'case.toml is not UTF-8, and was read as Windows-1252, which gives "Río' in case.notices[0]
    )


@pytest.mark.parametrize(
    "place",
    [
        "31.5°N,97.25°W",
        "N 31.5,97.25 w",
        "31°30'N,97°15\u203200\u2033W",
        "31.5,\u201397.25",
        "\uff13\uff11\uff0e\uff15,-97°15'",
    ],
)
def test_coordinates_as_atlases_print_them(folder, clean, place):
    case = folder.replace("counties.csv", "31.5,-97.25", place).load()
    assert case.fingerprint() == clean.fingerprint()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("31.5,-97.25", "31.5W,97.25N", "31.8°S"),
        ("-97.25", "-97.25°W", "31.8°W"),
        ("-97.25", "(97.25)", "write -97.25"),
        ("1234", "1.2 kt", "number alone and in full, in dry t/year"),
        ("007,", ",,deg,deg,kt/year,-\n007,", "If this row gives units, delete it"),
    ],
)
def test_a_refusal_names_the_cure(folder, old, new, words):
    assert words in str(folder.replace("counties.csv", old, new).refusal())


@pytest.mark.parametrize(
    ("name", "other", "words"),
    [
        ("case.toml", "case.ods", "save case.ods as .xlsx"),
        ("case.toml", "case.toml.txt", "remove .txt"),
        ("depots.csv", "depots.xls", "save depots.xls as .xlsx"),
        ("rails.csv", "Rails.numbers", "save Rails.numbers as .xlsx"),
    ],
)
def test_a_file_that_is_not_read(folder, name, other, words):
    assert words in folder.write(other, "edits").load().notices[0]
    assert words in str(folder.remove(name).refusal())


def test_a_table_saved_as_text_beside_itself(folder):
    folder.write("rails.txt", folder.files["rails.csv"].replace(",", "\t").encode("utf-16"))
    assert "Ignored rails.txt" in folder.load().notices[0]


@pytest.mark.parametrize("text", ["", "id\n", "id,latitude,longitude,biochar_demand_t\n"])
def test_a_market_may_be_empty_if_it_needs_nothing(folder, text):
    folder.write("power_plants.csv", text)
    assert "unless market.biochar_demand_t is 0" in str(folder.refusal())
    case = folder.load({"market.biochar_demand_t": 0})
    assert (len(case.power_plants), list(case.deliveries["kind"])) == (0, ["city", "city"])
    assert case.with_settings({}).fingerprint() == case.fingerprint()


@pytest.mark.slow
def test_a_case_without_power_plants_is_solved_and_saved(cases, tmp_path):
    path = shutil.copytree(cases / "small-plain", tmp_path / "case")
    (path / "power_plants.csv").write_text("id\n")
    header = (path / "technologies.csv").read_text().splitlines()[0]
    (path / "technologies.csv").write_text(f"{header}\npyrolysis,53.9,0,0.58,236,258")
    case = load_case(path, {"market.biochar_demand_t": 0})
    result = panicum.solve(case, method="ef", ranks=1, gap=0, out=tmp_path / "out")
    shutil.copy(cases / "small-plain" / "power_plants.csv", path)
    same = panicum.solve(load_case(path, case.overrides), method="ef", ranks=1, gap=0)
    assert result.design.depots
    assert result.upper_bound_usd == pytest.approx(same.upper_bound_usd)
    assert panicum.verify(case, tmp_path / "out").passed


@pytest.fixture
def awkward(folder):
    """A case that is full of what, in a person's file, would be guessed at."""
    folder.replace("depots.csv", "d2,", f'"# palestine"{DEPOT}d2,')
    case = with_cities(folder, "a,60\nb,90").load({"transport.train_capacity_t": 338.125})
    case.cities.loc["All cities"] = pd.Series({"id": "All cities", "ethanol_demand_l": 150.0})
    case.counties["dry_supply_t"] = [170.125, 150, 90]
    return case.with_settings({})


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_what_panicum_wrote_is_read_as_written(awkward, tmp_path, target):
    write_case(awkward, tmp_path / target)
    copy_case(tmp_path / target, tmp_path / "again")
    for back in map(load_case, (tmp_path / target, tmp_path / "again")):
        assert back.fingerprint() == awkward.fingerprint()
        assert [notice for notice in back.notices if "has no effect" not in notice] == []


def test_an_edit_brings_the_guesses_back(awkward, tmp_path):
    write_case(awkward, tmp_path / "copy")
    path = tmp_path / "copy" / "depots.csv"
    path.write_text(path.read_text() + "# d9,D,32,-97,5,5,\n")
    case = load_case(path.parent)
    assert list(case.depots["id"]) == ["d1", "# palestine", "d2"]
    assert any('commented out: "# d9"' in notice for notice in case.notices)


def test_the_inputs_of_a_released_result_are_read_as_written(cases, tmp_path):
    path = shutil.copytree(cases.parent / "format1" / "result", tmp_path / "result")
    depots = path / "inputs" / "depots.csv"
    header = depots.read_text(encoding="utf-8").splitlines()[0].split(",")
    row = {"id": "# palestine", "latitude": "31", "longitude": "-97"}
    row |= {"annual_cost_usd": "5", "capacity_t": "170.000"}
    with depots.open("a") as file:
        file.write(",".join(row.get(column, "") for column in header) + "\n")
    for case in (panicum.load_result(path).case, load_case(path / "inputs")):
        assert (case.depots.loc["# palestine", "capacity_t"], case.notices) == (170, ())
