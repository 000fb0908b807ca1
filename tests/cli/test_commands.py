import json
import shutil

import pandas as pd
import pytest

import panicum

pytestmark = pytest.mark.usefixtures("one_pool")

QUICK = ("--method", "ef", "--ranks", "1", "--time-limit", "60")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_solve_verify_report(run, cases, tmp_path):
    case, folder = cases / "four-counties", tmp_path / "out" / "four-counties-solve"
    solved = run("solve", case, *QUICK, "--gap", "1e-7", "--excel")
    assert solved.status == 0
    assert "$456,025,50" in solved.out
    assert "out/four-counties-solve" in solved.out
    assert "found a better design" in solved.err
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert run("verify", case, folder).status == 0
    assert run("verify", case, folder / "result.xlsx").status == 0

    (folder / "report.html").write_text("spoilt")
    assert run("report", folder).status == 0
    assert "456,025,50" in (folder / "report.html").read_text()
    assert run("report", folder, "--out", "elsewhere").status == 0
    assert (tmp_path / "elsewhere" / "report.html").exists()

    altered = summary(folder) | {"upper_bound_usd": 4e8}
    (folder / "summary.json").write_text(json.dumps(altered))
    assert run("verify", case, folder).status == 1


@pytest.mark.slow
def test_flags_reach_the_solve(run, cases, tmp_path):
    (tmp_path / "rules.py").write_text(
        "def fee(model, case, scenario):\n    model.cost_usd.expr += 7\n"
        "def tax(model, case, scenario):\n    model.cost_usd.expr += 30\n"
    )
    free = ("--set", "products.ethanol.price_usd=0", "--set", "products.biochar.price_usd=0")
    rules = ("--extend", "rules.py:fee", "--extend", "rules.py:tax")
    draws = ("--creator", "paper", "--scenarios", "2", "--seed", "5")
    words = (cases / "four-counties", *free, *rules, *draws)
    assert (
        run("solve", *words, *QUICK, "--no-tighten", "--time-limit", "50", "--out", "a").status == 0
    )
    saved = summary(tmp_path / "a")
    assert saved["upper_bound_usd"] == pytest.approx(37)
    assert (saved["settings"]["tighten"], saved["settings"]["time_limit"]) == (False, 50)
    assert (saved["scenarios"]["count"], saved["scenarios"]["seed"]) == (2, 5)
    assert run("evaluate", *words, "a", "--ranks", "1", "--out", "b").status == 0
    assert summary(tmp_path / "b")["upper_bound_usd"] == pytest.approx(37)


def test_each_run_gets_a_new_folder_and_none_is_replaced_unasked(run, tmp_path):
    for _ in range(2):
        assert run("scenarios", "example", "--scenarios", "2").status == 0
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == ["example-scenarios", "example-scenarios-2"]

    again = ("scenarios", "example", "--scenarios", "3", "--out", "out/example-scenarios")
    refused = run(*again)
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert run(*again, "--overwrite").status == 0
    assert pd.read_csv(tmp_path / again[-1] / "scenarios.csv")["id"].nunique() == 3


@pytest.mark.slow
def test_resume_without_out_takes_the_latest(run, cases, tmp_path):
    words = ("solve", cases / "four-counties", *QUICK)
    nothing = run(*words, "--resume")
    assert (nothing.status, "nothing to resume" in nothing.err) == (2, True)
    (tmp_path / "out" / "four-counties-solve-9").mkdir(parents=True)
    assert "four-counties-solve-10" in run(*words).out
    assert "four-counties-solve-10" in run(*words, "--resume").out


@pytest.mark.slow
@pytest.mark.parametrize("form", [(), ("--excel",)])
def test_init_writes_the_settings_given(run, form, tmp_path):
    words = ("init", "mine", "--set", "products.biochar.price_usd=50", "--seed", "4", *form)
    assert run(*words).status == 0
    case = panicum.load_case(tmp_path / "mine")
    assert (case.products["price_usd"]["biochar"], case.scenarios.seed) == (50, 4)
    assert run("check", "mine").status == 0
    assert run(*words).status == 2


def test_check_finds_a_fault_in_a_creators_key(run):
    checked = run("check", "example", "--set", "scenarios.price_cw=0.1")
    assert (checked.status, checked.out) == (2, "")
    assert "price_cv" in checked.err


def test_check_tells_of_the_creator_that_it_was_given(run):
    assert "creator paper" not in run("check", "example", "--creator", "correlated").out


def test_creators_lists_keys(run):
    listed = run("creators").out
    assert all(word in listed for word in ("paper", "historical", "rain_elasticity = 1.0"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "usage"),
        ("solve example --gap 150%", "below 1"),
        ("solve example --gap 2.5", "write 0.025"),
        ("solve example --gap nan", "a fraction"),
        ("solve example --time-limit -3", "above 0"),
        ("solve example --ranks 0", "at least 1"),
        ("solve example --timelimit 3", "Did you mean --time-limit?"),
        ("solve example --resume --overwrite", "not allowed"),
        ("solve example --set risk.cvar_weight", "section.key=value"),
        ("solve example --set products.biochar.price_usd=lots", "lots"),
        ("solve example --solver nonesuch", "nonesuch"),
        ("solve example --extend nowhere.py:add", "nowhere.py"),
        ("solve nowhere", "nowhere"),
        ("compare example --method ph", "does not take"),
        ("evaluate example nowhere.json", "nowhere.json"),
        ("confidence example x --level 95", "write 0.95"),
        ("sweep example --vary risk.cvar_weight=0,,1", "section.key=a,b,c"),
        ("sweep example --vary risk.cvar_weight=0 --vary risk.cvar_weight=1", "twice"),
        ("sweep example --vary scenarios.seed=1,2 --seed 3", "override"),
        ("init mine --creator wet.py:draw", "runs no code"),
        ("report nowhere", "nowhere"),
        ("download texas mine --source nowhere", "nowhere"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(run, words, message, tmp_path):
    refused = run(*words.split())
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err
    assert not list(tmp_path.iterdir())


def test_an_unwritable_folder_is_found_before_the_solve(run, tmp_path):
    (tmp_path / "file").write_text("mine")
    refused = run("solve", "example", "--out", "file/result")
    assert refused.status == 2
    assert "lower" not in refused.err


@pytest.mark.slow
def test_no_feasible_design_exits_1(run, cases, tmp_path):
    (tmp_path / "rules.py").write_text(
        "import pyomo.environ as pyo\n"
        "def add(model, case, scenario):\n"
        "    model.many = pyo.Constraint(expr=sum(model.open_depot.values()) >= 99)\n"
    )
    failed = run("solve", cases / "four-counties", *QUICK, "--extend", "rules.py:add")
    assert (failed.status, "feasible" in failed.err) == (1, True)


def test_a_name_is_never_an_escape_sequence(run, cases, tmp_path):
    case = shutil.copytree(cases / "four-counties", tmp_path / "case")
    (case / "case.toml").write_text('format = 2\nname = "[red]\\u001b[2Jx"\n')
    checked = run("check", case)
    assert "\x1b" not in checked.out + checked.err
    assert "[red]" in checked.out + checked.err
