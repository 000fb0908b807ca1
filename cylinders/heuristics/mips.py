"""Moves that solve a MIP on a few scenarios, with most decisions held where they are."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.benders.induced import with_cuts
from panicum.cylinders.heuristics.neighbourhoods import IN_USE, NearbySites, Neighbourhoods
from panicum.cylinders.heuristics.search import Move, Search
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.matrix.propagation import has_big_m
from panicum.cylinders.solvers.diving import dive
from panicum.cylinders.solvers.highs import Infeasible, Unbounded, solve_lp
from panicum.cylinders.solvers.integer import MipOutcome

_MIP_WORK, _NARROW_WORK, _PATIENCE = 3, 1.0, 1.5
_FINEST_GAP = 3e-4  # a few scenarios tell designs apart no better
_FIRST_GAP = 5e-4  # The first design is awaited, and proving it would take longer than finding it.
_DESIGNS_PER_MIP = 2
_OFFSETS, _OFFSETS_OF_WEAKEST = (0, -1, -2, -1, -2, 1), (0, 0, 1, 0, -1)  # by rank


@dataclass(frozen=True)
class _Plan:
    """Decisions that are not free stay as in `base`."""

    base: Floats
    free: Mask
    count: int | None  # of the costliest class; fixing it makes the MIP far quicker
    scenarios: int
    effort: float
    sites_first: bool = False  # choose sites with fractional links, and then the links
    is_rough: bool = False


class _Mips:
    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.has_sites = search.strategy.uses_hints
        sites = self.problem.sites if self.has_sites else None
        self.near = (
            NearbySites(self.problem, sites, search.rng)
            if sites
            else Neighbourhoods(self.problem, search.rng)
        )
        self.is_one_mip = search.strategy.fits_one_mip or not self.problem.decisions
        self._is_steady = search.strategy.is_steady
        self._first_count: int | None = None

    def promising_count(self) -> int | None:
        """Mostly the count with the weakest bound, where a better design has most room."""
        search = self.search
        if not self.has_sites:
            return (
                None  # Without sites to go by, a fixed count would leave little that is feasible.
            )
        if self._first_count is None:
            self._first_count = search.guide.first_count()
        count = self._first_count if search.weakest_count is None else search.weakest_count
        if not self._is_steady and self.problem.count_column is not None:
            # No one scenario then tells the best count, so spare ranks try its neighbours.
            offsets = _OFFSETS if search.weakest_count is None else _OFFSETS_OF_WEAKEST
            count = max(count + offsets[search.team.rank % len(offsets)], min(count, 1))
        if search.moves % 4 == 3 and search.best is not None:
            count = self.problem.count_in(search.best.design) or count
        return count

    def start_at(self, count: int | None) -> Floats | None:
        best = self.search.best if count is None else self.search.best_with.get(count)
        return None if best is None or count == 0 else best.design

    def scenarios(self) -> int:
        return (1 if self._is_steady else 3) + int(
            self.search.rng.integers(2 * self.search.level - 1)
        )

    def _representing(self, index: int, stratum: Indices) -> Program:
        """The stratum's mean, where all share one template.

        If sizes are steady, the rows stay one scenario's: a mean would hide what is gained by
        choosing among the draws.
        """
        problem, program = self.problem, self.problem.program(index)
        if len(stratum) < 2 or (mean := problem.mean_program(stratum)) is None:
            return program
        is_risky = self.search.evaluator.refuting or has_big_m(mean) or problem.has_integer_recourse
        return replace(program, cost=mean.cost) if self._is_steady or is_risky else mean

    def solve(self, plan: _Plan) -> MipOutcome:
        problem, search, run = self.problem, self.search, self.search.run
        chosen = search.sample(min(plan.scenarios, search.most_scenarios))
        programs = [self._representing(index, stratum) for index, stratum in chosen.items()]
        probabilities = [problem.risk.probabilities[stratum].sum() for stratum in chosen.values()]
        risk = replace(problem.risk, probabilities=np.array(probabilities))

        def restricted(base: Floats, free: Mask, integer: Mask) -> Program:
            run.clock.spend(entries_read=2 * sum(program.matrix.nnz for program in programs))
            fixed = np.flatnonzero(~free)
            parts = [p.with_bounds(fixed, base[fixed], base[fixed]) for p in programs]
            parts = [problem.at_count(part, plan.count) for part in parts]
            program = extensive_form([part.without_unusable(True)[0] for part in parts], risk)
            program = program.with_bounds(slice(problem.first_stage), problem.lower, problem.upper)
            program = with_cuts(program, search.induced.cuts if search.induced else [])
            # A large MIP is slow enough as it is, and the evaluation will find whole numbers.
            is_quick = self.is_one_mip or search.strategy.is_small or search.evaluator.refuting
            return replace(program if is_quick else program.with_linear_recourse(), integer=integer)

        def solve(
            program: Program, base: Floats, work: float, is_rough: bool = False
        ) -> MipOutcome:
            cost = search.guide.estimate_of_optimum(search.best) if search.best else 0
            gap = 0.1 * run.rule.gap_at(cost, _FINEST_GAP) / search.level
            first_gap = min(_FIRST_GAP, run.rule.gap_at(cost, _FIRST_GAP))
            return run.solver.solve(
                program,
                0,
                work,
                patience=math.inf if plan.free.all() else _PATIENCE * search.level,
                relative_gap=max(gap, first_gap) if is_rough else gap,
                start=None if search.evaluator.is_new(base) else base,
                for_designs=True,
            )

        base, free = plan.base, plan.free
        work = _MIP_WORK * plan.effort * max(1, np.sqrt(free.sum() / 200))
        if plan.sites_first and self.has_sites:
            of_sites = problem.binary & ~self.near.is_link
            program = restricted(base, free, of_sites)
            is_wide = (free & of_sites).sum() > search.strategy.limits.sites_in_a_mip
            if search.strategy.is_large or is_wide or len(programs) > 1:
                sites = dive(program, run.clock, True)
            else:
                sites = next(reversed(solve(program, base, work).solutions), None)
            if sites is None or (sites == base)[of_sites].all():
                return MipOutcome(-np.inf, False, [])
            base = np.where(of_sites, sites, base)
            free = self.near.links_of(search.guide.liked, base)
        program = restricted(base, free, problem.integer)
        outcome = None
        if plan.sites_first and self.has_sites and not (self._is_steady and len(programs) == 1):
            outcome = solve(self._narrowed(program, base), base, _NARROW_WORK * search.level)
        if not (outcome and outcome.solutions):
            outcome = solve(program, base, work, plan.is_rough)
            self.near.adapt(outcome.finished)
        return replace(outcome, solutions=outcome.solutions[::-1][:_DESIGNS_PER_MIP])

    def _narrowed(self, program: Program, base: Floats) -> Program:
        """Without the links that neither its LP nor the base uses. The rest seldom gain much."""
        small = program.without_unusable(keep_first_stage=True)[0]
        with suppress(Infeasible, Unbounded):
            if found := solve_lp(small, self.search.run.clock):
                is_used = np.maximum(found.values[: len(base)], base) > IN_USE
                unused = np.flatnonzero(self.near.is_link & ~self.problem.follows & ~is_used)
                return program.with_bounds(unused, np.zeros(1), np.zeros(1))
        return program


class _MipMove:
    weight = 1.0

    def __init__(self, mips: _Mips) -> None:
        self._mips, self._search, self._problem = mips, mips.search, mips.problem
        self._made = 0

    def suits(self) -> bool:
        return not self._mips.is_one_mip


class AroundGuide(_MipMove):
    """What the LP relaxations use is free, as in RENS (Berthold 2014)."""

    weight = 1.0

    def designs(self) -> list[Floats]:
        return self._from_guide(self._mips.promising_count())

    def _from_guide(self, count: int | None) -> list[Floats]:
        search, near, is_first = self._search, self._mips.near, self._search.moves == 0
        guide = search.guide.at(count)
        is_sure = self._problem.binary & ~near.is_link & (guide > 0.95)
        base = 1.0 * is_sure * (search.rng.random() < 0.6 or is_first)
        free = near.around_guide(guide) & (base == 0)
        scenarios = 1 if search.team.rank == 0 else self._mips.scenarios()
        plan = _Plan(base, free, count, scenarios, 2, sites_first=True, is_rough=True)
        if not is_first:
            scenarios, sites_first = self._mips.scenarios(), search.rng.random() < 0.9
            plan = _Plan(base, free, count, scenarios, 1 + search.level, sites_first)
        return self._mips.solve(plan).solutions


class Relink(AroundGuide):
    """The incumbent's sites stay. Which of them are joined matters most where scenarios differ."""

    weight = 1.0

    def designs(self) -> list[Floats]:
        mips, count = self._mips, self._mips.promising_count()
        if (start := mips.start_at(count)) is None:
            return self._from_guide(count)
        free = mips.near.links_of(self._search.guide.liked, start)
        plan = _Plan(start, free, count, max(3, mips.scenarios()), self._search.level)
        return mips.solve(plan).solutions


class AroundIncumbent(AroundGuide):
    """A few neighbouring sites are free, or else the incumbent's decisions and some others."""

    weight = 2.0

    def designs(self) -> list[Floats]:
        mips, search, count = self._mips, self._search, self._mips.promising_count()
        if (start := mips.start_at(count)) is None:
            return self._from_guide(count)
        size, self._made = int(search.rng.integers(2, 3 + min(search.level, 3))), self._made + 1
        free = mips.near.around_incumbent(search.guide.liked, start, size)
        plan = _Plan(start, free, count, mips.scenarios(), search.level, self._made % 4 > 0)
        return mips.solve(plan).solutions


class Everything(_MipMove):
    """Every decision is free, in more scenarios each time."""

    def suits(self) -> bool:
        return self._mips.is_one_mip or (self._search.best is None and self._search.moves > 1)

    def designs(self) -> list[Floats]:
        search, problem, made = self._search, self._problem, self._made
        base = np.zeros(problem.first_stage) if search.best is None else search.best.design
        plan = _Plan(base, np.ones(len(base), bool), None, 1 + 3 * made**2, (1 + made) ** 3)
        outcome, self._made = self._mips.solve(plan), made + 1
        has_all = plan.scenarios >= min(len(problem), search.most_scenarios)
        search.is_exhausted = has_all and outcome.finished
        return outcome.solutions


class BuildUp:
    """Where building nothing is infeasible: all that any LP has used, and then everything."""

    weight = 1.0

    def __init__(self, search: Search) -> None:
        self._search, self._made_at = search, 0

    def suits(self) -> bool:
        return self._search.best is None and self._search.moves > self._made_at

    def designs(self) -> list[Floats]:
        problem, liked = self._search.problem, self._search.guide.liked
        self._made_at = self._search.moves + 1
        used = np.where(problem.integer, np.ceil(liked - IN_USE), liked)
        most = np.where(problem.binary, problem.upper, used)
        return [design.clip(problem.lower, problem.upper) for design in (used, most)]


def mip_moves(search: Search) -> list[Move]:
    mips = _Mips(search)
    return [kind(mips) for kind in (AroundGuide, Relink, AroundIncumbent, Everything)]
