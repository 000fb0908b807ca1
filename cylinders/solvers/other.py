"""Hand an integer program to any solver that Pyomo can drive.

Pyomo's plug-ins give one name to many endings. CBC's and CPLEX's programs are "infeasible" when
they merely stop without a solution, and several give the incumbent's value as the lower bound. So
only an optimal ending of a family listed here gives a bound. Any other ending proves nothing.
"""

import logging
import math
import re
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from panicum.common.errors import CaseError, SolveError
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.pyomo_model import pyomo_model
from panicum.cylinders.ranks.cleanup import kill_with_descendants
from panicum.cylinders.solvers.clock import Clock

# What each family calls its limit in seconds, and what makes "optimal" mean a gap of zero.
_FAMILIES: dict[str, tuple[str, dict[str, Any]]] = {
    "cbc": ("sec", {"ratio": 0, "allowableGap": 0, "increment": 0, "integerTolerance": 1e-8}),
    "cplex": (
        "timelimit",
        {
            "mip_tolerances_mipgap": 0,
            "mip_tolerances_absmipgap": 0,
            "mip_tolerances_integrality": 1e-8,
            "threads": 1,
        },
    ),
    "glpk": ("tmlim", {"mipgap": 0}),
    "gurobi": ("TimeLimit", {"MIPGap": 0, "MIPGapAbs": 0, "IntFeasTol": 1e-8, "Threads": 1}),
    # HiGHS keeps the first number of threads that it is given, and fails a solve with another.
    "highs": ("time_limit", {"mip_rel_gap": 0, "mip_abs_gap": 0, "threads": 1}),
    "scip": ("limits/time", {"limits/gap": 0, "limits/absgap": 0}),
    "xpress": ("maxtime", {"miprelstop": 0, "mipabsstop": 0, "miprelcutoff": 0, "threads": 1}),
}
# Gurobi sometimes gives the error's number alone.
_TOO_LARGE = re.compile(r"size.limited|size limits|GurobiError\(10010", re.IGNORECASE)
_WHOLE_WITHIN = 1e-4  # the loosest of the solvers' own tolerances is 1e-5


def open_solver(name: str) -> Any:
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    for candidate in (name, f"{name}_direct"):  # the program, or else its Python package
        with suppress(Exception):
            if (solver := pyo.SolverFactory(candidate)).available(exception_flag=False):
                return solver
    raise CaseError(
        f'solver: Pyomo finds no solver "{name}" here. Install it, or leave out --solver to use '
        "HiGHS."
    )


def solve_mip(
    name: str, program: Program, clock: Clock, seconds: float, on_solution: Callable[[Floats], None]
) -> tuple[float, bool]:
    """The proved bound, and whether there is one. It is -inf if there is none, and never +inf."""
    if _is_degenerate(program):
        return -math.inf, False
    solver = open_solver(name)
    family = next((word for word in name.lower().split("_") if word in _FAMILIES), None)
    whole_seconds = max(1, int(min(seconds, 1e6)))
    if family is not None:
        limit, options = _FAMILIES[family]
        for key, value in (options | {limit: whole_seconds}).items():
            solver.options[key] = value

    threads: list[int] = []

    def run() -> tuple[float, Floats | None]:
        threads.append(threading.get_ident())
        model = pyomo_model(program)
        started = time.monotonic()
        results = _solved(name, solver, model)
        in_time = time.monotonic() - started < whole_seconds
        values = _solution(model, results, program)
        is_optimal = results.solver.termination_condition == TerminationCondition.optimal
        reported = results.problem.lower_bound
        is_reported = isinstance(reported, Real) and math.isfinite(reported)
        # Once time is up, CBC's log may misname the ending, and SCIP's bound may be false.
        if values is None or not (family and is_optimal and is_reported and in_time):
            return -math.inf, values
        return program.offset + min(float(reported), float(program.cost @ values)), values

    started = time.monotonic()
    if (ending := clock.run(run)) is None:
        for thread in threads:
            _kill_program_of(thread)
        return -math.inf, False
    clock.counts["mip_solves"] += 1
    clock.spend(outside_seconds=time.monotonic() - started)
    bound, values = ending
    if values is not None:
        on_solution(values)
    return bound, bound > -math.inf


def _kill_program_of(thread: int) -> None:
    """Pyomo keeps a solver's process to itself, so find it in the calls that are waiting for it.

    This process may have other children, which are the user's.
    """
    for frame, _ in traceback.walk_stack(sys._current_frames()[thread]):
        for value in list(frame.f_locals.values()):
            if isinstance(value, subprocess.Popen) and value.returncode is None:
                kill_with_descendants(value.pid)
                return


def _is_degenerate(program: Program) -> bool:
    """Whether it has no column, or an empty row that cannot hold. The plug-ins fail on both."""
    is_empty = np.diff(program.matrix.indptr) == 0
    excludes_zero = (program.row_lower > 0) | (program.row_upper < 0)
    return len(program.cost) == 0 or bool((is_empty & excludes_zero).any())


def _solved(name: str, solver: Any, model: pyo.ConcreteModel) -> Any:
    try:
        if hasattr(solver, "set_instance"):
            solver.set_instance(model)
        return solver.solve(model, load_solutions=False)
    except Exception as error:
        said = " ".join(str(error).split()).rstrip(".") or repr(error)
        size = f"{len(model.z):,} variables and {len(model.rows):,} constraints"
        problem = (
            f"This edition of {name} is limited in size, and cannot take a model of {size}"
            if _TOO_LARGE.search(said)
            else f"{name} failed on a model of {size}"
        )
        raise SolveError(f"{problem} ({said}). Leave out --solver to use HiGHS.") from None


def _solution(model: pyo.ConcreteModel, results: Any, program: Program) -> Floats | None:
    """None unless its integers are whole: a solver that is cut short may return a relaxation."""
    with suppress(Exception):  # there may be no solution to load
        model.solutions.load_from(results)
    if all(variable.value is None for variable in model.z.values()):
        return None
    values = np.array([variable.value or 0.0 for variable in model.z.values()])
    values = np.clip(values, program.lower, program.upper)
    design = values[program.integer_columns()]
    is_whole = np.isfinite(values).all() and (abs(design - design.round()) <= _WHOLE_WITHIN).all()
    return values if is_whole else None
