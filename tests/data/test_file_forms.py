"""Ordinary files give the same case as clean ones."""

import csv
import io
import re
import unicodedata

import pytest

from panicum.data.files import decode
from panicum.data.reading.numbers import readings
from panicum.data.reading.tables import read_table
from panicum.data.schema.fields import Field
from panicum.results.designs import read_design

FRACTIONS = ("moisture", "ash", "probability", "share", "storage_loss_per_month")
TEXTS = ("id", "county", "name", "origin")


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
    "repeated header": lambda rows: joined([*rows[:2], rows[0], *rows[2:]]),
    "title and blanks": lambda rows: joined(
        [["Survey; draft, 2024"], [], rows[0], ["", ""], *rows[1:], [], ["Source: our survey"]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_each_form(small, clean_small, form):
    for name, text in small.files.items():
        if name.endswith(".csv") and (name, form) != ("seasons.csv", "reversed"):
            small.write(name, FORMS[form](list(csv.reader(io.StringIO(text)))))
    assert small.load().fingerprint() == clean_small.fingerprint()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace("[limits]", "[Limits]").replace("budget_u", "Budget_U"),
        lambda text: text.replace("2500000", '"2,500,000"').replace(" =", "\u00a0="),
    ],
)
def test_settings_in_each_form(small, clean_small, change):
    text = small.files["case.toml"].replace("Three counties", "Río Grande")
    case = small.write("case.toml", change(text)).load()
    assert (case.name, case.fingerprint()) == ("Río Grande", clean_small.fingerprint())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["id,price\na,€12\nb,31.5°N", "id\nñ", "Växjö;1\u00a0000", ""])
def test_a_short_text_is_not_taken_for_another_encoding(text, encoding):
    assert decode(text.encode(encoding), "a.csv") == text


def test_loose_file_names_and_unknown_files(small, clean_small):
    for name in small.files:
        (small.path / name).rename(small.path / name.upper().replace(".", " .").replace("_", " "))
    for name in ("expected.json", "README.md", "~$links.xlsx", "._links.csv", "links_old.csv"):
        small.write(name, "anything")
    case = small.load()
    assert case.fingerprint() == clean_small.fingerprint()
    assert case.notices == ("Ignored links_old.csv: not among the tables of a case.",)


def test_ids_match_however_their_accents_are_stored(small):
    small.replace("biorefineries.csv", "north", "Peña")
    case = small.replace("links.csv", "north", unicodedata.normalize("NFD", "Peña")).load()
    assert set(case.links["destination"]) == {"Peña", "south"}
    plant = {"id": unicodedata.normalize("NFD", " Peña"), "technology": "press"}
    design = read_design({"depots": [], "biorefineries": [plant], "trains": []}, case)
    assert design.biorefineries[0][0] == "Peña"


@pytest.mark.parametrize(
    "text", ["97.25°W", "w 97.25", "97°15\u203200\u2033W", "\u201397.25", "-\uff19\uff17°15'"]
)
def test_coordinates_as_atlases_print_them(text):
    field = Field("longitude", "", "degrees", low=-180, high=180)
    assert set(readings(text, field).values()) == {-97.25}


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
