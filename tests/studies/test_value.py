import json
import math

import pytest

import panicum

pytestmark = pytest.mark.slow


def ends(interval):
    return interval.low, interval.high


def test_agrees_with_the_separately_written_solver(cases, expected, exact):
    known = expected("small-drought")
    valuation = panicum.value(cases / "small-drought", **exact)
    vss = known["mean_value_design_usd"] - known["optimum_usd"]
    evpi = known["optimum_usd"] - known["wait_and_see_usd"]
    slack = 1e-6 * known["optimum_usd"]
    assert ends(valuation.vss_usd) == pytest.approx((vss, vss), abs=slack)
    assert ends(valuation.evpi_usd) == pytest.approx((evpi, evpi), abs=slack)


def test_the_default_method_values_a_choice_of_size(mill, harvests, told, tmp_path):
    # Harvests of 60, 300 and 300 t. Small earns 2,000 or 6,000, and large -9,000 or 15,000.
    case = mill({"risk.cvar_weight": 1, "risk.cvar_level": 2 / 3})
    options = {"creator": harvests(60, 300, 300), "scenarios": 3, "gap": 1e-6}
    valuation = panicum.value(case, out=tmp_path, **options)
    assert ends(valuation.vss_usd) == pytest.approx((11_000, 11_000), abs=0.1)
    assert ends(valuation.evpi_usd) == pytest.approx((0, 0), abs=0.1)
    assert valuation.differences[["id", "only_in"]].to_numpy().tolist() == [
        ["works (press, small)", "all scenarios"],
        ["works (press, large)", "the mean"],
    ]
    summary = told(valuation, tmp_path)
    assert "(VSS) is worth 11,000 EUR" in summary and "(EVPI) is worth nothing" in summary


def test_a_mean_value_design_that_misses_a_floor_has_unbounded_vss(mill, harvests, exact, tmp_path):
    options = {"creator": harvests(100, 300, 300), "scenarios": 3, "out": tmp_path, **exact}
    valuation = panicum.value(mill(large_use_share=0.5), **options)
    assert valuation.vss_usd.low == math.inf
    assert "min_use_share" in valuation.summary()
    assert "VSS, from the second to the third" not in (tmp_path / "report.html").read_text()
    assert ends(valuation.evpi_usd) == pytest.approx((6000, 6000), abs=0.1)
    assert json.loads((tmp_path / "value.json").read_text())["vss_usd"]["high"] is None


def test_a_mean_scenario_with_no_design_leaves_vss_undefined(mill, harvests, exact):
    def either_extreme(model, case, scenario):
        import pyomo.environ as pyo

        is_middling = scenario.dry_supply_t["pine"][0] == pytest.approx(200)
        built = sum(model.open_biorefinery.values())
        model.no_mean = pyo.Constraint(expr=built >= 2 * is_middling)

    options = {"creator": harvests(100, 300), "scenarios": 2, "extend": either_extreme, **exact}
    valuation = panicum.value(mill(), **options)
    assert valuation.mean_value is None
    assert ends(valuation.evpi_usd) == pytest.approx((4500, 4500), abs=0.1)
    summary = " ".join(valuation.summary().split())
    assert "VSS is not defined" in summary and "the rules added by either_extreme" in summary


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
