"""Runs that stop before their best design has its flows, and the inputs that a result keeps."""

import shutil
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders import solve
from panicum.cylinders.messages import Outcome
from panicum.cylinders.solvers import highs
from panicum.results import conclusion
from panicum.scenario_creators.draws import draw_scenarios

pytestmark = pytest.mark.usefixtures("one_pool")

NOTHING_BUILT_USD = 514_116_000


@pytest.fixture
def out_of_time(monkeypatch):
    """The time limit falls before the ranks have done anything, whatever the machine's speed."""
    monkeypatch.setattr("panicum.solving.start_ranks", lambda _: None)
    monkeypatch.setattr(solve, "run_on_ranks", lambda *_: [Outcome("time_limit")])
    monkeypatch.setattr(conclusion, "FALLBACK_SECONDS", 600)


@pytest.fixture
def failing(monkeypatch):
    def arrange(times):
        loaded, left = highs.loaded, [times]

        def unreliable(*arguments):
            solver, left[0] = loaded(*arguments), left[0] - 1
            if left[0] >= 0:
                solver.run = lambda: "error"
            return solver

        monkeypatch.setattr(highs, "loaded", unreliable)

    return arrange


@pytest.fixture(scope="module")
def finished(cases, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    return panicum.solve(cases / "four-counties", method="ef", gap=0, ranks=1, out=out), out


def test_a_last_evaluation_that_fails_is_tried_by_other_means(out_of_time, failing, cases):
    failing(5)
    result = panicum.solve(cases / "four-counties", time_limit=np.float64(30), gap=np.float32(0.5))
    assert result.bounds[["cylinder", "side"]].to_numpy().tolist() == [["fallback", "upper"]]
    assert result.upper_bound_usd == pytest.approx(NOTHING_BUILT_USD)
    assert panicum.verify(result.case, result)


@pytest.mark.slow
@pytest.mark.parametrize("obstacle", ["solver", "time"])
def test_without_flows_a_result_keeps_its_design_and_bounds(
    finished, out_of_time, failing, monkeypatch, obstacle, tmp_path
):
    whole, out = finished[0], shutil.copytree(finished[1], tmp_path / "run")
    failing(np.inf) if obstacle == "solver" else monkeypatch.setattr(
        conclusion, "FALLBACK_SECONDS", 0
    )
    returned = panicum.solve(whole.case, gap=0, out=out, resume=True)
    for result in (returned, panicum.load_result(out)):
        assert result.design == whole.design
        assert result.upper_bound_usd == pytest.approx(whole.upper_bound_usd)
        assert result.lower_bound_usd == pytest.approx(whole.lower_bound_usd)
        assert result.shipments.empty
        assert "flows could not be worked out" in " ".join(result.notes)
    assert "the result holds none" in str(panicum.verify(whole.case, out))


def must_process(model, case, scenario):
    model.must_process = pyo.Constraint(expr=sum(model.converted_t.values()) >= 1e5)


def test_an_infeasible_fallback_leaves_no_design(out_of_time, cases):
    result = panicum.solve(cases / "four-counties", extend=must_process)
    assert (result.design, result.status) == (None, "time_limit")


def test_building_ends_with_the_time_limit(monkeypatch, cases):
    monkeypatch.setattr(solve, "OVERRUN_SECONDS", 0)
    built = []
    result = panicum.solve(
        cases / "four-counties", extend=lambda model, *_: built.append(model), time_limit=1e-6
    )
    assert (result.design, result.status, built) == (None, "time_limit", [])


@pytest.mark.slow
def test_the_command_fails_with_advice_when_there_is_no_design(out_of_time, run, cases):
    done = run("solve", cases / "four-counties", "--extend", f"{__file__}:must_process")
    assert done.status == 1
    assert "no design was found" in done.err and "--time-limit" in done.err


@pytest.mark.parametrize(
    "call",
    [
        panicum.solve,
        panicum.compare,
        panicum.value,
        lambda case: panicum.confidence(case, panicum.Design()),
        lambda case: panicum.evaluate(case, panicum.Design()),
        lambda case: panicum.sweep(case, {"products.biochar.price_usd": [1, 2]}),
    ],
)
def test_a_case_that_was_edited_badly_is_refused(cases, call):
    case = panicum.load_case(cases / "four-counties")
    case.depots.loc[case.depots.index[1], "capacity_t"] = np.nan
    with pytest.raises(panicum.CaseError, match="depots, row 3, column capacity_t"):
        call(case)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: {"moisture": s.moisture * np.nan}, "scenarios.moisture, scenario"),
        (lambda s: {"probabilities": s.probabilities / 2}, "a sum of 0.5"),
        (lambda s: {"ash": s.ash[:, 1:]}, "scenarios.ash: found the shape"),
    ],
)
def test_scenarios_that_were_edited_badly_are_refused(cases, edit, message):
    case = panicum.load_case(cases / "four-counties")
    scenarios = draw_scenarios(case)
    with pytest.raises(panicum.CaseError, match=message):
        panicum.solve(case, scenarios=replace(scenarios, **edit(scenarios)))


@pytest.mark.slow
def test_a_result_keeps_its_inputs_as_they_were_solved(cases, tmp_path):
    case = panicum.load_case(cases / "four-counties")
    scenarios = draw_scenarios(case)
    result = panicum.solve(case, scenarios=scenarios, method="ef", ranks=1)
    case.depots["annual_cost_usd"] *= 2
    scenarios.dry_supply_t[:] = 1
    result.save(tmp_path / "out")
    assert panicum.verify(cases / "four-counties", tmp_path / "out")
    assert panicum.load_result(tmp_path / "out").operations.checked_scenarios == scenarios.names
