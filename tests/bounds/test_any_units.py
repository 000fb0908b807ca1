"""Two-stage models that once got a false certificate or a false refusal, with their optima."""

from functools import partial
from itertools import permutations

import pyomo.environ as pyo
import pytest

import panicum

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
DEMANDS = ["low", "mid", "high"]


@pytest.fixture(scope="module")
def models(script):
    return script("faulty_models")


def certified(creator, names, optimum, *keywords, methods=("ef", "lshaped"), **options):
    for method in methods:
        run = panicum.solve_scenarios(
            creator, names, *keywords, method=method, gap=1e-6, ranks=3, **options
        )
        assert (run.status, run.upper_bound) == ("gap_reached", pytest.approx(optimum, rel=2e-6))
        assert run.bounds.query("side == 'lower'")["value"].max() <= optimum + 1e-9 * abs(optimum)
    return run


@pytest.mark.parametrize("odd", ["none", "little"])
def test_a_scenario_with_next_to_no_demand_may_come_anywhere(models, odd):
    for names in permutations([odd, "a", "b"]):
        certified(models.empty_first, names, 176_100_000)


@pytest.mark.parametrize("names", [("rare", "usual"), ("usual", "rare")])
@pytest.mark.parametrize("times", [1e7, 1e13, 1e18])
def test_a_rare_and_costly_scenario_does_not_drown_the_usual_one(models, names, times):
    certified(partial(models.rare_and_costly, times=times), names, 48)


def test_round_off_in_an_integers_bound_does_not_cost_it_a_whole_unit(models):
    assert certified(models.nearly_three, DEMANDS, -27).first_stage == {"n": 3}


def test_supplementary_variables_are_of_the_first_stage(models):
    run = certified(models.supplementary_list, DEMANDS, 340 / 3)
    assert run.first_stage == {"open": 1, "x": pytest.approx(20)}
    stock = {"methods": ["lshaped"], "spokes": "stock-lagrangian,stock-xhatshuffle"}
    certified(models.supplementary_list, DEMANDS, 340 / 3, **stock)


def test_the_variables_of_a_transformed_disjunction_count(models):
    certified(models.disjunction, DEMANDS, 125)


def test_the_probability_that_mpi_sppy_refuses_is_refused(models):
    with pytest.raises(panicum.CaseError, match="PySP_prob"):
        panicum.solve_scenarios(models.pysp_probability, DEMANDS)


def test_bundles_have_the_optimum_of_their_scenarios():
    from mpisppy.tests.examples import farmer
    from mpisppy.utils import config, proper_bundler, sputils

    cfg = config.Config()
    farmer.inparser_adder(cfg)
    cfg.num_scens, names = 6, farmer.scenario_names_creator(6)
    whole = sputils.create_EF(names, farmer.scenario_creator, {"num_scens": 6})
    pyo.SolverFactory("highs").solve(whole)
    bundler = proper_bundler.ProperBundler(farmer)
    keywords = bundler.kw_creator(cfg)
    bundles = ["Bundle_0_2", "Bundle_3_5"]
    run = certified(bundler.scenario_creator, bundles, pyo.value(whole.EF_Obj), keywords)
    assert "DevotedAcreage[WHEAT0]" in run.first_stage


def claimed(model, case, scenario):
    litres = sum(model.delivered[:, :, :, "ethanol"])
    model.claim_l = pyo.Var(domain=pyo.NonNegativeReals)
    model.most = pyo.Constraint(expr=model.claim_l <= litres)
    model.least = pyo.Constraint(expr=model.claim_l >= sum(model.open_biorefinery.values()))
    model.cost_usd.expr -= 0.003 * model.claim_l


@pytest.mark.parametrize("method", ["ef", "lshaped"])
def test_a_rules_variable_that_meets_a_binary_first_is_as_large_as_its_widest_row(cases, method):
    result = panicum.solve(cases / "chain-paper", method=method, extend=claimed, gap=1e-6, ranks=3)
    assert result.status == "gap_reached"
    assert result.lower_bound_usd - 1 <= 928_172_472 == pytest.approx(result.upper_bound_usd, 1e-6)


@pytest.mark.parametrize("names", [("none", "a", "b"), ("a", "b", "little")])
def test_a_big_m_far_above_all_demand_is_cut_to_what_a_known_designs_cost_allows(models, names):
    def with_fixed_costs(name):
        m = models.empty_first(name)
        m.open = pyo.Var(range(2), domain=pyo.Binary)
        m.no_limit = pyo.Constraint(range(2), rule=lambda m, i: m.size[i] <= 1e18 * m.open[i])
        m.cost.expr += 1e6 * m.open[0] + 1e9 * m.open[1]
        m._mpisppy_node_list[0].nonant_vardata_list += m.open.values()
        return m

    # The first plant alone, sized for scenario a: 0.04 x 410e6 + 0.5 x 212.2e6 + 0.4 x 140.6e6.
    certified(with_fixed_costs, names, 178_740_000 + 1e6)


def test_a_chain_whose_harvest_all_but_fails_costs_what_one_without_a_harvest_does(cases):
    def solved(factor):
        def creator(case, index, rng):
            return panicum.Scenario(supply_factor=factor if index == 0 else 1)

        options = {"creator": creator, "scenarios": 4, "gap": 1e-6, "method": "ef"}
        return panicum.solve(cases / "chain-direct", ranks=3, **options)

    nearly, wholly = solved(1e-9), solved(0)
    assert nearly.status == "gap_reached" and nearly.saving_usd > 0
    assert nearly.upper_bound_usd == pytest.approx(wholly.upper_bound_usd, rel=2e-6)
