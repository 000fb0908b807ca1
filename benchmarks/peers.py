"""HiGHS or SCIP alone, on one thread, on the extensive form. Each prints a line for each bound."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from measuring import tell
from netdes import arguments_for

from panicum.cylinders.bracket import relative_gap
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Program
from panicum.cylinders.solvers.highs import loaded
from panicum.cylinders.source import Source


def source_of(name: str, tighten: bool) -> Source:
    """A case of either format, or a network design instance."""
    if name.endswith(".dat"):
        return Source(*arguments_for(Path(name)))
    from panicum.data.reader import load_case
    from panicum.scenario_creators.draws import draw_scenarios
    from panicum.scenario_creators.instance import Instance

    case = load_case(name)
    return Instance(case, draw_scenarios(case), tighten=tighten).source()


def whole_of(problem: Problem) -> Program:
    """The same scaled matrix that `--method ef` starts from."""
    return extensive_form([problem.program(index) for index in range(len(problem))], problem.risk)


def competent_form(problem: Problem) -> Program:
    """Without the counts that panicum adds to branch on, and the binaries that follow others."""
    whole, counts = whole_of(problem), np.arange(problem.nonants, problem.first_stage)
    rows = np.flatnonzero(np.diff(whole.matrix[:, counts].indptr) == 0)
    whole = whole.part(rows, np.delete(np.arange(len(whole.cost)), counts))
    return Followers.of(whole).taken_out(whole)


def on_highs(program: Program, money_unit: float, gap: float, deadline: float) -> None:
    highs = loaded(program, True, {"mip_rel_gap": gap})
    highs.cbMipInterrupt.subscribe(
        lambda event: tell("lower", event.data_out.mip_dual_bound * money_unit)
    )
    highs.cbMipImprovingSolution.subscribe(
        lambda event: tell("upper", event.data_out.objective_function_value * money_unit)
    )
    highs.setOptionValue("time_limit", _seconds_until(deadline))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise SystemExit(f"HiGHS ended as {highs.modelStatusToString(status)}.")
    if info.mip_node_count >= 0:  # or else its bound is not set
        tell("lower", info.mip_dual_bound * money_unit)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        tell("upper", info.objective_function_value * money_unit)


def on_scip(program: Program, money_unit: float, gap: float, deadline: float) -> None:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory(dir=".") as folder:  # which goes even if we are cut off
        path = str(Path(folder) / "model.mps")
        loaded(program, True, {}).writeModel(path)
        scip.readProblem(path)

    def report() -> float | None:
        bound = scip.getDualbound()
        # Once stopped early with a listener attached, SCIP 10 gives its best cost as its bound.
        is_proved = scip.getStatus() not in ("timelimit", "userinterrupt")
        lower = bound * money_unit if is_proved and not scip.isInfinity(abs(bound)) else None
        upper = scip.getSolObjVal(scip.getBestSol()) * money_unit if scip.getNSols() else None
        tell("lower", lower)
        tell("upper", upper)
        return relative_gap(lower, upper)

    def on_event(*_: Any) -> None:
        # SCIP's own gap is over the smaller bound, which would ask more of it than of the others.
        if (reached := report()) is not None and reached <= gap:
            scip.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(on_event, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    scip.setParams({"limits/time": _seconds_until(deadline), "limits/gap": gap})
    scip.optimize()
    if scip.getStatus() not in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        raise SystemExit(f"SCIP ended as {scip.getStatus()}.")
    report()


def _seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def main() -> None:
    solvers = {"highs": on_highs, "scip": on_scip}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=solvers)
    parser.add_argument("case", help="a case, or a network design instance's .dat file")
    parser.add_argument("--gap", type=float, required=True)
    parser.add_argument("--time-limit", type=float, required=True, help="building included")
    parser.add_argument("--literal", action="store_true", help="as `--method ef --no-tighten`")
    given = parser.parse_args()
    deadline = time.monotonic() + given.time_limit
    problem = compile_in_full(source_of(given.case, tighten=not given.literal)).problem
    program = whole_of(problem) if given.literal else competent_form(problem)
    rows, columns = program.matrix.shape
    print(f"built {rows} rows and {columns} columns, {program.integer.sum()} integer", flush=True)
    solvers[given.solver](program, problem.money_unit, given.gap, deadline)


if __name__ == "__main__":
    main()
