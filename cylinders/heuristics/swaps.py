"""Local search by add, drop and swap, where a few hundred binaries govern a large second stage.

A MIP on even one such scenario takes too long, and a warm LP for one design takes milliseconds.
The slopes of its cuts say which swaps to try.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut, Subproblem
from panicum.cylinders.heuristics.search import Search
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Mask
from panicum.cylinders.solvers.clock import Clock

_SCENARIOS = 10
_TRIED_FOR_EACH = 4
_REPAIRS = 10
_HOPELESS = 0.002  # a design that is dearer by this share in the first scenario is not tried on
_ROUND_OFF = 1e-7


class Swaps:
    """Improve the incumbent; once that is done, a shaken copy of it or a fresh start."""

    def __init__(self, search: Search, has_quicker_rival: Callable[[], bool]) -> None:
        self._search, self._has_quicker_rival = search, has_quicker_rival
        self._swaps: SwapSearch | None = None
        self._swapped: Floats | None = None

    @property
    def weight(self) -> float:
        return 4.0 if self._has_quicker_rival() else 8.0

    def suits(self) -> bool:
        return self._search.suits_swaps and (
            self._search.failures > 0 or not self._has_quicker_rival()
        )

    def designs(self) -> list[Floats]:
        search, problem, rng = self._search, self._search.problem, self._search.rng
        guide, best = search.guide.at(None), search.best_that_builds
        if self._swaps is None:
            strata = search.sample(_SCENARIOS).items()
            sample = {index: problem.risk.probabilities[its].sum() for index, its in strata}
            self._swaps = SwapSearch(problem, sample, rng, search.run.clock)
        for index in list(search.evaluator.refuting)[: search.most_scenarios]:
            self._swaps.include(index)
        if best is not None and best.design is not self._swapped:
            start = self._swapped = best.design
        elif best is None or rng.random() < 0.4:
            start = self._swaps.near(guide)
        else:
            start = self._swaps.shaken(best.design, search.guide.liked, int(rng.integers(2, 5)))
        if best is None and search.evaluator.is_new(start):
            return [start]  # so that there is a design at once
        improved = self._swaps.improved(start)
        return [] if improved is None else [improved]


class SwapSearch:
    """It works on the decided columns of the first stage, and on a sample of the scenarios."""

    def __init__(
        self, problem: Problem, sample: dict[int, float], rng: np.random.Generator, clock: Clock
    ) -> None:
        self._problem, self._rng, self._clock = problem, rng, clock
        self._followers = Followers.of(problem.program(0))
        self._subproblems: dict[int, Subproblem] = {}
        self._sample: dict[int, float] = {}
        for index, probability in sample.items():
            self.include(index, probability)
        is_decided = self._followers.is_decided
        self._rows = self._followers.taken_out(problem.program(0)).first_stage_alone()
        self._lower, self._upper = problem.lower[is_decided], problem.upper[is_decided]
        self._is_free = problem.binary[is_decided] & (self._lower < self._upper)
        self._classes: list[Mask] = [
            np.isin(np.flatnonzero(is_decided), members) for members in problem.counted
        ]

    def include(self, index: int, probability: float = 0) -> None:
        """With no probability, a scenario counts for its rows alone."""
        if index not in self._sample:
            program = self._followers.taken_out(self._problem.program(index))
            self._subproblems[index] = Subproblem(program, self._clock)
            self._sample[index] = probability

    def near(self, guide: Floats) -> Floats:
        """A design with about as many of each class as the guide, and mostly those it likes."""
        guide = guide[self._followers.is_decided]
        liking = guide * self._rng.uniform(0.5, 1, len(guide)) + 1e-4 * self._rng.random(len(guide))
        room = [math.ceil(guide[members].sum() - 0.2) for members in self._classes]
        design = self._lower.copy()
        for column in self._in_order(-liking, self._is_free):
            more = self._with(design, column, 1)
            counts = [
                (c @ more, most) for c, most in zip(self._classes, room, strict=True) if c[column]
            ]
            fits = all(count <= most for count, most in counts) if counts else guide[column] > 0.2
            if fits and self._breach(more) <= self._breach(design):
                design = more
        for _ in range(_REPAIRS):
            cuts = self._cuts(design)
            if not cuts or cuts[-1].scenario != FEASIBILITY:
                break
            relief = cuts[-1].slopes * (2 * design - 1) * np.where(design > 0, 1, liking + 0.01)
            changes = self._in_order(-relief, self._is_free & (relief > 0))
            changed = (self._with(design, column, 1 - design[column]) for column in changes)
            design = next((each for each in changed if not self._breach(each)), design)
        return self._whole(design)

    def shaken(self, design: Floats, guide: Floats, swaps: int) -> Floats:
        """A few swaps at random, mostly for what the guide likes."""
        design, guide = (each[self._followers.is_decided] for each in (design, guide))
        for column in self._rng.permutation(np.flatnonzero(self._is_free & (design > 0)))[:swaps]:
            score = self._rng.random(len(guide)) / (guide + 0.02)
            others = self._in_order(score, self._alike(column) & (design == 0))
            swapped = (self._with(self._with(design, column, 0), other, 1) for other in others)
            design = next((each for each in swapped if not self._breach(each)), design)
        return self._whole(design)

    def improved(self, design: Floats) -> Floats | None:
        """A design from which no move that was tried gains. None if this one is infeasible."""
        design = design[self._followers.is_decided]
        if (costs := self._costs(design)) is None:
            return None
        waiting: list[int | None] = []
        is_gaining = True
        while (waiting or is_gaining) and not self._clock.stopped:
            if not waiting:
                built = self._rng.permutation(np.flatnonzero(self._is_free & (design > 0)))
                waiting, is_gaining = [None, *built.tolist()], False
            for moved in self._moves(design, waiting.pop()):
                if not self._breach(moved) and (lower := self._costs(moved, costs)) is not None:
                    design, costs, is_gaining = moved, lower, True
                    break
        return self._whole(design)

    def _moves(self, design: Floats, dropped: int | None) -> list[Floats]:
        """Without one column, and with others in its place; or with none dropped, one more."""
        rest = design if dropped is None else self._with(design, dropped, 0)
        others = (self._is_free if dropped is None else self._alike(dropped)) & (design == 0)
        moves = [] if dropped is None else [rest]
        if others.any():
            # Spread over all the others, it leaves the design feasible, and each shows its worth.
            typical = max(self._sample, key=lambda index: self._sample[index] * self._rng.random())
            cut = self._subproblems[typical].cut_at(typical, rest + others / others.sum())
            best = self._in_order(cut.slopes, others)[:_TRIED_FOR_EACH] if cut else ()
            moves += [self._with(rest, column, 1) for column in best]
        return moves

    def _costs(
        self, design: Floats, to_beat: dict[int, float] | None = None
    ) -> dict[int, float] | None:
        """In each scenario; None if it is infeasible, or as soon as it seems to be the dearer."""
        costs: dict[int, float] = {}
        loss = weight = 0.0
        for index, probability in self._sample.items():
            cut = self._subproblems[index].cut_at(index, design)
            if cut is None or cut.scenario == FEASIBILITY:
                self._sample = {index: probability} | self._sample  # It goes first from now on.
                return None
            costs[index] = cut.at(design)
            if to_beat is not None:
                loss, weight = (
                    loss + probability * (costs[index] - to_beat[index]),
                    weight + probability,
                )
                if loss > _HOPELESS * weight * (1 - weight) * abs(costs[index]):
                    return None
        return costs if to_beat is None or loss < -_ROUND_OFF else None

    def _cuts(self, design: Floats) -> Sequence[Cut]:
        """Up to the first scenario in which it is infeasible."""
        cuts = []
        for index in self._sample:
            if cut := self._subproblems[index].cut_at(index, design):
                cuts.append(cut)
                if cut.scenario == FEASIBILITY:
                    break
        return cuts

    def _alike(self, column: int) -> Mask:
        return self._is_free & next((c for c in self._classes if c[column]), True)

    def _with(self, design: Floats, column: int, value: float) -> Floats:
        changed = design.copy()
        changed[column] = value
        changed[len(changed) - len(self._classes) :] = [c @ changed for c in self._classes]
        return changed

    def _breach(self, design: Floats) -> float:
        """Of the rows that hold the first stage alone."""
        violation = self._rows.violation(design)
        return float(violation[violation > _ROUND_OFF].sum())

    def _whole(self, design: Floats) -> Floats:
        return self._problem.rounded(self._followers.completed(design))

    @staticmethod
    def _in_order(score: Floats, among: Mask) -> Indices:
        columns = np.flatnonzero(among)
        return columns[np.argsort(score[columns], kind="stable")]
