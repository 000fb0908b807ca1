import json
import math

import pytest

import panicum

pytestmark = pytest.mark.usefixtures("one_pool")

EXACT = {"gap": 1e-7, "ranks": 3}


def ends(interval):
    return interval.low, interval.high


def test_value_has_the_textbook_figures(run, newsvendor, tmp_path):
    # For the mean demand one orders 30, which earns 20. With foresight one earns 1.5 times 30.
    done = run("value", newsvendor(), "--scenarios", "3", "--gap", "1e-7", "--ranks", "3")
    folder = tmp_path / "out" / "news-value"
    saved = json.loads((folder / "value.json").read_text())
    for key, expected in (("vss_usd", 5 / 3), ("evpi_usd", 70 / 3), ("optimum", 65 / 3)):
        assert saved[key] == pytest.approx({"low": expected, "high": expected}, 1e-5)
    for_the_mean = json.loads((folder / "mean_value.json").read_text())["design"]
    assert for_the_mean == pytest.approx({"order": 30})
    assert "own sense, the optimum is 21.666667" in " ".join(done.out.split())
    assert "$" not in done.out and "a year" not in done.out


def test_value_weighs_the_scenarios_of_smps(smps):
    found = panicum.value(smps, **EXACT)  # The mean demand is 27.5.
    assert ends(found.vss_usd) == pytest.approx([23.75 - (2.5 * 19.375 - 27.5)] * 2, 1e-5)
    assert ends(found.evpi_usd) == pytest.approx([1.5 * 27.5 - 23.75] * 2, 1e-5)
    assert found.differences.to_numpy().tolist() == [["ORDER", 20, 27.5]]


def test_scenarios_of_unlike_shape_have_no_mean(newsvendor):
    rows = "m.demand = pyo.Constraint([demand], rule=lambda m, d: m.sold <= d)  #"
    found = panicum.value(newsvendor("m.demand = ", rows), scenarios=3, **EXACT)
    assert found.mean_value is None and "they have no mean" in " ".join(found.summary().split())
    assert ends(found.evpi_usd) == pytest.approx([70 / 3] * 2, 1e-5)


def test_foresight_may_be_worth_any_amount(newsvendor):
    # On one day of three, all that is ordered is bought back at a profit.
    refund = "- m.order * (-1 if number == 0 else 2)"
    module = newsvendor("- m.order", refund, "(0, 100)", "(0, None)")
    found = panicum.value(module, scenarios=3, **EXACT)
    assert found.evpi_usd.high == math.inf and "unbounded in 1 scenario" in found.summary()


def test_compare_gives_both_methods_the_same_draws(newsvendor, tmp_path):
    module = newsvendor("demands.ALL[number % 3]", "demands.ALL[number % 3] + random.random()")
    both = panicum.compare(module, scenarios=3, gap=1e-4, ranks=3, out=tmp_path / "both")
    assert both.ph.lower_bound == pytest.approx(both.lshaped.lower_bound, 2e-4)
    saved = json.loads((tmp_path / "both" / "compare.json").read_text())
    assert 65 / 3 < saved["lower_bound"] <= saved["upper_bound"] < 65 / 3 + 1.51
    assert saved["lower_bound"] == -saved["upper_bound_usd"]
    assert panicum.load_result(tmp_path / "both" / "ph").method == "ph"
    assert "$" not in both.summary() and "profit" not in both.summary()


def test_confidence_draws_afresh_from_smps(run, smps, tmp_path):
    # Ordering 30 costs -20, which is 3.75 more than the optimum.
    (tmp_path / "design.json").write_text('{"first_stage": {"ORDER": 30}}')
    flags = ("--scenarios", "40", "--batches", "3", "--level", "0.999", "--method", "ef")
    assert run("confidence", smps, "design.json", *flags, "--ranks", "3", "--out", "c").status == 0
    saved = json.loads((tmp_path / "c" / "confidence.json").read_text())
    low, high = saved["cost_usd"].values()
    assert low < -20 < high
    assert high - low == pytest.approx(2 * 3.37 * 17.68 / math.sqrt(120), 0.15)  # Student's t
    assert 3.75 < saved["gap_usd"]["high"] < 60


def test_confidence_takes_a_modules_later_scenarios(newsvendor):
    options = {"settings": {"drawn": True}, "scenarios": 20, "method": "ef", "ranks": 3}
    found = panicum.confidence(newsvendor(), {"order": 20}, batches=2, level=0.999, **options)
    assert found.cost_usd.low < -65 / 3 < found.cost_usd.high
    assert set(found.scenarios["cost_usd"]) == {-5, -30}
    assert found.scenarios["scenario"].str.removeprefix("day").astype(int).min() > 100_000


@pytest.mark.parametrize(
    ("changes", "design", "expected"),
    [
        (("(start or 0) + i", "i"), {"order": 20}, "no fresh scenarios"),
        (("number % 3", "number"), {"order": 20}, "could not be drawn.*IndexError"),
        (
            ("return m\n", "m._mpisppy_probability = number % 2 / 3\n    return m\n"),
            {"order": 20},
            "not equally likely",
        ),
        ((), {"ordre": 20}, "Did you mean order"),
        ((), {"order": "many"}, "a number"),
    ],
)
def test_confidence_refuses_what_it_cannot_estimate(newsvendor, changes, design, expected):
    with pytest.raises(panicum.CaseError, match=expected):
        panicum.confidence(newsvendor(*changes), design, scenarios=3, batches=2, ranks=3)


def test_each_hub_alone_needs_only_two_ranks(smps):
    both = panicum.compare(smps, alone=True, gap=1e-4, ranks=2)
    assert [both.ph.upper_bound, both.lshaped.upper_bound] == pytest.approx([-23.75] * 2, 1e-4)
