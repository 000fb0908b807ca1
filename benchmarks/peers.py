"""HiGHS or SCIP alone, on one thread: on the extensive form, or by SCIP's Benders on SMPS files."""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from netdes import arguments_for
from runs import write_json

from panicum.cylinders.bracket import relative_gap
from panicum.cylinders.compiling import compile_in_full
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Program
from panicum.cylinders.solvers.highs import loaded
from panicum.cylinders.source import Source

_INFINITY = 1e19  # SCIP's is 1e20
_ROUND_OFF = 1e-6  # of a gap


@dataclass
class Bounds:
    """The best so far. They are saved as they come, since the process may be cut off."""

    money_unit: float
    gap_asked: float
    lower: float | None = None
    upper: float | None = None

    @property
    def is_closed(self) -> bool:
        gap = relative_gap(self.lower, self.upper)
        return gap is not None and gap <= self.gap_asked * (1 + _ROUND_OFF)

    def update(self, side: str, scaled: float) -> None:
        if abs(scaled) < _INFINITY and scaled * self.money_unit != getattr(self, side):
            setattr(self, side, scaled * self.money_unit)
            summary = {
                "status": "gap_reached" if self.is_closed else "time_limit",
                "lower_bound": self.lower,
                "upper_bound": self.upper,
                "gap": relative_gap(self.lower, self.upper),
            }
            write_json(Path("out/summary.json"), summary)


def source_of(name: str) -> Source:
    """A case, or a network's .dat file."""
    if name.endswith(".dat"):
        return Source(*arguments_for(Path(name)))
    from panicum.data.reader import load_case
    from panicum.scenario_creators.draws import draw_scenarios
    from panicum.scenario_creators.instance import Instance

    case = load_case(name)
    return Instance(case, draw_scenarios(case), tighten=True).source()


def competent_form(problem: Problem) -> Program:
    """Without the counts that panicum adds to branch on, and the binaries that follow others."""
    whole = extensive_form([problem.program(index) for index in range(len(problem))], problem.risk)
    counts = np.arange(problem.nonants, problem.first_stage)
    rows = np.flatnonzero(np.diff(whole.matrix[:, counts].indptr) == 0)
    whole = whole.part(rows, np.delete(np.arange(len(whole.cost)), counts))
    return Followers.of(whole).taken_out(whole)


def on_highs(model: Program | Path, bounds: Bounds, deadline: float, means: str = "choose") -> None:
    if isinstance(model, Program):
        highs = loaded(model, True, {})
    else:
        highs = highspy.Highs()
        highs.setOptionValue("threads", 1)
        highs.readModel(str(model))
    highs.setOptionValue("mip_rel_gap", bounds.gap_asked)
    highs.setOptionValue("solver", means)
    highs.cbMipInterrupt.subscribe(
        lambda event: bounds.update("lower", event.data_out.mip_dual_bound)
    )
    highs.cbMipImprovingSolution.subscribe(
        lambda event: bounds.update("upper", event.data_out.objective_function_value)
    )
    highs.setOptionValue("time_limit", _seconds_until(deadline))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise SystemExit(f"HiGHS ended as {highs.modelStatusToString(status)}.")
    if info.mip_node_count >= 0:  # or else its bound is not set
        bounds.update("lower", info.mip_dual_bound)
    elif status == highspy.HighsModelStatus.kOptimal:  # an LP
        bounds.update("lower", info.objective_function_value)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        bounds.update("upper", info.objective_function_value)


def on_scip(model: Program | Path, bounds: Bounds, deadline: float) -> None:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    if isinstance(model, Program):
        loaded(model, True, {}).writeModel("model.mps")
        scip.readProblem("model.mps")
    else:
        scip.setParam("reading/storeader/usebenders", True)
        for suffix in (".cor", ".tim", ".sto"):
            scip.readProblem(str(model.with_suffix(suffix)))

    def report() -> None:
        if scip.getNSols():
            bounds.update("upper", scip.getSolObjVal(scip.getBestSol()))
        # Once stopped early with a listener attached, SCIP 10 gives its best cost as its bound.
        if scip.getStatus() not in ("timelimit", "userinterrupt"):
            bounds.update("lower", scip.getDualbound())

    def on_event(*_: Any) -> None:
        report()
        # SCIP's own gap is over the smaller bound, which would ask more of it than of the others.
        if bounds.is_closed:
            scip.interruptSolve()

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(on_event, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    scip.setParams({"limits/time": _seconds_until(deadline), "limits/gap": bounds.gap_asked})
    scip.optimize()
    if scip.getStatus() not in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        raise SystemExit(f"SCIP ended as {scip.getStatus()}.")
    report()


def _seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def main(words: list[str] | None = None) -> None:
    solvers: dict[str, Callable[..., None]] = {
        "highs": on_highs,
        "ipm": partial(on_highs, means="ipm"),
        "scip": on_scip,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=solvers)
    parser.add_argument("case", help="a case, a network's .dat file, or an exported .mps or .cor")
    parser.add_argument("gap", type=float)
    parser.add_argument("seconds", type=float, help="the time limit, which includes building")
    given = parser.parse_args(words)
    deadline = time.monotonic() + given.seconds
    if given.case.endswith((".mps", ".cor")):
        solvers[given.solver](Path(given.case), Bounds(1, given.gap), deadline)
        return
    problem = compile_in_full(source_of(given.case)).problem
    solvers[given.solver](competent_form(problem), Bounds(problem.money_unit, given.gap), deadline)


if __name__ == "__main__":
    main()
