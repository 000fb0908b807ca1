"""Inputs on which a certificate was once false, each with its independently known answer."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
OPTIMUM_USD = 621_868_122


def certified(case, optimum_usd, methods=("ef", "lshaped"), **options):
    results = [panicum.solve(case, method=m, gap=1e-7, ranks=3, **options) for m in methods]
    for result in results:
        assert result.upper_bound_usd == pytest.approx(optimum_usd, abs=1e-6 * abs(optimum_usd))
        assert result.bounds.query("side == 'lower'")["value_usd"].max() <= optimum_usd + 1
        assert result.status == "gap_reached" or result.method == "ph"
        assert panicum.verify(result.case, result)
    return results[0]


def tax_credit(model, case, scenario, unit=1.0):
    model.spend = pyo.Var()
    model.eligible = pyo.Var(domain=pyo.NonNegativeReals)
    model.credit = pyo.Var(domain=pyo.NonNegativeReals)
    model.spent = pyo.Constraint(expr=model.spend == model.first_stage_cost_usd)
    model.claimed = pyo.Constraint(expr=unit * model.eligible <= model.spend)
    model.granted = pyo.Constraint(expr=model.credit <= 0.3 * unit * model.eligible)
    model.cost_usd.expr += -model.credit


@pytest.mark.parametrize(
    ("unit", "methods"), [(1.0, ("ef", "lshaped", "ph")), (1e-12, ["ef"]), (1e15, ["ef"])]
)
def test_a_chain_of_a_rules_own_variables_counts(cases, unit, methods):
    certified(cases / "small-rules", 577_819_640, methods, extend=partial(tax_credit, unit=unit))


def test_rails_ruled_out_by_their_cost_do_not_hide_the_others(cases):
    certified(cases / "forbidden-rails", 1_901_664_418)


def test_capacities_written_for_no_limit_are_as_good_as_ample_ones(cases):
    case = panicum.load_case(cases / "small-plain")
    case.depots["capacity_t"] = case.biorefineries["capacity_t"] = 1e7
    ample_usd = panicum.solve(case, method="ef", gap=1e-7).upper_bound_usd
    case.depots["capacity_t"] = case.biorefineries["capacity_t"] = 1e15
    certified(case, ample_usd, tighten=False)


def test_a_reference_is_another_name_for_the_same_variables(cases):
    def reference(model, case, scenario):
        model.fast_plants = pyo.Reference(model.open_biorefinery[:, "pyrolysis"])
        model.at_most_two = pyo.Constraint(expr=np.int64(1) * sum(model.fast_plants.values()) <= 2)

    certified(cases / "small-rules", OPTIMUM_USD, ["ef"], extend=reference)


def test_a_gain_that_cancels_a_cost_of_1e15_is_refused_by_name(cases):
    def cancelling(model, case, scenario):
        model.refund, model.fine = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
        model.tied = pyo.Constraint(expr=model.refund <= model.fine)
        model.cost_usd.expr += 2e18 * model.fine - 1e18 * model.refund

    with pytest.raises(panicum.CaseError) as refusal:
        panicum.solve(cases / "forbidden-rails", method="ef", extend=cancelling)
    assert "span too much" in str(refusal.value)
    assert "the variable refund of the rule cancelling" in str(refusal.value)
    assert "links.csv" in str(refusal.value) and "column distance_km" in str(refusal.value)


def test_a_cost_without_a_floor_is_refused(cases):
    def windfall(model, case, scenario):
        model.windfall = pyo.Var(bounds=(0, None))
        model.cost_usd.expr += -model.windfall

    with pytest.raises(panicum.CaseError, match="fall without limit"):
        panicum.solve(cases / "small-plain", method="ef", extend=windfall)


def test_a_model_that_is_changed_after_it_was_compiled_fails_the_last_check(cases, tmp_path):
    models = []

    def meddling(model, case, scenario):
        for earlier in models:
            earlier.cost_usd.expr += 1e6
        models.append(model)

    with pytest.raises(
        panicum.SolveError, match=r"fails its last check: in scenario \S+, its cost"
    ):
        panicum.solve(cases / "small-plain", method="ef", extend=meddling, out=tmp_path)
    assert '"bounds": []' in (tmp_path / "checkpoint.json").read_text()
    assert not (tmp_path / "summary.json").exists()


def farm_price(model, case, scenario):
    model.cost_usd.expr += 10.0 * sum(model.collected_wet_t.values())


def seven_trains(model, case, scenario):
    model.trains = pyo.Var()
    model.counted_trains = pyo.Constraint(expr=model.trains == sum(model.run_train.values()))
    model.enough = pyo.Constraint(expr=model.trains >= 7)


@pytest.mark.parametrize("method", ["ef", "lshaped"])
def test_what_is_free_and_idle_is_built_only_if_a_rule_needs_it(method):
    case = panicum.load_case("example", {"modes.rail.annual_cost_usd": 0})
    free = panicum.solve(case, method=method, extend=farm_price)
    assert len(free.trains) and (
        free.shipments.groupby(["depot", "biorefinery"]).ngroups == len(free.trains)
    )
    assert len(panicum.solve(case, method=method, extend=[farm_price, seven_trains]).trains) >= 7
    assert len(free.trains) < 7


def test_a_rule_that_does_nothing_is_pointed_out(cases):
    def forgotten(model, case, scenario):
        pyo.Constraint(expr=model.first_stage_cost_usd <= 1e6)

    result = panicum.solve(cases / "small-plain", method="ef", extend=forgotten)
    assert "The rule forgotten changes nothing" in result.summary()
