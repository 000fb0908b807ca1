"""The solver of every stock cylinder: a Pyomo plug-in on our own solver layer.

So their solves are scaled, can be stopped, and give a bound only where it is proved.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.propagation import has_big_m, with_smaller_big_m
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.stock.reading import LagrangianBound, Original, Reading

NAME = "panicum"
_MIP_WORK, _EXACT_MIP_WORK = 10, 30
_MANY_INTEGERS = 1_000  # with more, a scenario's MIP would not finish, and its LP is solved
_MIP_GAP = 1e-4


@dataclass(frozen=True)
class Answer:
    """In scaled units. The bound is -inf if none is proved, and +inf if there is no solution."""

    bound: float = -math.inf
    values: Floats | None = None
    duals: Floats | None = None
    finished: bool = False


def register(run: Run) -> None:
    pyo.SolverFactory.register(NAME)(lambda **_: MatrixSolver(run))


class MatrixSolver:
    """`original` is the scenario that it is for, if any. It starts from the basis of `like`."""

    name = "highs"  # by which Pyomo's Benders cuts look up the sign of the duals
    takes_scaled_models = False

    def __init__(
        self, run: Run, original: Original | None = None, like: Self | None = None
    ) -> None:
        self.options = Bunch()
        self.proof: LagrangianBound | None = None  # from the latest solve, and from no other
        self.was_altered = False  # so that a bound on it says nothing of the original
        self.fixed_first_stage: Floats | None = None  # the latest that it was solved for
        self.reduced_costs: Floats | None = None  # of the first stage, from the latest solve
        self._run, self._original, self._like = run, original, like
        self._lp = RestrictedLp()

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, load_solutions: bool = True, **keywords: Any) -> SolverResults:
        self.options.update(keywords.get("options") or {})
        self.proof, self.was_altered, self.reduced_costs = None, False, None
        self._run.clock.counts["pyomo_solves"] += 1
        results = SolverResults()
        results.solver.status = SolverStatus.aborted
        results.solver.termination_condition = TerminationCondition.unknown
        results.problem.lower_bound, results.problem.upper_bound = -math.inf, math.inf
        if not self._run.clock.stopped:
            with PauseGC():
                self._solve(model, results)
        if load_solutions and len(results.solution):
            model.solutions.load_from(results)
        return results

    def _solve(self, model: Any, results: SolverResults) -> None:
        reading = Reading(model, self.takes_scaled_models)
        template = reading.template
        money = self._run.problem.money_unit if self._original else template.units.money or 1
        program = template.program(money_unit=money)
        answer = self._answer(with_smaller_big_m(program) if has_big_m(program) else program)
        if self._original is not None:
            self._note_what_is_proved(reading, program, answer.bound * money)

        cost = math.inf
        if answer.values is not None:
            cost = float(program.offset + program.cost @ answer.values) * money
            _add_solution(results, reading, answer, money, wants_duals=hasattr(model, "dual"))
            if answer.duals is not None:
                reduced = (program.cost - answer.duals @ program.matrix) / template.column_unit
                self.reduced_costs = template.sense * money * reduced[: reading.nonants]
            results.solver.status = SolverStatus.ok
            ending = "optimal" if answer.finished else "maxTimeLimit"
            results.solver.termination_condition = TerminationCondition(ending)
        elif answer.bound == math.inf:
            results.solver.termination_condition = TerminationCondition.infeasible
        ends = template.sense * min(answer.bound * money, cost), template.sense * cost
        results.problem.lower_bound, results.problem.upper_bound = sorted(map(float, ends))

    def _note_what_is_proved(self, reading: Reading, program: Program, bound: float) -> None:
        assert self._original is not None
        first = slice(reading.nonants)
        if (program.lower[first] == program.upper[first]).all():
            self.fixed_first_stage = (program.lower * reading.template.column_unit)[first]
        self.proof = self._original.lagrangian_bound(reading, bound)
        self.was_altered = self.proof is None

    def _answer(self, program: Program) -> Answer:
        run, first = self._run, slice(program.first_stage)
        integers = (program.integer & (program.lower[first] < program.upper[first])).sum()
        if not integers or (self._original and integers > _MANY_INTEGERS):
            return self._relaxed(program)
        gap, work = _MIP_GAP, _MIP_WORK
        if run.strategy.is_small:
            gap, work = 0, _EXACT_MIP_WORK
        outcome = run.solver.solve(
            program,
            0,
            self.options.get("time_limit") or work,
            relative_gap=self.options.get("mipgap") or self.options.get("mip_rel_gap") or gap,
        )
        best = (
            self._relaxed(program.with_design(outcome.solutions[-1]))
            if outcome.solutions
            else Answer()
        )
        return replace(best, bound=outcome.bound, finished=outcome.finished)

    def _relaxed(self, program: Program) -> Answer:
        if self._like is not None:
            self._lp, self._like = self._like._lp.copy(), None
        try:
            with suppress(Unbounded):
                if found := self._lp.solve(program, self._run.clock):
                    values = np.clip(found.values, program.lower, program.upper)
                    return Answer(found.bound, values, found.duals, True)
        except Infeasible:
            return Answer(math.inf)
        return Answer()


def _add_solution(
    results: SolverResults, reading: Reading, answer: Answer, money: float, wants_duals: bool
) -> None:
    assert answer.values is not None
    template, solution, symbols = reading.template, Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if answer.finished else SolutionStatus.feasible
    values = (answer.values * template.column_unit).tolist()
    for variable, column in reading.columns.values():
        symbols.addSymbol(variable, f"x{column}")
        solution.variable[f"x{column}"] = {"Value": values[column]}
    if wants_duals and answer.duals is not None:
        duals = answer.duals * (template.sense * money) * template.row_sign / template.units.rows
        for i, row in enumerate(reading.rows):
            symbols.addSymbol(row, f"r{i}")
            solution.constraint[f"r{i}"] = {"Dual": float(duals[i])}
    results.solution.insert(solution)
    results._smap = symbols
