import json
import signal
import subprocess

import pandas as pd
import pytest

import panicum
from panicum.cli.progress import Log
from panicum.cylinders import ledger

pytestmark = pytest.mark.usefixtures("one_pool")

EXACT = ("--scenarios", "3", "--gap", "1e-7", "--ranks", "3")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_module_that_maximises_is_reported_in_its_own_sense(run, newsvendor, tmp_path):
    module = newsvendor()
    done, folder = run("solve", module, *EXACT), tmp_path / "out" / "news-solve"
    saved = summary(folder)
    assert (done.status, saved["status"]) == (0, "gap_reached")
    assert saved["first_stage"] == pytest.approx({"order": 20})
    assert [saved["lower_bound"], saved["upper_bound"]] == pytest.approx([65 / 3] * 2)
    assert "21.666667" in done.out and "lowered the bound" in done.err
    assert "$" not in done.out + done.err and "saving" not in done.out + done.err
    bounds = pd.read_csv(folder / "bounds.csv").groupby("side")["value"]
    assert bounds.max()["lower"] <= 65 / 3 + 1e-9 <= bounds.min()["upper"] + 2e-9
    assert list(pd.read_csv(folder / "by_scenario.csv")["value"]) == pytest.approx([5, 30, 30])

    (folder / "report.html").write_text("spoilt")
    assert run("report", folder).status == 0
    assert "An expected objective of 21.666667" in (folder / "report.html").read_text()
    assert panicum.load_result(folder).first_stage == saved["first_stage"]
    assert "supply chain" in run("verify", "example", folder).err


def test_settings_reach_the_module_and_its_names_stay_text(newsvendor, tmp_path):
    module = newsvendor('f"day{', 'f"=<b>day{', '"day"', '"=<b>day"')
    settings, folder = {"price": "4", "maximise": "false"}, tmp_path / "result"
    result = panicum.solve(module, settings=settings, scenarios=3, gap=0, ranks=3, out=folder)
    assert (result.upper_bound, result.first_stage["order"]) == pytest.approx((-60, 60))
    assert "<b>day" not in (folder / "report.html").read_text()
    assert "'=<b>day0" in (folder / "by_scenario.csv").read_text()
    assert panicum.load_result(folder).scenarios["scenario"][0] == "=<b>day0"


def test_smps_keeps_its_names_and_resumes_only_the_same_problem(run, smps, tmp_path):
    words = ("solve", smps, "--ranks", "3", "--out", "a")
    assert run(*words).status == run(*words, "--resume").status == 0
    saved = summary(tmp_path / "a")
    assert (saved["upper_bound"], saved["first_stage"]) == (-23.75, {"ORDER": 20})
    for file, old, new in ((smps, "-2.5", "-2.6"), (smps.with_suffix(".sto"), "60", "61")):
        file.write_text((text := file.read_text()).replace(old, new))
        assert "another problem" in run(*words, "--resume").err
        file.write_text(text)


def test_a_resume_keeps_the_bounds_unless_the_compiled_problem_differs(run, newsvendor, tmp_path):
    words, folder = ("solve", newsvendor(), *EXACT, "--out", "a"), tmp_path / "a"
    assert run(*words, "--method", "ph", "--max-iterations", "1").status == 0
    before = pd.read_csv(folder / "bounds.csv")
    assert "--resume" in run(*words).err

    newsvendor("import random", "import random  # an edit with no effect")
    assert run(*words, "--resume").status == 0
    after = pd.read_csv(folder / "bounds.csv")
    assert after.head(len(before)).equals(before)
    assert summary(folder)["upper_bound"] == pytest.approx(65 / 3)

    files = {file: file.read_bytes() for file in folder.iterdir()}
    newsvendor(demands=(15, 20, 60))  # The module's own text is as at first.
    refused = run(*words, "--resume")
    assert (refused.status, "another problem" in refused.err) == (2, True)
    assert run("solve", "example", "--out", "a", "--resume").status == 2
    assert {file: file.read_bytes() for file in folder.iterdir()} == files
    assert run(*words, "--overwrite", "--start", "a").status == 0
    assert summary(folder)["upper_bound"] == pytest.approx(2.5 * 55 / 3 - 20)


@pytest.mark.parametrize(
    ("changes", "flags", "expected"),
    [
        ((), ("--saving-gap", "1%"), "--saving-gap is only for a supply chain"),
        ((), ("--no-tighten",), "--no-tighten is only"),
        ((), ("--excel",), "--excel is only"),
        ((), ("--seed", "1"), "no option called seed"),
        ((), ("--set", "prize=3"), "Did you mean price?"),
        ((), ("--set", "price=dear"), "found 'dear'; expected a number"),
        (("import random", "import randon"), (), "'randon' (news.py, line 2)"),
        (("def kw_creator(cfg):", "def kw_creator(cfg)"), (), "news.py, line 34"),
        (("def kw_creator", "def keywords"), (), "news.py has no function kw_creator"),
        (("cfg[name]", "cfg[name] / 0"), (), "kw_creator raised ZeroDivisionError"),
        (("number % 3", "number + 2"), (), "day1: The creator scenario_creator raised IndexError"),
        (('f"day{(start or 0) + i}"', "i"), (), "returned [0, 1, 2]; expected a list"),
    ],
)
def test_faults_say_where_and_what(run, newsvendor, tmp_path, changes, flags, expected):
    refused = run("solve", newsvendor(*changes), *EXACT, *flags)
    assert (refused.status, expected in refused.err) == (2, True), refused.err
    assert not (tmp_path / "out").exists()


def test_what_a_model_cannot_do_is_refused(run, newsvendor, smps):
    assert "Give --scenarios N" in run("solve", newsvendor()).err
    assert "no options" in run("solve", smps, "--set", "a=1").err
    assert "needs a supply chain" in run("check", smps).err
    with pytest.raises(panicum.CaseError, match="needs a supply chain"):
        panicum.sweep(newsvendor(), {"price": [1, 2]})


def test_the_modules_rho_setter_serves_progressive_hedging_alone(run, newsvendor):
    setter = "def _rho_setter(m):\n    return [(id(m.order), -1)]\n\n\ndef kw_creator"
    module = newsvendor("def kw_creator", setter)
    assert "_rho_setter gave -1 for order" in run("solve", module, *EXACT, "--method", "ph").err
    assert run("solve", module, *EXACT).status == 0


def test_compiling_shows_its_progress(newsvendor, monkeypatch, capsys):
    monkeypatch.setattr(ledger, "_PULSE_SECONDS", 0)
    slow = newsvendor(
        "import random", "import random, time", "m = pyo", "time.sleep(0.15); m = pyo"
    )
    panicum.solve(slow, scenarios=3, ranks=3, progress=Log("").update)
    assert "compiled 2 of 3 scenarios" in capsys.readouterr().err


@pytest.mark.slow
def test_ctrl_c_keeps_the_work_and_mpiexec_carries_on(
    command_line, cli, endless, newsvendor, tmp_path
):
    words = ("solve", newsvendor(), "--scenarios", "3", "--gap", "0", "--out", "a")
    first = command_line(*words, "--method", "ph", "--spokes", "xhat", "--time-limit", "100")
    with subprocess.Popen(first, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "found a better design" in line)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    cut_short = summary(tmp_path / "a")
    assert (process.returncode, cut_short["status"]) == (130, "interrupted")
    assert cut_short["first_stage"] and cut_short["lower_bound"] <= 65 / 3 + 1e-9

    endless.write_text("")
    resumed = cli(*words, "--resume", ranks=3)
    assert (resumed.returncode, resumed.stdout.count("Saved in")) == (0, 1), resumed.stderr
    assert summary(tmp_path / "a")["upper_bound"] == pytest.approx(65 / 3)
