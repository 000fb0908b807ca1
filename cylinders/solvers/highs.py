"""HiGHS on a compiled program. Every status is read, and anything unexpected is no answer."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers import conditioning
from panicum.cylinders.solvers.clock import Clock, work_of
from panicum.cylinders.solvers.duality import proves_infeasible, proves_unbounded

Statuses = NDArray[np.int8]
Options = dict[str, Any]
AT_LOWER, BASIC = 0, 1

# From here on, interior point beats a simplex that has far to go, and a call to Python in each
# iteration costs little.
_LONG_LP_COLUMNS, _LONG_LP_ROWS = 15_000, 4_000
_WORK_BETWEEN_PAUSES = 0.01
# As many entries as take the time that does not grow with the entries.
_ENTRIES_IN_A_PIVOT, _ENTRIES_IN_A_ROW, _ENTRIES_IN_A_MIP = 5_000, 15, 3_000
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
    clock: Clock,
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
        if clock.stopped:
            break
        # The program is scaled already.
        usual = {"time_limit": clock.seconds_left, "simplex_scale_strategy": 0}
        try:
            highs = loaded(relaxed, False, usual | means | (options or {}))
        except NotLoaded:
            break
        status = _run_lp(highs, relaxed, clock, start)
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
    highs: highspy.Highs, program: Program, clock: Clock, basis: tuple[Statuses, Statuses] | None
) -> Any:
    """The model's status, or None if the solve failed or stopped."""
    if basis is not None:
        start = highspy.HighsBasis()
        start.col_status, start.row_status = (_STATUSES[part].tolist() for part in basis)
        start.alien = sum((part == BASIC).sum() for part in basis) != len(program.row_lower)
        if highs.setBasis(start) != _OK:
            return None
    entries = program.matrix.nnz
    clock.spend(calls=1, entries_read=entries, entries_presolved=entries * (basis is None))
    return highs.getModelStatus() if run_lp(highs, program, clock) == _OK else None


def run_lp(highs: highspy.Highs, program: Program, clock: Clock, at_once: bool = False) -> Any:
    """Solve what is loaded, and count the work. `at_once` is for a solve that must end soon."""
    counted, entries = Counter[str](), program.matrix.nnz

    def uncounted(progress: Any) -> Counter[str]:
        pivots, steps = progress.simplex_iteration_count, progress.ipm_iteration_count
        pivots *= entries + _ENTRIES_IN_A_ROW * len(program.row_lower) + _ENTRIES_IN_A_PIVOT
        return Counter(pivot_entries=pivots, barrier_entries=steps * entries) - counted

    def spend(counts: Counter[str]) -> bool:
        counted.update(counts)
        clock.spend(**counts)
        return False

    def on_iteration(event: Any) -> None:
        if work_of(**(counts := uncounted(event.data_out))) > _WORK_BETWEEN_PAUSES:
            event.interrupt(clock.pause_for(lambda: spend(counts)))

    checks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt) * (is_long(program) and not at_once)
    for check in checks:
        check.subscribe(on_iteration)
    if (ending := highs.run() if at_once else clock.run(highs.run)) is not None:
        for check in checks:
            check.clear()
        clock.counts["lp_solves"] += 1
        clock.counts["simplex_iterations"] += (info := highs.getInfo()).simplex_iteration_count
        spend(uncounted(info))
    return ending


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


def solve_qp(program: Program, curvature: Floats, centre: Floats, clock: Clock) -> Floats | None:
    """The LP's optimum with curvature/2 (x - centre)^2 on its first stage. It proves nothing."""
    columns, curved = len(program.cost), np.flatnonzero(curvature)
    options = {"qp_iteration_limit": 10 * sum(program.matrix.shape), "qp_regularization_value": 0}
    try:
        highs = loaded(
            conditioning.for_lp(program.with_weights(-curvature * centre)), False, options
        )
    except NotLoaded:
        return None
    starts = np.searchsorted(curved, np.arange(columns + 1))
    triangular = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(columns, len(curved), triangular, starts, curved, curvature[curved])
    if clock.run(highs.run) != _OK or highs.getModelStatus() != _Status.kOptimal:
        return None
    pivots = highs.getInfo().qp_iteration_count * (program.matrix.nnz + _ENTRIES_IN_A_PIVOT)
    clock.spend(calls=3, pivot_entries=pivots)
    return np.array(highs.getSolution().col_value)


@dataclass(frozen=True)
class Effort:
    """A MIP ends when it has done `work`, or `patience` more since its last solution."""

    work: float = math.inf
    patience: float = math.inf
    # HiGHS tells nothing during its heuristics. Those take most of the time where designs are
    # wanted, and grow faster than the entries. Otherwise presolve takes more from more.
    is_for_designs: bool = False

    def entries_of(self, program: Program) -> float:
        growth = 1.25 if self.is_for_designs else 0.8
        return _ENTRIES_IN_A_MIP * (1 + program.matrix.nnz / _ENTRIES_IN_A_MIP) ** growth


def solve_mip(
    program: Program,
    clock: Clock,
    options: Options,
    effort: Effort,
    start: Floats | None,
    on_bound: Callable[[float], bool],
    on_solution: Callable[[Floats], None],
) -> tuple[float, bool]:
    """Solve a program with integers; return the dual bound and whether the solve finished.

    Both callbacks run on the calling thread, while the solver waits. `on_bound` hears better
    bounds, and True stops the solve.
    """
    try:
        highs = loaded(program, True, _MIP_TOLERANCES | options)
    except NotLoaded:
        return -math.inf, False
    if start is not None:  # A start that HiGHS refuses only goes unused.
        integers = np.flatnonzero(program.integer).astype(np.int32)
        highs.setSolution(len(integers), integers, start[integers])
    heard_bound, halt, done, progress = -math.inf, False, 0.0, (0, -math.inf, math.inf)
    entries, uncounted = effort.entries_of(program), defaultdict[str, float](float)
    solutions, until = deque[Floats](), effort.work
    clock.spend(calls=5, entries_presolved=10 * program.matrix.nnz)

    def catch_up(bound: float) -> bool:
        nonlocal heard_bound, done, until
        while solutions:
            until = min(effort.work, done + max(effort.patience, done / 2))
            on_solution(solutions.popleft())
        is_enough = False
        if heard_bound < bound < math.inf:
            heard_bound, is_enough = bound, on_bound(bound)
        done += work_of(**uncounted)
        clock.spend(**uncounted)
        uncounted.clear()
        return is_enough or done >= until

    def on_interrupt_check(event: Any) -> None:
        nonlocal halt, progress
        nodes, before = event.data_out.mip_node_count, progress
        progress = nodes, event.data_out.mip_dual_bound, event.data_out.mip_primal_bound
        # It counts no iterations for us. A call after which nothing has moved took little work.
        if nodes or progress == before:
            uncounted["node_entries"] += entries * (0.5 + max(nodes - before[0], 0))
        else:
            uncounted["root_entries"] += entries
        # HiGHS completes a start with its columns fixed, and a bound on that would be false.
        bound = event.data_out.mip_dual_bound if start is None or nodes > 1 else -math.inf
        if not halt and (solutions or work_of(**uncounted) > _WORK_BETWEEN_PAUSES):
            halt = clock.pause_for(lambda: catch_up(bound))
        event.interrupt(halt or clock.has_stopped)

    highs.cbMipInterrupt.subscribe(on_interrupt_check)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: solutions.append(np.array(event.data_out.mip_solution))
    )
    if (ending := clock.run(highs.run)) is None:
        return heard_bound, False
    clock.counts["mip_solves"] += 1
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
    catch_up(-math.inf)
    is_set = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
    return info.mip_dual_bound if is_set and (finished or start is None) else heard_bound, finished
