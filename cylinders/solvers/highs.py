"""HiGHS on a compiled program. Every status is read, and anything unexpected is no answer."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers import conditioning
from panicum.cylinders.solvers.duality import proves_infeasible, proves_unbounded
from panicum.cylinders.solvers.watch import Watch

Statuses = NDArray[np.int8]
Options = dict[str, Any]
AT_LOWER, BASIC = 0, 1

_LONG_LP_COLUMNS = 15_000  # worth a call to Python in each iteration, to be able to stop
_LONG_LP_ROWS = 4_000  # from here on, interior point beats a simplex that has far to go
_INFINITE = 1e20  # to HiGHS
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(5)], object)
_Status, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk

# What to try, in turn, on an LP that the usual means left without an answer.
_OTHER_MEANS: tuple[Options, ...] = (
    {"presolve": "off"},
    {"presolve": "off", "simplex_scale_strategy": 4, "simplex_strategy": 4},
    {"solver": "ipx"},
)
# A millionth of a costly binary is worth more than the tightest gaps that users ask for.
_MIP_TOLERANCES = dict.fromkeys(
    ("mip_feasibility_tolerance", "dual_feasibility_tolerance"), conditioning.MIP_TOLERANCE
)
THOROUGH: Options = {"dual_feasibility_tolerance": 1e-10}  # Large rows have small duals.
STRICT: Options = THOROUGH | {"primal_feasibility_tolerance": 1e-10, "presolve": "off"}


@dataclass(frozen=True)
class LpOptimum:
    values: Floats
    duals: Floats
    column_status: Statuses
    row_status: Statuses


class Infeasible(Exception):
    """The program has no solution, by a proof that was checked."""


class Unbounded(Exception):
    """The program's cost has no floor, by a ray that was checked."""


class NotLoaded(Exception):
    """HiGHS would have solved some other program than the one given."""


def loaded(program: Program, as_integers: bool, options: Options) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) != _OK:
            raise RuntimeError(f"HiGHS {highs.version()} refuses the option {name} = {value!r}.")
    matrix = program.matrix
    rows, columns = matrix.shape
    status = highs.passModel(
        columns, rows, matrix.nnz,
        int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset,
        program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
        matrix.indptr, matrix.indices, matrix.data, program.integer_columns() & as_integers,
    )  # fmt: skip
    if status != _OK or not (abs(program.cost) < _INFINITE).all():
        raise NotLoaded
    return highs


def is_long(program: Program) -> bool:
    return len(program.cost) > _LONG_LP_COLUMNS or len(program.row_lower) > _LONG_LP_ROWS


def solve_lp(
    program: Program,
    watch: Watch,
    basis: tuple[Statuses, Statuses] | None = None,
    options: Options | None = None,
) -> LpOptimum | None:
    """The optimum of the LP relaxation, or None if the run stopped or all means failed."""
    if (program.row_lower > program.row_upper).any():
        raise Infeasible
    if not program.matrix.data.any() and (program.violation(0 * program.cost) > 0).any():
        raise Infeasible
    if len(program.cost) == 0:
        rows = len(program.row_lower)
        return LpOptimum(program.cost, np.zeros(rows), np.zeros(0, np.int8), np.ones(rows, np.int8))
    money = conditioning.own_money(program)
    relaxed = conditioning.for_lp(program.in_money(money))
    attempts: list[tuple[Options, Any]] = [({"solver": "ipx"} if is_long(program) else {}, None)]
    attempts += [(means, None) for means in _OTHER_MEANS]
    if basis is not None:
        # Primal or dual as the basis allows, and Devex weights, which cost nothing to restart.
        warm: Options = {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
        if is_long(program):
            warm["simplex_iteration_limit"] = len(program.row_lower) // 2  # then start afresh
        attempts.insert(0, (warm, basis))
    for means, start in attempts:
        if watch.stopped:
            break
        # The program is scaled already.
        usual = {"time_limit": watch.seconds_left, "simplex_scale_strategy": 0}
        try:
            highs = loaded(relaxed, False, usual | means | (options or {}))
        except NotLoaded:
            break
        status = _run_lp(highs, program, watch, start)
        if status == _Status.kOptimal and (optimum := _optimum(highs, relaxed)):
            return replace(optimum, duals=optimum.duals * money)
        _raise_if_proved(highs, status, program)
    return None


def _raise_if_proved(highs: highspy.Highs, status: Any, program: Program) -> None:
    """The rays are held against the program as it was, with its tiny entries."""
    if status == _Status.kInfeasible and highs.getDualRayExist()[1]:
        if proves_infeasible(program, np.asarray(highs.getDualRay()[2])):
            raise Infeasible
    elif status == _Status.kUnbounded:
        ray = highs.getPrimalRay()[2] if program.matrix.data.any() else -program.cost
        if proves_unbounded(program, np.asarray(ray)):
            raise Unbounded


def _run_lp(
    highs: highspy.Highs, program: Program, watch: Watch, basis: tuple[Statuses, Statuses] | None
) -> Any:
    """The model's status, or None if the solve failed or stopped."""
    if basis is not None:
        start = highspy.HighsBasis()
        start.col_status, start.row_status = (_STATUSES[part].tolist() for part in basis)
        start.alien = sum((part == BASIC).sum() for part in basis) != len(program.row_lower)
        if highs.setBasis(start) != _OK:
            return None
    halt: list[bool] = []
    if len(program.cost) > _LONG_LP_COLUMNS:
        for check in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            check.subscribe(lambda event: event.interrupt(any(halt)))
    if (ending := watch.run(highs.run, lambda: halt.extend([True] * watch.stopped))) is None:
        return None
    watch.work["lp_solves"] += 1
    watch.work["simplex_iterations"] += highs.getInfo().simplex_iteration_count
    return highs.getModelStatus() if ending == _OK else None


def _optimum(highs: highspy.Highs, program: Program) -> LpOptimum | None:
    solution = highs.getSolution()
    values, activity = np.array(solution.col_value), np.array(solution.row_value)
    duals = np.array(solution.row_dual)
    if not (
        solution.value_valid and solution.dual_valid and np.isfinite(np.r_[values, duals]).all()
    ):
        return None
    # Reading the basis back as objects would cost more than a warm solve.
    column_status = _nearer_bound(values, program.lower, program.upper)
    row_status = _nearer_bound(activity, program.row_lower, program.row_upper)
    if (basis := highs.getBasis()).valid and basis.alien:
        # Interior point leaves no factors if presolve removed nothing, and HiGHS 1.16 then crashes.
        column_status[np.fromiter(map(int, basis.col_status), int) == BASIC] = BASIC
        row_status[np.fromiter(map(int, basis.row_status), int) == BASIC] = BASIC
    elif program.matrix.data.any():  # or else HiGHS has no factors to read it from
        status, basic = highs.getBasicVariables()
        basic = np.asarray(basic if status == _OK else [], int)
        column_status[basic[basic >= 0]] = BASIC
        row_status[-1 - basic[basic < 0]] = BASIC
    return LpOptimum(values, duals, column_status, row_status)


def _nearer_bound(values: Floats, lower: Floats, upper: Floats) -> Statuses:
    at_upper, free = 2, 3
    nearer = np.where(upper - values < values - lower, at_upper, AT_LOWER)
    return np.where(np.isinf(lower) & np.isinf(upper), free, nearer).astype(np.int8)


def solve_mip(
    program: Program,
    watch: Watch,
    options: Options,
    start: Floats | None,
    on_bound: Callable[[float], bool],
    on_solution: Callable[[Floats], None],
) -> tuple[float, bool]:
    """Solve a program with integers; return the dual bound and whether the solve finished.

    Both callbacks run on the calling thread. `on_bound` hears each better bound; True stops.
    """
    try:
        highs = loaded(program, True, _MIP_TOLERANCES | options)
    except NotLoaded:
        return -math.inf, False
    if start is not None:  # A start that HiGHS refuses only goes unused.
        integers = np.flatnonzero(program.integer).astype(np.int32)
        highs.setSolution(len(integers), integers, start[integers])
    latest_bound, heard_bound, halt = -math.inf, -math.inf, False
    solutions: deque[Floats] = deque()

    def on_interrupt_check(event: Any) -> None:
        nonlocal latest_bound
        # HiGHS completes a start with its columns fixed, and a bound on that would be false.
        if start is None or event.data_out.mip_node_count > 1:
            latest_bound = event.data_out.mip_dual_bound
        if halt:
            event.interrupt()

    def meanwhile() -> None:
        nonlocal halt, heard_bound
        while solutions:
            on_solution(solutions.popleft())
        if heard_bound < latest_bound < math.inf:
            heard_bound = latest_bound
            halt |= on_bound(heard_bound)
        halt |= watch.stopped

    highs.cbMipInterrupt.subscribe(on_interrupt_check)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: solutions.append(np.array(event.data_out.mip_solution))
    )
    if (ending := watch.run(highs.run, meanwhile)) is None:
        return heard_bound, False
    watch.work["mip_solves"] += 1
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible and ending == _OK:
        return math.inf, True
    finished = status == _Status.kOptimal and ending == _OK
    # Only a limit explains a warning.
    at_limit = status in (_Status.kTimeLimit, _Status.kInterrupt)
    if not (finished or (at_limit and ending == highspy.HighsStatus.kWarning)):
        return -math.inf, False
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        solutions.append(np.array(highs.getSolution().col_value))
    while solutions:
        on_solution(solutions.popleft())
    is_set = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
    return info.mip_dual_bound if is_set and (finished or start is None) else heard_bound, finished
