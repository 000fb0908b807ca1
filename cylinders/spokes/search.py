"""The search for designs: MIPs or swaps on a few scenarios propose, and all scenarios decide."""

import time
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.benders.induced import InducedConstraints, with_cuts
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.diving import dive
from panicum.cylinders.solvers.integer import MipOutcome
from panicum.cylinders.spokes.guide import Guide
from panicum.cylinders.spokes.neighbourhoods import IN_USE, NearbySites, Neighbourhoods
from panicum.cylinders.spokes.relocation import Relocation
from panicum.cylinders.spokes.swaps import SwapSearch

_FEW_DECISIONS, _FEW_COLUMNS = 300, 3_000  # a MIP can then take them all
_SITES_FOR_A_MIP = 80  # more free sites than this are chosen by a dive
_FAILURES_PER_LEVEL = 8
_MOST_SCENARIOS, _SWAP_SCENARIOS = 20, 10
_MOST_COLUMNS = 5_000  # a small model may have more scenarios in one MIP, up to this
_ALL_COLUMNS = 60_000  # and all of them up to this, once designs keep failing in some
_MIP_SECONDS = 3
_FINEST_GAP = 3e-4  # a few scenarios tell designs apart no better
_FIRST_GAP = 5e-4  # The first design is awaited, and proving it would take longer than finding it.
_DESIGNS_EVALUATED_PER_MIP = 2
_STEADY_SIZE = 0.02  # below this spread, one scenario represents all


@dataclass(frozen=True)
class Move:
    """Decisions that are not free stay as in `base`."""

    base: Floats
    free: Mask
    count: int | None  # of the costliest class; fixing it makes the MIP far quicker
    scenarios: int
    effort: float
    sites_first: bool = False  # choose sites with fractional links, and then the links


class Search:
    """Each rank makes its own moves; all of them evaluate what any of them finds."""

    def __init__(self, run: Run, team: Team, own: range) -> None:
        self.run, self.team, self.own, self.problem = run, team, own, run.problem
        self.evaluator = run.evaluator_for(team, own)
        self.moves = self.failures = 0
        self.is_gaining = True  # the last move found a better design, or why one fails
        self.exhausted = False  # a MIP over everything has been solved to the end
        self._rng = rng = np.random.default_rng(team.rank)
        sites = self.problem.sites
        self._near = (
            NearbySites(self.problem, sites, rng) if sites else Neighbourhoods(self.problem, rng)
        )
        self._relocation = Relocation(self.problem, self._near.is_link, rng, run.watch)
        self._most_scenarios = max(_MOST_SCENARIOS, _MOST_COLUMNS // self.problem.columns)
        self._best_with: dict[int, Solution] = {}  # by count
        self._guide = Guide(run, team, own, rng)
        self._first_count: int | None = None
        self._counts_relocated: set[int] = set()
        decided = ~self.problem.follows[: self.problem.nonants]
        are_binary = self.problem.binary[: self.problem.nonants][decided].all()
        self._swaps_suit = self.problem.suits_a_tree and are_binary and not self._is_small
        self._swaps: SwapSearch | None = None
        self._lead_of_dives_seconds = 0.0
        self._swapped: Solution | None = None
        self._induced: InducedConstraints | None = None

    @property
    def _is_small(self) -> bool:
        return self.problem.decisions <= _FEW_DECISIONS and self.problem.columns <= _FEW_COLUMNS

    @property
    def awaits_guide(self) -> bool:
        """A small model's own LPs are quicker than the wait."""
        return self.team.broadcast(self._guide.awaits_hub and not self._is_small)

    def _count_in(self, first_stage: Floats) -> int:
        return self._guide.lps.counts.of(first_stage)

    def evaluate(self, designs: list[Floats], are_own: bool = True) -> bool:
        """Evaluate the new ones, and report its own. True if one is the best for its count."""
        improved = False
        for design in filter(self.evaluator.is_new, map(self.problem.rounded, designs)):
            rival = self._best_with.get(self._count_in(design))
            if solution := self.evaluator.offer(design, rival):
                if are_own:
                    self.run.report_upper(self.team, solution)
                if rival is None or solution.objective < rival.objective:
                    self._best_with[self._count_in(design)], improved = solution, True
            elif self.evaluator.found_infeasible(design) and not self._swaps_suit:
                self._induced = self._induced or InducedConstraints(self.problem, self.run.watch)
                self._induced.cut_off(design)
        return improved

    def start(self, designs: list[Floats]) -> None:
        """With no design and no sites to go by, the first MIPs are slow and often infeasible."""
        self.evaluate(designs)
        if self.evaluator.best or self.problem.sites or self._swaps_suit or self._is_small:
            return
        if not self._relocation.suits(everything := self._build_up()[-1]):
            self.evaluate([everything])

    def follow(self, point: Floats, is_node: bool = False) -> None:
        """Take a first stage from another cylinder as a design if it is integer, and as a guide."""
        if abs(point - point.round())[self.problem.integer].max(initial=0) <= IN_USE:
            self.evaluate([point])
        self._guide.follow(point, is_node)

    def step(self) -> None:
        if (theirs := self.team.broadcast(self.run.others_design)) is not None:
            self.evaluate([theirs], are_own=False)
        best, is_quick_turn, started = self.evaluator.best, self.failures % 4 < 3, time.monotonic()
        # Building nothing may be the best so far, and is no start.
        built = (each for each in self._best_with.values() if each.design.any())
        start = min(built, key=lambda each: each.objective, default=None)
        relocates = start is not None and self._relocation.suits(start.design)
        # Where both suit, swaps are far slower. They get as much time, once dives stop gaining.
        swaps_are_due = not relocates or (self.failures > 0 and self._lead_of_dives_seconds > 0)
        if is_quick_turn and self._swaps_suit and swaps_are_due:
            own = self._swap(), False
            self._lead_of_dives_seconds -= time.monotonic() - started
        elif is_quick_turn and start is not None and relocates:
            own = [self._relocate(start)], False
            self._lead_of_dives_seconds += time.monotonic() - started
        elif best is None and self.moves % 2:
            own = self._build_up(), False
        else:
            own = self._solve(self._next_move(self._promising_count()))
        found = self.team.allgather(own)
        refuting = len(self.evaluator.refuting)
        improved = self.evaluate([design for designs, _ in found for design in designs])
        has_news = len(self.evaluator.refuting) > refuting
        self.exhausted = any(is_final for _, is_final in found) and not has_news
        has_yet_to_build_up = self.evaluator.best is None and self.moves == 0
        self.is_gaining = improved or has_news or has_yet_to_build_up
        self.moves += 1
        self.failures = self.failures // 2 if improved else self.failures + 1

    def _relocate(self, best: Solution) -> Floats:
        """The other sites would hold the count where it is, so mostly it is the weakest bound's."""
        count = self.run.standing("lagrangian").count if self.moves % 3 else None
        # A neighbouring count has a higher bound, but may have a still smaller gap.
        own = self._count_in(best.design)
        untried = {own - 1, own + 1} - self._counts_relocated - {0, *self._best_with}
        if self.failures and untried and self.problem.count_column is not None:
            count = min(untried)
            self._counts_relocated.add(count)
        start = self._best_with.get(count, best) if count else best
        return self._relocation.moved(start, self._guide.liked, count or None)

    def _swap(self) -> list[Floats]:
        """Improve the incumbent; once that is done, a shaken copy of it or a fresh start."""
        problem, best, guide = self.problem, self.evaluator.best, self._guide.at(None)
        if self._swaps is None:
            strata = self._representatives(_SWAP_SCENARIOS).items()
            sample = {index: problem.risk.probabilities[its].sum() for index, its in strata}
            self._swaps = SwapSearch(problem, sample, self._rng, self.run.watch)
        for index in list(self.evaluator.refuting)[: self._most_scenarios]:
            self._swaps.include(index)
        best = best if best and best.design.any() else None  # Building nothing is no start.
        if best is not None and best is not self._swapped:
            start, self._swapped = best.design, best
        elif best is None or self._rng.random() < 0.4:
            start = self._swaps.near(guide)
        else:
            start = self._swaps.shaken(
                best.design, self._guide.liked, int(self._rng.integers(2, 5))
            )
        if best is None and self.evaluator.is_new(start):
            return [start]  # so that there is a design at once
        improved = self._swaps.improved(start)
        return [] if improved is None else [improved]

    def _build_up(self) -> list[Floats]:
        """Where building nothing is infeasible: all that any LP has used, or else everything."""
        problem = self.problem
        used = np.where(problem.integer, np.ceil(self._guide.liked - IN_USE), self._guide.liked)
        most = np.where(problem.binary, problem.upper, used)
        return [used.clip(problem.lower, problem.upper), most.clip(problem.lower, problem.upper)]

    def _promising_count(self) -> int:
        """Mostly the count with the weakest bound, where a better design has most room."""
        if self.problem.sites is None:
            return 0  # Without sites to go by, a fixed count would leave little that is feasible.
        if self._first_count is None:
            self._first_count = self._guide.first_count()
        count = self.run.standing("lagrangian").count
        if count is None or self.problem.count_column is None:
            count = self._first_count
        if self.moves % 4 == 3 and self.evaluator.best is not None:
            count = self._count_in(self.evaluator.best.design) or count
        return self.team.broadcast(count)

    def _next_move(self, count: int) -> Move:
        problem, rng, best = self.problem, self._rng, self.evaluator.best
        if self._is_small or not problem.decisions or (best is None and self.moves % 4 == 2):
            everything = np.ones(problem.first_stage, bool)
            base = np.zeros(problem.first_stage) if best is None else best.design
            return Move(base, everything, None, 1 + 3 * self.moves**2, (1 + self.moves) ** 3)

        fixed = count if problem.sites else None
        best = self._best_with.get(count) if problem.sites else best
        scenarios = 3 if problem.sizes.std() > _STEADY_SIZE * abs(problem.sizes.mean()) else 1
        scenarios += int(rng.integers(2 * self._level - 1))
        turn = self.moves % 5
        if best is None or fixed == 0 or turn in (0, 2):
            guide = self._guide.at(fixed)
            is_sure = problem.binary & ~self._near.is_link & (guide > 0.95)
            base = 1.0 * is_sure * (rng.random() < 0.6 or self.moves == 0)
            free = self._near.around_guide(guide) & (base == 0)
            if self.moves == 0:
                return Move(base, free, fixed, 1, 2, True)
            return Move(base, free, fixed, scenarios, 1 + self._level, rng.random() < 0.9)
        if turn == 1:  # which origins share a destination matters most where scenarios differ
            free = self._near.links_of(self._guide.liked, best.design)
            return Move(best.design, free, fixed, max(3, scenarios), self._level)
        size = int(rng.integers(2, 3 + min(self._level, 3)))
        free = self._near.around_incumbent(self._guide.liked, best.design, size)
        return Move(best.design, free, fixed, scenarios, self._level, turn == 3)

    @property
    def _level(self) -> int:
        """Moves grow as smaller ones keep failing."""
        return 1 + self.failures // _FAILURES_PER_LEVEL

    def _representatives(self, size: int) -> dict[int, Indices]:
        """A scenario for each stratum, from the cheapest to the costliest, and that stratum.

        Those in which designs have failed come too, for their rows alone.
        """
        problem, best = self.problem, self.evaluator.best
        costs = np.zeros(len(problem)) if best is None else best.costs.round(6)
        chosen = dict.fromkeys(
            list(self.evaluator.refuting)[-self._most_scenarios :], np.zeros(0, np.intp)
        )
        if len(chosen) > 2 and len(problem) * problem.columns <= _ALL_COLUMNS:
            size = len(problem)  # Any of them may refute the next design.
        for stratum in np.array_split(np.lexsort((-problem.sizes, costs)), min(size, len(problem))):
            sizes = problem.sizes[stratum]
            typical = np.argsort(abs(sizes - sizes.mean()), kind="stable")[: (len(sizes) + 1) // 2]
            index = int(stratum[self._rng.choice(typical)])
            chosen[index] = stratum
        return chosen

    def _representing(self, index: int, stratum: Indices) -> Program:
        """One scenario's rows, with the stratum's mean costs where all share one template.

        A mean of the rows would hide what is gained by choosing among the draws.
        """
        problem, program = self.problem, self.problem.program(index)
        template = problem.templates[index]
        if len(stratum) < 2 or any(problem.templates[i] is not template for i in stratum):
            return program
        mean = np.mean([problem.parameters[i] for i in stratum], axis=0)
        return replace(program, cost=template.program(mean, problem.money_unit).cost)

    def _solve(self, move: Move) -> tuple[list[Floats], bool]:
        """The best few designs, and whether no MIP could do better."""
        problem, scenarios = self.problem, min(move.scenarios, self._most_scenarios)
        chosen = self._representatives(scenarios)
        programs = [self._representing(index, stratum) for index, stratum in chosen.items()]
        probabilities = [problem.risk.probabilities[stratum].sum() for stratum in chosen.values()]
        risk = replace(problem.risk, probabilities=np.array(probabilities))

        def restricted(base: Floats, free: Mask, integer: Mask) -> Program:
            fixed = np.flatnonzero(~free)
            parts = [p.with_bounds(fixed, base[fixed], base[fixed]) for p in programs]
            parts = [problem.at_count(part, move.count) for part in parts]
            program = extensive_form([part.without_unusable(True)[0] for part in parts], risk)
            program = program.with_bounds(slice(problem.first_stage), problem.lower, problem.upper)
            program = with_cuts(program, self._induced.cuts if self._induced else [])
            return replace(program, integer=integer)

        def solve(base: Floats, free: Mask, integer: Mask, rough: bool = False) -> MipOutcome:
            rule, best = self.run.job.scaled_rule, self.evaluator.best
            cost = self._guide.estimate_of_optimum(best) if best else 0  # for the widest gap
            gap = 0.1 * rule.gap_at(cost, _FINEST_GAP) / self._level
            first_gap = min(_FIRST_GAP, rule.gap_at(cost, _FIRST_GAP))
            return self.run.solver.solve(
                restricted(base, free, integer),
                0,
                _MIP_SECONDS * move.effort * max(1, np.sqrt(free.sum() / 200)),
                relative_gap=max(gap, first_gap) if rough else gap,
                start=None if self.evaluator.is_new(base) else base,
                for_designs=True,
            )

        base, free = move.base, move.free
        if move.sites_first and problem.sites:
            of_sites = problem.binary & ~self._near.is_link
            if problem.is_large or (free & of_sites).sum() > _SITES_FOR_A_MIP:
                sites = dive(restricted(base, free, of_sites), self.run.watch, True)
            else:
                sites = next(reversed(solve(base, free, of_sites).solutions), None)
            if sites is None:
                return [], False
            base = np.where(of_sites, sites, base)
            free = self._near.links_of(self._guide.liked, base)
        outcome = solve(base, free, problem.integer, rough=self.moves == 0 and not free.all())
        self._near.adapt(outcome.finished)
        is_final = bool(free.all()) and scenarios >= min(len(problem), self._most_scenarios)
        return outcome.solutions[::-1][:_DESIGNS_EVALUATED_PER_MIP], is_final and outcome.finished
