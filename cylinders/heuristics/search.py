"""What the moves of a search for designs share, and what each of them must offer."""

from typing import Protocol

import numpy as np

from panicum.cylinders.benders.induced import InducedConstraints
from panicum.cylinders.heuristics.guide import Guide
from panicum.cylinders.matrix.program import Floats, Indices
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.subproblems.sampling import stratified

_WORK_PER_LEVEL = 8


class Move(Protocol):
    @property
    def weight(self) -> float:
        """Its share of the work, before it has shown what it gains."""

    def suits(self) -> bool:
        """The problem, and the search as it stands. Every rank must answer alike."""

    def designs(self) -> list[Floats]:
        """The most promising first. Each rank finds its own."""


class Search:
    """A few scenarios propose, and all scenarios decide."""

    def __init__(self, run: Run, team: Team) -> None:
        self.run, self.team, self.problem, self.strategy = run, team, run.problem, run.strategy
        self.evaluator = run.evaluator_for(team)
        self.rng = np.random.default_rng(team.rank)
        self.guide = Guide(run, self.rng, team.rank == 0)
        self.best_with: dict[int, Solution] = {}  # by the count of the costliest class
        self.weakest_count: int | None = None  # by the Lagrangian spoke's bounds
        self.moves, self.failures, self.fruitless_work = 0, 0, 0.0
        self.is_exhausted = False  # A MIP over everything has been solved to the end.
        self.induced: InducedConstraints | None = None
        limits = run.strategy.limits
        self.most_scenarios = max(
            limits.sample_scenarios, limits.sample_columns_in_all // run.problem.columns
        )
        decided = ~self.problem.follows[: self.problem.nonants]
        are_binary = bool(self.problem.binary[: self.problem.nonants][decided].all())
        # A few hundred binaries govern a second stage that is too large for quick MIPs.
        self.suits_swaps = run.strategy.master == "cuts" and are_binary
        self.suits_swaps &= not run.strategy.fits_one_mip

    @property
    def best(self) -> Solution | None:
        return self.evaluator.best

    @property
    def best_that_builds(self) -> Solution | None:
        """Building nothing may be the best so far, and is no start."""
        built = (each for each in self.best_with.values() if each.design.any())
        return min(built, key=lambda each: each.objective, default=None)

    @property
    def level(self) -> int:
        """Moves grow as smaller ones keep failing."""
        return 1 + int(self.fruitless_work / _WORK_PER_LEVEL)

    def evaluate(self, designs: list[Floats], are_own: bool = True) -> bool:
        """Evaluate the new ones, and report its own. True if one is the best for its count."""
        improved = False
        for design in filter(self.evaluator.is_new, map(self.problem.rounded, designs)):
            rival = self.best_with.get(count := self.problem.count_in(design))
            if solution := self.evaluator.offer(design, rival):
                # Another cylinder's design may have come with poorer integer recourse.
                is_polished = self.problem.has_integer_recourse and self.run.is_best(solution)
                if are_own or is_polished:
                    self.run.report_upper(self.team, solution)
                if rival is None or solution.objective < rival.objective:
                    self.best_with[count], improved = solution, True
            elif self.evaluator.found_infeasible(design) and not self.suits_swaps:
                most = self.strategy.limits.induced_columns
                self.induced = self.induced or InducedConstraints(
                    self.problem, self.run.clock, most
                )
                self.induced.cut_off(design)
        return improved

    def sample(self, size: int) -> dict[int, Indices]:
        """Each scenario with the stratum that it stands for.

        Those in which designs have failed come too, for their rows alone.
        """
        problem, refuting = self.problem, list(self.evaluator.refuting)[-self.most_scenarios :]
        fits = len(problem) * problem.columns <= self.strategy.limits.refuting_columns_in_all
        if len(refuting) > 2 and fits:
            size = len(problem)  # Any of them may refute the next design.
        built = self.best_that_builds
        strata = stratified(problem, built.costs if built else None, size, self.rng)
        return dict.fromkeys(refuting, np.zeros(0, np.intp)) | strata
