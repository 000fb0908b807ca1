"""Progressive hedging (Rockafellar and Wets 1991): mpi-sppy's loop, with each step on arrays."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.hubs import proximal
from panicum.cylinders.hubs.hub import CertifyingHub
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.sppy import PH, Field, PHHub
from panicum.cylinders.subproblems.counts import Counts
from panicum.cylinders.subproblems.lagrangian import Lagrangian, ScenarioLps

_IN_USE = 1e-6
_AGREED = 0.02  # the mean number of decisions on which a scenario differs from the mean
_LP_ITERATIONS = 30
_EXACT_ITERATIONS = 30
_PATIENCE = 6
_MORE_WITHOUT_BINARIES = 5  # times the iterations and patience: each is quick, and gains little
_WORTHWHILE_GAIN = 0.05
_MIP_SECONDS, _EXACT_MIP_SECONDS = 5, 30
_FEW_DECISIONS = 500  # a MIP may then range over all of them, not only those in use


class ProgressiveHedging(CompiledScenarios, PH):
    """The textbook method where the run hedges exactly.

    Otherwise it iterates on the LP relaxations first, and then in integers on the decisions
    that those use, always at the count with the weakest bound.
    """

    def PH_Prep(self, **_: Any) -> None:
        problem = self.problem = self.run.problem
        self._lps = ScenarioLps(self.run)
        self.x = np.zeros((len(self.own), problem.first_stage))
        self.weights, self.mean = np.zeros_like(self.x), np.zeros(problem.first_stage)
        self.probabilities = problem.risk.probabilities
        self._in_use = np.zeros(0, np.intp)
        self._is_relaxed = not self.run.hedges_exactly
        self._count: int | None = None
        self._lower: list[float] = []
        self._prox_approx = True
        for scenario in self.local_scenarios.values():
            scenario._mpisppy_model.rho = {}  # mpi-sppy checks these, and ours are in an array
        saved = self.run.saved_state("ph").get("weights")
        if saved is not None and saved.shape == (len(problem), problem.nonants):
            self.weights = problem.slopes_from_model(np.nan_to_num(saved[self.own].astype(float)))

    def Iter0(self) -> float:
        """Each scenario alone, which also gives the hub its own bound."""
        bound, costs = self._relaxations_alone() if self._is_relaxed else self._scenarios_alone()
        self.run.report_lower(self.team, bound)
        self.probabilities = self.problem.risk.adjusted_probabilities(np.nan_to_num(costs))
        self._rho = proximal.rho_of(self.run, self.team, self.own, self.x)
        if self.team.any(self.weights.any()):
            self.spcomm.sync_Ws()
        if not self._is_relaxed:
            self.spcomm.sync_nonants()
            self.spcomm.settle()
        self.spcomm.is_converged()  # which records the iteration
        self.spcomm.give_way_to_first_bound()
        return bound

    def _scenarios_alone(self) -> tuple[float, Floats]:
        bounds = []
        for row, index in enumerate(self.own):
            outcome = self.run.solver.solve(self.problem.program(index), 0, _EXACT_MIP_SECONDS)
            bounds.append(outcome.bound)
            self.x[row] = outcome.solutions[-1] if outcome.solutions else self.x[row]
        costs = np.concatenate(self.team.allgather(bounds))
        if np.isinf(costs).any():
            return math.inf if costs.max() == math.inf else -math.inf, costs
        return self.problem.risk.objective(costs), costs

    def _relaxations_alone(self) -> tuple[float, Floats]:
        alone = Lagrangian(self._lps, self.team, self.own)
        self._count, typical = alone.first_count()
        if typical is not None:  # so that the incumbent spoke need not wait for the rest
            self.x[:] = typical.values[: self.problem.first_stage]
        self.spcomm.sync_nonants()
        alone.solve_lps(None)
        for index, first_stage in alone.first_stages.items():
            self.x[index - self.own.start] = first_stage
        return float(alone.bounds().min()), alone.whole_table()[:, self._count]

    def Compute_Xbar(self, verbose: bool = False) -> None:
        self.mean = self.team.sum(self.probabilities[self.own] @ self.x)
        used = self.team.sum((abs(self.x) > _IN_USE).sum(axis=0)) * self._rho > 0
        self._in_use = np.r_[self._in_use, np.setdiff1d(np.flatnonzero(used), self._in_use)]

    def Update_W(self, verbose: bool = False) -> None:
        self.weights += self._rho * (self.x - self.mean)
        self.save_weights()

    def save_weights(self, last: bool = False) -> None:
        if self.run.state_is_due(self.team, last) and (parts := self.team.gather(self.weights)):
            weights = self.problem.slopes_to_model(np.vstack(parts))
            self.run.save_state("ph", {"weights": weights.astype(np.float32)})

    def convergence_diff(self) -> float:
        """Moves on to integers when the LPs agree, and returns 0 to end mpi-sppy's loop."""
        apart = abs(self.x - self.mean)[:, : self.problem.nonants]
        self._spread = self.team.sum(self.probabilities[self.own] @ apart)
        distance = float(self._spread.sum())
        if not self._is_relaxed:
            return distance if self.run.options.max_iterations or self._is_still_gaining() else 0
        if distance < _AGREED or self._PHIter > _LP_ITERATIONS:
            self._is_relaxed = False
            self.spcomm.settle()
        return max(distance, _AGREED)

    def _is_still_gaining(self) -> bool:
        """Whether the last few exact iterations have closed a fair share of the gap."""
        bracket = self.spcomm.bracket
        more = 1 if self.problem.binary.any() else _MORE_WITHOUT_BINARIES
        self._lower.append(bracket.lower)
        recent = self._lower[-more * _PATIENCE - 1 :]
        worthwhile = _WORTHWHILE_GAIN * (bracket.upper - recent[-1])
        gaining = len(recent) <= more * _PATIENCE or recent[-1] - recent[0] > worthwhile
        return self.team.broadcast(gaining and len(self._lower) <= more * _EXACT_ITERATIONS)

    def solve_loop(self, **_: Any) -> None:
        """A scenario that gives no solution keeps its last one; no bound depends on these."""
        weakest = self.team.broadcast(self.run.standing("lagrangian").count)
        if not self.run.hedges_exactly and (weakest is not None or not self._is_relaxed):
            self._count = weakest
        solve = self._solve_relaxed if self._is_relaxed else self._solve_exactly
        for row, index in enumerate(self.own):
            if self.run.watch.stopped:
                break
            program = self.problem.at_count(self.problem.program(index), self._count)
            if (solution := solve(index, program.with_weights(self.weights[row]))) is not None:
                self.x[row] = solution
        self.team.wait()

    def _with_proximal_term(self, program: Program, columns: Any) -> Program:
        reach = np.where(self.problem.binary[columns], 1, 4 * self._spread[columns] + _IN_USE)
        return proximal.with_proximal_term(program, self._rho, self.mean, columns, reach)

    def _solve_relaxed(self, index: int, program: Program) -> Floats | None:
        with suppress(Infeasible, Unbounded):
            program = self._with_proximal_term(program, self._in_use)
            relaxation = self._lps.solve(index, Counts(self.problem).narrowed(self._count), program)
            return None if relaxation is None else relaxation.values[: self.problem.first_stage]
        return None

    def _solve_exactly(self, index: int, program: Program) -> Floats | None:
        binary = self.problem.binary
        if self.problem.integers > _FEW_DECISIONS:
            unused = np.setdiff1d(np.flatnonzero(binary), self._in_use)
            program = program.with_bounds(unused, np.zeros(1), np.zeros(1))
        program = program.with_weights(binary * proximal.binary_costs(self._rho, self.mean))
        if len(others := np.flatnonzero(~binary & (self._rho > 0))):
            program = self._with_proximal_term(program, others)
        gap, seconds = 0.01 * float(np.median(self._rho)), _MIP_SECONDS
        if self.run.hedges_exactly:
            gap, seconds = 0, _EXACT_MIP_SECONDS
        solutions = self.run.solver.solve(program, gap, seconds, for_designs=True).solutions
        return solutions[-1] if solutions else None


class ConsensusHub(CertifyingHub):
    """What a PH hub does with its scenarios' first stages, whoever solved for them."""

    def first_stages(self) -> tuple[Floats, Floats]:
        """Those of the rank's scenarios, scaled; and the probabilities of all scenarios."""
        raise NotImplementedError

    def describe_iteration(self) -> tuple[float, float]:
        x, probabilities = self.first_stages()
        mean = self.team.sum(probabilities[self.own] @ x)
        apart = abs(self.problem.values_to_model(x - mean)).sum(axis=1)
        distance = float(self.team.sum(np.array([probabilities[self.own] @ apart]))[0])
        # Where a scenario's design fails in others, all that any of them builds may serve.
        most = np.max(self.team.allgather(x.max(axis=0)), axis=0)
        one = self.team.broadcast(x[self.current_iteration() % len(x)])
        self.try_designs([mean, one, most])
        return distance, math.nan

    def sync_Ws(self) -> None:
        super().sync_Ws()  # type: ignore[misc]
        if self.run.hedges_exactly:
            self.wait_for_readers()


class ProgressiveHedgingHub(ConsensusHub, PHHub):
    cylinder = "ph"

    def first_stages(self) -> tuple[Floats, Floats]:
        return self.opt.x, self.opt.probabilities

    def wind_up(self) -> None:
        self.opt.save_weights(last=True)

    def send_ws(self) -> None:
        self.publish(Field.DUALS, self.problem.slopes_to_model(self.opt.weights))

    def send_nonants(self) -> None:
        self.publish(Field.NONANTS_VALS, self.problem.values_to_model(self.opt.x))
