"""Alternate location (after Cooper 1964): one class of sites is chosen again while the rest stay.

The flows between two classes grow as the product of their sizes. With one of them fixed, an LP can
hold several scenarios, where a MIP on both would be slow with one.
"""

from dataclasses import replace

import numpy as np

from panicum.cylinders.heuristics.search import Search
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import Floats, Mask, Program
from panicum.cylinders.messages import Solution
from panicum.cylinders.solvers.diving import dive
from panicum.cylinders.subproblems.sampling import stratified

_SCENARIOS = 6
_FEW_LINKS = 0.25  # for each site


class Relocation:
    weight = 12.0

    def __init__(self, search: Search) -> None:
        self._search, self._problem, self._rng = search, search.problem, search.rng
        problem, is_link = search.problem, np.zeros(search.problem.first_stage, bool)
        if problem.sites and search.strategy.uses_hints:
            is_link[problem.sites.links] = True
        self._is_link = is_link & ~problem.follows
        self._classes: list[Mask] = []  # the costliest first
        for members in problem.counted:
            if not any(known[members].any() for known in [is_link, *self._classes]):
                self._classes.append(np.isin(np.arange(problem.first_stage), members))
        self._moves, self._counts_tried = 0, set[int]()

    def suits(self) -> bool:
        start = self._search.best_that_builds
        return start is not None and self.suits_design(start.design)

    def suits_design(self, design: Floats) -> bool:
        """It adds no link, so it is no use where the sites depend on theirs."""
        built, strategy = (
            [design[members].sum() for members in self._classes],
            self._search.strategy,
        )
        return (
            (strategy.is_large or self._problem.columns > strategy.limits.large_columns)
            and len(built) > 1
            and min(built) > 0
            and design[self._is_link].sum() <= _FEW_LINKS * sum(built)
        )

    def designs(self) -> list[Floats]:
        """The other sites would hold the count where it is, so mostly it is the weakest bound's."""
        search, best = self._search, self._search.best_that_builds
        assert best is not None
        count = search.weakest_count if search.moves % 3 else None
        # A neighbouring count has a higher bound, but may have a still smaller gap.
        own = self._problem.count_in(best.design)
        untried = {own - 1, own + 1} - self._counts_tried - {0, *search.best_with}
        if search.failures and untried and self._problem.count_column is not None:
            self._counts_tried.add(count := min(untried))
        start = search.best_with.get(count, best) if count else best
        return [self.moved(start, search.guide.liked, count or None)]

    def moved(self, incumbent: Solution, liked: Floats, count: int | None = None) -> Floats:
        """The design after each class has had its turn; with a `count`, of the costliest class."""
        strata = stratified(self._problem, incumbent.costs, _SCENARIOS, self._rng).items()
        sample = {
            index: float(self._problem.risk.probabilities[its].sum()) for index, its in strata
        }
        design = incumbent.design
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
            moved = dive(program, self._search.run.clock, for_integers=bool(program.integer.all()))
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
            self._search.run.clock.spend(
                entries_read=2 * len(sample) * problem.program(0).matrix.nnz
            )
            if (
                columns <= self._search.strategy.limits.dive_columns_in_all
                or len(others) <= len(built) // 2
            ):
                break
            others = others[: len(others) * 2 // 3]
        risk = replace(problem.risk, probabilities=np.array(list(sample.values())))
        return extensive_form(parts, risk).with_bounds(
            slice(problem.first_stage), problem.lower, problem.upper
        )
