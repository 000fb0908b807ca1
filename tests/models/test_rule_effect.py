"""One compiled model serves all scenarios, and a reduction stays on, only where the rules allow."""

from dataclasses import replace
from itertools import count

import numpy as np
import pyomo.environ as pyo
import pytest

import panicum
from panicum.cylinders.compiling import compile_in_full, compile_scenarios
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.models.model import Formulation
from panicum.models.rule_effect import effect_digest
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance


@pytest.fixture(scope="module")
def instance(cases):
    case = panicum.load_case(cases / "chain-paper")
    return Instance(case, draw_scenarios(case).subset([0, 1]))


def first(table):
    return next(iter(table.values()))


def row(make):
    return lambda m, *_: m.add_component("own", pyo.Constraint(expr=make(m)))


def cost(make):
    return lambda m, *_: m.cost_usd.set_value(m.cost_usd.expr + make(m))


def together(*rules):
    return lambda *arguments: [rule(*arguments) for rule in rules]


def only_in(number, rule, otherwise=lambda *_: None):
    """Tells the scenarios apart by counting its calls."""

    def counting(model, *rest):
        (rule if next(counting.calls) == number else otherwise)(model, *rest)

    counting.calls = count()
    return counting


def soft_cap(model, *_):
    model.part = part = pyo.Block()
    part.limit_t = pyo.Param(initialize=2e5, mutable=True)
    part.over_t = pyo.Var(["a", "b"], bounds=(0, 1e6))
    over_t = sum(part.over_t.values())
    part.cap = pyo.Constraint(expr=(None, sum(model.shipped_t.values()) - over_t, part.limit_t))
    model.cost_usd.expr += part.limit_t / 1e4 * over_t + 7


def fixed_factor(model, *_):
    first(model.open_depot).fix(1)
    model.cost_usd.expr += first(model.open_depot) * first(model.collected_wet_t)


def open_train(model, *_):
    first(model.run_train).fix(1)


def narrowed(model, *_):
    first(model.open_biorefinery).fix(1)
    first(model.delivered).fix(0)
    first(model.shipped_t).setub(np.int64(1000))


def by_supply(model, case, scenario):
    limit_t = 5e5 * (1 - scenario.moisture["switchgrass"][0])
    model.own = pyo.Constraint(expr=sum(model.shipped_t.values()) <= limit_t)


budget = row(lambda m: m.first_stage_cost_usd <= 1e8)
toll = cost(lambda m: 2 * sum(m.collected_wet_t.values()))
ALIKE = {
    "budget and toll": together(budget, toll),
    "cost by our parameters": cost(lambda m: 3 * sum(m.purchased_t.values())),
    "own block": soft_cap,
    "fixed and narrowed": together(fixed_factor, open_train, narrowed),
}
UNSURE = {
    "row by our parameters": row(lambda m: sum(m.purchased_t.values()) <= 2e5),
    "bound by our parameter": lambda m, *_: m.shortfall["biochar", ""].setub(first(m.wet_supply_t)),
    "cost by their square": cost(lambda m: first(m.dry_share) ** 2 * m.shortfall["biochar", ""]),
    "fixed flow": lambda m, *_: first(m.collected_wet_t).fix(10),
    "scaled objective": lambda m, *_: m.cost_usd.set_value(2 * m.cost_usd.expr),
}
UNLIKE = {
    "row": (budget,),
    "scenario's data": (by_supply, by_supply),
    "limit": (budget, row(lambda m: m.first_stage_cost_usd <= 1e8 + 1)),
    "sense": (budget, row(lambda m: m.first_stage_cost_usd >= 1e8)),
    "cost": (toll,),
    "constant": (cost(lambda m: 1),),
    "column": (
        cost(lambda m: m.shortfall["biochar", ""]),
        cost(lambda m: m.shortfall["ethanol", ""]),
    ),
    "bound": (narrowed,),
    "fixing": (open_train,),
    "variable": (lambda m, *_: m.add_component("own", pyo.Var()),),
}


def compiled(instance, rule, one_by_one=False):
    source, digests = replace(instance, rules=(rule,)).source(), []
    if one_by_one:
        source.form = replace(source.form, unreduced=None, parameters=None)
    problem = compile_scenarios(
        source, Clock(), lambda m: digests.append(effect_digest(m, m._added_by_rules))
    ).problem
    return problem, digests


def numbers(problem, index):
    """In the model's own units, with the rows in the order of their tables' names."""
    template, parameters = problem.templates[index], problem.parameters[index]
    program, unit, row_unit = (
        template.program(parameters),
        template.column_unit,
        template.units.rows,
    )
    names = [template.describe_row(i) for i in range(len(row_unit))]
    sides = np.c_[program.matrix.toarray() / unit, program.row_lower, program.row_upper]
    items = template.reported["cost_part_usd"]
    return (sorted(names), {name: template.keys_of[name] for name in template.columns_of}), [
        (sides * row_unit[:, None])[np.argsort(names, kind="stable")],
        *(program.cost / unit, program.offset, program.lower * unit, program.upper * unit),
        *(items.matrix(parameters).toarray() / unit, items.constants.at(parameters)),
    ]


def assert_equal(one, other):
    for index in range(len(one)):
        (names, arrays), (other_names, other_arrays) = numbers(one, index), numbers(other, index)
        assert names == other_names
        for array, other_array in zip(arrays, other_arrays, strict=True):
            np.testing.assert_allclose(array, other_array, rtol=1e-12)


def check_against_each_compiled_whole(instance, make_rule, templates):
    literal = replace(instance, tighten=False)
    (quick, digests), (slow, slow_digests) = (compiled(literal, make_rule(), w) for w in (0, 1))
    assert len(set(map(id, quick.templates))) == templates
    assert digests == slow_digests
    assert_equal(quick, slow)


@pytest.mark.parametrize("name", ALIKE)
def test_one_model_gives_the_problem_of_compiling_each_whole(instance, name):
    check_against_each_compiled_whole(instance, lambda: ALIKE[name], 1)


@pytest.fixture(scope="module")
def signature_under(instance):
    formulation = Formulation(instance.case, instance.scenarios, tighten=False)

    def signature(rule, index):
        formulation.rules = (rule,)
        return formulation.unreduced(index).signature()

    return signature


@pytest.mark.parametrize("name", UNSURE)
def test_a_model_that_cannot_be_read_apart_is_like_no_other(signature_under, name):
    assert signature_under(UNSURE[name], 0) is None


@pytest.mark.parametrize("name", UNLIKE)
def test_any_difference_in_what_a_rule_does_is_seen(signature_under, name):
    rule = only_in(1, *UNLIKE[name])
    assert signature_under(rule, 0) != signature_under(rule, 1)


def test_the_first_model_stands_in_for_those_before_the_one_that_differs(instance):
    three = replace(instance, scenarios=draw_scenarios(instance.case).subset([0, 1, 2]))
    check_against_each_compiled_whole(three, lambda: only_in(2, budget, toll), 3)


def test_a_rule_that_touches_nothing_leaves_the_problem_without_rules(instance):
    assert_equal(compiled(instance, lambda *_: None)[0], compile_in_full(instance.source()).problem)


def test_a_later_scenario_is_still_refused_by_name(instance):
    rule = only_in(1, cost(lambda m: float("nan") * first(m.purchased_t)))
    with pytest.raises(panicum.CaseError, match=f"{instance.scenarios.names[1]}: .* a NaN"):
        compiled(instance, rule)


def test_a_rule_may_not_change_an_earlier_model(instance):
    shared = pyo.Param(initialize=1e8, mutable=True)
    shared.construct()

    def rule(model, *_):
        shared.value += 1
        model.own = pyo.Constraint(expr=model.first_stage_cost_usd <= shared)

    with pytest.raises(panicum.CaseError, match="changed that of the first scenario"):
        compiled(instance, rule)


def to_city(m, name):
    return sum(m.delivered[:, name, :, :])


def trains(m):
    return sum(m.run_train.values())


# Each rule, and whether it leaves on all, some or none of the two reductions.
REDUCTIONS = {
    "budget": (lambda: budget, "all", "all"),
    "toll on all": (lambda: cost(lambda m: trains(m) + sum(m.delivered.values())), "all", "all"),
    "quota": (lambda: row(lambda m: trains(m) >= len(m.run_train) - 1), "none", "all"),
    "equation": (lambda: row(lambda m: trains(m) == len(m.run_train) - 1), "none", "all"),
    "subsidy": (lambda: cost(lambda m: -1e8 * first(m.run_train)), "some", "all"),
    "open train": (lambda: open_train, "some", "all"),
    "late subsidy": (lambda: only_in(1, cost(lambda m: -1e8 * trains(m))), "none", "all"),
    "city toll": (lambda: cost(lambda m: to_city(m, "city1")), "all", "some"),
    "city floor": (lambda: row(lambda m: to_city(m, "city2") >= 1e7), "all", "some"),
    "city cap": (lambda: row(lambda m: to_city(m, "city1") <= 1e6), "all", "some"),
    "shut route": (
        lambda: lambda m, *_: [x.setub(0) for x in m.delivered[:, "city1", :, :]],
        "all",
        "some",
    ),
    "fuel credit": (lambda: cost(lambda m: -9 * sum(m.burnt.values())), "all", "none"),
    "fuel tax": (lambda: cost(lambda m: 9 * sum(m.sold.values())), "all", "none"),
}


def least_cost(problem):
    """With all built but the first site, so that a contract to that one would be idle."""
    program = extensive_form([problem.program(i) for i in range(len(problem))], problem.risk)
    columns = problem.templates[0].columns_of
    sites = np.r_[columns["open_depot"], columns["open_biorefinery"][::-1]]
    built = np.r_[np.ones(len(sites) - 1), 0]
    program = program.with_bounds(sites, built, built)
    return IntegerSolver("highs", Clock()).solve(program, 0).bound * problem.money_unit


@pytest.mark.parametrize("name", REDUCTIONS)
def test_a_reduction_is_on_only_where_it_keeps_the_optimum(instance, name):
    make_rule, *expected = REDUCTIONS[name]
    if not name.startswith("late"):
        instance = replace(instance, scenarios=instance.scenarios.subset([0]))
    ours = compiled(instance, make_rule())[0]
    literal = compiled(replace(instance, tighten=False), make_rule())[0]
    assert least_cost(ours) == pytest.approx(least_cost(literal), rel=1e-7)

    (rows, keys), every = numbers(ours, 0)[0], literal.templates[0].keys_of
    routes = len(every["delivered"])
    shares = (
        sum(each.endswith("train_needs_site") for each in rows) / len(keys["run_train"]),
        (routes - len(keys["delivered"])) / (routes / 2),  # Each product has two markets.
    )
    assert [{0: "none", 1: "all"}.get(share, "some") for share in shares] == expected
