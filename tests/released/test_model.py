"""The documented components of the Pyomo model, as rules and mpi-sppy's drivers see them."""

import sys

import pyomo.environ as pyo
import pytest
from mpisppy.utils import config, sputils

import panicum
from panicum import scenario_creators

# One member of each component, and a charge on it that changes the optimum.
CHARGES_USD = {
    "open_depot": ("d2", 1e6),
    "open_biorefinery": (("b2", "fast"), 2e6),
    "run_train": (("d2", "b2"), 3e5),
    "trucked_t": (("007", "d1", "fast"), 3),
    "railed_t": (("d1", "b2", "fast"), 4),
    "processed_t": (("b2", "fast"), 5),
    "biochar_t": (("b2", "p1"), 60),
    "ethanol_l": (("b2", "near"), 0.01),
    "biochar_diesel_l": (("b2", "p1"), 0.1),
    "ethanol_diesel_l": (("b2", "far"), 0.2),
    "biochar_trucking_usd": (("b2", "p1"), -0.9),
    "ethanol_trucking_usd": (("b2", "far"), -0.8),
    "bought_coal_t": (None, 6),
    "bought_ethanol_l": (None, 0.02),
    "first_stage_cost_usd": (None, 0.03),
}


def charge(name):
    index, usd = CHARGES_USD[name]

    def rule(model, case, scenario):
        component = getattr(model, name)
        model.cost_usd.expr += usd * (component if index is None else component[index])

    return rule


def optimum_usd(model):
    solver = pyo.SolverFactory("highs")
    outcome = solver.solve(model, options={"mip_rel_gap": 0})
    assert pyo.check_optimal_termination(outcome)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


@pytest.fixture(scope="module")
def case(folder):
    return panicum.load_case(folder)


@pytest.fixture(scope="module")
def solved(case):
    """The model that a rule is given, solved."""
    model = scenario_creators.scenario_creator("scen0", case, extend=charge("bought_coal_t"))
    optimum_usd(model)
    return model


@pytest.mark.parametrize("name", [*CHARGES_USD, "cost_usd"])
def test_indices_and_values(solved, name, unchanged, recorded):
    members = getattr(solved, name).items()
    # To a thousandth, since a flow of zero is zero only to the solver's tolerance.
    values = {str(index): round(pyo.value(member), 3) for index, member in members}
    unchanged(f"components.{name}", values)
    assert len(values) == len(recorded(f"components.{name}"))


@pytest.mark.parametrize("name", CHARGES_USD)
def test_a_charge_on_each_component(case, name, unchanged):
    model = scenario_creators.scenario_creator("scen0", case, extend=charge(name))
    unchanged(f"model.charge on {name}", optimum_usd(model), tolerance=1e-8)


@pytest.mark.slow
def test_a_solve_with_all_that_a_rule_may_do(case, unchanged):
    def leave_a_fifth(model, case, scenario):
        model.left = pyo.ConstraintList()
        harvests = zip(case.counties["id"], scenario.dry_supply_t, scenario.moisture, strict=True)
        for county, dry_t, moisture in harvests:
            model.left.add((1 - moisture) * sum(model.trucked_t[county, :, :]) <= 0.8 * dry_t)

    def pay_for_overtime(model, case, scenario):
        model.overtime_t = pyo.Var(domain=pyo.NonNegativeReals)
        model.shift = pyo.Constraint(expr=model.processed_t["b2", "fast"] <= 4e5 + model.overtime_t)
        usd_per_t = scenario.coal_price_usd_per_t * scenario.ash[0]
        model.cost_usd.expr += (usd_per_t + scenario.ethanol_price_usd_per_l) * model.overtime_t

    def fix_and_narrow(model, case, scenario):
        model.open_biorefinery["b1", "fast"].fix(0)
        model.railed_t["d1", "b2", "fast"].setub(250_000)
        model.open_depot["d3"].setlb(1)

    rules = [*map(charge, CHARGES_USD), leave_a_fifth, pay_for_overtime, fix_and_narrow]
    result = panicum.solve(case, gap=1e-9, extend=rules)
    unchanged("model.all rules", [result.lower_bound_usd, result.upper_bound_usd], tolerance=1e-7)
    unchanged("model.design with all rules", result.design.to_dict())


@pytest.mark.slow
def test_rules_that_leave_no_design(case, plugin):
    with pytest.raises(panicum.SolveError):
        panicum.solve(case, method="ef", extend=plugin("too_much"))


@pytest.mark.parametrize("weight", [0, 0.5])
def test_the_first_stage_and_the_probability(case, weight, unchanged):
    model = scenario_creators.scenario_creator(
        "scen1", case.with_settings({"risk.cvar_weight": weight})
    )
    (root,) = model._mpisppy_node_list
    first_stage = [[each.name, each.is_binary()] for each in root.nonant_vardata_list]
    unchanged(f"model.first stage at a risk weight of {weight}", first_stage)
    assert (model.name, model._mpisppy_probability) == ("scen1", 0.45)


def test_every_argument_of_scenario_creator(folder, plugin, unchanged):
    model = scenario_creators.scenario_creator(
        "scen1", folder, 2, plugin("harvest"), 3, [plugin("toll")], False
    )
    assert model._mpisppy_probability == 0.5
    unchanged("model.with every argument", optimum_usd(model))


def test_the_module_contract_of_mpisppy(folder, plugin, monkeypatch, unchanged):
    flags = ["--case", str(folder), "--creator", "paper", "--num-scens", "2"]
    flags += ["--set", "scenarios.seed=4", "--set", "risk.cvar_weight=0.5"]
    monkeypatch.setattr(sys, "argv", ["driver", *flags, "--extend", plugin("toll")])
    cfg = config.Config()
    scenario_creators.inparser_adder(cfg)
    cfg.parse_command_line("driver")
    keywords = scenario_creators.kw_creator(cfg)
    names = scenario_creators.scenario_names_creator(cfg.num_scens)
    whole = sputils.create_EF(names, scenario_creators.scenario_creator, keywords)
    unchanged("model.extensive form", optimum_usd(whole))
    assert scenario_creators.scenario_denouement(0, "scen0", whole.scen0) is None
    assert scenario_creators.scenario_names_creator(2, start=5) == ["scen5", "scen6"]
