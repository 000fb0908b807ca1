import json
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders.messages import Bound
from panicum.cylinders.options import Options
from panicum.cylinders.ranks import resources
from panicum.models.network import columns_of
from panicum.results.case_ledger import CaseLedger
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

pytestmark = pytest.mark.usefixtures("one_pool")

PLAIN_USD = 456_025_501


@pytest.mark.slow
def test_every_one_of_seven_ranks_works(cli, cases, tmp_path):
    run = cli("solve", cases / "small-demand", "--gap", 1e-7, "--out", "r", ranks=7)
    assert run.returncode == 0 and "idle" not in run.stderr
    summary = json.loads((tmp_path / "r" / "summary.json").read_text())
    assert summary["upper_bound_usd"] == pytest.approx(314_797_948, rel=1e-6)
    work = summary["statistics"]["work"]
    assert len(work) == 7
    assert {rank["cylinder"] for rank in work} == {"lshaped", "lagrangian", "xhat"}
    assert all(rank["lp_solves"] > 0 for rank in work)
    assert [path.name for path in tmp_path.iterdir()] == ["r"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "spokes"), [("lshaped", None), ("ph", None), ("ph", "lagrangian")]
)
def test_there_may_be_more_ranks_than_scenarios(cases, method, spokes):
    result = panicum.solve(cases / "four-counties", method=method, spokes=spokes, gap=1e-7, ranks=6)
    assert (result.status, len(result.statistics["work"])) == ("gap_reached", 6)
    assert result.upper_bound_usd == pytest.approx(PLAIN_USD, abs=1)


@pytest.mark.slow
def test_two_ranks_are_told_how_many_are_needed(cli):
    run = cli("solve", "example", ranks=2)
    assert run.returncode == 2
    assert run.stderr.count("at least 3 ranks") == 1


@pytest.mark.slow
def test_one_rank_starts_the_others(cli, cases):
    assert cli("solve", cases / "four-counties", ranks=1).returncode == 0


@pytest.mark.slow
def test_a_script_under_mpiexec_gets_the_result_on_every_rank(cases, tmp_path):
    script = (
        f"import os, panicum; r = panicum.solve({str(cases / 'four-counties')!r}); r.save('r'); "
        "os.write(1, b'%d ' % round(r.upper_bound_usd))"
    )
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "3", sys.executable, "-c", script]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.stdout.split() == [str(PLAIN_USD)] * 3
    assert panicum.verify(cases / "four-counties", tmp_path / "r").passed


@pytest.mark.slow
def test_a_run_with_no_time_still_gives_a_design(cases):
    result = panicum.solve(cases / "extended-status", time_limit=0.01, ranks=3)
    assert result.status == "time_limit"
    assert ("site1", "pyrolysis") in result.design.biorefineries
    assert panicum.verify(result.case, result).passed


@pytest.mark.parametrize("method", ["lshaped", "ph", "ef"])
@pytest.mark.slow
def test_a_problem_with_no_feasible_design_says_so(cases, method):
    def too_much(model, case, scenario):
        model.too_much = pyo.Constraint(expr=sum(model.converted_t.values()) >= 1e8)

    with pytest.raises(panicum.SolveError, match="no feasible design"):
        panicum.solve(cases / "four-counties", method=method, extend=too_much, ranks=3)


@pytest.mark.slow
def test_a_rule_that_raises_in_one_scenario_gives_one_message(cli, cases, tmp_path):
    (tmp_path / "rules.py").write_text(
        "def add(model, case, scenario):\n"
        "    assert scenario.moisture['switchgrass'][0] < 0.2, 'too wet'\n"
    )
    run = cli("solve", cases / "four-counties", "--extend", "rules.py:add", ranks=3)
    assert run.returncode == 2
    assert run.stderr.count("too wet") == 1
    assert "Traceback" not in run.stderr


def test_bounds_that_cross_are_an_error_and_never_reach_the_checkpoint(tmp_path):
    case, ledger = panicum.load_case("example"), CaseLedger()
    ledger.begin(Instance(case, draw_scenarios(case)), [], tmp_path)
    ledger.record_evaluation(panicum.Design(), 100.0)
    ledger.record(Bound("lagrangian", "lower", 101.0))
    with pytest.raises(panicum.SolveError, match="rules out the value of a design"):
        ledger.check()
    assert json.loads((tmp_path / "checkpoint.json").read_text())["lower_bound_usd"] is None


def test_default_ranks_follow_cores_scenarios_and_memory(monkeypatch):
    def ranks(case, cores, memory_gb, spokes=None):
        monkeypatch.setattr(resources, "available_cores", lambda: cores)
        monkeypatch.setattr(resources, "available_memory_bytes", lambda: memory_gb * 1e9)
        return resources.default_ranks(
            resources.Workload(columns_of(case, False), 20, False), Options.of(spokes=spokes)
        )

    texas = panicum.load_case("texas")
    assert [ranks(texas, cores, 500) for cores in (1, 2, 8, 16, 128)] == [3, 3, 8, 16, 72]
    assert 3 < ranks(texas, 64, 4) < 15
    assert ranks(panicum.load_case("example"), 64, 500) == 3
    assert ranks(texas, 2, 500, "none") == 2
    assert ranks(texas, 8, 500, "lagrangian,xhat,stock-subgradient") == 8


def test_a_run_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "available_memory_bytes", lambda: 2e9)
    with pytest.raises(panicum.CaseError, match=r"2\.0 GB is available"):
        panicum.solve("texas", method="ef", scenarios=200)
