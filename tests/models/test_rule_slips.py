"""A constraint that would be lost without a word is refused, and the slip is named."""

import logging

import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full
from panicum.models.rule_effect import effect_digest
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.instance import Instance


@pytest.fixture(scope="module")
def compile_with(cases):
    case = panicum.load_case(cases / "small-plain")
    scenarios = draw_scenarios(case)

    def first_model(*rules, **options):
        one = scenarios.subset([0])
        return compile_in_full(Instance(case, one, rules, **options).source()).kept[0]

    return first_model


def one_name_in_a_loop(model, case, scenario):
    for depot in model.depots:
        model.shut = pyo.Constraint(expr=model.open_depot[depot] == 0)


def one_name_on_a_block(model, case, scenario):
    model.limits = pyo.Block()
    for depot in model.depots:
        model.limits.shut = pyo.Constraint(expr=model.open_depot[depot] == 0)


def taken_name(model, case, scenario):
    model.bought_coal_t = pyo.Constraint(expr=sum(model.open_biorefinery.values()) <= 1)


def returned(model, case, scenario):
    return model.first_stage_cost_usd <= 1e6


def returned_list(model, case, scenario):
    return [pyo.Constraint(expr=site == 0) for site in model.open_depot.values()]


def returned_cost(model, case, scenario):
    return 10 * sum(model.trucked_t.values())


def returned_copy(model, case, scenario):
    return model.clone()


def yielded(model, case, scenario):
    yield model.first_stage_cost_usd <= 1e6


def plain_attribute(model, case, scenario):
    model.budget = model.first_stage_cost_usd <= 1e6


def loose_variable(model, case, scenario):
    extra = pyo.Var(name="extra")
    extra.construct()
    model.limit = pyo.Constraint(expr=model.bought_coal_t <= extra)


def not_a_number(model, case, scenario):
    model.limit = pyo.Constraint(expr=float("nan") * model.bought_coal_t <= 1)


def infinite_cost(model, case, scenario):
    model.cost_usd.expr += float("inf") * model.bought_coal_t


def rewritten_expression(model, case, scenario):
    next(iter(model.biochar_trucking_usd.values())).expr = 0 * model.bought_coal_t


@pytest.mark.parametrize(
    ("rule", "slip"),
    [
        (one_name_in_a_loop, "one_name_in_a_loop uses the name shut more than once"),
        (one_name_on_a_block, "uses the name shut more than once"),
        (taken_name, "takes the name bought_coal_t, which the model uses"),
        (returned, "returned returns a constraint"),
        (returned_list, "returns a constraint"),
        (returned_cost, "returns an expression"),
        (returned_copy, "or a model, instead of adding"),
        (yielded, "never runs"),
        (plain_attribute, "sets model.budget to something"),
        (loose_variable, "extra in limit, though it is no part"),
        (not_a_number, "not_a_number puts a NaN or an infinity in limit"),
        (infinite_cost, "NaN or an infinity in cost_usd"),
        (rewritten_expression, "changes biochar_trucking_usd"),
    ],
)
def test_a_slip_is_refused(compile_with, rule, slip):
    with pytest.raises(panicum.CaseError, match=slip):
        compile_with(rule)


def budget(model, case, scenario):
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= 1e8)
    return model.budget


def test_two_rules_may_not_share_a_name(compile_with):
    with pytest.raises(panicum.CaseError, match="name budget, which the rule budget uses"):
        compile_with(budget, budget)


def test_a_lost_constraint_is_noticed_with_logging_switched_off(compile_with):
    logging.disable(logging.CRITICAL)
    try:
        with pytest.raises(panicum.CaseError, match="more than once"):
            compile_with(one_name_in_a_loop)
        assert logging.root.manager.disable == logging.CRITICAL
    finally:
        logging.disable(logging.NOTSET)


def test_a_rule_may_return_what_it_added(compile_with):
    assert compile_with(budget, lambda model, *_: model)._added_by_rules.had_effect == [True, False]


def test_a_rule_is_known_by_its_effect(compile_with):
    def digest(rule, **options):
        model = compile_with(rule, **options)
        return effect_digest(model, model._added_by_rules)

    def effect(limit_usd, name="budget", **options):
        def rule(model, case, scenario):
            limit = pyo.Constraint(expr=model.first_stage_cost_usd <= limit_usd)
            model.add_component(name, limit)

        return digest(rule, **options)

    assert effect(1e8) == effect(1e8, "cap") == effect(1e8, tighten=False) != effect(1.0001e8)
    narrowings = [lambda m, *_, t=t: m.bought_coal_t.setub(t) for t in (1e9, 2e9)]
    tolls = [lambda m, *_, c=c: m.cost_usd.set_value(m.cost_usd.expr + c) for c in (1, 2)]
    assert len({digest(rule) for rule in narrowings + tolls}) == 4
