"""Rounded feasibility cuts, against every design that enumeration finds feasible."""

from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from panicum.cylinders.benders.cuts import Cut
from panicum.cylinders.benders.induced import InducedConstraints, rounded, with_cuts
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.source import Source


def test_a_need_of_three_and_a_third_loads_takes_four():
    cut, zeros = Cut(10, np.full(5, -3.0)), np.zeros(5)
    whole = rounded(cut, zeros + 2 / 3, zeros, zeros + 1, zeros == 0)
    assert [whole.constant, *whole.slopes] == pytest.approx([4] + [-1] * 5)


def test_a_need_that_is_whole_but_for_round_off_is_not_rounded_up():
    cut, zeros = Cut(9 + 1e-9, np.full(5, -3.0)), np.zeros(5)
    whole = rounded(cut, zeros + 0.5, zeros, zeros + 1, zeros == 0)
    assert whole.at(np.array([1, 1, 1, 0, 0])) <= 1e-9


def test_a_rounding_keeps_every_design_that_its_cut_keeps():
    deeper = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        integer, lower = rng.random(4) < 0.8, rng.choice([0, 0, -2, -0.5], 4)
        upper = lower + rng.choice([1, 1, 3], 4)
        slopes = rng.choice([-7, -3, -2.5, -1, -1e-8, 0, 2, 4], 4) * rng.choice([1, 0.37])
        point = rng.uniform(lower, upper)
        cut = Cut(rng.choice([round, float])(-slopes @ point), slopes)
        if (whole := rounded(cut, point, lower, upper, integer)) is None:
            continue
        values = [
            np.arange(np.ceil(low), np.floor(high) + 1) if is_whole else np.linspace(low, high, 13)
            for low, high, is_whole in zip(lower, upper, integer, strict=True)
        ]
        designs = np.array(list(product(*values)))
        kept = designs[cut.constant + designs @ slopes <= 1e-7]
        assert (whole.constant + kept @ whole.slopes <= 1e-9).all(), seed
        deeper += cut.at(point) <= 1e-9 and whole.at(point) > 1e-3
    assert deeper > 20


ARCS = list(combinations(range(5), 2))
SUPPLIES = {"a": [5, 2, 0, -3, -4], "b": [7, 0, -1, -1, -5], "c": [1, 6, -2, 0, -5]}
CAPACITY = 6


def network(name):
    from mpisppy.utils import sputils

    m = pyo.ConcreteModel()
    m.built, m.flow = pyo.Var(ARCS, domain=pyo.Binary), pyo.Var(ARCS, bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for arc in ARCS:
        m.rows.add(m.flow[arc] <= CAPACITY * m.built[arc])
    for node, supply in enumerate(SUPPLIES[name]):
        m.rows.add(sum(m.flow[node, :]) - sum(m.flow[:, node]) == supply)
    m.cost = pyo.Objective(expr=sum(m.built.values()))
    sputils.attach_root_node(m, 0, [m.built])
    return m


def carries(design, supplies):
    capacity = np.zeros((7, 7), np.int32)
    capacity[tuple(np.transpose(ARCS))] = CAPACITY * design
    capacity[5, :5], capacity[:5, 6] = np.maximum(supplies, 0), -np.minimum(supplies, 0)
    return maximum_flow(sparse.csr_array(capacity), 5, 6).flow_value == capacity[5].sum()


def test_induced_constraints_raise_the_relaxation_and_keep_every_feasible_network():
    problem = compile_in_full(Source(network, list(SUPPLIES), None, 0, 0.9)).problem
    designs = np.array(list(product([0, 1], repeat=len(ARCS))))
    is_feasible = np.array([all(carries(d, s) for s in SUPPLIES.values()) for d in designs])
    induced, program = InducedConstraints(problem, Clock(), problem.columns), problem.program(0)
    plain, raised = (
        RestrictedLp().solve(each, Clock()).bound * problem.money_unit
        for each in (program, with_cuts(program, induced.cuts))
    )
    fewest = designs[is_feasible].sum(axis=1).min()
    assert plain + 1 < raised <= fewest + 1e-6

    designs = problem.values_from_model(designs)
    for design in designs[~is_feasible][::25]:
        induced.cut_off(design)
        assert max(cut.at(design) for cut in induced.cuts) > 0
    for cut in induced.cuts:
        assert (cut.constant + designs[is_feasible] @ cut.slopes <= 1e-9).all()
