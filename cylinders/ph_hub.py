"""Progressive hedging: mpi-sppy's loop, with each of its steps done on arrays."""

from contextlib import suppress
from typing import Any

import numpy as np

from panicum.cylinders import proximal
from panicum.cylinders.communicators import CertifyingHub
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.lagrangian import Lagrangian, ScenarioLps
from panicum.cylinders.run import Standing
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.sppy import PH, Field, PHHub
from panicum.models.program import Floats, Program

_IN_USE = 1e-6
_AGREED = 0.02  # the mean number of decisions on which a scenario differs from the mean
_LP_ITERATIONS = 30
_MIP_ITERATIONS = 30
_PATIENCE = 6
_WORTHWHILE_GAIN = 0.05
_MIP_SECONDS = 5
_FEW_DECISIONS = 500  # a MIP may then range over all of them, not only those in use


class ProgressiveHedging(CompiledScenarios, PH):
    """Iterates on the LP relaxations, then in whole numbers on the decisions that those use."""

    def PH_Prep(self, **_: Any) -> None:
        compiled = self.run.compiled
        self._lps = ScenarioLps(self.run)
        self.x = np.zeros((len(self.own), self.nonant_length))
        self.weights, self.mean = np.zeros_like(self.x), np.zeros(self.nonant_length)
        self._in_use = np.zeros(0, np.intp)
        self._emphasis = compiled.risk.probabilities
        self._integer_since: int | None = None
        self._count = 0
        self._lower_usd: list[float] = []
        # One rho for all scenarios, or the weights' mean would drift from zero.
        self._rho = self.team.share(
            proximal.rho_from_costs(compiled.program(self.own[0]).cost[: self.nonant_length])
        )
        if compiled.count_column is not None:
            self._rho[compiled.count_column] = 0
        saved = self.run.saved_state("ph").get("weights")
        if saved is not None and saved.shape == (len(compiled.scenarios), self.nonant_length):
            self.weights = np.nan_to_num(saved[self.own].astype(float))
        self._resumed = self.team.any(self.weights.any())

    def Iter0(self) -> float:
        """Each scenario alone, which also gives the hub its own bound."""
        alone = Lagrangian(self._lps, self.team, self.own)
        self._count, typical = alone.first_count()
        if typical is not None:
            self.mean = typical.values[: self.nonant_length]
        self.spcomm.sync_nonants()
        alone.solve_lps(None)
        bound = float(alone.bounds().min())
        self.run.report_lower(self.team, bound)
        costs = np.nan_to_num(alone.whole_table()[:, self._count])
        self._emphasis = self.run.compiled.risk.emphasis(costs)
        self._prox_approx = True
        for scenario in self.local_scenarios.values():
            scenario._mpisppy_model.rho = {}  # mpi-sppy checks these, and ours are in an array
        for index, first_stage in alone.first_stages.items():
            self.x[index - self.own.start] = first_stage
        if self._resumed:
            self.spcomm.sync_Ws()
        self.spcomm.give_way_to_first_bound()
        return bound

    def Compute_Xbar(self, verbose: bool = False) -> None:
        self.mean = self.team.sum(self._emphasis[self.own] @ self.x)
        used = self.team.sum((self.x > _IN_USE).sum(axis=0)) * self._rho > 0
        self._in_use = np.r_[self._in_use, np.setdiff1d(np.flatnonzero(used), self._in_use)]

    def Update_W(self, verbose: bool = False) -> None:
        self.weights += self._rho * (self.x - self.mean)
        self.save_weights()

    def save_weights(self, last: bool = False) -> None:
        if self.run.state_is_due(self.team, last) and (parts := self.team.gather(self.weights)):
            self.run.save_state("ph", {"weights": np.vstack(parts).astype(np.float32)})

    def convergence_diff(self) -> float:
        """Moves on to whole numbers when the LPs agree, and returns 0 to end mpi-sppy's loop."""
        apart = abs(self.x - self.mean)[:, self._in_use].sum(axis=1)
        distance = float(self.team.sum(np.array([self._emphasis[self.own] @ apart]))[0])
        if self._integer_since is not None:
            return distance if self._is_still_gaining() else 0
        if distance < _AGREED or self._PHIter > _LP_ITERATIONS:
            self._integer_since = self._PHIter
            self.run.announce(self.team, Standing("ph", settled=True))
        return max(distance, _AGREED)

    def _is_still_gaining(self) -> bool:
        """Whether the last few integer iterations have closed a fair share of the gap."""
        self._lower_usd.append(self.spcomm.BestOuterBound)
        recent = self._lower_usd[-_PATIENCE - 1 :]
        worthwhile_usd = _WORTHWHILE_GAIN * (self.spcomm.BestInnerBound - recent[-1])
        gaining = len(recent) <= _PATIENCE or recent[-1] - recent[0] > worthwhile_usd
        return self.team.share(gaining and len(self._lower_usd) <= _MIP_ITERATIONS)

    def solve_loop(self, **_: Any) -> None:
        """A scenario that gives no solution keeps its last one; no bound depends on these."""
        weakest = self.team.share(self.run.standing("lagrangian").count)
        self._count = self._count if weakest is None else weakest
        solve = self._solve_lp if self._integer_since is None else self._solve_mip
        for row, index in enumerate(self.own):
            if self.run.watch.stopped:
                break
            program = self.run.at_count(self.run.compiled.program(index), self._count)
            if (solution := solve(index, program.with_weights(self.weights[row]))) is not None:
                self.x[row] = solution
        self.team.wait()

    def _solve_lp(self, index: int, program: Program) -> Floats | None:
        program = proximal.with_proximal_term(program, self._rho, self.mean, self._in_use)
        with suppress(Infeasible, Unbounded):
            relaxation = self._lps.solve(index, self._count, program)
            return None if relaxation is None else relaxation.values[: self.nonant_length]
        return None

    def _solve_mip(self, index: int, program: Program) -> Floats | None:
        if self.nonant_length > _FEW_DECISIONS:
            unused = np.setdiff1d(np.flatnonzero(self._rho), self._in_use)
            program = program.with_bounds(unused, np.zeros(1), np.zeros(1))
        program = program.with_weights(proximal.binary_proximal_costs(self._rho, self.mean))
        gap = 0.01 * float(np.median(self._rho))
        solutions = self.run.solver.solve(program, gap, _MIP_SECONDS, for_designs=True).solutions
        return solutions[-1] if solutions else None


class ProgressiveHedgingHub(CertifyingHub, PHHub):
    cylinder = "ph"

    def main(self) -> None:
        super().main()
        self.opt.save_weights(last=True)
        self.send_nonants()
        self.run.announce(self.team, Standing("ph", settled=True))
        self.wait_for_spokes()

    def send_ws(self) -> None:
        self.publish(Field.DUALS, self.opt.weights)

    def send_nonants(self) -> None:
        self.publish(Field.NONANTS_VALS, self.opt.mean)
