"""The search for designs: small MIPs on a few scenarios propose, and pricing on all decides."""

import time
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.lagrangian import Lagrangian, ScenarioLps
from panicum.cylinders.neighbourhoods import IN_USE, Neighbourhoods
from panicum.cylinders.pricer import Priced, Pricer
from panicum.cylinders.processes.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.diving import dive
from panicum.cylinders.solvers.integer import MipOutcome
from panicum.models.extensive_form import extensive_form
from panicum.models.program import Floats, Mask, Program

_FEW_DECISIONS = 300  # a MIP can then take them all
_PLACES_FOR_A_MIP = 80  # more free places than this are chosen by a dive
_FAILURES_PER_LEVEL = 8
_MOST_SCENARIOS = 20
_GUIDE_SCENARIOS = 3
_GUIDE_MEMORY = 12
_GUIDE_SECONDS = 5
_MIP_SECONDS = 3
_FINEST_GAP = 3e-4  # a few scenarios tell designs apart no better
_DESIGNS_PRICED_PER_MIP = 2
_STEADY_HARVEST = 0.02  # below this spread, one scenario stands in for all


@dataclass(frozen=True)
class Move:
    """Decisions that are not free stay as in `base`."""

    base: Floats
    free: Mask
    count: int | None  # of biorefineries; fixing it makes the MIP far quicker
    scenarios: int
    effort: float
    places_first: bool = False  # choose places with fractional trains, and then the trains


class Search:
    """Each rank makes its own moves; all of them price what any of them finds."""

    def __init__(self, run: Run, team: Team, own: range) -> None:
        self.run, self.team, self.own, self.compiled = run, team, own, run.compiled
        self.pricer = Pricer(run.compiled, team, own)
        self.moves = self.failures = 0
        self.exhausted = False  # a MIP over everything has been solved to the end
        self._rng = np.random.default_rng(team.rank)
        self._near = Neighbourhoods(run.compiled, self._rng)
        self._seen: set[bytes] = set()
        self._best_with: dict[int, Priced] = {}  # by number of biorefineries
        self._relaxed: dict[int, list[Floats]] = {}  # recent LP solutions, likewise
        self._liked = np.zeros(run.compiled.first_stage)  # the most that any LP used
        self._lps = Lagrangian(ScenarioLps(run), team, own)
        self._first_count: int | None = None

    def _plants_in(self, first_stage: Floats) -> int:
        return round(first_stage[self.compiled.plants].sum())

    def price(self, designs: list[Floats]) -> bool:
        """Price and report those that are new. True if one is the best for its count."""
        improved = False
        for design in designs:
            if (key := np.packbits(design > 0).tobytes()) in self._seen:
                continue
            self._seen.add(key)
            rival = self._best_with.get(self._plants_in(design))
            if priced := self.pricer.offer(design, rival):
                self.run.report_upper(self.team, priced)
                if rival is None or priced.objective < rival.objective:
                    self._best_with[self._plants_in(design)], improved = priced, True
        return improved

    def follow(self, point: Floats) -> None:
        """Take a first stage from the hub as a design if it is whole, or else as a guide."""
        if abs(point - point.round()).max() <= IN_USE:
            self.price([self.compiled.rounded(point)])
        self._liked = np.maximum(self._liked, point)
        known = self._relaxed.setdefault(self._plants_in(point), [])
        known[:] = [*known[1 - _GUIDE_MEMORY :], point]

    def step(self) -> None:
        move = self._next_move(self._promising_count())
        found = self.team.collect(self._solve(move))
        self.exhausted = any(proved for _, proved in found)
        improved = self.price([self.compiled.tidied(d) for designs, _ in found for d in designs])
        self.moves += 1
        self.failures = self.failures // 2 if improved else self.failures + 1

    def _promising_count(self) -> int:
        """Mostly the number with the weakest bound, where a better design has most room."""
        if self._first_count is None:
            self._first_count = self._lps.first_count()[0]
        count = self.run.standing("lagrangian").count
        if count is None or self.compiled.count_column is None:
            count = self._first_count
        if self.moves % 4 == 3 and self.pricer.best is not None:
            count = self._plants_in(self.pricer.best.design) or count
        return self.team.share(count)

    def _guide(self, count: int) -> Floats:
        """The mean of the LP solutions known for this count, after solving a few more."""
        known, started = self._relaxed.setdefault(count, []), time.monotonic()
        harvest_t = self.compiled.scenarios.dry_supply_t[self.own].sum(axis=1)
        order = np.argsort(harvest_t, kind="stable")
        for part in np.array_split(order, min(len(order), _GUIDE_SCENARIOS)):
            index = self.own[self._rng.choice(part) if known else part[len(part) // 2]]
            if relaxation := self._lps.solve_lp(index, count):
                known.append(relaxation.values[: self.compiled.first_stage].copy())
            if time.monotonic() > started + _GUIDE_SECONDS:
                break
        del known[:-_GUIDE_MEMORY]
        guide = np.mean(known or [0 * self._liked], axis=0)
        self._liked = np.maximum(self._liked, guide)
        return guide

    def _next_move(self, count: int) -> Move:
        compiled, rng, best = self.compiled, self._rng, self.pricer.best
        if compiled.first_stage <= _FEW_DECISIONS or (best is None and self.moves % 2):
            everything = np.ones(compiled.first_stage, bool)
            base = np.zeros(compiled.first_stage) if best is None else best.design
            return Move(base, everything, None, 1 + 3 * self.moves**2, (1 + self.moves) ** 3)

        best, harvest_t = self._best_with.get(count), compiled.scenarios.dry_supply_t.sum(axis=1)
        scenarios = 3 if harvest_t.std() > _STEADY_HARVEST * harvest_t.mean() else 1
        scenarios += int(rng.integers(2 * self._level - 1))
        turn = self.moves % 5
        if best is None or count == 0 or turn in (0, 2):
            guide = self._guide(count)
            base = 1.0 * (guide > 0.95) * (rng.random() < 0.6 or self.moves == 0)
            base[compiled.trains.start :] = 0
            free = self._near.around_guide(guide, 2) & (base == 0)
            if self.moves == 0:
                return Move(base, free, count, 1, 2, True)
            return Move(base, free, count, scenarios, 1 + self._level, rng.random() < 0.9)
        if turn == 1:  # which depots share a plant matters most where scenarios differ
            free = self._near.trains_of(best.design)
            return Move(best.design, free, count, max(3, scenarios), self._level)
        plants = int(rng.integers(2, 3 + min(self._level, 3)))
        free = self._near.around_plants(self._liked, best.design, plants)
        return Move(best.design, free, count, scenarios, self._level, turn == 3)

    @property
    def _level(self) -> int:
        """Moves grow as smaller ones keep failing."""
        return 1 + self.failures // _FAILURES_PER_LEVEL

    def _stand_ins(self, size: int) -> tuple[list[Program], Floats]:
        """One program for each stratum of the scenarios, from the cheapest to the dearest."""
        compiled, scenarios, best = self.compiled, self.compiled.scenarios, self.pricer.best
        if size >= len(scenarios):
            return [compiled.program(i) for i in range(len(scenarios))], scenarios.probabilities
        costs = np.zeros(len(scenarios)) if best is None else best.costs.round(6)
        order = np.lexsort((-scenarios.dry_supply_t.sum(axis=1), costs))
        programs, chances = [], []
        for stratum in np.array_split(order, size):
            index = int(self._rng.choice(stratum))
            chances.append(scenarios.probabilities[stratum].sum())
            if compiled.has_rules:
                programs.append(compiled.program(index))
            else:
                # Mean moisture would hide the gain from choosing dry counties, so keep one draw.
                mean, drawn = scenarios.subset(stratum).mean()[0], scenarios[index]
                programs.append(compiled.program_for(replace(mean, moisture=drawn.moisture)))
        return programs, np.array(chances)

    def _solve(self, move: Move) -> tuple[list[Floats], bool]:
        """The best few designs, and whether no MIP could do better."""
        compiled, scenarios = self.compiled, min(move.scenarios, _MOST_SCENARIOS)
        programs, chances = self._stand_ins(scenarios)
        risk = replace(compiled.risk, probabilities=chances)

        def restricted(base: Floats, free: Mask, whole_numbers: int) -> Program:
            fixed = np.flatnonzero(~free)
            parts = [p.with_bounds(fixed, base[fixed], base[fixed]) for p in programs]
            parts = [self.run.at_count(part, move.count) for part in parts]
            program = extensive_form([part.without_unusable(True)[0] for part in parts], risk)
            return replace(program, first_stage=whole_numbers)

        def solve(base: Floats, free: Mask, whole_numbers: int) -> MipOutcome:
            is_priced = np.packbits(base > 0).tobytes() in self._seen
            return self.run.solver.solve(
                restricted(base, free, whole_numbers),
                0,
                _MIP_SECONDS * move.effort * max(1, np.sqrt(free.sum() / 200)),
                relative_gap=0.1 * max(self.run.settings.gap, _FINEST_GAP) / self._level,
                start=base[:whole_numbers] if is_priced else None,
                for_designs=True,
            )

        base, free, places = move.base, move.free, compiled.trains.start
        if move.places_first:
            if free[:places].sum() > _PLACES_FOR_A_MIP:
                chosen = dive(restricted(base, free, places), self.run.watch)
            else:
                chosen = next(reversed(solve(base, free, places).solutions), None)
            if chosen is None:
                return [], False
            base = np.r_[chosen, base[places:]]
            free = self._near.trains_of(base)
        outcome = solve(base, free, compiled.first_stage)
        is_whole = bool(free.all()) and scenarios >= min(len(compiled.scenarios), _MOST_SCENARIOS)
        return outcome.solutions[::-1][:_DESIGNS_PRICED_PER_MIP], is_whole and outcome.finished
