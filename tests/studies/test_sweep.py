from dataclasses import replace

import pandas as pd
import pytest

import panicum
from panicum.results.verify.verify import verify
from panicum.scenario_creators.draws import draw_scenarios
from panicum.studies import workbench
from panicum.studies.bench import Step
from panicum.studies.grid import are_same, modelled_numbers

pytestmark = pytest.mark.slow

PRICE = "products.ethanol.price_usd"
SUPPLY = "supply.*.dry_supply_t"


def optimum(price, biomass_price=0):
    margin = 100 * price - biomass_price
    return 100_000 * price - max(0, 100 * margin - 4000, 300 * margin - 15_000)


def test_a_grid_of_percentages_and_values(chain, exact, tmp_path):
    vary = {PRICE: ["-50%", "0%"], "supply.*.price_usd_per_dry_t": [0, 48]}
    outcome = panicum.sweep(chain, vary, out=tmp_path, **exact)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table["value"]) == [0.5, 0.5, 1, 1]
    best = [optimum(price, biomass) for price in (0.5, 1) for biomass in (0, 48)]
    assert list(table["upper_bound_usd"]) == pytest.approx(best)
    assert list(table["lower_bound_usd"]) == pytest.approx(best)
    assert list(table["dry_tonnes"]) == pytest.approx([100, 0, 300, 100])
    assert list(table["biorefineries"]) == [1, 0, 1, 1]
    assert verify(chain, tmp_path / "points" / "0.5_0").passed
    assert len(outcome.plot("cost").data) == 2


def test_a_design_found_later_mends_an_earlier_point(chain, exact, monkeypatch, tmp_path):
    real_solve = workbench.Workbench.solve

    def unlucky_at_first(bench, case, scenarios, **options):
        if case.products["price_usd"]["ethanol"] == 1:
            small = panicum.Design(["yard"], [("small", "fire")], [("yard", "small")])
            poor = panicum.evaluate(case, small, ranks=1)
            bounds = pd.DataFrame(
                [(0, "ef", "lower", 80_000), (0, "ef", "upper", poor.upper_bound_usd)],
                columns=poor.bounds.columns,
            )
            settings = {"gap": 0.001, "extend": []}
            changes = {"status": "time_limit", "lower_bound_usd": 80_000, "method": "ef"}
            return replace(poor, bounds=bounds, settings=settings, **changes)
        return real_solve(bench, case, scenarios, **options)

    monkeypatch.setattr(workbench.Workbench, "solve", unlucky_at_first)
    outcome = panicum.sweep(chain, {PRICE: [1, 2]}, out=tmp_path, **exact)
    assert list(outcome.table["upper_bound_usd"]) == pytest.approx([optimum(1), optimum(2)])
    assert list(outcome.table["lower_bound_usd"]) == pytest.approx([80_000, optimum(2)])
    assert verify(chain, tmp_path / "points" / "1").passed


def test_finished_points_survive_an_interruption(chain, exact, tmp_path):
    started = []

    def stop_at_the_second(event):
        if isinstance(event, Step) and event.total:
            started.append(event.number)
            if started == [1, 2]:
                raise KeyboardInterrupt

    vary = {PRICE: [0.3, 1]}
    options = {"out": tmp_path, "progress": stop_at_the_second, **exact}
    assert "1 of 2 points" in panicum.sweep(chain, vary, **options).summary()
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 1 and (tmp_path / "partial.json").exists()

    with pytest.raises(panicum.CaseError, match="other inputs"):
        panicum.sweep(chain, vary, resume=True, seed=1, **options)
    outcome = panicum.sweep(chain, vary, resume=True, **options)
    assert started == [1, 2, 2]
    assert list(outcome.table["upper_bound_usd"]) == pytest.approx(
        [optimum(p) for p in vary[PRICE]]
    )
    assert not outcome.interrupted and not (tmp_path / "partial.json").exists()


def test_the_frontier_trades_expected_cost_for_risk(chain, harvests, exact):
    case = chain.with_settings({"risk.cvar_level": 2 / 3})
    vary = {"risk.cvar_weight": [0, 0.1, 1]}
    outcome = panicum.sweep(case, vary, creator=harvests(100, 300, 300), **exact)
    (frontier,) = outcome.plot("frontier").data
    assert list(frontier.x) == pytest.approx([100_000 - 25_000 / 3, 94_000])
    assert list(frontier.y) == pytest.approx([105_000, 94_000])
    assert list(frontier.text) == ["0, 0.1", "1"]


def test_a_creators_own_key_redraws_the_scenarios(chain, exact):
    def harvest(case, index, rng, tonnes=200.0):
        return panicum.Scenario(0.2, 0.1, tonnes)

    outcome = panicum.sweep(chain, {"scenarios.tonnes": ["-60%", "+40%"]}, creator=harvest, **exact)
    assert list(outcome.table["dry_tonnes"]) == pytest.approx([80, 280])


def test_a_percentage_changes_each_cell_and_the_sweep_resumes(mill, exact, told, tmp_path):
    def poor_year(case, index, rng):
        return panicum.Scenario(rng.uniform(0.1, 0.3), supply_factor=1 - index / 2)

    steps = []
    options = {"creator": poor_year, "scenarios": 2, "out": tmp_path, **exact}
    panicum.sweep(mill(), {SUPPLY: ["-90%", "0%"]}, **options)
    vary = {SUPPLY: ["-90%", "0%", "+100%"]}
    outcome = panicum.sweep(mill(), vary, resume=True, progress=steps.append, **options)
    assert [step.title for step in steps if getattr(step, "total", 0)] == [f"{SUPPLY} +100%"]
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table["value"]) == [-0.9, 0, 1] and table[f"{SUPPLY}_is_change"].all()
    assert list(table["upper_bound_usd"]) == pytest.approx([0, -7500, -15_000])
    assert list(table["gap"]) == pytest.approx([0, 0, 0])
    assert "+100% -15,000 EUR" in told(outcome, tmp_path)
    assert outcome.plot("designs").layout.xaxis.title.text == f"Change in {SUPPLY}"
    assert panicum.load_result(tmp_path / "points" / "-90pct").design == panicum.Design()
    with pytest.raises(panicum.CaseError, match="other inputs"):
        panicum.sweep(mill({"products.pellets.price_usd": 90}), vary, resume=True, **options)


def test_a_limit_that_had_no_value_and_a_point_that_it_makes_infeasible(mill, exact):
    case = mill({"limits.min_processed_share": 0.3})
    outcome = panicum.sweep(case, {"limits.budget_usd": [3000, 5000, 20_000]}, **exact)
    assert list(outcome.table["status"]) == ["infeasible", "gap_reached", "gap_reached"]
    assert list(outcome.table["upper_bound_usd"][1:]) == pytest.approx([-6000, -15_000])
    regrets = outcome.cross_prices["regret_usd"].fillna(-1)  # Large is beyond the smaller budget.
    assert list(regrets) == pytest.approx([0, -1, 9000, 0])
    assert "No design is feasible at 1 point" in outcome.summary()


def test_a_percentage_of_one_cell_and_a_cell_that_has_no_effect(chain, exact):
    vary = {"biorefineries.large.annual_cost_usd": ["+20%"], "modes.rail.circuity": [1, 3]}
    outcome = panicum.sweep(chain, vary, scenarios=1, **exact)
    assert list(outcome.table["value"]) == [18_000] * 2
    assert list(outcome.table["upper_bound_usd"]) == pytest.approx([88_000] * 2)
    assert [note.split()[0] for note in outcome.notes] == ["modes.rail.circuity"]


@pytest.mark.parametrize(
    ("key", "value", "has_effect"),
    [
        ("products.pellets.price_usd", "+1%", True),
        ("limits.max_biorefineries", 1, True),
        ("modes.lorry.max_km", 5, True),
        ("modes.lorry.max_km", 50, False),
        ("modes.lorry.circuity", 2, False),  # The link is listed.
        (SUPPLY, "+10%", False),  # The creator gives the tonnes,
        (SUPPLY, 10, True),  # but not how the steps share them.
        ("feedstocks.pine.moisture", 0.4, False),
        ("quality.boiler_usd_per_t", 3, False),
    ],
)
def test_whether_a_key_reaches_the_model(key, value, has_effect, mill, harvests):
    cases = mill(), mill().with_settings({key: value})
    numbers = [modelled_numbers(case, draw_scenarios(case, harvests(90), 1)) for case in cases]
    assert are_same(*numbers) != has_effect


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({PRICE: ["7%"]}, r"Write \+7%"),
        ({PRICE: ["cheap"]}, "expected a number"),
        ({"products.ethanol.demand": [1, -1]}, "at least 0"),
        ({"products.ethanol.prize_usd": ["+1%"]}, "price_usd"),
        ({"risk.cvar_weight": ["+10%"]}, "Give values"),
        ({"biorefineries.*.capacity_t": ["+10%", 200]}, "both values and percentages"),
        ({"biorefineries.huge.capacity_t": [1]}, 'no id "huge"'),
        ({"biorefineries.large.status": ["open"]}, "holds text"),
        ({"biorefineries.*.capacity_t": ["0%", "-120%"]}, "-120% gives"),
        ({PRICE: range(40), "products.biochar.price_usd": range(40)}, "1,600 points"),
    ],
)
def test_a_bad_value_is_refused_before_any_solve(vary, message, chain, tmp_path):
    with pytest.raises(panicum.CaseError, match=message):
        panicum.sweep(chain, vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_point_without_flows_or_a_bound_is_not_passed_over(chain, exact, tmp_path):
    outcome = panicum.sweep(chain, {PRICE: [1, 2]}, **exact)
    first, second = outcome.results
    lacking = {"operations": None, "evaluated_usd": optimum(1), "lower_bound_usd": None}
    outcome = replace(outcome, results=(replace(first, status="time_limit", **lacking), second))
    outcome.save(tmp_path)
    assert "missing at 1 point" in outcome.summary()
    assert (
        '<dt>Widest gap</dt><dd class="value">not known' in (tmp_path / "report.html").read_text()
    )
