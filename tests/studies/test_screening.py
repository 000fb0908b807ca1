"""A study solves in full only what a known design and a few LPs do not settle."""

import math

import numpy as np
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.screening import joint_bound, scenario_bounds
from panicum.cylinders.solvers.clock import Clock
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance
from panicum.studies import subsets

PRICE = "products.ethanol.price_usd"


def compiled(case, creator=None, count=None):
    return compile_in_full(Instance(case, draw_scenarios(case, creator, count)).source()).problem


@pytest.mark.parametrize("name", ["small-drought", "medium-drought"])
def test_the_bounds_hold_from_any_count_and_any_last_lps(name, cases, expected):
    problem, known, lps = compiled(panicum.load_case(cases / name)), expected(name), ()
    for count in (0, 1, 2, 99):
        bounds, lps = scenario_bounds(problem, count, 1e-4, Team(None, Clock()), lps)
        bounds_usd = bounds * problem.money_unit
        informed_usd = problem.risk.probabilities @ bounds_usd.min(axis=1)
        assert 0.8 < informed_usd / known["wait_and_see_usd"] <= 1 + 1e-9
        assert informed_usd - 1e-3 <= joint_bound(bounds_usd, problem.risk) <= known["optimum_usd"]


def test_a_scenario_without_an_answer_leaves_no_bound(cases):
    problem, clock = compiled(panicum.load_case(cases / "small-drought")), Clock()
    clock.stop()
    bounds, _ = scenario_bounds(problem, 1, 1e-4, Team(None, clock))
    bounds[1:] = 0
    assert joint_bound(bounds, problem.risk) == -math.inf


@pytest.fixture
def solved_in_full(monkeypatch):
    """The names of the scenarios of each subset that got a solve of its own."""
    real, labels = subsets.solve_side_by_side, []

    def spy(sources, *rest):
        labels.extend(source.labels for source in sources)
        real(sources, *rest)

    monkeypatch.setattr(subsets, "solve_side_by_side", spy)
    return labels


def test_value_solves_only_the_scenarios_that_want_another_design(chain, harvests, solved_in_full):
    # The large site is best with 300 t, and the small one with 100 t.
    options = {"creator": harvests(300, 100, 300, 300), "scenarios": 4, "gap": 1e-6, "ranks": 3}
    rows = panicum.value(chain, **options).scenarios
    assert solved_in_full == [[rows["scenario"][1]]]
    for end in ("low", "high"):
        assert list(rows[f"own_optimum_{end}_usd"]) == pytest.approx([85e3, 94e3, 85e3, 85e3])


@pytest.mark.parametrize(("site", "solves"), [("large", 0), ("small", 2)])
def test_confidence_solves_a_batch_only_if_the_design_is_not_good_enough(
    site, solves, chain, building, harvests, solved_in_full
):
    options = {"creator": harvests(300), "scenarios": 2, "batches": 2, "ranks": 3}
    batches = panicum.confidence(chain, building(site), **options).batches
    assert len(solved_in_full) == solves
    assert np.allclose(batches[["lower_bound_usd", "upper_bound_usd"]], 85_000, rtol=1e-3)
    assert set(batches["status"]) == {"gap_reached"}


def test_a_sweep_keeps_a_design_only_while_it_is_the_best_and_repeats_itself(chain, harvests):
    # At these prices the best is the large site, the large site, the small one, and nothing.
    options = {"creator": harvests(300), "scenarios": 2, "gap": 1e-6, "ranks": 3}
    first, again = (panicum.sweep(chain, {PRICE: [1, 0.9, 0.5, 0.3]}, **options) for _ in range(2))
    assert list(first.table["upper_bound_usd"]) == pytest.approx([85e3, 78e3, 49e3, 30e3])
    assert list(first.table["lower_bound_usd"]) == pytest.approx([85e3, 78e3, 49e3, 30e3])
    assert first.table.drop(columns="seconds").equals(again.table.drop(columns="seconds"))
    screened = first.results[1]
    assert screened.hub_iterations == 0 and screened.statistics["rounds"] == 1
    assert screened.status == "gap_reached" and screened.statistics["repeatable"]
