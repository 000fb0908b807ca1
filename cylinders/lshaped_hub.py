"""The L-shaped method. The hub's first rank holds the master, and all its ranks make cuts."""

import math
from functools import partial
from typing import Any

import numpy as np

from panicum.cylinders.communicators import CertifyingHub
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.counts import Counts
from panicum.cylinders.cuts import FEASIBILITY, Cut, cut_from, cuts_from_arrays, cuts_to_arrays
from panicum.cylinders.master import Master
from panicum.cylinders.pricer import Pricer
from panicum.cylinders.run import Standing
from panicum.cylinders.solvers.working_lp import Relaxation, WorkingLp
from panicum.cylinders.sppy import Field, LShapedHub, LShapedMethod
from panicum.models.program import Floats, Program

_LP_ROUNDS = 40
_FRUITLESS_LP_ROUNDS = 3
_WORTHWHILE_GAIN = 0.02  # of the gap that is left
_FIRST_MIP_SECONDS = 30
_LARGEST_MIP_COLUMNS = 100_000
_DESIGNS_CUT_PER_MIP = 3
_MIP_SHARE_OF_GAP = 0.4


class LShaped(CompiledScenarios, LShapedMethod):
    """Cuts the master's LP until that stops paying, and then the master itself."""

    def lshaped_algorithm(self, converger: Any = None) -> None:
        compiled = self.run.compiled
        self.iter, self.first_stage = 0, np.zeros(self.nonant_length)
        self._counts, self._lp = Counts(compiled), WorkingLp()
        self._by_count = self._counts.unknown()
        self._pricer = self.run.pricer = Pricer(compiled, self.team, self.own)
        self._cut_at: set[bytes] = set()
        self._master = Master.gathered(compiled, self.team, self.own)
        if self.team.stopped:
            return
        if not self.team.share(self._master and self._master.has_recourse):
            self._add_cuts(None)
        if self._master is not None:
            saved = self.run.saved_state("lshaped")
            self._master.add(cuts_from_arrays(saved, len(compiled.scenarios), self.nonant_length))
            if self._master.sketch is not None:
                self._solve_master_lp(self._master.sketch)
                self._lp = self._master.working_lp(self._lp)
        if self.team.share(self._master is not None and self._master.sketch is not None):
            self.spcomm.give_way_to_first_bound()
        self._cut_the_lp()
        self.run.announce(self.team, Standing("lshaped", settled=True))
        if self.team.share(self._master and len(self._master.base.cost) <= _LARGEST_MIP_COLUMNS):
            self._cut_the_mip()
        self._save_cuts(last=True)

    def _iterated(self) -> bool:
        """End an iteration; False if it was the last."""
        self.iter += 1
        self._save_cuts()
        self.team.wait()
        self.spcomm.sync()
        return not self.spcomm.is_converged()

    def _cut_the_lp(self) -> None:
        fruitless, bound = 0, -math.inf
        for _ in range(_LP_ROUNDS):
            point = None if self._master is None else self._solve_master_lp(self._master.program)
            if (point := self.team.share(point)) is None:
                return
            self.first_stage = point
            if not self._iterated():
                return
            previous, bound = bound, self.team.share(self._by_count.min())
            upper = self.team.share(self.spcomm.BestInnerBound) / self.run.compiled.usd_unit
            gained = bound - previous > _WORTHWHILE_GAIN * min(upper - bound, 0.01 * abs(bound))
            fruitless = 0 if gained else fruitless + 1
            if fruitless == _FRUITLESS_LP_ROUNDS:
                return
            self.spcomm.give_way_to_first_bound()
            self._add_cuts(point)

    def _solve_master_lp(self, master: Program) -> Floats | None:
        """Bound every count by the master's LP, and return the first stage of the weakest."""

        def solve(count: int | None) -> tuple[Program, Relaxation | None]:
            program = self.run.at_count(master, count)
            return program, self._lp.solve(program, self.run.watch, close_enough)

        def bound_at(count: int | None) -> Relaxation | None:
            bounds, relaxation = self._counts.bounds(count, solve)
            self._by_count = np.maximum(self._by_count, bounds)
            self.run.report_lower(self.team, self._by_count.min())
            return relaxation

        close_enough = self.run.settings.tolerance(0.01)
        count: int | None = int(self._by_count.argmin())
        if self._by_count[count] == -math.inf:
            free = bound_at(None)
            count = None if free is None else self._counts.of(free.values)
        solved: dict[int, Relaxation | None] = {}
        while count is not None and not self.run.watch.stopped:
            solved[count] = bound_at(count)
            count = self._counts.next_to_try(self._by_count, solved, 0)
        weakest = solved.get(min(solved, key=lambda count: self._by_count[count], default=-1))
        return None if weakest is None else weakest.values[: self.nonant_length]

    def _cut_the_mip(self) -> None:
        self._mip_seconds: float = _FIRST_MIP_SECONDS
        if self._master is not None:
            self._master.keep_cuts_tight_at(self.first_stage)
        while designs := self.team.share(self._master and self._solve_master_mip(self._master)):
            for design in designs:
                self.first_stage, cuts = design, self._add_cuts(design)
                self._price(design, cuts)
            if self._master is not None and self._are_complete(cuts):
                self._master.refine(np.array([cut.at(design) for cut in cuts]))
            if not self._iterated():
                return

    def _solve_master_mip(self, master: Master) -> list[Floats]:
        """Designs that have no cuts yet. There are none only if the master can do no better."""
        run, share_of_gap = self.run, _MIP_SHARE_OF_GAP
        while not run.watch.stopped and self._mip_seconds < 1e6 and self._by_count.min() < math.inf:
            count, lower = int(self._by_count.argmin()), self._by_count.min()
            upper = self.spcomm.BestInnerBound / run.compiled.usd_unit
            best = self.spcomm.best_design and run.compiled.vector(self.spcomm.best_design)
            # While its cuts are few, solving the master exactly would be wasted effort.
            finest = run.settings.tolerance(0.2 * lower) if math.isfinite(lower) else 0
            loose = share_of_gap * min(upper - lower, 0.01 * abs(lower)) if finest else 0
            outcome = run.solver.solve(
                run.at_count(master.program, count),
                max(finest, loose),
                self._mip_seconds,
                start=best if best is not None and self._counts.of(best) == count else None,
                on_bound=partial(self._raise_bound, count),
                bound_first=True,
            )
            self._by_count[count] = max(self._by_count[count], outcome.bound)
            run.report_lower(self.team, self._by_count.min())
            moved_on = int(self._by_count.argmin()) != count
            if not outcome.finished and not moved_on:
                self._mip_seconds *= 4
            found = [best, *outcome.solutions[-_DESIGNS_CUT_PER_MIP:]]
            distinct = {design.tobytes(): design for design in found if design is not None}
            if designs := [design for key, design in distinct.items() if key not in self._cut_at]:
                self._cut_at |= distinct.keys()
                return designs
            if outcome.finished and not moved_on:
                if loose <= finest:
                    break
                share_of_gap = 0
        return []

    def _raise_bound(self, count: int, bound: float) -> bool:
        """Report a bound in mid-solve. True once this count can hold no design worth having."""
        run = self.run
        if bound > self._by_count[count] + max(run.settings.tolerance(0.01), 1e-6) * abs(bound):
            self._by_count[count] = bound
            run.report_lower(self.team, self._by_count.min())
        if run.settings.is_closed(bound * run.compiled.usd_unit, self.spcomm.BestInnerBound):
            self._by_count[count] = max(self._by_count[count], bound)
            return True
        return False

    def _add_cuts(self, point: Floats | None) -> list[Cut]:
        """Cut each scenario at a first stage, or at its own LP's optimum if there is none."""
        lp, own_cuts = WorkingLp(), []
        for index in self.own:
            if self.run.watch.stopped:
                break
            program = self.run.compiled.program(index)
            if point is not None:
                first = slice(self.nonant_length)
                program = program.with_design(
                    np.clip(point, program.lower[first], program.upper[first])
                )
                lp.include(program.usable_columns())
            if cut := cut_from(index, program, lp, self.run.watch):
                own_cuts.append(cut)
        cuts = [cut for theirs in self.team.collect(own_cuts) for cut in theirs]
        if self._master is not None:
            self._master.add(cuts)
        if point is not None and self._are_complete(cuts):
            # Under these weights all scenarios' cuts have one slope: they agree where to move.
            slopes = np.array([cut.slopes for cut in cuts])
            costs = np.array([cut.at(point) for cut in cuts])
            weights = self.run.compiled.risk.emphasis(costs) @ slopes - slopes[self.own]
            self.spcomm.publish(Field.DUALS, weights)
        return cuts

    def _are_complete(self, cuts: list[Cut]) -> bool:
        return sum(cut.scenario != FEASIBILITY for cut in cuts) == len(self.run.compiled.scenarios)

    def _price(self, design: Floats, cuts: list[Cut]) -> None:
        """The cuts tell whether a design is the best yet; only then are its flows worked out."""
        if not self._are_complete(cuts):
            return
        compiled = self.run.compiled
        cost_usd = compiled.usd_unit * compiled.risk.objective(
            np.array([c.at(design) for c in cuts])
        )
        is_best = self.team.share(
            cost_usd < self.spcomm.BestInnerBound * (1 - 1e-12 * np.sign(cost_usd))
        )
        if is_best and (priced := self._pricer.offer(compiled.tidied(design))):
            self.run.report_upper(self.team, priced)

    def _save_cuts(self, last: bool = False) -> None:
        due = self.run.state_is_due(self.team, last) if self.iter > 1 else False
        if due and self._master is not None and self._master.cuts:
            self.run.save_state("lshaped", cuts_to_arrays(self._master.cuts))


class WeightedLShapedHub(CertifyingHub, LShapedHub):
    """mpi-sppy's own sends no weights, so no Lagrangian spoke can run beside it."""

    cylinder = "lshaped"
    send_fields = (*LShapedHub.send_fields, Field.DUALS)

    def main(self) -> None:
        super().main()
        self.run.announce(self.team, Standing("lshaped", settled=True))
        self.wait_for_spokes()

    def send_nonants(self) -> None:
        self.publish(Field.NONANTS_VALS, self.opt.first_stage)
