"""Every edit that a rule can make is refused by name, or takes effect."""

import logging
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import panicum
from panicum.cylinders.compiling import compile_in_full, compile_scenarios
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.models.model import Formulation
from panicum.models.rule_effect import effect_digest
from panicum.scenario_creators import scenario_creator
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

# The mill costs 20,000. A tonne earns 77.5 from the near county, and 17.5 from the far one.
MILL = {
    "case.toml": 'format = 2\nname = "Mill"\n',
    "biorefineries.csv": "id,technology,annual_cost_usd,capacity_t\nmill,press,20000,2000\n",
    "counties.csv": "id\nnear\nfar\n",
    "feedstocks.csv": "id,moisture,ash\nstraw,0.2,0.05\n",
    "links.csv": "mode,origin,destination,distance_km\ntruck,far,mill,250\ntruck,near,mill,10\n",
    "modes.csv": "id,origin,destination,usd_per_t,usd_per_t_km\ntruck,county,biorefinery,0,0.2\n",
    "products.csv": "id,unit,price_usd\npellets,t,100\n",
    "supply.csv": "county,feedstock,dry_supply_t,price_usd_per_dry_t\n"
    "far,straw,1000,10\nnear,straw,1000,10\n",
    "technologies.csv": "id,processing_usd_per_t\npress,10\n",
    "yields.csv": "technology,feedstock,product,per_dry_t\npress,straw,pellets,1\n",
}


@pytest.fixture(scope="module")
def mill(tmp_path_factory):
    """Two scenarios that differ in their ash alone, which costs nothing."""
    folder = tmp_path_factory.mktemp("mill")
    for name, text in MILL.items():
        (folder / name).write_text(text)
    case = panicum.load_case(folder)
    return Instance(case, draw_scenarios(case, lambda c, i, r: panicum.Scenario(ash=i / 10), 2))


def rule_of(statement, where="all"):
    """`where` is "all", or "last" for the second scenario alone."""

    def edit(m, case, scenario):
        if where == "all" or scenario.ash["straw"][0] > 0:
            names = {
                "m": m,
                "built": m.open_biorefinery["mill", "press"],
                "far": m.direct_wet_t["far", "mill", "truck", "straw", "year"],
                "sold": m.sold["mill", "pellets"],
            }
            exec(statement, globals() | GLOBALS | names)

    return edit


def first(table):
    return next(iter(table.values()))


GLOBALS = {"Disjunction": Disjunction, "Complementarity": Complementarity, "both": complements}
REFUSED = {
    "m.first_stage_cost_usd.expr += 1e6 * built": "changes first_stage_cost_usd.*cost_usd.expr",
    "m.first_stage_cost_usd += 1": "changes first_stage_cost_usd",
    "m.first_stage_cost_usd = pyo.Expression(expr=built)": "name first_stage_cost_usd",
    "first(m.cost_part_usd).expr *= 2": "changes cost_part_usd",
    "m.net_co2e_t = 5": "changes net_co2e_t",
    "m.purchased_t.clear()": "changes purchased_t",
    "m.dry_share['far', 'straw'] = 0.5": "changes dry_share",
    "m.dry_share = pyo.Param(initialize=0.5)": "name dry_share",
    "m.price_factor.store_values(2)": "changes price_factor",
    "m.sold.index_set().discard(('mill', 'pellets'))": "changes gate_outputs",
    "m.sites = pyo.Set(initialize=['other'])": "name sites",
    "m.dry_supply_t = pyo.Param(initialize=2000)": "name dry_supply_t",
    "del m.sold['mill', 'pellets']": "changes sold",
    "m.sold = pyo.Var()": "name sold",
    "far.setlb(-1); far.domain = pyo.Reals": r"lets direct_wet_t\[far.* leave its range",
    "built.domain = pyo.UnitInterval": "lets open_biorefinery.* leave its range",
    "built.fix(0.5)": "fixes open_biorefinery.* at 0.5",
    "far.setub(5); far.fix(10)": "fixes direct_wet_t.* at 10",
    "far.fix()": "fixes direct_wet_t.* without a finite value",
    "far.fix(float('inf'))": "fixes direct_wet_t.* without a finite value",
    "far.setub(float('nan'))": "direct_wet_t.* cannot be worked out",
    "m.open_biorefinery['mill', 'press'] = 0": "gives open_biorefinery.* a value",
    "m.own = pyo.Var(bounds=(0, 1)); m.own.fix(2)": "fixes own at 2",
    "m.own = pyo.Var(); m.cost_usd.expr += m.own; del m.own": "in cost_usd, though it is no part",
    "first(m.county_supply).deactivate()": "changes county_supply",
    "first(m.county_supply).set_value(far <= 1)": "changes county_supply",
    "m.own = pyo.Constraint(expr=(built, far, sold))": "own so that it cannot be worked out",
    "m.own = pyo.Constraint(expr=built * far <= 1)": "makes own nonlinear",
    "m.p = pyo.Param(mutable=True); m.own = pyo.Constraint(expr=far <= m.p)": "own so that it",
    "m.cost_usd.sense = pyo.maximize": "objective cost_usd",
    "m.cost_usd.deactivate()": "objective cost_usd",
    "m.cost_usd = pyo.Objective(expr=far)": "objective cost_usd",
    "m.cost_usd.expr = m.cost_usd + far": "defines cost_usd by itself",
    "m.cost_usd.expr += float('nan') * far": "NaN or an infinity in cost_usd",
    "m.own = pyo.Objective(expr=far)": "adds own, a second objective",
    "m.b = pyo.Block(); m.b.own = pyo.Objective(expr=far)": "adds b.own, a second objective",
    "m.b = pyo.Block(); m.b.own = far <= 1": "sets model.b.own to something",
    "for _ in 'ab': m.own = pyo.Constraint(expr=far <= 1)": "uses the name own more than once",
    "m.b = pyo.Block()\nfor _ in 'ab': m.b.own = pyo.Var()": "uses the name own more than once",
    "m.own = far <= 1": "sets model.own to something",
    "m.own = pyo.Constraint(expr=float('nan') * far <= 1)": "NaN or an infinity in own",
    "m.deactivate()": "deactivates the model",
    "m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)": "adds dual, a Suffix",
    "m.own = pyo.SOSConstraint(var=m.direct_wet_t, sos=1)": "adds own, a SOSConstraint",
    "m.own = pyo.BooleanVar()": "adds own, a BooleanVar",
    "m.own = pyo.LogicalConstraint(expr=pyo.lor(far <= 0, sold <= 0))": "own, a LogicalConstraint",
    "m.own = pyo.lor(far <= 0, sold <= 0)": "sets model.own to something",
    "m.own = Disjunction(expr=[[far <= 0], [sold <= 0]])": "adds own, a Disjunction",
    "m.own = Complementarity(expr=both(far >= 0, sold >= 0))": "adds own, a Complementarity",
    "m._mpisppy_probability = 0.9": "sets model._mpisppy_probability",
    "m.PySP_prob = pyo.Param(initialize=0.9)": "sets model.PySP_prob",
    "m._mpisppy_node_list = []": "sets model._mpisppy_node_list",
    "m.panicum_hints = None": "changes panicum_hints",
}


@pytest.mark.parametrize("statement", REFUSED)
def test_an_edit_is_refused_by_name_though_only_the_last_scenario_has_it(mill, statement):
    ruled = replace(mill, rules=(rule_of(statement, "last"),))
    with pytest.raises(panicum.CaseError, match=f"s1: The rule edit .*{REFUSED[statement]}"):
        compile_in_full(ruled.source())


def test_no_component_of_the_model_may_be_deleted(mill):
    formulation = Formulation(mill.case, mill.scenarios, [lambda *_: None], tighten=False)
    for component in [each.name for each in formulation.build(0).component_objects()]:
        formulation.rules = (lambda model, *_, name=component: model.del_component(name),)
        with pytest.raises(panicum.CaseError, match=f"(deletes|objective) {component},"):
            formulation.build(0)


def yielding(model, *_):
    yield model.first_stage_cost_usd <= 1


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (lambda m, *_: m.first_stage_cost_usd <= 1, "returns a constraint"),
        (lambda m, *_: [pyo.Constraint(expr=first(m.sold) == 0)], "returns a constraint"),
        (lambda m, *_: m.clone(), "or a model, instead of adding"),
        (lambda m, *_: 10 * first(m.sold), "returns an expression"),
        (yielding, "never runs"),
    ],
)
def test_what_a_rule_returns_instead_of_adding_is_refused(mill, rule, reason):
    with pytest.raises(panicum.CaseError, match=reason):
        Formulation(mill.case, mill.scenarios, [rule]).build(0)


def test_a_rule_may_return_what_it_added_but_not_take_anothers_name(mill):
    def budget(model, *_):
        model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= 1e8)
        return model.budget

    model = Formulation(mill.case, mill.scenarios, [budget, lambda m, *_: m]).build(0)
    assert model._added_by_rules.had_effect == [True, False]
    with pytest.raises(panicum.CaseError, match="name budget, which the rule budget uses"):
        Formulation(mill.case, mill.scenarios, [budget, budget]).build(0)


def test_a_lost_constraint_is_noticed_with_logging_switched_off(mill):
    rule = rule_of("for _ in 'ab': m.own = pyo.Constraint(expr=far <= 1)")
    logging.disable(logging.CRITICAL)
    try:
        with pytest.raises(panicum.CaseError, match="more than once"):
            Formulation(mill.case, mill.scenarios, [rule]).build(0)
        assert logging.root.manager.disable == logging.CRITICAL
    finally:
        logging.disable(logging.NOTSET)


# The least cost if all scenarios have the edit, and if the last alone has.
USED = {
    "m.cost_usd.expr += 1e6 * built": (0, 0),
    "m.cost_usd += 1000": (-74_000, -74_500),
    "m.cost_usd = 2 * m.cost_usd.expr": (-150_000, -112_500),
    "m.cost_usd.expr += m.first_stage_cost_usd": (-55_000, -65_000),
    "built.fix(0)": (0, 0),
    "built.setub(0.5)": (0, 0),
    "built.setlb(1); sold.fix(0)": (20_000, -27_500),
    "far.fix(625)": (-66_250, -70_625),
    "far.setub(0)": (-57_500, -66_250),
    "sold.domain = pyo.RangeSet(0, 1000, 0)": (-57_500, -66_250),
    "m.own = pyo.Constraint(expr=m.cost_usd >= -60_000)": (-60_000, -67_500),
    "m.own = pyo.Constraint(expr=m.first_stage_cost_usd <= 1)": (0, 0),
    "m.own = pyo.Constraint(expr=m.purchased_t['far', 'straw', 1, 'year'] <= 0)": (
        -57_500,
        -66_250,
    ),
    "m.depot_limit = pyo.Constraint(expr=far <= 0)": (-57_500, -66_250),
    "m.sites = pyo.Set(initialize=['mill']); far.setub(0)": (-57_500, -66_250),
    "m.p = pyo.Param(initialize=0); m.own = pyo.Constraint(expr=far <= m.p)": (-57_500, -66_250),
    "m.p = pyo.Param(mutable=True); m.cost_usd += m.p * sold; m.p = 1": (-73_000, -74_000),
    "m.e = pyo.Expression(expr=0); m.cost_usd += m.e; m.e += sold": (-73_000, -74_000),
    "m.b = pyo.Block([1]); m.b[1].own = pyo.Constraint(expr=far <= 0)": (-57_500, -66_250),
    "m.value_at_risk_usd = pyo.Var(bounds=(4, 9)); m.cost_usd += m.value_at_risk_usd": (
        -74_996,
        -74_998,
    ),
}


def least_cost_and_digests(instance, one_by_one=False):
    source, digests = instance.source(), []
    if one_by_one:
        source.form = replace(source.form, unreduced=None, parameters=None)
    problem = compile_scenarios(
        source, Clock(), lambda m: digests.append(effect_digest(m, m._added_by_rules))
    ).problem
    whole = extensive_form([problem.program(i) for i in range(len(problem))], problem.risk)
    return IntegerSolver("highs", Clock()).solve(whole, 0).bound * problem.money_unit, digests


@pytest.mark.parametrize("statement", USED)
def test_an_edit_takes_effect_in_the_optimum_and_the_digest(mill, statement):
    (all_usd, in_all), (last_usd, in_last) = (
        least_cost_and_digests(replace(mill, rules=(rule_of(statement, where),)))
        for where in ("all", "last")
    )
    assert (all_usd, last_usd) == pytest.approx(USED[statement], abs=1e-3)
    assert in_last[0] != in_all[0] and in_last[1] == in_all[1]
    whole_usd, digests = least_cost_and_digests(replace(mill, rules=(rule_of(statement),)), True)
    assert (whole_usd, digests) == (pytest.approx(all_usd, abs=1e-3), in_all)


def test_the_digest_knows_a_rule_by_its_effect_alone(mill):
    def digest(statement, tighten=True):
        model = Formulation(mill.case, mill.scenarios, [rule_of(statement)], tighten).build(0)
        return effect_digest(model, model._added_by_rules)

    cap = "m.{} = pyo.Constraint(expr=m.first_stage_cost_usd <= {})".format
    assert digest(cap("a", 1e8)) == digest(cap("b", 1e8), False) != digest(cap("a", 1.0001e8))
    assert (
        len({digest(f"{edit}({n})") for edit in ("far.setub", "m.cost_usd += ") for n in "12"}) == 4
    )
    # As saved checkpoints hold it.
    assert (
        digest(cap("a", 1e8) + "; m.cost_usd += sum(m.purchased_t.values())")[:16]
        == "fbe63da629918777"
    )


def test_a_later_rule_may_add_to_what_an_earlier_one_made(mill):
    rules = (
        rule_of(
            "m.fees = pyo.Expression(expr=0); m.cost_usd += m.fees; m.r = pyo.ConstraintList()"
        ),
        rule_of("m.fees += sold"),
        rule_of("m.r.add(far <= 0)"),
    )
    assert least_cost_and_digests(replace(mill, rules=rules))[0] == pytest.approx(-56_500)
    model = scenario_creator("scen0", mill.case, mill.scenarios, extend=rules)
    assert model._added_by_rules.had_effect == [True, True, True]
    with pytest.raises(panicum.CaseError, match="changes r, which belongs to the rule edit"):
        scenario_creator("scen0", mill.case, extend=[*rules, rule_of("m.r.deactivate()")])


def test_cvar_leaves_a_constraint_on_the_scenarios_cost_as_it_was(mill):
    case = mill.case.with_settings({"risk.cvar_weight": 0.5})
    rule = rule_of("m.own = pyo.Constraint(expr=m.cost_usd >= -60_000)")
    model = scenario_creator("scen0", case, extend=rule)
    assert "excess_usd" not in str(model.own.body.expr)
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.cost_usd) == pytest.approx(-60_000)


@pytest.mark.slow
def test_an_edit_of_one_scenario_reaches_the_result_and_verify_under_cvar(mill):
    case = mill.case.with_settings({"risk.cvar_weight": 0.5, "risk.cvar_level": 0.5})
    rule = rule_of("far.fix(625); m.cost_usd.expr += 1000 * built", "last")
    result = panicum.solve(case, scenarios=mill.scenarios, extend=rule, gap=1e-6, method="ef")
    assert result.upper_bound_usd == pytest.approx(0.5 * -70_125 + 0.5 * -65_250)
    assert result.scenario_costs["rules_usd"].tolist() == pytest.approx([0, 1000])
    assert panicum.verify(case, result).passed
