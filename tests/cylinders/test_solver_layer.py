"""What the solver layer makes of awkward numbers, and of a solver that misbehaves."""

import math
from contextlib import suppress
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

import panicum
from panicum.cylinders.benders.master import Master
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.program import Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.solvers import highs, integer
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.conditioning import ToleranceCheck
from panicum.cylinders.solvers.duality import dual_bound, proves_infeasible, proves_unbounded
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance

INF = math.inf


def program(cost, rows, row_lower, row_upper, upper, integers=0):
    arrays = (
        np.array(numbers, float) for numbers in (row_lower, row_upper, [0] * len(cost), upper)
    )
    matrix, roles = sparse.csr_array(np.array(rows, float)), np.zeros(len(rows), np.int8)
    return Program(
        np.array(cost, float),
        0.0,
        matrix,
        *arrays,
        np.ones(integers, bool),
        np.zeros(len(cost), bool),
        roles,
    )


def mip_bound(program):
    return IntegerSolver("highs", Clock()).solve(program, 0).bound


def test_a_coefficient_too_small_for_highs_still_counts():
    # Gain x, where x <= 1e-10 z and z <= 1e11 y: the optimum is 1 - 10.
    chain = program(
        [1, -1, 0],
        [[0, 1, -1e-10], [-1e11, 0, 1], [0, 0, 1]],
        [-INF] * 3,
        [0, 0, 1e11],
        [1, INF, INF],
        1,
    )
    assert mip_bound(chain) <= -9 + 1e-9
    assert RestrictedLp().solve(chain, Clock()).bound <= -9 + 1e-9


def test_a_model_that_highs_loads_with_a_warning_is_not_solved():
    tiny = program([-1, 0], [[1, -1e-10]], [-INF], [0], [INF, 1e11])
    assert highs.solve_mip(tiny, Clock(), {}, highs.Effort(), None, bool, bool) == (-INF, False)


def test_only_a_true_ray_proves_that_there_is_no_solution():
    apart = program([0], [[1], [1]], [2, -INF], [INF, 1], [INF])
    assert proves_infeasible(apart, np.array([1.0, -1.0]))
    assert not proves_infeasible(apart, np.array([1.0, 0.0]))
    assert not proves_infeasible(replace(apart, row_upper=np.array([INF, 3])), np.array([1.0, -1]))
    with pytest.raises(highs.Infeasible):
        highs.solve_lp(apart, Clock())
    assert mip_bound(apart) == INF


@pytest.mark.parametrize("gain", [1e-7, 1e-13, 1e-30])
def test_a_tiny_gain_counts_over_all_of_the_range_that_the_rows_imply(gain):
    far = program([1, -gain], [[0, 1]], [-INF], [5 / gain], [1, INF], 1)
    assert dual_bound(far, np.zeros(1)).bound == pytest.approx(-5)
    assert mip_bound(far) <= -5 + 1e-6
    endless = replace(far, row_upper=np.array([INF]))
    assert dual_bound(endless, np.zeros(1)).bound == mip_bound(endless) == -INF


def test_duals_that_are_slightly_wrong_are_repaired():
    # Least x + 2 y, where x + y >= 3 and neither has a limit.
    cover = program([1, 2], [[1, 1]], [3], [INF], [INF, INF])
    assert 3 - 1e-12 <= dual_bound(cover, np.array([1 + 1e-7])).bound <= 3


@pytest.mark.parametrize("money", [1e-13, 1e-7, 1e9])
def test_a_mips_bound_does_not_depend_on_the_unit_of_money(money):
    assert mip_bound(replace(KNAPSACK, cost=KNAPSACK.cost * money)) == pytest.approx(
        -3 * money, 1e-7, 0
    )


def test_an_unfinished_mips_bound_loses_what_the_tolerance_could_hide():
    check = ToleranceCheck(program([1, 0], [[1, 0]], [-INF], [1], [1, INF], 1), 1e-3, 0)
    assert check.so_far(1.0) == -INF
    for size, bound in [(1, 1), (1e4, 1 - 1e-4), (1.2e5, -INF)]:
        check.see(np.array([1.0, size]))
        assert check.so_far(1.0) == pytest.approx(bound, abs=1e-7)


def test_only_a_true_ray_proves_that_there_is_no_floor():
    tied = program([-1, 0], [[1, -1e-10]], [-INF], [0], [INF, INF])
    assert proves_unbounded(tied, np.array([1, 1e10]))
    assert not proves_unbounded(tied, np.array([1.0, 0.0]))
    assert not proves_unbounded(replace(tied, upper=np.array([INF, 1e11])), np.array([1, 1e10]))


@pytest.fixture
def misbehaving(monkeypatch):
    """Have the first few solvers that are loaded answer one question wrongly."""

    def arrange(times, **answers):
        loaded, left = highs.loaded, [times]

        def unreliable(*arguments):
            solver, left[0] = loaded(*arguments), left[0] - 1
            for name, answer in answers.items() if left[0] >= 0 else ():
                honest = getattr(solver, name)
                setattr(solver, name, lambda honest=honest, answer=answer: (honest(), answer)[1])
            return solver

        monkeypatch.setattr(highs, "loaded", unreliable)

    return arrange


KNAPSACK = program([-3, -2], [[2, 2]], [-INF], [3], [1, 1], 2)


@pytest.mark.parametrize(
    "answer",
    [
        {"run": highspy.HighsStatus.kError},
        {"run": highspy.HighsStatus.kWarning},
        {"getModelStatus": highspy.HighsModelStatus.kInfeasible},
        {"getModelStatus": highspy.HighsModelStatus.kUnknown},
    ],
)
@pytest.mark.parametrize(("times", "solved"), [(3, True), (100, False)])
def test_an_lp_that_fails_is_tried_by_other_means(misbehaving, answer, times, solved):
    misbehaving(times, **answer)
    optimum = highs.solve_lp(KNAPSACK, Clock())
    assert optimum.values.tolist() == pytest.approx([1, 0.5]) if solved else optimum is None


@pytest.mark.parametrize("status", [highspy.HighsStatus.kError, highspy.HighsStatus.kWarning])
def test_a_mip_that_ends_with_a_complaint_gives_no_bound(misbehaving, status):
    misbehaving(100, run=status)
    assert mip_bound(KNAPSACK) == -INF


def test_an_infeasible_mip_needs_a_second_opinion(misbehaving):
    misbehaving(1, getModelStatus=highspy.HighsModelStatus.kInfeasible)
    assert mip_bound(KNAPSACK) == pytest.approx(-3)


def test_a_mip_that_is_wrongly_infeasible_within_a_designs_cost_gives_no_false_bound(monkeypatch):
    # A site costs 10 and has no limit to speak of. Without it, the shortfall costs 100.
    site = program([10, 1, 100], [[-1e9, 1, 0], [0, 1, 1]], [-INF, 1], [0, INF], [1, INF, INF], 1)
    within_cost, cutoffs = integer.within_cost, []

    def narrowed(program, cutoff):
        cutoffs.append(cutoff)
        return within_cost(program, cutoff)

    def unreliable(*arguments):
        if cutoffs:
            return INF, True
        on_solution = arguments[-1]
        on_solution(np.array([1e-9, 1, 0]))  # whole, within its tolerance
        return 1.0, True

    monkeypatch.setattr(integer, "within_cost", narrowed)
    monkeypatch.setattr(highs, "solve_mip", unreliable)
    assert -INF < mip_bound(site) <= 11
    assert cutoffs == [pytest.approx(100)]


def test_a_master_without_a_second_stage_or_cuts_gives_no_bound(cases):
    case = panicum.load_case(cases / "four-counties")
    compiled = compile_in_full(Instance(case, draw_scenarios(case)).source()).problem
    alone = compiled.program(0).first_stage_alone()
    master = Master(alone, compiled.risk, Regions.of(alone, []), [], None, Clock())
    with suppress(highs.Unbounded):
        assert master.solve(alone.lower, alone.upper) is None


def test_interior_point_gives_a_basis_where_presolve_removes_nothing():
    rng = np.random.default_rng(0)
    dense = program(-rng.random(30), rng.random((20, 30)), [-INF] * 20, [1] * 20, [1] * 30)
    by_simplex = highs.solve_lp(dense, Clock())
    by_interior = highs.solve_lp(dense, Clock(), options={"solver": "ipx"})
    assert by_interior.values == pytest.approx(by_simplex.values, abs=1e-7)
    assert by_interior.column_status.tolist() == by_simplex.column_status.tolist()
    assert by_interior.row_status.tolist() == by_simplex.row_status.tolist()
