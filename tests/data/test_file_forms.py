"""Ordinary files give the same case as clean ones."""

import csv
import io
import re
import shutil
import unicodedata

import pytest

from panicum.data.reading.numbers import readings
from panicum.data.reading.tables import read_table
from panicum.data.schema.fields import Field
from panicum.results.designs import read_design

FRACTIONS = ("humid_probability", "moisture", "ash", "probability", "biochar_share", "oil_share")
TEXTS = ("id", "county", "name", "year")


def joined(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def with_numbers(rows, spell):
    def cell(name, text):
        is_number = name not in TEXTS and re.fullmatch(r"-?[\d.]+", text)
        return spell(name, float(text)) if is_number else text

    return [
        rows[0],
        *([cell(*pair) for pair in zip(rows[0], row, strict=True)] for row in rows[1:]),
    ]


def american(name, value):
    if name in FRACTIONS:
        return f"{100 * value:g}%"
    return f"${value:,.2f}" if "usd" in name else f"{value:,.12g}"


def german(name, value):
    return f"{value:,.12g}".translate(str.maketrans(",.", ".,"))


def french(name, value):
    return f"{value:,.12g}".translate(str.maketrans(",.", "\u202f,"))


FORMS = {
    "mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: joined(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: joined(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: joined(rows).encode("cp1252"),
    "old mac line ends": lambda rows: joined(rows, lineterminator="\r"),
    "semicolons": lambda rows: "sep=;\n" + joined(rows, ";"),
    "all quoted": lambda rows: joined(rows, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "dollars and percents": lambda rows: joined(with_numbers(rows, american)),
    "decimal commas": lambda rows: joined(with_numbers(rows, german), ";"),
    "quoted decimal commas": lambda rows: joined(with_numbers(rows, french)),
    "exponents": lambda rows: joined(with_numbers(rows, lambda name, value: f"{value:.9E}")),
    "loose headers": lambda rows: joined(
        [[f" {name.replace('_', ' ').title()} " for name in rows[0]], *rows[1:]]
    ),
    "reversed": lambda rows: joined(row[::-1] for row in [rows[0], *rows[:0:-1]]),
    "extra columns": lambda rows: joined(
        [["State", *rows[0], "altitude", ""], *(["TX", *row, "12", ""] for row in rows[1:])]
    ),
    "title and blanks": lambda rows: joined(
        [["Survey; draft, 2024"], [], rows[0], ["", ""], *rows[1:], [], ["Source: our survey"]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_each_form(folder, clean, form):
    for name, text in folder.files.items():
        if name.endswith(".csv"):
            folder.write(name, FORMS[form](list(csv.reader(io.StringIO(text)))))
    assert folder.load().fingerprint() == clean.fingerprint()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace("[market]", "[Market]").replace("ethanol_d", "Ethanol_D"),
        lambda text: text.replace("180000000", '"180,000,000"').replace(" =", "\u00a0="),
    ],
)
def test_settings_in_each_form(folder, clean, change):
    case = folder.write("case.toml", change(folder.files["case.toml"])).load()
    assert (case.name, case.fingerprint()) == (clean.name, clean.fingerprint())


def test_loose_file_names_and_unknown_files(folder, clean):
    for name in folder.files:
        (folder.path / name).rename(folder.path / name.upper().replace(".", " .").replace("_", " "))
    for name in ("expected.json", "README.md", "~$roads.xlsx", "._roads.csv", "scenarios.txt"):
        folder.write(name, "anything")
    case = folder.write("roads_old.csv", "anything").load()
    assert case.fingerprint() == clean.fingerprint()
    assert case.notices == ("Ignored roads_old.csv: not among the tables of a case.",)


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,,,1356460.5,",
        "TOTAL:,,,,999,",
        ",Grand total,,,1356460.5,",
        "Total,Total,94.5,-291.25,1356460.5,0.925",
        ",,,,,\n,,,,1356460.5,\n,,,,,\n,,,,708383628.3,",
    ],
)
def test_totals_are_skipped_with_a_notice(folder, clean, footer):
    case = folder.write("counties.csv", folder.files["counties.csv"] + footer).load()
    assert case.fingerprint() == clean.fingerprint()
    assert re.fullmatch(r"counties\.csv: skipped rows? [\d, ]+, totals.*", case.notices[0])


def without_coordinates(folder, last_row, roads=""):
    folder.remove("scenarios.csv").remove("precipitation.csv").write("case.toml", "format = 1")
    folder.write("roads.csv", f"county,depot,distance_km\na,d1,5\nb,d1,5\n{roads}")
    return folder.write("counties.csv", f"id,dry_supply_t\na,10\nb,20\n{last_row}")


def test_a_county_may_be_called_total(folder):
    assert len(without_coordinates(folder, "Total,30").load().counties) == 2
    assert len(without_coordinates(folder, "Total,7", "Total,d1,5").load().counties) == 3
    assert "If this row is a total" in str(without_coordinates(folder, "Total,31").refusal())
    folder.write("counties.csv", "id,latitude,longitude,dry_supply_t\na,31,-97,1\nTotal,32,-97,1")
    assert list(folder.remove("roads.csv").load().counties["id"]) == ["a", "Total"]


def test_a_last_row_that_lost_its_id_is_not_a_total(folder):
    assert "row 4, column id" in str(without_coordinates(folder, ",7").refusal())


def test_published_totals(folder, shared):
    without_coordinates(folder, "").write("roads.csv", "county,depot,distance_km\n48001,d1,5")
    shutil.copyfile(shared / "public/iise/TX_suppliers.csv", folder.path / "counties.csv")
    counties = folder.replace("counties.csv", "county,supply", "id,dry_supply_t").load().counties
    assert (len(counties), round(counties["dry_supply_t"].sum())) == (254, 3053378)


def test_ids_match_however_their_accents_are_stored(folder):
    row = unicodedata.normalize("NFD", "b1,Doña Ana,5")
    case = folder.write("deliveries.csv", f"biorefinery,destination,distance_km\n{row}").load()
    assert list(case.deliveries["destination"]) == ["Doña Ana"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.234,1", [1.234]),
        ('a,b\n"1,234",0.5', [1234]),
        ('a,b\n"1,234",1\n"12,5",1', [1.234, 12.5]),
        ("a;b\n1.234;0,5", [1234]),
        ("a;b\n1.234;1\n1.234.567;1", [1234, 1234567]),
        ("a;b\n1.234;1\n0.125;1", [1.234, 0.125]),
        ("a\tb\n1,234\t1\n1,234.5\t1", [1234, 1234.5]),
        ("a;b\n1'234.5;1\n\u22123;1", [1234.5, -3]),
    ],
)
def test_other_numbers_settle_an_ambiguous_one(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert list(read_table(tmp_path / "t.csv", {"a": float, "b": float})["a"]) == expected


@pytest.mark.parametrize(
    "text", ["1_00", "nan", "inf", "1,23,4.5", "--1", "1 2", "$5", "5%", "0x10", "٣", ".", "e5"]
)
def test_what_is_not_a_number(text):
    assert readings(text, Field("distance_km", "", "km")) == {}


def test_a_design_matches_ids_as_the_tables_do(folder):
    case = folder.replace("depots.csv", "d1", "Peña").replace("rails.csv", "d1", "Peña").load()
    design = {"depots": [unicodedata.normalize("NFD", " Peña")], "biorefineries": [], "trains": []}
    assert read_design(design, case).depots == ("Peña",)
