import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panicum
from panicum.studies import workbench
from panicum.studies.subsets import Subsets

# Small saves 6,000 in each; large -5,000, 5,000 and 15,000. They are close, so samples disagree.
HARVESTS = np.array([100.0, 200.0, 300.0])
PROBABILITIES = np.array([0.25, 0.3, 0.45])
SAVINGS = {"small": np.full(3, 6000.0), "large": 100 * HARVESTS - 15_000}


def weather(case, index, rng):
    return panicum.Scenario(0.2, 0.1, rng.choice(HARVESTS, p=PROBABILITIES))


def true_objective(site, weight):
    """With the level at 0.5, the tail is the poor harvest and 0.25 of the middling one."""
    costs = 100_000 - SAVINGS[site]
    return (1 - weight) * PROBABILITIES @ costs + weight * costs[:2].mean()


@pytest.fixture
def each_problem_solved_once(monkeypatch):
    """Three harvests make few different batches, so the real solves can serve every replication."""
    real_operate, real_solve, known = workbench.operate, Subsets.solve, {}

    def operate(instance, designs, ranks):
        totals, scenarios = [], instance.scenarios
        for index, tonnes in enumerate(scenarios.dry_supply_t[:, 0, 0]):
            if tonnes not in known:
                one = replace(instance, scenarios=scenarios.subset([index]))
                known[tonnes] = real_operate(one, designs, ranks)[0].objective_usd
            totals.append(known[tonnes])
        costs = pd.DataFrame({"scenario": scenarios.names, "total_usd": totals})
        return [SimpleNamespace(scenario_costs=costs)]

    def solve(subsets, costs_usd):
        batches = [tuple(sorted(part.dry_supply_t[:, 0, 0])) for part in subsets._parts]
        if set(batches) - set(known):
            real_solve(subsets, costs_usd)
            known.update(zip(batches, subsets.optima, strict=True))
        subsets.optima = [known[batch] for batch in batches]

    monkeypatch.setattr(workbench, "operate", operate)
    monkeypatch.setattr(Subsets, "solve", solve)
    # Checking and copying the case for each study and each draw would be most of the time here.
    monkeypatch.setattr(workbench, "own_case", lambda case: case)
    monkeypatch.setattr(
        "panicum.scenario_creators.registry.copy", SimpleNamespace(deepcopy=lambda x: x)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("site", "weight"), [("small", 0), ("large", 0.5)])
@pytest.mark.usefixtures("each_problem_solved_once")
def test_the_intervals_cover_the_truth(site, weight, chain, building, exact):
    case = chain.with_settings({"risk.cvar_weight": weight, "risk.cvar_level": 0.5})
    case = case.with_chain(case.chain)
    objective = true_objective(site, weight)
    gap = objective - min(true_objective(other, weight) for other in SAVINGS)
    options = {"creator": weather, "scenarios": 4, "batches": 8, "level": 0.8, **exact}
    runs = [panicum.confidence(case, building(site), seed=seed, **options) for seed in range(60)]

    def covered(name, truth):
        intervals = [getattr(run, name) for run in runs]
        return np.mean([each.low - 0.01 <= truth <= each.high + 0.01 for each in intervals])

    # 60 trials of an 80% interval land within 0.7 to 0.9, 19 times in 20.
    assert covered("gap_usd", gap) >= 0.7
    assert covered("objective_usd", objective) >= 0.7
    if site == "large":
        assert 0.7 <= covered("cost_usd", true_objective(site, 0)) <= 0.9
    assert np.median([run.gap_usd.high for run in runs]) < gap + 2500


@pytest.mark.slow
def test_the_formulas_are_students_on_proven_bounds(chain, building, exact, tmp_path):
    options = {"creator": weather, "scenarios": 3, "batches": 4, **exact}
    estimate = panicum.confidence(chain, building("large"), out=tmp_path, **options)
    costs = estimate.scenarios["cost_usd"].to_numpy()
    by_batch = costs.reshape(4, 3).mean(axis=1)
    gaps = by_batch - np.minimum(by_batch, 94_000)
    saved = json.loads((tmp_path / "confidence.json").read_text())
    assert saved["level"] == 0.95
    assert tuple(saved["cost_usd"].values()) == pytest.approx(
        stats.t.interval(0.95, 11, costs.mean(), stats.sem(costs))
    )
    assert gaps.max() > 0
    high = gaps.mean() + stats.t.ppf(0.95, 3) * stats.sem(gaps)
    assert saved["gap_usd"] == pytest.approx({"low": 0, "high": high}, abs=0.1)
    assert estimate.plot("batches").data


def test_a_gap_left_open_widens_the_interval(cases, expected):
    case = panicum.load_case(cases / "medium-drought")
    options = {"creator": "paper", "scenarios": 1, "batches": 2, "method": "ef", "ranks": 1}
    loose = panicum.confidence(case, panicum.Design(), gap=0.3, time_limit=60, **options)
    batches = loose.batches
    assert (batches["lower_bound_usd"] < batches["upper_bound_usd"] - 1e5).all()
    assert loose.gap_usd.high >= (batches["design_usd"] - batches["lower_bound_usd"]).mean()


@pytest.mark.slow
def test_no_scenario_is_one_that_the_design_was_solved_on(chain, exact):
    def noisy(case, index, rng):
        return panicum.Scenario(0.2, 0.1, rng.uniform(250, 300))

    options = {"creator": noisy, "scenarios": 4, "seed": 3, **exact}
    result = panicum.solve(chain, **options)
    fresh = panicum.confidence(chain, result, batches=2, **options).scenarios["cost_usd"]
    every_cost = [*fresh, *result.scenario_costs["total_usd"]]
    assert len(np.unique(np.round(every_cost, 3))) == 12


def test_tables_have_nothing_fresh(cases, mill):
    for case in (cases / "four-counties", mill()):
        with pytest.raises(panicum.CaseError, match="--creator"):
            panicum.confidence(case, panicum.Design())


def test_a_cost_of_zero_has_its_gap_in_money(mill, harvests, exact, told, tmp_path):
    options = {"creator": harvests(300), "scenarios": 1, "batches": 2, "out": tmp_path, **exact}
    estimate = panicum.confidence(mill(large_use_share=0.5), panicum.Design(), **options)
    assert estimate.gap_usd.high == pytest.approx(15_000)
    summary = told(estimate, tmp_path)
    assert "within 15,000 EUR of the design's cost" in summary
    assert "met the floors in every fresh scenario" in summary


def test_a_floor_missed_in_a_fresh_scenario_is_named(mill, works, harvests, exact):
    options = {"creator": harvests(300, 100), "scenarios": 1, "batches": 2, **exact}
    with pytest.raises(panicum.SolveError, match=r"(?s)min_use_share.*no finite cost"):
        panicum.confidence(mill(large_use_share=0.5), works("large"), **options)
