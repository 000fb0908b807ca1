"""The L-shaped method, or Benders decomposition (Van Slyke and Wets 1969), with a cut a scenario.

The hub's first rank holds the master, and all its ranks solve subproblems.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from panicum.cylinders.benders.cuts import (
    FEASIBILITY,
    Cut,
    cut_from,
    cuts_from_arrays,
    cuts_to_arrays,
)
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.hubs.hub import CertifyingHub
from panicum.cylinders.hubs.master import Master
from panicum.cylinders.hubs.tree import TreeSearch
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.run import Standing
from panicum.cylinders.solvers.highs import Unbounded
from panicum.cylinders.solvers.restricted_lp import Relaxation, RestrictedLp
from panicum.cylinders.sppy import Field, LShapedHub, LShapedMethod
from panicum.cylinders.subproblems.counts import Counts
from panicum.cylinders.subproblems.evaluator import key_of
from panicum.cylinders.subproblems.floor import cost_floor

_LP_ROUNDS = 40
_FRUITLESS_LP_ROUNDS = 3
_WORTHWHILE_GAIN = 0.02  # of the gap that is left
_FIRST_MIP_SECONDS = 30
_EXACT_SHARE_OF_TIME = 0.8  # of what is left, so that its design can still be evaluated
_LARGEST_MIP_COLUMNS, _WHOLE_COLUMNS = 100_000, 50_000
_DESIGNS_CUT_PER_MIP = 3
_MIP_SHARE_OF_GAP = 0.4
_WIDEST_GAP_OF_START = 0.05
_COUNTS_SOLVED_APART = 2


class LShaped(CompiledScenarios, LShapedMethod):
    """Cuts the master's LP until that stops paying, and then the master itself."""

    def lshaped_algorithm(self, converger: Any = None) -> None:
        problem = self.problem = self.run.problem
        self.iter, self.cuts_made, self.first_stage = 0, 0, np.zeros(problem.first_stage)
        self._rule = self.run.job.scaled_rule
        self._counts, self._lp = Counts(problem), RestrictedLp()
        self._by_count = self._counts.unknown()
        self._cut_at: set[bytes] = set()
        self._master: Master | None = None
        if problem.is_large:
            self._report_floor()
        self.spcomm.give_way_to_branching()
        if self.team.stopped:
            return
        if problem.suits_a_tree and not self._search_tree():
            return
        self._master = Master.gathered(problem, self.team, self.own)
        if self.team.stopped:
            return
        has_coarse = self.team.broadcast(self._master is not None and bool(self._master.coarse))
        if has_coarse and self.spcomm.give_way_to_first_design():
            self._report_floor()
        if not self.team.broadcast(self._master and self._master.has_recourse):
            self._add_cuts(None)
        if self._master is not None:
            saved = self.run.saved_state("lshaped")
            self._master.add(cuts_from_arrays(saved, problem))
            if self._master.coarse is not None:
                self._solve_master_lp(self._master.coarse, is_coarse=True)
                self._lp = self._master.restricted_lp(self._lp)
        if has_coarse:
            self.iter += 1
            if self.spcomm.is_converged() or self.spcomm.is_at_iteration_limit:
                return
            self.spcomm.give_way_to_first_bound(and_first_split=True)
            self.spcomm.give_way_to_branching()
        self._cut_the_lp()
        self.spcomm.settle()
        fits = self._master and (
            len(self._master.base.cost) <= _LARGEST_MIP_COLUMNS or not problem.integers
        )
        if self.team.broadcast(fits) and not self.spcomm.is_at_iteration_limit:
            self._cut_the_mip()
        self._save_cuts(last=True)

    def _report_floor(self) -> None:
        """So that there is some bound while the first LPs are slow to come."""

        def is_needless() -> bool:
            return self.run.watch.stopped or self.spcomm.bracket.lower > -math.inf

        if self.team.rank == 0:
            self.run.report_lower(self.team, cost_floor(self.problem, is_needless))

    def _search_tree(self) -> bool:
        """True if there is more to do, as where round-off leaves the tree short of the gap."""

        def iterated(point: Floats, cuts: int) -> bool:
            self.first_stage, self.cuts_made = point, self.cuts_made + cuts
            return self._iterated()

        TreeSearch(self.run, self.team, self.own, lambda: self._upper, iterated).search()
        is_closed = self.run.options.is_closed(self.run.best_lower, self.spcomm.bracket.upper)
        self.spcomm.wait_for(lambda: not is_closed)  # for the stop, with no other cylinder woken
        self.run.announce(self.team, Standing("lshaped", has_left_tree=True))
        return not (self.team.stopped or self.spcomm.is_at_iteration_limit)

    @property
    def _upper(self) -> float:
        return self.spcomm.bracket.upper / self.problem.money_unit

    def _iterated(self) -> bool:
        """End an iteration; False if it was the last."""
        self.iter += 1
        self._save_cuts()
        self.team.wait()
        self.spcomm.sync()
        return not (self.spcomm.is_converged() or self.spcomm.is_at_iteration_limit)

    def _cut_the_lp(self) -> None:
        fruitless, bound = 0, -math.inf
        for _ in range(_LP_ROUNDS):
            point = None if self._master is None else self._solve_master_lp(self._master.program)
            if (point := self.team.broadcast(point)) is None:
                return
            self.first_stage = point
            if not self._iterated():
                return
            previous, bound = bound, self.team.broadcast(self._by_count.min())
            upper = self.team.broadcast(self._upper)
            widest = (0.1 if upper < math.inf else 0.01) * abs(bound)
            gained = bound - previous > _WORTHWHILE_GAIN * min(upper - bound, widest)
            fruitless = 0 if gained else fruitless + 1
            if fruitless == _FRUITLESS_LP_ROUNDS:
                return
            self.spcomm.give_way_to_first_bound()
            self.spcomm.give_way_while_behind()
            self.spcomm.give_way_to_branching()
            self._add_cuts(point)

    def _solve_master_lp(self, master: Program, is_coarse: bool = False) -> Floats | None:
        """Bound every count by the master's LP, and return the first stage of the weakest."""

        def solve(count: int | None) -> Relaxation | None:
            nonlocal master
            close_enough = 0.01 * self._rule.gap_at(self._by_count.min())
            try:
                return self._lp.solve(
                    self.problem.at_count(master, count), self.run.watch, close_enough
                )
            except Unbounded:  # It gives no point at which to cut.
                if is_coarse or self._master is None or not self._master.make_exact():
                    raise
            master, self._lp = self._master.program, RestrictedLp()
            return solve(count)

        def bound_at(count: int | None) -> Relaxation | None:
            bounds, relaxation = self._counts.bounds(count, solve)
            self._by_count = np.maximum(self._by_count, bounds)
            self.run.report_lower(self.team, self._by_count.min())
            return relaxation

        count: int | None = int(self._by_count.argmin())
        if self._by_count[count] == -math.inf:
            free = bound_at(None)
            count = None if free is None else self._counts.of(free.values)
        solved: dict[int, Relaxation | None] = {}
        while count is not None and not self.run.watch.stopped:
            solved[count] = bound_at(count)
            count = self._counts.next_to_try(self._by_count, solved, 0)
        weakest = solved.get(min(solved, key=lambda count: self._by_count[count], default=-1))
        return None if weakest is None else weakest.values[: self.problem.first_stage]

    def _cut_the_mip(self) -> None:
        self._mip_seconds: float = _FIRST_MIP_SECONDS
        self._counts_solved: set[int] = set()
        if self._master is not None:
            self._master.keep_cuts_tight_at(self.first_stage)
            if (
                not self.problem.is_small
                and len(self.problem) * self.problem.columns <= _WHOLE_COLUMNS
            ):
                self._master.make_exact()  # Each coarser MIP would take as long, and prove less.
        while designs := self.team.broadcast(self._master and self._new_designs(self._master)):
            for design in designs:
                self.first_stage, cuts = design, self._add_cuts(design)
                self._evaluate(design, cuts)
            if self._master is not None:
                is_known = self._are_complete(cuts)
                costs = (
                    np.array([cut.at(design) for cut in cuts]) if is_known else -self.problem.sizes
                )
                self._master.refine(costs)
            if not self._iterated():
                return

    def _new_designs(self, master: Master) -> list[Floats]:
        """Cuts can be too steep for a solver, as a rare and costly scenario's are. Rows are not."""
        designs = self._solve_master_mip(master)
        is_open = not self._rule.is_closed(self._by_count.min(), self._upper)
        if not designs and is_open and not self.run.watch.stopped and master.make_exact():
            self._mip_seconds = _FIRST_MIP_SECONDS
            return self._solve_master_mip(master)
        return designs

    def _solve_master_mip(self, master: Master) -> list[Floats]:
        """Designs that have no cuts yet. There are none only if the master can do no better."""
        run, share_of_gap = self.run, _MIP_SHARE_OF_GAP
        while not run.watch.stopped and self._mip_seconds < 1e6 and self._by_count.min() < math.inf:
            counts, lower = self._counts_to_solve(), self._by_count.min()
            best, seconds = self.spcomm.best_design, self._mip_seconds
            # While its cuts are few, solving the master exactly would be wasted effort.
            finest = 0.2 * self._rule.tolerance(lower) if math.isfinite(lower) else 0
            loose = share_of_gap * min(self._upper - lower, 0.01 * abs(lower)) if finest else 0
            if master.is_exact:  # No cut can help it, and a new start would lose its tree.
                loose, seconds = 0, max(seconds, _EXACT_SHARE_OF_TIME * run.watch.seconds_left)
            # A start hides the bounds of the root node, so it must be good enough to prune.
            fits = best is not None and self._counts.of(best) in counts
            fits &= self._upper - lower <= _WIDEST_GAP_OF_START * abs(lower)
            outcome = run.solver.solve(
                self.problem.within_counts(master.program, counts),
                max(finest, loose),
                seconds,
                start=best if fits else None,
                on_bound=partial(self._hear_bound, counts),
                bound_first=True,
            )
            self._raise_bound(counts, outcome.bound)
            self.spcomm.settle()
            moved_on = int(self._by_count.argmin()) not in counts
            if not outcome.finished and not moved_on:
                self._mip_seconds *= 4
            found = [best, *outcome.solutions[-_DESIGNS_CUT_PER_MIP:]]
            distinct = {key_of(design): design for design in found if design is not None}
            if designs := [design for key, design in distinct.items() if key not in self._cut_at]:
                self._cut_at |= distinct.keys()
                return designs
            if outcome.finished and not moved_on:
                if loose <= finest:
                    break
                share_of_gap = 0
        return []

    def _counts_to_solve(self) -> range:
        """The weakest; or all that are open, once the solver had better branch on them itself."""
        self._counts_solved.add(weakest := int(self._by_count.argmin()))
        is_open = [not self._rule.is_closed(bound, self._upper) for bound in self._by_count]
        is_one_of_many = (
            self._master is not None
            and self._master.is_exact
            and sum(is_open) > _COUNTS_SOLVED_APART
        )
        if len(self._counts_solved) <= _COUNTS_SOLVED_APART and not is_one_of_many:
            return range(weakest, weakest + 1)
        counts = [weakest, *np.flatnonzero(is_open).tolist()]
        return range(min(counts), max(counts) + 1)

    def _raise_bound(self, counts: range, bound: float) -> None:
        self._by_count[counts] = np.maximum(self._by_count[counts], bound)
        self.run.report_lower(self.team, self._by_count.min())

    def _hear_bound(self, counts: range, bound: float) -> bool:
        """Report a bound in mid-solve. True once these counts can hold no design worth having."""
        known = self._by_count[counts].min()
        is_closed = self._rule.is_closed(bound, self._upper)
        step = 0.01 * self._rule.gap_at(bound, least_gap=1e-4) * abs(bound)
        if is_closed or bound > known + step:
            self._raise_bound(counts, bound)
        if self._master is not None and self._master.is_exact:
            self.spcomm.settle(is_in_tree=self.run.best_lower >= self.spcomm.bracket.lower)
        return is_closed

    def _add_cuts(self, point: Floats | None) -> list[Cut]:
        """Cut each scenario at a first stage, or at its own LP's optimum if there is none."""
        lp, own_cuts = RestrictedLp(), []
        for index in self.own:
            if self.run.watch.stopped:
                break
            program = self.problem.program(index)
            if point is not None:
                first = slice(self.problem.first_stage)
                program = program.with_design(
                    np.clip(point, program.lower[first], program.upper[first])
                )
                lp.include(program.usable_columns())
            if cut := cut_from(index, program, lp, self.run.watch):
                own_cuts.append(cut)
        cuts = [cut for theirs in self.team.allgather(own_cuts) for cut in theirs]
        self.cuts_made += len(cuts)
        if self._master is not None:
            if point is not None and any(cut.scenario == FEASIBILITY for cut in cuts):
                self._master.cut_off(point, self.run.watch)
            self._master.add(cuts)
        if point is not None and self._are_complete(cuts):
            # Under these weights all scenarios' cuts have one slope: they agree where to move.
            slopes = np.array([cut.slopes for cut in cuts])
            costs = np.array([cut.at(point) for cut in cuts])
            weights = self.problem.risk.adjusted_probabilities(costs) @ slopes - slopes[self.own]
            self.spcomm.publish(Field.DUALS, self.problem.slopes_to_model(weights))
        return cuts

    def _are_complete(self, cuts: list[Cut]) -> bool:
        return sum(cut.scenario != FEASIBILITY for cut in cuts) == len(self.problem)

    def _evaluate(self, design: Floats, cuts: list[Cut]) -> None:
        """The cuts tell whether a design is the best yet; only then is it evaluated in full."""
        cost = math.inf if any(cut.scenario == FEASIBILITY for cut in cuts) else -math.inf
        if self._are_complete(cuts):
            cost = self.problem.risk.objective(np.array([cut.at(design) for cut in cuts]))
            cost += 1e-12 * abs(cost)
        if self.team.broadcast(cost < self._upper):
            self.run.try_designs(self.team, self.own, [design])

    def _save_cuts(self, last: bool = False) -> None:
        due = self.run.state_is_due(self.team, last) if self.iter > 1 else False
        if due and self._master is not None and self._master.cuts:
            self.run.save_state("lshaped", cuts_to_arrays(self._master.cuts, self.problem))


class WeightedLShapedHub(CertifyingHub, LShapedHub):
    """mpi-sppy's own sends no weights, so no Lagrangian spoke can run beside it."""

    cylinder = "lshaped"
    send_fields = (*LShapedHub.send_fields, Field.DUALS)

    def describe_iteration(self) -> tuple[float, float]:
        self.try_designs([self.opt.first_stage])
        return math.nan, self.opt.cuts_made

    def send_nonants(self) -> None:
        self.publish(Field.NONANTS_VALS, self.problem.values_to_model(self.opt.first_stage))
