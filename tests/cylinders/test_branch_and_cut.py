"""The tree, its cuts and the reductions before it, against optima found by enumeration or SciPy."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import panicum
from panicum.cylinders.benders.cuts import FEASIBILITY, Subproblem
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.heuristics.swaps import SwapSearch
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import HELD, LAZY, Program
from panicum.cylinders.options import Options
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.strategy import Strategy

BINARIES = 5


def drawn_program(seed):
    """Flows under capacities, a demand, and binaries that may be free and may need another."""
    rng, flows = np.random.default_rng(seed), 6
    rows, limits = [], []

    def add(lower, terms, upper):
        rows.append(np.bincount(list(terms), list(terms.values()), BINARIES + flows))
        limits.append((lower, upper))

    for flow in range(BINARIES, BINARIES + flows):
        for indicator in rng.choice(BINARIES, rng.integers(1, 3), replace=False):
            add(-np.inf, {flow: rng.uniform(1, 2), indicator: -rng.uniform(1, 4)}, 0)
    for _ in range(3):
        follower, leader = rng.choice(BINARIES, 2, replace=False)
        add(-np.inf, {follower: 1, leader: -1}, 0)
    add(-np.inf, {BINARIES: 1, rng.integers(BINARIES): 2}, rng.uniform(1, 3))
    add(rng.uniform(0, 3), dict.fromkeys(range(BINARIES, BINARIES + flows), 1), np.inf)
    cost = np.r_[rng.choice([0, 0, 2, 5], BINARIES), rng.uniform(-3, 2, flows)]
    return Program(
        cost,
        1.5,
        sparse.csr_array(np.array(rows)),
        *np.array(limits).T,
        np.zeros(len(cost)),
        np.r_[np.ones(BINARIES), np.full(flows, np.inf)],
        np.ones(BINARIES, bool),
        np.zeros(len(cost), bool),
        rng.choice([HELD, HELD, LAZY], len(rows)).astype(np.int8),
    )


def least_cost(program):
    found = milp(
        program.cost,
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        integrality=program.integer_columns(),
        bounds=Bounds(program.lower, program.upper),
    )
    return program.offset + found.fun if found.success else np.inf


def test_taking_out_followers_keeps_the_optimum():
    kinds = set()
    for seed in range(150):
        program = drawn_program(seed)
        followers = Followers.of(program)
        kinds |= set(np.minimum(followers.leader, 0))
        smaller = followers.taken_out(program)
        assert least_cost(smaller) == pytest.approx(least_cost(program)), seed
        decided = np.random.default_rng(seed).integers(0, 2, smaller.first_stage).astype(float)
        assert least_cost(smaller.with_design(decided)) == pytest.approx(
            least_cost(program.with_design(followers.completed(decided)))
        )
    assert len(kinds) == 3


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_holds_for_every_design_and_touches_at_its_own(seed):
    program = drawn_program(seed)
    has_flows = np.flatnonzero(abs(program.matrix[:, BINARIES:]).sum(axis=1))
    program = program.part(has_flows, np.arange(len(program.cost)))
    designs = np.array(list(product([0.0, 1.0], repeat=BINARIES)))
    costs = np.array([least_cost(program.with_design(design)) for design in designs])
    subproblem, is_feasible = Subproblem(program, Clock()), costs < np.inf
    constant, slopes = subproblem.floor()
    assert (constant + designs @ slopes <= costs + 1e-9).all()
    for point, cost in zip(designs, costs, strict=True):
        cut = subproblem.cut_at(0, point)
        heights = cut.constant + designs @ cut.slopes
        if cost == np.inf:
            assert cut.scenario == FEASIBILITY
            assert cut.at(point) > 0 and (heights[is_feasible] <= 1e-9).all()
        else:
            assert cut.at(point) == pytest.approx(cost)
            assert (heights <= costs + 1e-9).all()


SITES, SIZES, CUSTOMERS = 8, {"small": (60, 300), "large": (150, 650)}, 380
NAMES = ["0", "2"]


def location(name):
    """Sites in two sizes, each with a permit that is free. Every customer must be served."""
    from mpisppy.utils import sputils

    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    sites, customers = rng.random((SITES, 2)), rng.random((CUSTOMERS, 2))
    distance = np.linalg.norm(sites[:, None] - customers, axis=2)
    demand = np.random.default_rng(int(name)).uniform(0.3, 1 + int(name) / 4, CUSTOMERS)
    m.built = pyo.Var(range(SITES), list(SIZES), domain=pyo.Binary)
    m.permit = pyo.Var(range(SITES), domain=pyo.Binary)
    m.flow = pyo.Var(range(SITES), range(CUSTOMERS), bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for site in range(SITES):
        m.rows.add(sum(m.built[site, :]) <= 1)
        m.rows.add(sum(m.flow[site, :]) <= 200 * m.permit[site])
        m.rows.add(sum(m.flow[site, :]) <= sum(SIZES[z][0] * m.built[site, z] for z in SIZES))
    for (site, customer), flow in m.flow.items():
        m.rows.add(flow <= demand[customer] * sum(m.built[site, :]))
    for customer in range(CUSTOMERS):
        m.rows.add(sum(m.flow[:, customer]) == demand[customer])
    m.cost = pyo.Objective(
        expr=sum(SIZES[size][1] * built for (_, size), built in m.built.items())
        + sum(10 * distance[key] * flow for key, flow in m.flow.items())
    )
    sputils.attach_root_node(m, 0, [m.built, m.permit])
    return m


def test_sizes_are_counted_and_free_permits_need_no_decision():
    problem = compile_in_full(Source(location, NAMES, None, 0, 0.9)).problem
    names = np.array(problem.nonant_names())
    assert [len(members) for members in problem.counted] == [2 * SITES, SITES]
    assert all("large" in name for name in names[problem.counted[1]])
    assert (problem.integers, problem.decisions) == (3 * SITES, 2 * SITES)
    assert Strategy.of(problem, Options.of()).master == "cuts"


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_the_tree_and_the_swaps_agree_with_the_extensive_form():
    optimum = panicum.solve_scenarios(location, NAMES, method="ef", gap=1e-7).upper_bound
    runs = [
        panicum.solve_scenarios(location, NAMES, gap=1e-7, spokes="none", ranks=3),
        panicum.solve_scenarios(location, NAMES, gap=1e-7, ranks=3),
    ]
    for run in runs:
        assert run.status == "gap_reached"
        assert [run.lower_bound, run.upper_bound] == pytest.approx([optimum] * 2, rel=1e-6)
        assert (run.bounds.query("side == 'lower'")["value"] <= optimum * (1 + 1e-7)).all()
        assert run.iterations["cuts"].iloc[-1] > 0


def test_swaps_lead_from_a_poor_design_to_one_that_no_single_change_improves():
    problem = compile_in_full(Source(location, NAMES[1:], None, 0, 0.9)).problem
    search = SwapSearch(problem, {0: 1}, np.random.default_rng(0), Clock())
    start = search.near(np.full(problem.first_stage, 0.4))
    design = search.improved(start)

    def cost(design):
        return least_cost(problem.program(0).with_design(problem.rounded(design)))

    assert cost(design) < cost(start) < np.inf
    for column in np.flatnonzero(design * problem.binary * ~problem.follows):
        assert cost(design - np.eye(len(design))[column]) >= cost(design)
