"""A study that ends early keeps what it has finished, and says that it is partial."""

import json
import signal

import pandas as pd
import pytest

import panicum
from panicum.studies.bench import Step
from panicum.studies.value import Valuation

pytestmark = pytest.mark.slow


def signal_at(title, number=signal.SIGINT):
    def listen(event):
        if isinstance(event, Step) and title in event.title:
            signal.raise_signal(number)

    return listen


@pytest.fixture
def options(exact, harvests, tmp_path):
    return {**exact, "creator": harvests(60, 300, 300), "scenarios": 3, "out": tmp_path / "run"}


def interrupted(study, *arguments, at, number=signal.SIGINT, **options):
    with pytest.raises(KeyboardInterrupt):
        study(*arguments, progress=signal_at(at, number), **options)
    folder = options["out"]
    assert json.loads((folder / "partial.json").read_text())["stopped_in"]
    assert "This study is partial" in (folder / "report.html").read_text()
    return folder


def test_value_keeps_its_first_solve_and_a_whole_run_replaces_that(mill, options):
    at = "all scenarios"
    folder = interrupted(panicum.value, mill(), at=at, number=signal.SIGTERM, **options)
    assert panicum.load_result(folder / "solves" / "1").saving_usd == pytest.approx(7000)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    panicum.value(mill(), overwrite=True, **options)
    assert not (folder / "partial.json").exists() and not (folder / "solves").exists()


def test_value_keeps_the_scenarios_solved_in_its_last_step(mill, options):
    folder = interrupted(panicum.value, mill(), at="2 of 3", **options)
    own_optima = pd.read_csv(folder / "by_scenario.csv")["own_optimum_low_usd"]
    assert own_optima.dropna().to_dict() == pytest.approx({1: -15_000, 2: -15_000})
    saved = json.loads((folder / "value.json").read_text())
    assert saved["interrupted"] and saved["evpi_usd"]["high"] is None
    assert saved["vss_usd"] == pytest.approx({"low": 0, "high": 0}, abs=0.01)
    assert panicum.load_result(folder / "stochastic").saving_usd == pytest.approx(7000)


@pytest.mark.parametrize(("at", "solved"), [("Solving 3 batches", 0), ("1 of 3", 1)])
def test_confidence_keeps_the_evaluation_and_its_batches(mill, works, options, at, solved):
    folder = interrupted(panicum.confidence, mill(), works("large"), at=at, batches=3, **options)
    assert pd.read_csv(folder / "batches.csv")["lower_bound_usd"].count() == solved
    assert pd.read_csv(folder / "by_scenario.csv")["cost_usd"].mean() == pytest.approx(-7000)
    saved = json.loads((folder / "confidence.json").read_text())
    assert saved["interrupted"] and saved["gap_usd"]["high"] is None


def test_compare_keeps_its_first_run(mill, options):
    del options["method"]
    folder = interrupted(panicum.compare, mill(), at="L-shaped", **options | {"ranks": 3})
    assert panicum.load_result(folder / "ph").saving_usd == pytest.approx(7000)


def test_reproduce_keeps_each_solve(chain, options):
    options |= {"creator": None, "scenarios": 1}
    folder = interrupted(panicum.reproduce, chain, at="coal price +300%", **options)
    assert [panicum.load_result(each).status for each in folder.glob("solves/*")] == [
        "gap_reached"
    ] * 2


@pytest.mark.parametrize("kind", [RuntimeError, panicum.CaseError])
def test_any_error_keeps_the_finished_solves(kind, mill, options, monkeypatch):
    def fail(*_):
        raise kind("after the solves")

    monkeypatch.setattr("panicum.studies.value.adopt", fail)
    with pytest.raises(kind, match="after the solves"):
        panicum.value(mill(), **options)
    assert (options["out"] / "partial.json").exists()
    assert len(list(options["out"].glob("solves/*/summary.json"))) == 2


def test_a_study_that_has_finished_nothing_leaves_nothing(mill, options):
    with pytest.raises(KeyboardInterrupt):
        panicum.value(mill(), progress=signal_at("mean"), **options)
    assert not options["out"].exists()


def test_a_signal_while_a_study_is_saved_costs_nothing(mill, options, monkeypatch):
    def write_after_a_signal(*_):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Valuation, "_write", write_after_a_signal)
    with pytest.raises(KeyboardInterrupt):
        panicum.value(mill(), **options)
    assert not json.loads((options["out"] / "value.json").read_text())["interrupted"]
    assert not (options["out"] / "partial.json").exists()
