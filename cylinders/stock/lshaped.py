"""mpi-sppy's own L-shaped method, on models restated so that its bound holds.

It takes first-stage costs and rows from the first scenario alone, counts a constant in the
objective twice, and makes false cuts when costs are large. So its models are scaled, carry the
expected first-stage costs and every scenario's first-stage rows, and have no constant.
"""

import math
import sys
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from panicum.cylinders.compiled_scenarios import ScenariosOfRun
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.pyomo_model import pyomo_model
from panicum.cylinders.messages import Note
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.sppy import Field, LShapedHub, LShapedMethod, ScenarioNode
from panicum.cylinders.stock.hub import GuardedHub
from panicum.cylinders.stock.solver import MatrixSolver

_CUT_SOLVER = "panicum-cuts"
_NO_FLOOR = -1e15  # mpi-sppy puts a vast number where a scenario's cost has none


class Restatement:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _shared(self) -> tuple[Floats, float, list[Program]]:
        problem, first = self._problem, self._problem.first_stage
        cost, constant, rows = np.zeros(first), 0.0, {}
        for index, probability in enumerate(problem.risk.probabilities):
            program = problem.program(index)
            cost += probability * program.cost[:first]
            constant += probability * program.offset
            alone = program.first_stage_alone()
            numbers = alone.matrix.data, alone.matrix.indices, alone.matrix.indptr
            limits = alone.row_lower, alone.row_upper
            rows[b"".join(part.tobytes() for part in (*numbers, *limits))] = alone
        return cost, constant, list(rows.values())

    @property
    def constant(self) -> float:
        return self._shared[1]

    def model(self, name: str) -> pyo.ConcreteModel:
        problem, (cost, _, first_stages) = self._problem, self._shared
        index, first = problem.names.index(name), slice(problem.first_stage)
        program = problem.program(index).with_bounds(first, problem.lower, problem.upper)
        program = replace(program, cost=np.r_[cost, program.cost[len(cost) :]])
        for other in first_stages[1:] if index == 0 else ():
            rows = other.matrix.copy()
            rows.resize(rows.shape[0], len(program.cost))
            program = program.with_rows(rows, other.row_lower, other.row_upper)
        model = pyomo_model(program.with_linear_recourse())  # Its cuts come from duals.
        model._mpisppy_probability = float(problem.risk.probabilities[index])
        nonants = list(model.z.values())[first]
        model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, 0, nonants, model)]
        return model


class CutSolver(MatrixSolver):
    """For the subproblems. A cut stands on a proved bound, and a solve that fails makes none."""

    # Units chosen for one point would suit its slopes there alone, and a cut must hold everywhere.
    takes_scaled_models = True

    def solve(self, model: Any, load_solutions: bool = True, **keywords: Any) -> SolverResults:
        results = super().solve(model, load_solutions, **keywords)
        if not hasattr(model, "_z"):  # Then it asks for the scenario's least cost.
            if results.problem.lower_bound == math.inf:  # which Pyomo would refuse as a bound
                self._run.report_lower(Team(None, self._run.clock), math.inf)
                results.problem.lower_bound = -math.inf
            return results
        if len(results.solution):
            model.solutions.load_from(results)
        else:
            model.dual.update((row, 0) for row in model.component_data_objects(pyo.Constraint))
        model._z.set_value(max(results.problem.lower_bound, 0) if len(results.solution) else 0)
        loaded = SolverResults()
        loaded.solver.status = SolverStatus.ok
        loaded.solver.termination_condition = TerminationCondition.optimal
        return loaded


class StockLShaped(ScenariosOfRun, LShapedMethod):
    def set_eta_bounds(self) -> None:
        super().set_eta_bounds()
        for eta in self.root.eta.values():
            if (eta.lb or 0) < _NO_FLOOR:
                eta.setlb(None)


class StockLShapedHub(GuardedHub, LShapedHub):
    cylinder = "stock-lshaped"
    send_fields = (*LShapedHub.send_fields, Field.DUALS)  # never written, so weights stay at zero

    def current_iteration(self) -> int:
        return self.opt.iter + 1

    def _first_stage(self) -> Floats:
        return np.array([variable.value for variable in self.opt.root_vars], float)

    def send_nonants(self) -> None:
        if math.isfinite(self.opt._LShaped_bound):
            self.write_windows(
                {Field.NONANTS_VALS: self.problem.values_to_model(self._first_stage())}
            )

    def is_converged(self, screen_trace: bool = False) -> bool:
        bound = self.opt._LShaped_bound
        if self.current_iteration() != self._recorded:
            self.run.report_lower(self.team, bound + self.opt.options["restatement"].constant)
        is_solved = math.isfinite(bound) and all(
            eta.value is not None for eta in self.opt.root.eta.values()
        )
        stopped = super().is_converged()
        if not (stopped or is_solved or bound > 0) and self.team.rank == 0:
            self.run.emit(Note(f"{self.cylinder} ends early: its master has no finite optimum."))
        return self.team.any(stopped or not is_solved or self.is_at_iteration_limit)

    def describe_iteration(self) -> tuple[float, float]:
        if math.isfinite(self.opt._LShaped_bound):
            self.try_designs([self._first_stage()])
        return math.nan, len(self.opt.root.bender.cuts)


def stock_lshaped_hub(run: Run, solver_name: str) -> dict[str, Any]:
    pyo.SolverFactory.register(_CUT_SOLVER)(lambda **_: CutSolver(run))
    restatement = Restatement(run.problem)
    options = {
        "root_solver": solver_name,
        "sp_solver": _CUT_SOLVER,
        "max_iter": sys.maxsize,
        "verbose": False,
        "restatement": restatement,
    }
    return {
        "hub_class": StockLShapedHub,
        "opt_class": StockLShaped,
        "opt_kwargs": {
            "run": run,
            "options": options,
            "all_scenario_names": list(run.problem.names),
            "scenario_creator": restatement.model,
        },
    }
