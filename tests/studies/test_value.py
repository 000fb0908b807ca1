import json
import math

import pytest

import panicum

pytestmark = pytest.mark.slow


def ends(interval):
    return interval.low, interval.high


@pytest.mark.parametrize("name", ["small-plain", "small-drought"])
def test_agrees_with_the_separately_written_solver(name, cases, expected, exact):
    known = expected(name)
    valuation = panicum.value(cases / name, **exact)
    vss = known["mean_value_design_usd"] - known["optimum_usd"]
    evpi = known["optimum_usd"] - known["wait_and_see_usd"]
    slack = 1e-6 * known["optimum_usd"]
    assert ends(valuation.vss_usd) == pytest.approx((vss, vss), abs=slack)
    assert ends(valuation.evpi_usd) == pytest.approx((evpi, evpi), abs=slack)
    assert ("worth nothing" in valuation.summary()) == (evpi == 0)


def test_the_default_method_brackets_both_values(cases, expected):
    known = expected("small-drought")
    valuation = panicum.value(cases / "small-drought", gap=0.003)
    evpi, vss = valuation.evpi_usd, valuation.vss_usd
    assert 0 < evpi.low <= known["optimum_usd"] - known["wait_and_see_usd"] <= evpi.high
    assert vss.low - 100 <= valuation.mean_value_design_usd - known["optimum_usd"] <= vss.high + 100


def test_loose_solves_give_wider_intervals_that_still_hold(cases, expected):
    known = expected("medium-drought")
    valuation = panicum.value(
        cases / "medium-drought", method="ef", gap=0.2, ranks=1, time_limit=60
    )
    evpi, vss = valuation.evpi_usd, valuation.vss_usd
    assert evpi.low <= known["optimum_usd"] - known["wait_and_see_usd"] <= evpi.high
    assert vss.low - 1 <= valuation.mean_value_design_usd - known["optimum_usd"] <= vss.high + 1
    assert vss.high - vss.low > 1e6
    assert "cannot tell it from zero" in valuation.summary()
    assert "mean-value design that was found" in valuation.summary()


def test_under_cvar_both_refer_to_the_objective(chain, harvests, exact, tmp_path):
    # Harvests of 100, 300 and 300 t. Savings: small 6,000 always; large -5,000 or 15,000.
    # The worst third is the poor harvest, where small is best even for one who knows.
    case = chain.with_settings({"risk.cvar_weight": 0.5, "risk.cvar_level": 2 / 3})
    valuation = panicum.value(case, creator=harvests(100, 300, 300), out=tmp_path, **exact)
    large = 0.5 * (-5000 + 15000 + 15000) / 3 + 0.5 * -5000
    informed = 0.5 * (6000 + 15000 + 15000) / 3 + 0.5 * 6000
    saved = json.loads((tmp_path / "value.json").read_text())
    assert saved["vss_usd"] == pytest.approx({"low": 6000 - large, "high": 6000 - large}, abs=0.1)
    assert saved["evpi_usd"] == pytest.approx(
        {"low": informed - 6000, "high": informed - 6000}, abs=0.1
    )
    assert "CVaR" in valuation.summary()
    assert len(valuation.plot("regret").data) == 2
    mean = panicum.evaluate(
        case, tmp_path / "mean_value.json", creator=harvests(100, 300, 300), ranks=1
    )
    assert mean.upper_bound_usd == pytest.approx(100_000 - large)


def test_a_mean_value_design_that_breaks_a_rule_has_unbounded_vss(chain, harvests, exact, tmp_path):
    def half_full(model, case, scenario):
        import pyomo.environ as pyo

        taken = model.railed_t["yard", "large", "fire"]
        model.half_full = pyo.Constraint(
            expr=taken >= 150 * model.open_biorefinery["large", "fire"]
        )

    options = {"creator": harvests(100, 300, 300), "extend": half_full, **exact}
    valuation = panicum.value(chain, out=tmp_path, **options)
    assert valuation.vss_usd.low == math.inf
    assert "breaks a rule" in valuation.summary()
    assert "the rules added by half_full" in valuation.summary()
    assert "VSS, from the second to the third" not in (tmp_path / "report.html").read_text()
    assert ends(valuation.evpi_usd) == pytest.approx((6000, 6000), abs=0.1)
    assert json.loads((tmp_path / "value.json").read_text())["vss_usd"]["high"] is None
