"""Each of mpi-sppy's spokes beside our hubs, against optima that are known independently."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from mpisppy.tests.examples import farmer

import panicum
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.stock.fwph import _best_mixture

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_pool")]
BOUNDS = Path(__file__).parents[1] / "bounds"
FARMERS_COST, WAIT_AND_SEE = -108_390, -115_405.56  # Birge and Louveaux, section 1.1


def solve_farmer(sense, **options):
    names, keywords = ["scen0", "scen1", "scen2"], {"num_scens": 3, "sense": sense}
    return panicum.solve_scenarios(
        farmer.scenario_creator, names, keywords, gap=0, ranks=3, **options
    )


def costs_of(run, cylinder, sense=1):
    return sense * run.bounds["value"][run.bounds["cylinder"] == cylinder].to_numpy()


@pytest.mark.parametrize(
    ("bounder", "finder", "sense"),
    [
        ("stock-fwph", "stock-xhatxbar", 1),
        ("stock-fwph", "stock-xhatspecific", -1),
        ("stock-lagranger", "stock-xhatlooper", -1),
        ("stock-reduced-costs", "stock-slammin", -1),
    ],
)
def test_the_farmers_optimum_lies_between_the_spokes_bounds(bounder, finder, sense):
    rho = 0.05 if bounder == "stock-lagranger" else None  # It takes steps of a fixed length.
    run = solve_farmer(sense, method="ph", spokes=[bounder, finder], rho=rho, max_iterations=6)
    assert WAIT_AND_SEE + 1 < costs_of(run, bounder, sense).max() <= FARMERS_COST + 1e-3
    assert costs_of(run, finder, sense).min() >= FARMERS_COST - 1e-3
    assert not run.notes  # so no bound was rejected, or taken on trust


def test_a_spoke_may_be_asked_for_by_its_option_and_fwph_by_a_function(warehouses):
    def mine(*arguments):
        from mpisppy.utils import cfg_vanilla

        assert arguments[0].fwph_sdm_iter_limit == 2
        return cfg_vanilla.fwph_spoke(*arguments)

    (problem, optimum), sppy = warehouses, {"slammax": True, "fwph_sdm_iter_limit": 2}
    run = panicum.solve_scenarios(
        *problem, method="ph", spokes=[mine], sppy=sppy, gap=0, max_iterations=2
    )
    assert run.lower_bound_by.endswith(":mine") and not run.notes
    assert run.hub_bound < run.lower_bound <= optimum <= costs_of(run, "stock-slammax").min()


@pytest.mark.parametrize("maker", ["stock-ph-dual", "stock-relaxed-ph"])
def test_a_spokes_weights_serve_a_hub_that_has_none(maker):
    spokes = [maker, "stock-lagrangian"]
    run = solve_farmer(1, method="stock-lshaped", spokes=spokes, max_iterations=2)
    assert costs_of(run, "stock-lagrangian").max() <= FARMERS_COST + 1e-3 and not run.notes


def test_the_lshaped_hubs_first_stage_is_tried():
    run = solve_farmer(-1, spokes="stock-xhatlshaped,stock-fwph")
    assert (costs_of(run, "stock-xhatlshaped", -1) >= FARMERS_COST - 1e-3).all()
    assert run.upper_bound == pytest.approx(-FARMERS_COST)


def solve_drawn(seed, spokes):
    """With integer recourse. Gives the run, and its optimum as a cost."""
    drawn = runpy.run_path(str(BOUNDS / "drawn_models.py"))["Drawn"](seed, True)
    options = {"method": "ph", "spokes": spokes, "max_iterations": 2, "gap": 0, "ranks": 3}
    run = panicum.solve_scenarios(drawn.scenario_creator, drawn.names, **options)
    return run, drawn.least_cost()


def test_a_rare_scenarios_vast_costs_do_not_excuse_a_mean_weight():
    run, least_cost = solve_drawn(10_022, "stock-fwph,stock-xhatlooper")
    assert costs_of(run, "stock-fwph", -1).max() <= least_cost * (1 + 1e-7)


def test_relaxing_the_second_stage_passes_the_guards():
    run, least_cost = solve_drawn(10_025, "stock-reduced-costs,xhat")
    assert costs_of(run, "stock-reduced-costs", -1).max() <= least_cost + 1e-7 * abs(least_cost)
    assert not run.notes


def test_fwphs_qp_finds_the_nearest_point_of_a_hull():
    points = 1e4 * np.array([[3.0, 1, 7], [-1, 1, 7], [0, 5, 7]])
    assert _best_mixture(np.zeros(3), points, Clock()) == pytest.approx([0.25, 0.75, 0], abs=1e-6)
