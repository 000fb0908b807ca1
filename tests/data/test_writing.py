"""What is written reads back unchanged, runs nothing, and replaces nothing by surprise."""

import csv
import errno
import os

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panicum.common.errors import CaseError
from panicum.common.text import trim
from panicum.data.description import describe_case
from panicum.data.files import read_json, write_atomically
from panicum.data.reader import load_case, load_saved_case
from panicum.data.reading.tables import read_table, write_table, write_workbook
from panicum.data.writer import case_sheets, copy_case, write_case

NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "'=1", "'a", '="007"', "007", "NA", "a,b", "a;b", 'a"b']
NAMES += ["<script>", "\x1b[2J", "a\nb", "a\rb", "_x001B_", "#N/A", "TRUE", "1e5", "Total"]


def write_and_read(frame, path):
    if path.suffix == ".csv":
        write_table(frame, path)
    else:
        write_workbook({"data": frame}, path)
    return read_table(path, {"text": str, "number": float})


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_awkward_names_read_back(tmp_path, suffix):
    frame = pd.DataFrame({"text": NAMES, "number": -(0.1 + 0.2)})
    pd.testing.assert_frame_equal(
        write_and_read(frame, tmp_path / f"t{suffix}"), frame, check_exact=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.text(st.characters(codec="utf-8", min_codepoint=1)).map(trim).filter(bool),
            st.floats(-1e200, 1e200),
        ),
        max_size=8,
    )
)
def test_any_table_reads_back(tmp_path_factory, suffix, rows):
    frame = pd.DataFrame(rows, columns=["text", "number"])
    back = write_and_read(frame, tmp_path_factory.getbasetemp() / f"any{suffix}")
    assert list(back.itertuples(index=False, name=None)) == rows


def test_no_cell_is_a_formula(tmp_path):
    frame = pd.DataFrame({"=header": NAMES})
    write_table(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        assert not [row for row in csv.reader(file) if row[0][0] in "=+-@"]
    write_workbook({"t": frame}, tmp_path / "t.xlsx")
    assert {c.data_type for c in openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A"]} == {"s"}


def test_terminal_escapes_are_spelt_out(folder2):
    folder2.replace("case.toml", '"Every', '"\\u001b[2J\\n')
    assert describe_case(folder2.load()).startswith("\\x1b[2J\\n table")
    assert '"\\x1b]0;x\\x07"' in str(folder2.replace("links.csv", "d1", "\x1b]0;x\x07").refusal())


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_case_reads_back_with_its_settings_and_edits(folder2, tmp_path, target):
    options = {"years": [1, 2.5], "label": "12", "wet": True, "by": {"a b": 1}, "seed": 2**62 + 1}
    case = folder2.load({f"scenarios.{key}": value for key, value in options.items()})
    case.depots.loc[2, "screen_size"] = 0.1 + 0.2
    case.links.loc[0, "distance_km"] = 190
    write_case(case, tmp_path / target)
    back = load_case(tmp_path / target)
    assert (back.name, back.scenarios, back.overrides) == (case.name, case.scenarios, {})
    assert back.fingerprint() == case.fingerprint()
    assert back.depots["screen_size"][2] == 0.1 + 0.2


def test_a_case_among_other_sheets(clean2, tmp_path):
    sheets = {f"case {name}": frame for name, frame in case_sheets(clean2).items()}
    write_workbook({"depots": pd.DataFrame({"x": [1]}), **sheets}, tmp_path / "result.xlsx")
    assert load_saved_case(tmp_path / "result.xlsx", "case ").fingerprint() == clean2.fingerprint()


def test_writing_over_a_case_leaves_none_of_its_tables(folder2, clean_small):
    write_case(clean_small, folder2.path)
    assert folder2.load().fingerprint() == clean_small.fingerprint()


@pytest.mark.slow
@pytest.mark.parametrize(("target", "excel"), [("new", False), ("new", True), ("n.xlsx", False)])
def test_a_copy_is_the_same_case_and_overwrites_nothing(folder2, clean2, tmp_path, target, excel):
    path = copy_case(folder2.path, tmp_path / target, excel)
    assert load_case(path).fingerprint() == clean2.fingerprint()
    assert load_case(tmp_path / target).notices == ()
    with pytest.raises(CaseError, match="nothing is overwritten"):
        copy_case("example", tmp_path / target, excel)
    assert load_case(copy_case(path, tmp_path / "back")).fingerprint() == clean2.fingerprint()


@pytest.mark.parametrize("changes", [None, {"scenarios.seed": 4}])
def test_a_copy_keeps_the_readme_and_comments(folder2, tmp_path, changes):
    folder2.write("README.md", "About").write("expected.json", "{}")
    path = copy_case(folder2.path, tmp_path / "new", settings=changes)
    assert (path / "README.md").read_text() == "About"
    assert "# Every table" in (path / "case.toml").read_text(encoding="utf-8")
    assert not (path / "expected.json").exists()
    assert load_case(path).scenarios.seed == (4 if changes else 0)


def test_a_full_disk_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_json_in_any_encoding_but_never_ambiguous(tmp_path):
    path = tmp_path / "d.json"
    path.write_bytes('{"a": "ñ"}'.encode("utf-16"))
    assert read_json(path) == {"a": "ñ"}
    for text in ('{"a": 1, "a": 2}', "{", "[" * 100_000):
        path.write_text(text)
        with pytest.raises(CaseError, match="not valid JSON"):
            read_json(path)
