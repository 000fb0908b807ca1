"""What another solver's ending proves. tests/machines runs this with Gurobi and CPLEX installed."""

import math
import subprocess
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pyomo.opt import SolverResults, TerminationCondition
from scipy import sparse

import panicum
from panicum.cylinders.matrix.program import Program
from panicum.cylinders.solvers import clock as clock_module
from panicum.cylinders.solvers import other
from panicum.cylinders.solvers.clock import Clock

SOLVERS = [
    *("cbc", "glpk", "appsi_highs", "scip_direct", "scip_persistent"),
    *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"),
    *("gurobi_direct_v2", "gurobi_persistent_v2"),
    *("cplex", "cplex_direct", "cplex_persistent", "appsi_cplex"),
]
# Minimise 100 - 5a - 4b - 3c + y with 2a + 3b + c - y <= 4.5, and an empty row. Of the eight
# designs a = b = c = 1 is best, at 89.5 with y = 1.5; without y it is a = c = 1, at 92.
KNAPSACK = Program(
    cost=np.array([-5.0, -4, -3, 1]),
    offset=100,
    matrix=sparse.csr_array(np.array([[2.0, 3, 1, -1], [0, 0, 0, 0]])),
    row_lower=np.array([-np.inf, -1]),
    row_upper=np.array([4.5, 1]),
    lower=np.zeros(4),
    upper=np.array([1, 1, 1, np.inf]),
    integer=np.ones(3, bool),
    optional=np.zeros(4, bool),
    row_role=np.zeros(2, np.int8),
)
WITHOUT_Y = replace(KNAPSACK, upper=np.array([1.0, 1, 1, 0]))
UNPROVED = -math.inf, False


def solved(name, program, seconds=math.inf):
    found = []
    return other.solve_mip(name, program, Clock(), seconds, found.append), found


def installed(name):
    try:
        return bool(other.open_solver(name))
    except panicum.CaseError:
        return False


@pytest.mark.parametrize("name", SOLVERS)
def test_a_real_solver_proves_an_optimum_and_nothing_else(name):
    if not installed(name):
        pytest.skip(f"{name} is not installed")
    for program, optimum, solution in [
        (KNAPSACK, 89.5, [1, 1, 1, 1.5]),
        (WITHOUT_Y, 92, [1, 0, 1, 0]),
        (replace(WITHOUT_Y, integer=np.zeros(0, bool)), 90, [1, 0.5, 1, 0]),
    ]:
        (bound, finished), [values] = solved(name, program)
        assert finished
        assert bound == pytest.approx(optimum, abs=1e-6)
        assert values == pytest.approx(solution, abs=1e-6)
    no_whole_solution = replace(WITHOUT_Y, row_lower=np.array([4.2, -1]))
    unbounded = replace(KNAPSACK, cost=np.array([-5.0, -4, -3, -1]))
    empty_row_fails = replace(KNAPSACK, row_lower=np.array([-np.inf, 0.5]))
    for program in (no_whole_solution, unbounded, empty_row_fails):
        assert solved(name, program)[0] == UNPROVED


@pytest.fixture
def reporting(monkeypatch):
    """Makes every solver one that ends as told."""

    def arrange(condition, lower_bound, values=(1, 0, 1, 0), raises=None):
        class Solver:
            options: dict = {}  # noqa: RUF012

            def solve(self, model, load_solutions):
                if raises:
                    raise raises
                model.z.set_values(dict(enumerate(values)))
                results = SolverResults()
                results.solver.termination_condition = condition
                results.problem.lower_bound = lower_bound
                return results

        monkeypatch.setattr(other, "open_solver", lambda _: Solver())

    return arrange


@pytest.mark.parametrize("condition", sorted(set(TerminationCondition) - {"optimal"}))
def test_no_ending_but_optimal_gives_a_bound(reporting, condition):
    reporting(condition, -8.0)
    assert solved("cplex", KNAPSACK)[0] == UNPROVED


@pytest.mark.parametrize(
    ("name", "reported", "ending"),
    [
        ("gurobi", -10.5, (89.5, True)),
        ("gurobi", -11, (89, True)),
        ("gurobi", -7.0, (92, True)),  # no bound may pass the solution's own cost
        ("gurobi", None, UNPROVED),
        ("gurobi", math.inf, UNPROVED),
        ("gurobi", math.nan, UNPROVED),
        ("gams", -8.0, UNPROVED),  # its gap is not ours to set
    ],
)
def test_an_incumbents_value_is_not_passed_off_as_a_bound(reporting, name, reported, ending):
    reporting(TerminationCondition.optimal, reported)
    found_ending, [values] = solved(name, KNAPSACK)
    assert (found_ending, values.tolist()) == (ending, [1, 0, 1, 0])


@pytest.mark.parametrize(("took_seconds", "ending"), [(59, (92, True)), (60, UNPROVED)])
def test_a_bound_is_disbelieved_once_time_is_up(reporting, monkeypatch, took_seconds, ending):
    reporting(TerminationCondition.optimal, -8.0)
    readings = iter([0, 0])  # before the model is made, and before it is solved
    monkeypatch.setattr(
        other, "time", SimpleNamespace(monotonic=lambda: next(readings, took_seconds))
    )
    found_ending, [values] = solved("scip", WITHOUT_Y, seconds=60)
    assert (found_ending, values.tolist()) == (ending, [1, 0, 1, 0])


@pytest.mark.filterwarnings("ignore")
def test_a_relaxation_is_not_taken_for_a_design(reporting):
    reporting(TerminationCondition.optimal, -10.0, values=(1, 0.5, 1, 0))
    assert solved("cbc", WITHOUT_Y) == (UNPROVED, [])


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ("Model too large for size-limited license", "limited in size.* 4 variables and 1 con"),
        ("License expired", r"gurobi failed .*\(License expired\)\. Leave out --solver"),
    ],
)
def test_a_solvers_refusal_is_explained(reporting, said, message):
    reporting(None, None, raises=RuntimeError(said))
    with pytest.raises(panicum.SolveError, match=message):
        solved("gurobi", KNAPSACK)


def test_a_stop_kills_the_solvers_program_and_no_other_child(monkeypatch, tmp_path):
    record, users, ended = tmp_path / "pid", [], threading.Event()

    class Solver:
        def solve(self, model, load_solutions):
            subprocess.run(["sh", "-c", 'sleep 600 & echo $! > "$0"; wait', record], check=False)
            ended.set()

    def stop_once_it_runs():
        if is_running := record.exists() and record.read_text().endswith("\n"):
            users[:] = users or [subprocess.Popen(["sleep", "600"])]
        return is_running

    monkeypatch.setattr(other, "open_solver", lambda _: Solver())
    monkeypatch.setattr(clock_module, "_left_behind", [])  # this one is left behind
    clock = Clock()
    clock.on_tick, clock.grace_seconds = stop_once_it_runs, 0
    try:
        assert other.solve_mip("own", KNAPSACK, clock, math.inf, print) == UNPROVED
        assert ended.wait(300) and users[0].poll() is None
    finally:
        users[0].kill()
        users[0].wait()
