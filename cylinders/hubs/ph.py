"""Progressive hedging (Rockafellar and Wets 1991): mpi-sppy's loop, with each step on arrays.

On a convex problem it is the textbook method, and converges. With integers it goes in passes: it
iterates freely, and then fixes decisions until the scenarios agree on a design. Unless the problem
is small, its subproblems are the LP relaxations.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.hubs import proximal
from panicum.cylinders.hubs.fixing import Fixing
from panicum.cylinders.hubs.hub import CertifyingHub, ScheduledHub
from panicum.cylinders.lagrange.scenarios import ScenarioBounds
from panicum.cylinders.matrix.bundles import Bundles
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.solvers import highs
from panicum.cylinders.sppy import PH, Field, PHHub

_IN_USE = 1e-6
_CONVERGED = 1e-8  # the residual, as a share of the mean's size
# How many iterations a phase may take, and how many of them without a new least residual.
_CONVEX, _FREE, _FREE_IF_RELAXED, _SETTLING = (math.inf, 200), (50, 10), (2, 2), (50, 10)
_FRUITLESS_PASSES = 2
_MIP_WORK = 30
_LP_SOLVES, _MIP_SOLVES = 10, 3  # for one subproblem, where its proximal term is in pieces


class ProgressiveHedging(CompiledScenarios, PH):
    """`x` and `weights` have a row for each bundle, and every rank has all rows."""

    mip_gap = 0.0  # of the subproblems after iteration 0; an extension may widen it

    def PH_Prep(self, **_: Any) -> None:
        run, problem = self.run, self.run.problem
        first = slice(problem.first_stage)
        program = problem.program(0).with_bounds(first, problem.lower, problem.upper)
        self._branching = Branching(program, problem.counted, Regions.of(program, []))
        self.bundles = Bundles(problem, run.options.bundle_size or 1)
        self._subproblems = ScenarioBounds(run, self.team, self._branching, self.bundles)
        self._fixing, self._is_relaxed = Fixing(self._branching), not run.strategy.is_small
        self.x = np.zeros((len(self.bundles), problem.first_stage))
        self.weights, self.mean = np.zeros_like(self.x), np.zeros(problem.first_stage)
        self.is_free = True  # so that the weights are worth a bound
        self._in_use, self._has_failed = np.zeros(0, np.intp), False
        self._phases = self._passes()
        self._prox_approx = True
        for scenario in self.local_scenarios.values():
            scenario._mpisppy_model.rho = {}  # mpi-sppy checks these, and ours are in an array
        saved = run.saved_state("ph").get("weights")
        if saved is not None and saved.shape == (len(problem), problem.nonants):
            self.weights = self.bundles.mean(problem.slopes_from_model(np.nan_to_num(saved * 1.0)))

    def Iter0(self) -> float:
        """Each bundle alone, which also gives the hub its own bound."""
        work = 0 if self._is_relaxed or self.run.problem.is_convex else _MIP_WORK
        answers = self._subproblems.answers({0: self._branching.root}, {0: None}, work)[0]
        bound, self.probabilities = self._subproblems.bound_of(answers, None)
        self.run.report_lower(self.team, bound)
        for bundle, answer in enumerate(answers):
            self.x[bundle] = 0 if answer.point is None else answer.point
        self.weights -= self.probabilities @ self.weights
        self._rho = proximal.rho_of(self.run, self.x, self.probabilities)
        self.spcomm.sync_nonants()
        return bound

    def Compute_Xbar(self, verbose: bool = False) -> None:
        before, self.mean = self.mean, self.probabilities @ self.x
        # The primal and the dual residual. On a convex problem their norm falls in each iteration.
        self._apart, self._moved = (
            self.probabilities @ (self.x - self.mean) ** 2,
            (self.mean - before) ** 2,
        )
        used = np.flatnonzero((abs(self.x) > _IN_USE).any(axis=0) & (self._rho > 0))
        self._in_use = np.r_[self._in_use, np.setdiff1d(used, self._in_use)]

    def Update_W(self, verbose: bool = False) -> None:
        self.weights += self._rho * (self.x - self.mean)
        self.save_weights()

    def save_weights(self, last: bool = False) -> None:
        if self.team.rank == 0 and self.is_free and self.run.state_is_due(last):
            weights = self.run.problem.slopes_to_model(self.weights)[self.bundles.of_scenario]
            self.run.save_state("ph", {"weights": weights.astype(np.float32)})

    def convergence_diff(self) -> float:
        """Settles what the next iteration solves, and returns 0 to end mpi-sppy's loop."""
        return next(self._phases, 0.0)

    @property
    def _residual(self) -> float:
        return math.sqrt(self._rho @ (self._apart + self._moved))

    def _iterations(self, most: float, patience: int) -> Iterator[float]:
        """One item for each, until the scenarios agree or come no closer."""
        least, fruitless, made = math.inf, 0, 0
        while made < most and fruitless < patience and not self._has_failed:
            if self._residual <= _CONVERGED * math.sqrt(self._rho @ (1 + self.mean**2)):
                return
            fruitless = 0 if self._residual < 0.999 * least else fruitless + 1
            least, made = min(least, self._residual), made + 1
            yield 1.0

    def _passes(self) -> Iterator[float]:
        """One item for each iteration of the run."""
        run, fruitless, best = self.run, 0, math.inf
        if run.problem.is_convex:
            yield from self._iterations(*_CONVEX)
            return
        if run.strategy.is_small and run.options.max_iterations:
            yield from self._iterations(math.inf, run.options.max_iterations)
        while fruitless < _FRUITLESS_PASSES:
            self._fixing, self._has_failed = Fixing(self._branching), False
            yield from self._one_pass()
            run.try_designs(self.team, [self.mean])
            found = run.own_best.objective if run.own_best else math.inf
            fruitless, best = 0 if found < best else fruitless + 1, found
            self._moved = 1 + self._moved  # so that the next pass begins with a free iteration
            self._rho = self._rho / 2 if run.job.rho is None else self._rho

    def _one_pass(self) -> Iterator[float]:
        problem, count = self.run.problem, self.run.problem.count_in(self.mean)
        for item in self._iterations(*(_FREE_IF_RELAXED if self._is_relaxed else _FREE)):
            if self._is_relaxed and problem.count_column is not None:
                # Better weights and designs matter most at the count whose bound is weakest.
                weakest = self.team.broadcast(self.spcomm.weakest_point)
                self._fixing = Fixing(self._branching)
                self._fixing.fix(
                    problem.count_column, count if weakest is None else problem.count_in(weakest)
                )
            yield item
        self.save_weights(last=True)
        self.is_free = False
        if self._is_relaxed:  # What no LP has used would make each of them slow.
            self._fixing.fix(np.setdiff1d(np.flatnonzero(problem.binary), self._in_use), 0)
        while self._fixing.back_off() if self._has_failed else self._fix_more():
            yield 1.0
        if not problem.integer.all():
            yield from self._iterations(*_SETTLING)

    def _fix_more(self) -> bool:
        """False once the scenarios agree on every integer."""
        problem, fixing = self.run.problem, self._fixing
        disputed = fixing.disputed(self.x, self.probabilities)
        decisions = disputed[disputed < problem.nonants]
        if self._is_relaxed:  # The classes go in turn, from the costliest.
            for count, members in enumerate(
                [*problem.counted, np.flatnonzero(problem.binary)], problem.nonants
            ):
                if count in disputed:
                    fixing.slam_nearest(np.array([count]))
                    return True
                if len(binaries := np.intersect1d(members, disputed)):
                    fixing.slam_most_wanted(binaries)
                    return True
        fixing.fix_agreed(disputed)
        if len(decisions):
            fixing.slam_nearest(decisions)
        return bool(len(decisions))

    def solve_loop(self, **_: Any) -> None:
        """A bundle that gives no solution keeps its last one; no bound depends on these."""
        own: dict[int, Floats | None] = {}
        for bundle in (self.bundles.by_size[place] for place in self.team.share(len(self.bundles))):
            program = self._subproblems.program(bundle, self._fixing.box, None)
            try:
                own[bundle] = self._solve(bundle, program.with_weights(self.weights[bundle]))
            except highs.Infeasible:
                own[-1] = None
            if -1 in own or self.run.clock.stopped:
                break
        found = self.team.merged(own)
        self._has_failed = -1 in found
        for bundle, point in found.items():
            if point is not None and not self._has_failed:
                self.x[bundle] = point

    def _solve(self, bundle: int, program: Program) -> Floats | None:
        run, rho, mean = self.run, self._rho, self.mean
        is_open = self._fixing.box.lower < self._fixing.box.upper
        reach = max(float(np.sqrt(rho * (self._apart + self._moved)).max()), _CONVERGED)

        def solve_lp(program: Program) -> Floats | None:
            lp = self._subproblems.lp_for(bundle, "proximal")
            found = lp.solve(
                program, run.clock, 0.01 * self._is_relaxed * run.rule.gap_at(run.own_lower)
            )
            return found.values[: len(mean)] if found else None

        def solve_mip(program: Program) -> Floats | None:
            found = run.solver.solve(
                program, 0, _MIP_WORK, relative_gap=self.mip_gap, for_designs=True
            )
            if found.finished and not found.solutions:
                raise highs.Infeasible
            return next(reversed(found.solutions), None)

        if self._is_relaxed:
            reach = math.sqrt(np.median(rho[self._in_use])) if len(self._in_use) else 1
            return proximal.proximal_point(
                solve_lp, program, rho, mean, self._in_use, mean, reach, 1
            )
        program = program.with_weights(run.problem.binary * proximal.binary_costs(rho, mean))
        others: Indices = np.flatnonzero(~run.problem.binary & (rho > 0))
        solve, solves = solve_mip, _MIP_SOLVES
        if not ((run.problem.integer & is_open).any() or run.problem.has_integer_recourse):
            solve, solves = solve_lp, _LP_SOLVES
            if len(program.cost) <= run.strategy.limits.quadratic_columns:
                curvature = rho * ~run.problem.binary
                if (found := highs.solve_qp(program, curvature, mean, run.clock)) is not None:
                    return found[: len(mean)]
        return proximal.proximal_point(
            solve, program, rho, mean, others, self.x[bundle], reach, solves
        )


class ConsensusHub(CertifyingHub):
    """What a PH hub does with its scenarios' first stages, whoever solved for them."""

    def first_stages(self) -> tuple[Floats, Floats]:
        """Those of all scenarios or bundles, scaled; and their probabilities."""
        raise NotImplementedError

    def describe_iteration(self) -> tuple[float, float]:
        x, probabilities = self.first_stages()
        mean = probabilities @ x
        distance = probabilities @ abs(self.problem.values_to_model(x - mean)).sum(axis=1)
        # Where a scenario's design fails in others, all that any of them builds may serve.
        designs = [mean, x[self.current_iteration() % len(x)], x.max(axis=0)]
        if self.run.strategy.is_small or self.run.options.max_iterations:
            self.try_designs([mean] if self.problem.is_convex and self.run.own_best else designs)
        return float(distance), math.nan


class ProgressiveHedgingHub(ConsensusHub, ScheduledHub, PHHub):
    cylinder = "ph"
    send_fields = (*PHHub.send_fields, Field.BEST_XHAT)

    def work(self) -> None:
        self.try_designs(self.run.job.start.designs)
        self.opt.ph_main(finalize=False)
        self.opt.save_weights(last=True)

    def first_stages(self) -> tuple[Floats, Floats]:
        return self.opt.x, self.opt.probabilities

    def send_ws(self) -> None:
        if self.opt.is_free:
            own = self.opt.weights[self.opt.bundles.of_scenario[self.own]]
            self.outbox[Field.DUALS] = self.problem.slopes_to_model(own)
            if self.run.strategy.is_small and self.run.options.foreign:
                self.wait_for_readers(self.team.end_round)

    def send_nonants(self) -> None:
        own = self.opt.x[self.opt.bundles.of_scenario[self.own]]
        self.outbox[Field.NONANTS_VALS] = self.problem.values_to_model(own)
