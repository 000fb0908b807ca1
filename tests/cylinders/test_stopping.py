"""When a run stops: at a share of the cost, at a share of the saving, or at both."""

import math

import pytest

import panicum
from panicum.cylinders.options import Options

HUGE_MARKET = {"products.fuel.demand": 5.3e10}


@pytest.mark.parametrize(
    ("given", "cost", "tolerance"),
    [
        ({"gap": 0.01}, 990, 9.9),
        ({"saving_gap": 0.1}, 990, 1),
        ({"saving_gap": 0.1}, -100, 110),
        ({"saving_gap": 0.1}, 1020, 2),  # a forced chain's extra cost
        ({"saving_gap": 0.1}, 1000, 0.001),  # a millionth of the cost
        ({"gap": 0.01, "saving_gap": 0.1}, 990, 1),
        ({"gap": 0.01, "saving_gap": 0.1}, 500, 5),
        ({}, 990, 0.2),
        ({}, 500, 0.5),
    ],
)
def test_each_gap_that_applies_must_be_met(given, cost, tolerance):
    rule = Options.of(**given).measured_from(1000)
    assert rule.is_closed(cost - 0.99 * tolerance, cost)
    assert not rule.is_closed(cost - 1.01 * tolerance, cost)
    assert rule.in_units_of(50).tolerance(cost / 50) == pytest.approx(tolerance / 50)
    assert rule.gap_at(-math.inf) <= rule.gap_at(cost) <= 1.001 * tolerance / abs(cost)


@pytest.mark.parametrize("value", [-0.1, 2, "2%", math.nan])
def test_a_saving_gap_is_a_fraction(cases, value):
    with pytest.raises(panicum.CaseError, match=r"saving gap: found .* expected a fraction"):
        panicum.solve(cases / "chain-direct", saving_gap=value)


def test_a_model_that_is_no_chain_has_no_saving_gap():
    with pytest.raises(panicum.CaseError, match="only a supply chain has a saving"):
        panicum.solve_scenarios(print, ["one"], saving_gap=0.02)
    assert Options.of().measured_from(None).tolerance(-1000) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
class TestSolves:
    @pytest.fixture
    def case(self, cases):
        return panicum.load_case(cases / "chain-direct").with_settings(HUGE_MARKET)

    @pytest.mark.parametrize("method", ["lshaped", "ph", "ef"])
    def test_the_default_finds_a_saving_that_is_a_tiny_share_of_the_cost(self, case, method):
        events = []
        result = panicum.solve(case, method=method, ranks=3, progress=events.append)
        assert result.status == "gap_reached" and result.gap_share_of_saving <= 0.02
        assert result.saving_usd == pytest.approx(64e6, rel=0.03)
        assert (result.settings["gap"], result.settings["saving_gap"]) == (0.001, 0.02)
        assert events[-1].gap_share_of_saving == pytest.approx(result.gap_share_of_saving, abs=1e-6)

    def test_a_resumed_run_goes_on_to_the_saving_gap(self, case, tmp_path):
        rough = panicum.solve(case, gap=0.01, method="ef", ranks=3, out=tmp_path)
        assert (rough.settings["gap"], rough.settings["saving_gap"]) == (0.01, None)
        fine = panicum.solve(case, saving_gap=0.005, ranks=3, out=tmp_path, resume=True)
        assert (fine.settings["gap"], fine.settings["saving_gap"]) == (None, 0.005)
        assert fine.status == "gap_reached" and fine.gap_share_of_saving <= 0.005
        assert panicum.verify(case, tmp_path)

    def test_a_forced_chain_is_judged_by_its_extra_cost(self, case):
        forced = {"products.fuel.price_usd": 0.3, "products.fuel.min_demand_share": 0.001}
        result = panicum.solve(case.with_settings(forced), ranks=3)
        assert result.status == "gap_reached" and result.saving_usd < 0
        assert result.upper_bound_usd - result.lower_bound_usd <= -0.02 * result.saving_usd

    def test_a_run_in_which_nothing_pays_reaches_its_gap(self, case):
        result = panicum.solve(case.with_settings({"products.fuel.price_usd": 0.3}), ranks=3)
        assert (result.status, result.saving_usd) == ("gap_reached", 0)
        assert result.gap <= 1e-6
