"""The first-order method and the tree over bundles, against optima from SciPy."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import panicum
from panicum.common.risk import RiskMeasure
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Tree
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.lagrange.first_order import FirstOrderBounds, deal
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import HELD, LINKS_RECOURSE, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers import diving
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.first_order_lp import FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.solvers.pdhg import Point
from panicum.cylinders.source import Source

SITES, SOURCES, SEASONS = range(5), range(8), range(3)


def stored_harvest(name, seed, floor=0.0):
    """A stock that is carried round the year has no limit that propagation can find."""
    from mpisppy.utils import sputils

    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    freight, rent = rng.uniform(1, 9, (8, 5)), rng.uniform(15, 40, 5)
    supply = np.random.default_rng([seed, int(name)]).uniform(0.2, 4, 8) * (1 + int(name) % 3)
    m.open = pyo.Var(SITES, domain=pyo.Binary)
    m.stock = pyo.Var(SOURCES, SEASONS, bounds=(0, None))
    m.haul = pyo.Var(SOURCES, SITES, SEASONS, bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for t in SEASONS:
        for i in SOURCES:
            at_hand = supply[i] * (t == 0) + 0.95 * m.stock[i, (t - 1) % 3]
            m.rows.add(sum(m.haul[i, :, t]) + m.stock[i, t] <= at_hand)
        for j in SITES:
            m.rows.add(sum(m.haul[:, j, t]) <= 4 * m.open[j])
    for i in SOURCES:
        for j in SITES:
            m.rows.add(sum(m.haul[i, j, :]) <= supply[i] * m.open[j])
    m.rows.add(sum(m.haul.values()) >= floor)
    m.cost = pyo.Objective(
        expr=300
        + sum(rent[j] * m.open[j] for j in SITES)
        + sum((freight[i, j] - 9) * haul for (i, j, _), haul in m.haul.items())
        + 0.1 * sum(m.stock.values())
    )
    sputils.attach_root_node(m, 0, [m.open])
    return m


def towns_on_rings(name, seed):
    """Two rings of three towns. A site serves its town and the next: LPs open 1.5 on each ring."""
    from mpisppy.utils import sputils

    rng, m = np.random.default_rng([seed, int(name)]), pyo.ConcreteModel()
    towns, sites = range(6), range(18)
    m.open = pyo.Var(sites, domain=pyo.Binary)
    m.serve = pyo.Var(towns, sites, bounds=(0, None))
    m.unserved = pyo.Var(towns, bounds=(0, None))
    m.demand = pyo.Constraint(towns, rule=lambda m, i: sum(m.serve[i, :]) + m.unserved[i] >= 1)
    m.link = pyo.Constraint(towns, sites, rule=lambda m, i, j: m.serve[i, j] <= m.open[j])
    is_far = {(i, j): i // 3 != j // 9 or (i - j // 3) % 3 == 2 for i, j in m.serve}
    freight = {key: rng.uniform(0, 1) + 30 * far for key, far in is_far.items()}
    m.cost = pyo.Objective(
        expr=20 * sum(m.open.values())
        + sum(freight[key] * serve for key, serve in m.serve.items())
        + 100 * sum(m.unserved.values())
    )
    sputils.attach_root_node(m, 0, [m.open])
    return m


def problem_of(seed, cvar_weight=0, **keywords):
    source = Source(stored_harvest, list("01234"), {"seed": seed, **keywords}, cvar_weight, 0.6)
    return compile_in_full(source).problem


def least_cost(program, as_integers=False):
    found = milp(
        program.cost,
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        integrality=program.integer_columns() & as_integers,
        bounds=Bounds(program.lower, program.upper),
        options={"mip_rel_gap": 0},
    )
    return program.offset + found.fun


class BundleRelaxation(FirstOrderBounds):
    """The Lagrangian spoke's, without its other stages."""

    def lanes_for(self, node):
        return 1

    def improve(self, lanes):
        found = super().improve(lanes, {lane: node.state for lane, node in lanes.items()})
        return {lane: replace(node, state=start) for lane, (node, start) in found.items()}


@pytest.fixture
def tree_bound(run_of):
    def bound(problem, bundle_size, cost_of_a_design):
        run, program = run_of(problem, bundle_size=bundle_size), problem.program(0)
        program = program.with_bounds(slice(problem.first_stage), problem.lower, problem.upper)
        branching = Branching(program, problem.counted, Regions.of(program, problem.counted))
        tree = Tree(branching, BundleRelaxation(run, Team(None, run.clock), branching))
        while tree.step(cost_of_a_design):
            pass
        return tree.bound

    return bound


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_comes_up_to_the_optimum_of_the_lp(seed):
    program = problem_of(seed).program(1)
    assert (program.row_role == LINKS_RECOURSE).any()
    found = FirstOrderLp(program).solve(program, None, Clock(), 1e-5)
    optimum = least_cost(program)
    assert optimum * (1 - 1e-4) <= found.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("size", [1e-4, 1e-2, 1, 1e9])
def test_duals_that_are_off_by_any_amount_give_a_finite_bound_that_holds(size):
    program, rng = problem_of(0).program(1), np.random.default_rng(0)
    lp, optimum = FirstOrderLp(program), least_cost(program)
    point = lp.solve(program, None, Clock(), 1e-5).point
    for _ in range(30):
        duals = point.duals + size * rng.normal(size=len(point.duals))
        bound, _ = lp.bound(program, replace(point, duals=duals))
        assert -math.inf < bound <= optimum * (1 + 1e-9)


def test_a_column_that_gains_without_limit_leaves_no_bound():
    program = Program(
        *(np.array([1.0, -1.0]), 0.0, sparse.csr_array([[1.0, 1.0]])),
        *(np.ones(1), np.full(1, np.inf), np.zeros(2), np.array([1, np.inf])),
        *(np.ones(1, bool), np.zeros(2, bool), np.full(1, HELD, np.int8)),
    )
    lp = FirstOrderLp(program)
    assert lp.bound(program, Point.origin(program))[0] == -math.inf
    assert lp.solve(program, None, Clock(), 1e-3).bound == -math.inf


def test_a_floor_beyond_all_capacity_is_proved_infeasible(tree_bound):
    problem = problem_of(0, floor=61.0)
    with pytest.raises(Infeasible):
        FirstOrderLp(problem.program(2)).solve(problem.program(2), None, Clock(), 1e-5)
    assert tree_bound(problem, 2, math.inf) == math.inf


@pytest.mark.parametrize(("seed", "floor"), [(0, 0.0), (1, 0.0), (2, 9.0)])
def test_the_tree_closes_on_one_bundle_and_stays_below_on_several(tree_bound, seed, floor):
    problem = problem_of(seed, floor=floor)
    whole = extensive_form(list(map(problem.program, range(5))), problem.risk)
    optimum = least_cost(whole, as_integers=True)
    assert least_cost(whole) < 0.999 * optimum
    assert optimum * (1 - 1e-4) <= tree_bound(problem, 5, optimum) <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-3) <= tree_bound(problem, 2, optimum) <= optimum * (1 + 1e-9)


def test_the_sites_of_a_town_form_a_region():
    problem = compile_in_full(Source(towns_on_rings, list("012"), {"seed": 0}, 0, 0.6)).problem
    regions = Regions.of(problem.program(0), problem.counted).members.toarray()
    found = [np.flatnonzero(region).tolist() for region in regions]
    assert all([site, site + 1, site + 2] in found for site in range(0, 18, 3))


@pytest.mark.parametrize("seed", range(3))
def test_branches_on_regions_close_the_gap_and_keep_the_best_design(monkeypatch, tree_bound, seed):
    problem = compile_in_full(Source(towns_on_rings, list("012"), {"seed": seed}, 0, 0.6)).problem
    whole = extensive_form(list(map(problem.program, range(3))), problem.risk)
    optimum, best, chosen = least_cost(whole, as_integers=True), Regions.best, []
    monkeypatch.setattr(Regions, "best", lambda *args: chosen.append(best(*args)) or chosen[-1])
    assert optimum * (1 - 1e-4) <= tree_bound(problem, 3, optimum) <= optimum * (1 + 1e-9)
    assert max(chosen) >= problem.first_stage


def test_sites_without_flows_have_no_regions():
    program = problem_of(0).program(0).first_stage_alone()
    assert Regions.of(program, [np.arange(5)]).members.shape[0] == 0


def test_under_cvar_the_tree_stresses_the_costly_scenarios(tree_bound):
    problem = problem_of(0, cvar_weight=0.7)
    programs = list(map(problem.program, range(5)))
    optimum = least_cost(extensive_form(programs, problem.risk), as_integers=True)
    assert optimum * (1 - 1e-2) <= tree_bound(problem, 3, optimum) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("first_order_columns", [0, 10_000])
def test_a_dive_takes_the_farther_count_where_the_nearer_is_infeasible(
    monkeypatch, first_order_columns
):
    monkeypatch.setattr(diving, "_FIRST_ORDER_COLUMNS", first_order_columns)
    program = problem_of(0, floor=25.0).program(2)
    program = replace(program, cost=program.cost * np.where(program.integer_columns(), 100, 1))
    design = diving.dive(program, Clock(), for_integers=True)
    assert design[-1] == design[:-1].sum() == 3  # 25 tonnes fill 2.08 sites


def with_room_for(sites):
    """Sites are so cheap that the LP fills that room."""
    program = problem_of(0).program(2)
    row = sparse.csr_array(1.0 * (np.arange(len(program.cost)) < len(SITES))[None, :])
    program = program.with_rows(row, np.array([-np.inf]), np.array([sites]))
    program = replace(program, cost=program.cost * np.where(program.integer_columns(), 0, 1))
    return replace(program, integer=np.arange(program.first_stage) < len(SITES))


@pytest.mark.parametrize("first_order_columns", [0, 10_000])
def test_a_dive_leaves_out_a_site_for_which_there_is_no_room(monkeypatch, first_order_columns):
    monkeypatch.setattr(diving, "_FIRST_ORDER_COLUMNS", first_order_columns)
    design = diving.dive(with_room_for(1.9), Clock(), for_integers=True)
    assert sorted(design[: len(SITES)]) == [0, 0, 0, 0, 1]


def test_a_dive_ends_although_its_lps_keep_giving_the_same_fractions(monkeypatch):
    program, calls = with_room_for(5), []

    def overflowed(_, narrowed):
        calls.append(narrowed)
        assert len(calls) <= len(SITES) + 1
        return np.full(len(narrowed.cost), 0.4)

    monkeypatch.setattr(diving._Simplex, "solve", overflowed)
    assert diving.dive(program, Clock(), for_integers=True)[: len(SITES)].tolist() == [1] * 5


class Threads(Team):
    """Threads in place of ranks, which would take seconds to start."""

    def __init__(self, rank, values, barrier):
        self.rank, self.size, self._values, self._barrier = rank, len(values), values, barrier

    def allgather(self, value):
        self._values[self.rank] = value
        self._barrier.wait()
        found = list(self._values)
        self._barrier.wait()
        return found


def test_the_bound_of_the_root_is_the_same_on_any_number_of_ranks(run_of):
    problem, bounds = problem_of(1), set()

    def root_bound(team):
        run, program = run_of(problem, bundle_size=2), problem.program(0)
        run.clock.run = lambda call: call()
        branching = Branching(program, [], Regions.of(program, []))
        relaxation, node = BundleRelaxation(run, team, branching), branching.root
        while not node.is_solved:
            node = relaxation.improve({0: node})[0]
        return node.bound

    for size in (1, 2, 3, 7):
        shared = [None] * size, threading.Barrier(size, timeout=300)
        with ThreadPoolExecutor(size) as ranks:
            bounds |= set(ranks.map(root_bound, [Threads(rank, *shared) for rank in range(size)]))
    in_bundles = 0
    for bundle in deal(problem, 2):
        fifths = RiskMeasure(np.full(len(bundle), 0.2), 0, 0)
        in_bundles += least_cost(extensive_form(list(map(problem.program, bundle)), fifths))
    assert list(bounds) == pytest.approx([in_bundles] * len(bounds), rel=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
@pytest.mark.parametrize("cvar_weight", [0, 0.7])
def test_two_ranks_with_their_own_bundles_keep_one_tree(thresholds, cvar_weight):
    problem = problem_of(1, cvar_weight)
    whole = extensive_form(list(map(problem.program, range(5))), problem.risk)
    optimum = least_cost(whole, as_integers=True) * problem.money_unit
    thresholds(large_columns=0, large_columns_in_all=0, bundle_columns=3 * problem.columns)
    options = {"method": "ph", "cvar_weight": cvar_weight, "cvar_level": 0.6, "ranks": 6}
    run = panicum.solve_scenarios(stored_harvest, list("01234"), {"seed": 1}, gap=0.01, **options)
    spokes = run.bounds.query("cylinder == 'lagrangian'")["value"]
    assert run.status == "gap_reached"
    assert 0.95 * optimum < spokes.max() <= optimum * (1 + 1e-9) <= run.upper_bound * (1 + 1e-6)
