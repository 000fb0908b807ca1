"""The report and the summary say only what is true of the case in hand."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from panicum import CaseError, load_result, solve

pytestmark = pytest.mark.usefixtures("one_pool")

RULE = {"gap": 0.001, "extend": [{"label": "rules.py:levy", "sha256": None}]}


@pytest.fixture
def words(tmp_path):
    """All that a reader sees of a result, on one line."""

    def read(result):
        result.write_report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text("utf-8").partition("</main>")[0]
        text = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
        return " ".join(f"{html.unescape(text)} {result.summary()}".split())

    return read


def charged(result, rules_usd, gap_usd=0):
    """The result under a rule that adds this much in every scenario."""
    costs = result.scenario_costs
    costs = costs.assign(rules_usd=rules_usd, total_usd=costs["total_usd"] + rules_usd)
    upper_usd = result.upper_bound_usd + rules_usd
    operations = replace(
        result.operations,
        tables=result.operations.tables | {"scenario_costs": costs},
        objective_usd=upper_usd,
    )
    return replace(
        result, operations=operations, lower_bound_usd=upper_usd - gap_usd, settings=RULE
    )


def test_the_sums_named_add_up_with_a_rules_cost(result, words):
    text = words(charged(result, 6500))
    own, bought, sold, rules = (
        int(re.search(rf"{lead} \$([\d,]+)", text)[1].replace(",", ""))
        for lead in ("operation cost", "third parties costs", "is sold for", "added rules cost")
    )
    assert (own + bought - sold + rules, rules) == (200_525, 6500)
    assert "costs $200,525 a year with a cost of $6,500 from the added rules" in text
    assert "Added rules $6,500" in text
    assert "over buying everything for $350,000 without the added rules" in text
    assert "no design that meets the added rules costs less" in text
    # $200,525, less $148,500 bought and $6,500 for the biochar, over 65,000 litres
    assert re.search(r"One litre of ethanol costs \$0\.70 [^.]* the added rules", text)


def test_a_credit_that_outweighs_the_cost_has_no_shares(result, words):
    credited = charged(result, -200_000)
    text = words(credited)
    assert "The added rules give a credit of $200,000" in text
    assert "share of the total" not in text
    assert "%" not in "".join(trace.name for trace in credited.plot("costs").data)


def test_a_cost_of_zero_has_a_gap_in_dollars_alone(result, words):
    text = words(charged(result, -result.upper_bound_usd, gap_usd=3500))
    assert "by more than 1% of the saving. That gap is $3,500 a year." in text


def test_biomass_is_called_free_only_if_nothing_can_charge_for_it(
    case, make_result, buy_everything, words
):
    case = case.with_settings({"supply.*.price_usd_per_dry_t": 0})
    assert "costs nothing at the farm gate, which flatters" in words(make_result(case))
    assert "costs nothing" not in words(charged(make_result(case), 6500))
    assert "flatters" not in words(buy_everything(case))


@pytest.mark.slow
def test_no_credit_is_claimed_for_a_product_that_is_worthless(case, result, words):
    assert "after a credit for biochar" in words(result)
    free = case.with_settings({"products.biochar.price_usd": 0})
    free = solve(free, method="ef", ranks=1)
    assert "credit for biochar" not in words(free)


@pytest.mark.slow
def test_prices_that_scenarios_replace_are_not_given_as_the_price(result, words):
    scenarios = replace(result.scenarios, price_factor=np.array([[2 / 3, 1, 1], [2, 1, 1]]))
    text = words(replace(result, scenarios=scenarios))
    assert "values it at $3.00 on average" in text
    assert "$3.00 on average" not in words(result)


def test_with_risk_the_proof_is_not_of_the_expected_cost(case, make_result, result, words):
    averse = case.with_settings({"risk.cvar_weight": 0.5, "risk.cvar_level": 0.75})
    upper_usd = (result.upper_bound_usd + 241_453.92671) / 2  # the wet year is the worst quarter
    text = words(make_result(averse, objective_usd=upper_usd, lower_bound_usd=upper_usd))
    assert "counting risk, the design is proven optimal" in text
    assert "The risk premium, $23,715," in text  # half of 241,454 - 194,025


def test_a_site_that_must_be_built_is_not_passed_off_as_a_choice(case, result, words):
    forced = replace(case, depots=case.depots.assign(status=["open", "closed"]))
    result = replace(result, case=forced)
    assert words(result).count("The case requires 1 depot") == 2
    [unused] = [trace for trace in result.plot().data if trace.meta == "unused depot"]
    assert unused.hovertext[0].endswith("Closed")


def test_a_rule_is_not_overlooked_when_nothing_is_built(case, buy_everything, words):
    text = words(charged(buy_everything(case), 5000))
    assert "All ethanol and biochar is bought, for $355,000 a year with a cost of $5,000" in text
    assert "No design that meets the added rules does better" in text
    for untrue in ("longer hauls", "flows in a year"):
        assert untrue not in text


def test_a_credit_may_pay_for_what_the_case_alone_does_not(case, buy_everything):
    nothing = buy_everything(case.with_settings({"products.ethanol.price_usd": 0.2}))
    assert "saves up to $900.00 may" in charged(nothing, 5000, gap_usd=900).why_nothing_is_built
    assert "leaving the added rules aside" in charged(nothing, 5000).why_nothing_is_built


def test_with_no_design_nothing_is_said_of_one(make_result, words):
    empty = {"design": None, "operations": None, "status": "time_limit", "lower_bound_usd": None}
    text = words(make_result(**empty))
    assert "No lower bound is known." in text
    for untrue in ("cheaper design", "flows in a year", "saving"):
        assert untrue not in text


@pytest.fixture
def flowless(result):
    return replace(result, operations=None, evaluated_usd=result.upper_bound_usd)


def test_a_design_without_flows_is_reported_with_what_is_missing(flowless, words):
    text = words(flowless)
    for part in ("Build 1 depot, 1 biorefinery and 1 train", "$194,025", "$193,925"):
        assert text.count(part) >= 2
    assert text.count("flows could not be computed") == 2
    for untrue in ("dry tonnes a year", "Mean use", "no scenario uses", "No design was", " nan"):
        assert untrue not in text
    [depot] = [trace for trace in flowless.plot("map").data if trace.meta == "depot"]
    assert "Receives" not in depot.hovertext[0]
    for name in ("costs", "cost_per_unit", "scenarios", "capacity"):
        with pytest.raises(CaseError, match="its flows are missing"):
            flowless.plot(name)


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
def test_its_tables_list_what_is_built_and_leave_the_use_blank(flowless, tmp_path, name):
    flowless.save(tmp_path / name)
    opened = load_result(tmp_path / name)
    for table in (opened.depots, opened.biorefineries, opened.trains):
        assert len(table) == 1
        assert table[["mean_flow_t", "mean_use"]].isna().all(axis=None)


def test_its_geojson_has_the_sites_built_and_no_lines(flowless, tmp_path):
    flowless.save(tmp_path)
    features = json.loads((tmp_path / "network.geojson").read_text("utf-8"))["features"]
    assert {feature["geometry"]["type"] for feature in features} == {"Point"}
    assert [f["properties"]["id"] for f in features if f["properties"].get("built")] == [
        "=1+1",
        "a,b",
    ]
