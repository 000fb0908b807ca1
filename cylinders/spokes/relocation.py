"""Alternate location (after Cooper 1964): one class of sites is chosen again while the rest stay.

The flows between two classes grow as the product of their sizes. With one of them fixed, an LP can
hold several scenarios, where a MIP on both would be slow with one.
"""

from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Indices, Mask, Program
from panicum.cylinders.messages import Solution
from panicum.cylinders.solvers.diving import dive
from panicum.cylinders.solvers.watch import Watch

_LARGE_COLUMNS = 10_000  # in one scenario
_MOST_COLUMNS = 250_000  # in a dive
_SCENARIOS = 6
_FEW_LINKS = 0.25  # for each site


class Relocation:
    def __init__(
        self, problem: Problem, is_link: Mask, rng: np.random.Generator, watch: Watch
    ) -> None:
        self._problem, self._rng, self._watch = problem, rng, watch
        self._is_link = is_link & ~problem.follows
        self._classes: list[Mask] = []  # the costliest first
        for members in problem.counted:
            if not any(known[members].any() for known in [is_link, *self._classes]):
                self._classes.append(np.isin(np.arange(problem.first_stage), members))
        self._moves = 0

    def suits(self, design: Floats) -> bool:
        """It adds no link, so it is no use where the sites depend on theirs."""
        built = [design[members].sum() for members in self._classes]
        return (
            (self._problem.is_large or self._problem.columns > _LARGE_COLUMNS)
            and len(built) > 1
            and min(built) > 0
            and design[self._is_link].sum() <= _FEW_LINKS * sum(built)
        )

    def moved(self, incumbent: Solution, liked: Floats, count: int | None = None) -> Floats:
        """The design after each class has had its turn; with a `count`, of the costliest class."""
        design, sample = incumbent.design, self._sample(incumbent.costs)
        keeps_count = count is None or design[self._classes[0]].sum() == count
        self._moves += 1
        # A first design suits one scenario, and its cheap sites are what the others miss.
        for members in self._classes[:: -1 if self._moves == 1 and keeps_count else 1]:
            # Later, some costly sites stay, or else every dive would end in the same place.
            is_partial = self._moves > 2 and keeps_count and members is self._classes[0]
            share = self._rng.uniform(0.2, 0.7) if is_partial else 1
            program = self._program(design, members, share, liked, sample)
            if members is self._classes[0]:
                program = self._problem.at_count(program, count)
            moved = dive(program, self._watch, for_integers=bool(program.integer.all()))
            if moved is not None:
                design = self._problem.rounded(moved)
        return design

    def _program(
        self, design: Floats, members: Mask, share: float, liked: Floats, sample: dict[int, float]
    ) -> Program:
        """A `share` of those built may go, and the best liked may come, as far as there is room."""
        problem, rng = self._problem, self._rng
        built = rng.permutation(np.flatnonzero(members & (design > 0)))
        others = np.flatnonzero(members & (design == 0))
        others = others[np.argsort(rng.uniform(0.2, 1, len(others)) / (liked[others] + 0.02))]
        while True:
            free = ~problem.binary | problem.follows | (self._is_link & (design > 0))
            free[built[: int(np.ceil(share * len(built)))]] = free[others] = True
            fixed = np.flatnonzero(~free)
            parts = [
                problem.program(index)
                .with_bounds(fixed, design[fixed], design[fixed])
                .without_unusable(keep_first_stage=True)[0]
                for index in sample
            ]
            columns = sum(len(part.cost) - part.first_stage for part in parts)
            if columns <= _MOST_COLUMNS or len(others) <= len(built) // 2:
                break
            others = others[: len(others) * 2 // 3]
        risk = replace(problem.risk, probabilities=np.array(list(sample.values())))
        return extensive_form(parts, risk).with_bounds(
            slice(problem.first_stage), problem.lower, problem.upper
        )

    def _sample(self, costs: Floats) -> dict[int, float]:
        """Strata of like cost, so that a few dear years are not lost among the many."""
        probabilities = self._problem.risk.probabilities + 1e-12

        def mean(stratum: Indices) -> float:
            return float(np.average(costs[stratum], weights=probabilities[stratum]))

        def spread(stratum: Indices) -> float:
            return float(probabilities[stratum] @ abs(costs[stratum] - mean(stratum)))

        strata = [np.argsort(costs, kind="stable")]
        for _ in range(_SCENARIOS - 1):
            widest = strata.pop(int(np.argmax(list(map(spread, strata)))))
            is_low = costs[widest] <= mean(widest)
            strata += [part for part in (widest[is_low], widest[~is_low]) if len(part)]
        sample = {}
        for stratum in strata:
            typical = stratum[np.argsort(abs(costs[stratum] - mean(stratum)))]
            index = self._rng.choice(typical[: (len(stratum) + 1) // 2])
            sample[int(index)] = float(self._problem.risk.probabilities[stratum].sum())
        return sample
