"""The results, sweep and checkpoints in tests/format1 open whole."""

import csv
import json
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import panicum

FORMAT_1 = Path(__file__).parents[1] / "format1"
PLAIN = Path(__file__).parents[1] / "cases" / "small-plain"
AWKWARD = FORMAT_1 / "result-awkward"
# Each result, and the case that it is verified against.
RESULTS = {
    "result": FORMAT_1 / "result" / "inputs",
    "result.xlsx": PLAIN,
    "result-awkward": AWKWARD / "inputs",
    "result-awkward/result.xlsx": AWKWARD / "inputs",
    "result-with-rules": FORMAT_1 / "case.xlsx",
    "result-no-design": PLAIN,
    "result-evaluated": PLAIN,
    "checkpoint-with-rules": FORMAT_1 / "case",
    "sweep/points/2": PLAIN,
    "sweep/points/2.8": PLAIN,
}
FIGURES = [
    *("seconds", "upper_bound_usd", "lower_bound_usd", "gap", "dry_tonnes"),
    *("expected_cost_usd", "buy_everything_usd", "saving_usd", "gap_share_of_saving"),
]
OPTIMUM_USD, OPTIMUM_ON_A_BUDGET_USD = 314_797_947.93, 356_394_896.01


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def assert_holds(table, file):
    """The table has every cell of the file, as the standard library reads it, and no more rows."""
    with file.open(encoding="utf-8-sig", newline="") as lines:
        header, *rows = csv.reader(lines)
    assert len(table) == len(rows), file
    for index, column in enumerate(header):
        cells, found = [row[index] for row in rows], table[column].tolist()
        if pd.api.types.is_numeric_dtype(table[column]):
            numbers = [float(cell or "nan") for cell in cells]
            assert found == pytest.approx(numbers, rel=1e-9, nan_ok=True), (file, column)
        else:
            assert found == [cell.removeprefix("'") for cell in cells], (file, column)


def assert_holds_inputs(case, inputs):
    for file in inputs.glob("*.csv"):
        assert_holds(getattr(case, file.stem.replace("scenarios", "scenario_table")), file)


@cache
def opened(name):
    return panicum.load_result(FORMAT_1 / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_and_verifies(name, unchanged):
    result = opened(name)
    found = [result.upper_bound_usd, result.case.fingerprint(), result.scenarios.fingerprint()]
    unchanged(f"format1.{name}", found, tolerance=1e-10)
    check = panicum.verify(RESULTS[name], FORMAT_1 / name)
    assert check.passed, str(check)
    assert check.objective_usd == pytest.approx(result.upper_bound_usd)
    assert result.summary()


@pytest.mark.parametrize("name", [name for name in RESULTS if name != "result.xlsx"])
def test_a_result_holds_all_that_its_files_do(name):
    result = opened(name)
    folder = FORMAT_1 / name.removesuffix("/result.xlsx")
    summary = read_json(folder / "summary.json")
    for key in FIGURES:
        saved = summary[key]
        assert getattr(result, key) == (
            None if saved is None else pytest.approx(saved, abs=1e-6)
        ), key
    for key in ("settings", "statistics", "provenance"):
        assert getattr(result, key).items() >= summary[key].items()
    assert (result.status, result.method) == (summary["status"], summary["method"])
    assert result.case.name == summary["case"]
    assert result.design == (summary["design"] and panicum.Design.from_dict(summary["design"]))
    for file in folder.glob("*.csv"):
        assert_holds(getattr(result, file.stem), file)
    assert_holds_inputs(result.case, folder / "inputs")


def test_saved_inputs_are_read_as_written_when_given_as_a_case():
    case = panicum.load_case(AWKWARD / "inputs")
    assert_holds_inputs(case, AWKWARD / "inputs")
    assert case.counties["id"].tolist() == ["007", "7", "1e5", "NA", "Total"]
    assert case.depots["id"].tolist() == ["# palestine", "1,234", "Łódź"]
    assert case.cities["id"].tolist() == ["São Paulo", "Zürich", "All cities"]
    assert case.ethanol_demand_l == 100_000_000


@pytest.mark.parametrize("name", ["result-awkward", "result-no-design"])
def test_a_result_can_be_saved_again_with_its_report(name, tmp_path):
    result = opened(name)
    result.save(tmp_path)
    assert (tmp_path / "report.html").is_file()
    again = panicum.load_result(tmp_path)
    assert (again.design, again.case.fingerprint()) == (result.design, result.case.fingerprint())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "gap"), [("checkpoint", "lshaped", 1e-7), ("checkpoint-ph", "ph", 0.013)]
)
def test_a_checkpoint_resumes_with_its_bounds(name, method, gap, tmp_path):
    out = shutil.copytree(FORMAT_1 / name, tmp_path / "run")
    saved = read_json(out / "checkpoint.json")
    result = panicum.solve(FORMAT_1 / "case", method=method, gap=gap, out=out, resume=True)
    assert result.bounds["value_usd"].tolist()[: len(saved["bounds"])] == [
        row[3] for row in saved["bounds"]
    ]
    assert result.upper_bound_usd == pytest.approx(OPTIMUM_USD, rel=1e-7)
    assert saved["lower_bound_usd"] - 1 <= result.lower_bound_usd <= OPTIMUM_USD + 1


@pytest.mark.slow
def test_a_checkpoint_with_rules_resumes(tmp_path):
    out = shutil.copytree(FORMAT_1 / "checkpoint-with-rules", tmp_path / "run")
    design = opened("checkpoint-with-rules").design
    rule = f"{FORMAT_1 / 'rules.py'}:budget"
    result = panicum.solve(FORMAT_1 / "case", gap=1e-7, extend=rule, out=out, resume=True)
    assert (result.status, result.design) == ("gap_reached", design)
    assert result.upper_bound_usd == pytest.approx(OPTIMUM_ON_A_BUDGET_USD, rel=1e-7)


@pytest.mark.slow
def test_a_sweep_resumes_without_solving_its_points_again(run, read_table):
    shutil.copytree(FORMAT_1 / "sweep", "sweep")
    vary = "market.ethanol_price_usd_per_l=2,2.8"
    run("sweep", PLAIN, "--vary", vary, "--method", "ef", "--out", "sweep", "--resume")
    # The column of seconds would differ after a new solve.
    for name in ("sweep.csv", "cross_prices.csv"):
        before, after = read_table(FORMAT_1 / "sweep" / name), read_table(f"sweep/{name}")
        pd.testing.assert_frame_equal(after[list(before)], before, check_dtype=False, atol=1e-3)
