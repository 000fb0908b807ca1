"""A resumed run keeps its bounds only if its problem is provably the same."""

import json
import shutil
from functools import partial
from pathlib import Path

import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders import solve as solver
from panicum.results.files import checkpoint

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
FORMAT_1 = Path(__file__).parents[1] / "format1"
OPTIMUM_USD, NOTHING_BUILT_USD = 621_868_122, 685_488_000


def budget(model, case, scenario, limit):
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= limit)


def same_as_a_budget_of_130_million(model, case, scenario):
    model.cap = pyo.Constraint(expr=model.first_stage_cost_usd <= 130e6)


@pytest.fixture
def solve(cases, tmp_path):
    return partial(panicum.solve, cases / "small-rules", method="ef", gap=1e-7, out=tmp_path)


def test_bounds_go_with_what_a_rule_does_and_not_with_its_text(solve, tmp_path):
    tight = solve(extend=partial(budget, limit=130e6))
    assert tight.lower_bound_usd == pytest.approx(NOTHING_BUILT_USD)

    same = solve(extend=same_as_a_budget_of_130_million, resume=True, tighten=False)
    assert same.bounds.iloc[: len(tight.bounds)].equals(tight.bounds) and not same.notes

    before = (tmp_path / "checkpoint.json").read_text()
    for other in ((), lambda model, *_: model.open_depot.setlb(1)):
        with pytest.raises(panicum.CaseError, match="differs in the rules"):
            solve(extend=other, resume=True)
    assert (tmp_path / "checkpoint.json").read_text() == before

    loose = solve(extend=partial(budget, limit=900e6), resume=True)
    assert loose.upper_bound_usd == pytest.approx(OPTIMUM_USD)
    assert loose.bounds.query("side == 'lower'")["value_usd"].max() <= OPTIMUM_USD + 1
    assert "bounds are dropped" in loose.summary()


@pytest.mark.parametrize("seconds", [0, 600])
def test_a_run_that_stops_early_neither_uses_nor_loses_unconfirmed_bounds(
    solve, tmp_path, monkeypatch, seconds
):
    rule = partial(budget, limit=900e6)
    solve(extend=rule)
    monkeypatch.setattr(solver, "OVERRUN_SECONDS", seconds)
    result = solve(extend=rule, resume=True, time_limit=1e-6)
    assert result.lower_bound_usd == (pytest.approx(OPTIMUM_USD) if seconds else None)
    saved = json.loads((tmp_path / "checkpoint.json").read_text())
    assert saved["lower_bound_usd"] == pytest.approx(OPTIMUM_USD)


def test_a_sweep_solves_again_the_points_whose_rule_does_something_else(cases, tmp_path):
    vary = {"risk.cvar_level": [0.9]}
    sweep = partial(panicum.sweep, cases / "small-rules", vary, method="ef", gap=1e-7, out=tmp_path)
    [tight] = sweep(extend=partial(budget, limit=130e6)).results
    [same] = sweep(extend=same_as_a_budget_of_130_million, resume=True).results
    assert same.seconds == tight.seconds
    [loose] = sweep(extend=partial(budget, limit=900e6), resume=True).results
    assert loose.upper_bound_usd == pytest.approx(OPTIMUM_USD)


def test_a_released_checkpoint_with_rules_gives_its_design_and_no_bound(tmp_path):
    out = shutil.copytree(FORMAT_1 / "checkpoint-with-rules", tmp_path / "run")
    saved, heard = json.loads((out / "checkpoint.json").read_text()), []
    rule = f"{FORMAT_1 / 'rules.py'}:budget"
    result = panicum.solve(
        FORMAT_1 / "case", extend=rule, out=out, resume=True, progress=heard.append
    )
    assert any("bounds are dropped" in (news.notice or "") for news in heard)
    assert not set(result.bounds["seconds"]) >= {row[0] for row in saved["bounds"]}
    first_usd = result.bounds.query("cylinder == 'xhat'")["value_usd"].iloc[0]
    assert first_usd == pytest.approx(saved["upper_bound_usd"])


def test_a_released_checkpoint_loses_a_bound_that_its_unit_of_money_made_false(cases, tmp_path):
    out = shutil.copytree(FORMAT_1 / "checkpoint-false-bound", tmp_path / "run")
    assert checkpoint.read_checkpoint(out).best("lower") > 2e9
    result = panicum.solve(cases / "forbidden-rails", method="ef", gap=1e-7, out=out, resume=True)
    assert result.upper_bound_usd == pytest.approx(1_901_664_418)
    assert "bounds are dropped" in result.summary()
