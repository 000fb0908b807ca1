"""The commands that are no study, and the flags of all."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import panicum

CASE = "--set --creator --scenarios --seed"
WRITING = "--out --overwrite"
SOLVING = f"{CASE} {WRITING} --gap --time-limit --solver --no-tighten --ranks --extend"
FLAGS = {
    "init": f"{CASE} --from --excel",
    "download": "--source --year",
    "check": CASE,
    "creators": "",
    "scenarios": f"{CASE} {WRITING}",
    "solve": f"{SOLVING} --method --resume --excel",
    "verify": CASE,
    "report": WRITING,
    "compare": SOLVING,
    "evaluate": f"{CASE} {WRITING} --ranks --extend",
    "value": f"{SOLVING} --method",
    "confidence": f"{SOLVING} --method --batches --level",
    "sweep": f"{SOLVING} --method --vary --resume",
    "reproduce": f"{SOLVING} --method",
}
DRAWS = ["--creator", "paper", "--scenarios", 2, "--seed", 4]
PRICE = ["--set", "market.coal_price_usd_per_t=50"]
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", FLAGS)
def test_help_lists_every_flag(run, name):
    assert name in run("--help").out
    listed = set(re.findall(r"--[\w-]+", run(name, "-h").out))
    assert listed >= {"--help", *FLAGS[name].split()}


@pytest.mark.parametrize(
    "start",
    [
        [Path(sys.executable).with_name("panicum"), "--version"],
        [sys.executable, "-m", "panicum", "-V"],
        [sys.executable, ROOT / "run.py", "--version"],
    ],
)
def test_each_way_to_start(start, tmp_path):
    done = subprocess.run(start, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, f"panicum {panicum.__version__}\n")


@pytest.mark.parametrize(
    "words", [[], ["solve"], ["solve", "absent"], ["check", "example", "--set", "no.key=1"]]
)
def test_bad_input_has_status_2(run, words):
    done = run(*words, status=2)
    assert done.err and not done.out


def test_init_copies_the_example(run):
    run("init", "mine")
    assert Path("mine/case.toml").is_file()
    assert panicum.load_case("mine").fingerprint() == panicum.load_case("example").fingerprint()


def test_init_with_changes_then_check(run, folder):
    run("init", "mine", "--from", folder, "--excel", *PRICE, *DRAWS)
    case = panicum.load_case("mine/case.xlsx")
    assert (case.name, case.market.coal_price_usd_per_t) == ("Released", 50)
    assert (case.scenarios.creator, case.scenarios.count, case.scenarios.seed) == ("paper", 2, 4)
    assert "Released" in run("check", "mine", *PRICE, *DRAWS).out


@pytest.mark.parametrize(("flags", "year"), [([], 2022), (["--year", 2040], 2040)])
def test_download_looks_for_the_years_file_among_local_copies(run, flags, year):
    Path("copies").mkdir()
    done = run("download", "texas", "real", "--source", "copies", *flags, status=2)
    assert re.search(rf"copies/billion_ton/\w+_{year}\.csv", done.err)


def test_creators(run):
    words = set(re.findall(r"\w+", run("creators").out))
    assert words >= {"paper", "table", "historical", "correlated", "supply_cv", "rain_elasticity"}


def test_folders_are_numbered_and_replaced_only_when_asked(run, read_table):
    run("scenarios", "example")
    run("scenarios", "example")
    run("scenarios", "example", "--scenarios", 1, "--overwrite")
    run("scenarios", "example", "--out", "out/example-scenarios", status=2)
    rows = {p.name: len(read_table(p / "scenarios.csv")) for p in Path("out").iterdir()}
    assert rows == {"example-scenarios": 48, "example-scenarios-2": 8}


@pytest.mark.slow
def test_solve_resume_verify_report_and_evaluate(run, folder, plugin, unchanged):
    def summary(place):
        return json.loads(Path(place, "summary.json").read_text())

    rules = ["--extend", plugin("toll"), "--extend", plugin("budget")]
    inputs = [*PRICE, "--set", "risk.cvar_weight=0.5", *DRAWS]
    solver = ["--method", "ef", "--gap", 0, "--time-limit", 500, "--solver", "highs", "--ranks", 1]
    solve = ["solve", folder, *inputs, *rules, *solver, "--no-tighten", "--excel"]
    out = Path("out/case-solve")

    answer = run(*solve, "--overwrite").out
    unchanged("commands.solve", summary(out))
    cost_usd = summary(out)["upper_bound_usd"]
    assert f"{cost_usd:,.0f}" in answer
    run(*solve, "--out", out, status=2)
    run(*solve, "--resume")
    unchanged("commands.solve", summary(out))

    run("verify", folder, out / "result.xlsx", *inputs)
    run("verify", "example", out, status=1)
    run("verify", folder, "absent", status=2)

    (out / "report.html").unlink()
    run("report", out)
    run("report", out / "result.xlsx", "--out", "page", "--overwrite")
    assert (out / "report.html").is_file() and Path("page/report.html").is_file()

    run("evaluate", folder, out, *inputs, *rules, "--ranks", 1, "--out", "priced", "--overwrite")
    assert summary("priced")["status"] == "evaluated"
    assert summary("priced")["upper_bound_usd"] == pytest.approx(cost_usd)
