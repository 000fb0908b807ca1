import csv
import errno
import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from panicum import CaseError, load_case, load_result, verify
from panicum.results.designs import read_design
from panicum.results.files.folder import claim_folder
from panicum.results.files.layout import TABLES
from panicum.scenario_creators.draws import draw_scenarios


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".panicum-files")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def edit_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out", "out.xlsx"])
def test_a_result_reads_back_exactly(make_result, tmp_path, name):
    result = make_result(notes=("a long note " * 400, "=cmd()"))
    result.save(tmp_path / name)
    loaded = load_result(tmp_path / name)
    assert loaded.to_record().summary == result.to_record().summary
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(result, table), check_exact=True
        )
    assert verify(result.case, tmp_path / name).passed
    assert read_design(tmp_path / name, result.case) == result.design


def test_the_fixed_names_of_summary_and_bounds(saved):
    summary = json.loads((saved / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["method"]) == (
        2,
        "gap_reached",
        "lshaped",
    )
    assert summary["design"] == {
        "depots": ["=1+1"],
        "biorefineries": [{"id": "a,b", "technology": "pyrolysis", "size": None}],
        "trains": [{"depot": "=1+1", "biorefinery": "a,b", "mode": "rail"}],
        "depot_sizes": {},
    }
    assert {"panicum", "python", "highspy"} <= set(summary["provenance"]["versions"])
    assert (saved / "bounds.csv").read_text().startswith("seconds,cylinder,side,value_usd\n")


def test_no_cell_is_a_formula(saved):
    texts = (path.read_text("utf-8") for path in saved.rglob("*.csv"))
    cells = {cell for text in texts for row in csv.reader(io.StringIO(text)) for cell in row}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_a_run_with_no_design_is_saved(make_result, tmp_path):
    make_result(design=None, operations=None, status="interrupted").save(tmp_path / "out")
    loaded = load_result(tmp_path / "out")
    assert (loaded.design, loaded.upper_bound_usd, loaded.status) == (None, None, "interrupted")
    verification = verify(loaded.case, tmp_path / "out")
    assert verification.passed
    assert "holds no design" in str(verification)


@pytest.mark.slow
def test_the_inputs_repeat_a_run_without_its_plug_in(case, make_result, tmp_path):
    plugin = tmp_path / "own_weather.py"
    plugin.write_text(
        "import panicum\n"
        "def draw(case, index, rng):\n"
        "    return panicum.Scenario(rng.random(2) / 3, price_factor={'ethanol': 2 + index})\n"
    )
    case = case.with_settings({"scenarios.creator": f"{plugin}:draw", "scenarios.count": 3})
    drawn = draw_scenarios(case)
    settings = {"extend": [{"label": f"{plugin}:draw"}]}
    result = make_result(design=None, operations=None, status="time_limit", settings=settings)
    replace(result, case=case, scenarios=drawn, provenance={}).save(tmp_path / "out")
    plugin.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")

    again = draw_scenarios(load_case(tmp_path / "out" / "inputs"))
    assert again.fingerprint() == drawn.fingerprint()
    assert draw_scenarios(load_result(tmp_path / "out").case).names == drawn.names
    assert verify(tmp_path / "out" / "inputs", tmp_path / "out").passed
    assert "own_weather.py:draw" in str(verify(case, tmp_path / "out"))
    assert not (tmp_path / "ran").exists()


def test_tables_saved_again_by_a_spreadsheet_still_verify(case, saved):
    def as_shown(cell):
        is_decimal = "." in cell and cell.lstrip("-").replace(".", "").isdigit()
        return f"{float(cell):.10g}".replace(".", ",") if is_decimal else cell

    for path in saved.rglob("*.csv"):
        header, *rows = csv.reader(io.StringIO(path.read_text("utf-8")))
        with path.open("w", encoding="cp1252", newline="") as file:
            rows = [[as_shown(cell) for cell in row] for row in reversed(rows)]
            csv.writer(file, delimiter=";").writerows([[h.upper() for h in header], *rows])
    assert verify(case, saved).breaches == ()
    assert load_result(saved).dry_tonnes == 650


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "Upgrade panicum"),
        ({"upper_bound_usd": "cheap"}, 'key upper_bound_usd: found "cheap"'),
        ({"provenance": {}}, "provenance.versions: is missing"),
        ({"design": []}, "key design"),
        ({"lower_bound_usd": 1e9}, "contradicts itself"),
    ],
)
def test_a_damaged_summary_is_refused(saved, changes, message):
    edit_summary(saved, **changes)
    with pytest.raises(CaseError, match=message):
        load_result(saved)


def test_every_damaged_table_is_named(saved):
    (saved / "trains.csv").unlink()
    path = saved / "shipments.csv"
    path.write_text(path.read_text().replace("500", "lots"))
    with pytest.raises(CaseError, match=r"(?s)trains.csv.*shipments.csv, row 3, column dry_t"):
        load_result(saved)


def test_an_earlier_result_is_replaced_only_on_request(saved, make_result):
    (saved / "notes.txt").write_text("mine")
    (saved / "inputs" / "precipitation.csv").write_text("of an earlier case")
    later = make_result(seconds=9)
    with pytest.raises(CaseError, match="earlier result"):
        later.save(saved)
    with pytest.raises(CaseError, match="earlier result"), claim_folder(saved, resume=True):
        pytest.fail("there is no checkpoint to resume")
    later.save(saved, overwrite=True)
    assert load_result(saved).seconds == 9
    assert (saved / "notes.txt").read_text() == "mine"


def test_a_copy_without_its_hidden_files_is_still_ours(saved, make_result):
    (saved / ".panicum-files").unlink()
    make_result(seconds=9).save(saved, overwrite=True)
    assert load_result(saved).seconds == 9


@pytest.mark.parametrize("name", ["depots.csv", "summary.json", "report.html", "inputs", "r.xlsx"])
def test_other_peoples_files_are_never_replaced(result, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(CaseError, match="will not"):
        result.save(tmp_path / name if name == "r.xlsx" else tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


@pytest.mark.parametrize("good_writes", [0, 8, 27])
def test_a_full_disk_leaves_the_last_result_whole(saved, make_result, monkeypatch, good_writes):
    before, room = contents(saved), iter(range(good_writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises((OSError, CaseError), match="No space left"):
        make_result(seconds=9).save(saved, overwrite=True)
    assert contents(saved) == before


def test_the_next_claim_finishes_a_move_that_was_cut_short(saved, make_result, monkeypatch):
    move = Path.replace

    def move_until_cut(source, target):
        if target == saved / "summary.json":
            raise KeyboardInterrupt
        return move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", move_until_cut)
        make_result(seconds=9).save(saved, overwrite=True)
    with claim_folder(saved, overwrite=True):
        assert load_result(saved).seconds == 9


@pytest.mark.slow
def test_two_runs_cannot_share_a_folder_and_a_killed_one_frees_it(result, tmp_path):
    script = (
        "import sys; from panicum.results.files.folder import claim_folder\n"
        "with claim_folder(sys.argv[1]) as folder:\n"
        "    (folder / 'checkpoint.npz').write_text('x'); print(flush=True); input()"
    )
    out = tmp_path / "out"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, out], **pipes) as other:
        try:
            other.stdout.readline()
            with pytest.raises(CaseError, match="Another run"):
                result.save(out, overwrite=True)
        finally:
            other.kill()
    with pytest.raises(CaseError, match="earlier result"):
        result.save(out)
    with claim_folder(out, resume=True):
        result.save(out)
    assert (out / "checkpoint.npz").read_text() == "x"
    assert load_result(out).design == result.design


def test_a_claim_that_writes_nothing_leaves_nothing(tmp_path):
    with claim_folder(tmp_path / "a" / "b") as folder:
        assert folder.is_dir()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", ["file", "file/out"])
def test_an_unwritable_folder_is_found_by_the_claim(tmp_path, path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(CaseError, match="Cannot write"), claim_folder(tmp_path / path):
        pytest.fail("the claim was granted")
