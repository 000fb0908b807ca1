"""Rounds: who gets how much work and how many ranks, and that a run can be repeated exactly."""

import json
import math
import os
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import panicum
from panicum.cylinders.messages import Bound
from panicum.cylinders.schedule import Budgets
from panicum.cylinders.strategy import Strategy

PRIORITIES = {"lshaped": 0.1, "lagrangian": 1.0, "xhat": 1.0}
ALL = set(PRIORITIES)


def test_a_trailing_cylinder_gets_a_whole_round_for_as_long_as_it_gains():
    budgets = Budgets(PRIORITIES, round_work=0.2)
    at_first = pytest.approx({"lshaped": 0.02, "lagrangian": 0.2, "xhat": 0.2})
    budgets.credit(Bound("xhat", "upper", 100))
    budgets.credit(Bound("lagrangian", "lower", 0))
    budgets.credit(Bound("lshaped", "lower", -5))
    assert budgets.next(ALL, 0) == at_first
    budgets.credit(Bound("lshaped", "lower", 50))
    later = [budgets.next(ALL, 0) for _ in range(100)]
    assert later[0]["lshaped"] == pytest.approx(0.2)
    assert later[-1] == at_first


def test_a_finished_cylinder_leaves_its_round_to_the_next():
    budgets = Budgets(PRIORITIES, round_work=0.2)
    assert budgets.next({"lshaped", "xhat"}, 0) == pytest.approx({"lshaped": 0.2, "xhat": 0.2})
    assert budgets.next(set(), 0) == {}


def test_rounds_grow_with_the_run_up_to_a_limit():
    lengths = [Budgets(PRIORITIES, 0.2).next(ALL, work)["xhat"] for work in (0, 20, 1e4, math.inf)]
    assert lengths[0] < lengths[1] < lengths[2] == lengths[3]


def split(ranks, scenarios, **priorities):
    chosen = SimpleNamespace(priorities=priorities)
    return list(Strategy.ranks_of_each(chosen, ranks, scenarios).values())


def test_ranks_are_split_by_priority_and_a_hub_gets_no_more_than_its_scenarios():
    assert split(3, 20, **PRIORITIES) == [1, 1, 1]
    assert split(13, 20, **PRIORITIES) == [1, 6, 6]
    assert split(12, 20, ph=1, lagrangian=1, xhat=1) == [4, 4, 4]
    assert split(12, 2, ph=1, lagrangian=1, xhat=1) == [2, 5, 5]


def test_one_more_rank_takes_none_from_any_cylinder():
    for ranks in range(3, 70):
        before, after = (split(each, 4, **PRIORITIES) for each in (ranks, ranks + 1))
        assert sum(before) == ranks
        assert sorted(b - a for a, b in zip(before, after, strict=True)) == [0, 0, 1]


SOLVES = """
import sys
from functools import partial
import panicum
from panicum.cylinders.ranks.pool import collective
from panicum.cylinders.strategy import Strategy, Thresholds

@collective
def solve_all(cases, out, ranks):
    not_small = dict.fromkeys(["small_integers", "whole_columns_in_all", "one_mip_decisions"], 0)
    lagging = Thresholds(**not_small, round_work=0.02)
    for case, gap, limits in [("four-counties", 1e-6, None), ("chain-seasons", 1e-3, lagging)]:
        Strategy.of = partial(Strategy.of, limits=limits)
        for method in ("lshaped", "ph"):
            options = {"method": method, "gap": gap, "ranks": int(ranks)}
            panicum.solve(f"{cases}/{case}", **options, out=f"{out}/{case}-{method}")

solve_all(*sys.argv[1:])
"""


def record(folder):
    """All of a result that owes nothing to the clock."""
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["statistics"]["repeatable"]) == ("gap_reached", True)
    header, *rows = (folder / "bounds.csv").read_text().splitlines()
    assert header.startswith("seconds,")
    found = {key: summary[key] for key in ("design", "lower_bound_usd", "upper_bound_usd")}
    found |= {key: summary["statistics"][key] for key in ("strategy", "rounds")}
    return found | {"bounds": [row.partition(",")[2] for row in rows]}


@contextmanager
def busy_core():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.mark.slow
def test_a_run_repeats_to_the_last_digit_beside_a_busy_core(cases, tmp_path):
    def records(hash_seed):
        command = [sys.executable, "-c", SOLVES, cases, tmp_path / hash_seed, "4"]
        variables = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.run(command, cwd=tmp_path, env=variables, timeout=600, check=True)
        return {folder.name: record(folder) for folder in (tmp_path / hash_seed).iterdir()}

    calm = records("1")
    with busy_core():
        assert records("2") == calm
    lags = [(each["strategy"]["lag"], each["rounds"]) for each in calm.values()]
    assert [0 < lag < rounds for lag, rounds in sorted(lags)] == [False, False, True, True]


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_naming_the_default_method_changes_nothing(cases, run, tmp_path):
    solve = "solve", cases / "small-rules", "--ranks", 3
    run(*solve, "--out", "default")
    run(*solve, "--method", "lshaped", "--out", "named")
    assert record(tmp_path / "named") == record(tmp_path / "default")


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
@pytest.mark.parametrize("options", [{"spokes": "stock-lagrangian,xhat"}, {"time_limit": 0.01}])
def test_a_stock_cylinder_or_the_time_limit_makes_a_run_unrepeatable(cases, options):
    result = panicum.solve(cases / "four-counties", ranks=3, **options)
    assert result.statistics["repeatable"] is False


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_the_critical_path_is_at_most_the_work_of_all_ranks(cases):
    statistics = panicum.solve(cases / "four-counties", ranks=3).statistics
    all_seconds = sum(rank["cpu_seconds"] for rank in statistics["work"])
    assert 0 < statistics["critical_path_seconds"] <= all_seconds + 0.02
    assert statistics["serial_seconds"] > 0 and statistics["rounds"] > 0
