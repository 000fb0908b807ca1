"""Evaluate a design on all scenarios, each rank taking its own. Every incumbent passes here."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.stopping import ROUND_OFF
from panicum.cylinders.subproblems.idle import idle_decisions
from panicum.cylinders.subproblems.recourse import FINEST_GAP, Recourse, RecourseSolver

_SCREEN = 24  # scenarios after which a design that is clearly worse is dropped

# A scenario's second stage, if some solver has found one already.
Known = Callable[[int], Floats | None]


def key_of(design: Floats) -> bytes:
    return hashlib.blake2b((design + 0.0).tobytes(), digest_size=16).digest()


class Evaluator:
    """Solves the subproblems of the designs that it is offered, and keeps the best."""

    def __init__(self, problem: Problem, team: Team, gap: float = FINEST_GAP) -> None:
        self.problem, self.team, self.own = problem, team, team.share(len(problem))
        self.gap = max(gap, FINEST_GAP)  # of integer recourse
        self.best: Solution | None = None
        self.failure: Exception | None = None  # why a design last got no answer
        self.refuting: dict[int, None] = {}  # the scenarios that designs failed in, the latest last
        self._offered: set[bytes] = set()
        self._infeasible: set[bytes] = set()

    def is_new(self, design: Floats) -> bool:
        return key_of(design) not in self._offered

    def found_infeasible(self, design: Floats) -> bool:
        return key_of(design) in self._infeasible

    def offer(
        self, design: Floats, rival: Solution | None = None, known: Known | None = None
    ) -> Solution | None:
        """Evaluate a candidate. If it is the best yet, keep it, less what it has no use for."""
        self._offered.add(key_of(design))
        solution = self.evaluate(design, rival, known)
        if solution and (self.best is None or solution.objective < self.best.objective):
            self.best = solution = self._without_idle(solution)
        return solution

    def evaluate(
        self, design: Floats, rival: Solution | None = None, known: Known | None = None
    ) -> Solution | None:
        """None if the design is infeasible, a solve stopped, or it is clearly behind a rival."""
        count = len(self.problem)
        screen = rival is not None and count > 2 * _SCREEN
        first = math.ceil(_SCREEN / self.team.size)
        costs, values = np.full(count, np.nan), {}
        solver = RecourseSolver(self.problem, design, self.team.clock, self.gap)
        for batch in (self.own[:first], self.own[first:]) if screen else (self.own,):
            found: dict[int, Recourse] = {}
            for index in batch:
                recourse = solver.solve(index, known(index) if known else None)
                found[index] = replace(recourse, values=None)
                if recourse.values is None:
                    break
                used = np.flatnonzero(recourse.values)
                values[index] = used, recourse.values[used]
            answers = self.team.merged(found)
            costs[list(answers)] = [recourse.cost for recourse in answers.values()]
            if refuting := np.flatnonzero(costs == math.inf).tolist():
                self._infeasible.add(key_of(design))
                self.refuting |= dict.fromkeys(refuting)
                return None
            if np.isinf(costs).any():
                failures = (recourse.failure for recourse in answers.values() if recourse.failure)
                self.failure = next(failures, self.failure)
                return None
            if rival and np.isnan(costs).any() and _is_clearly_positive(costs - rival.costs):
                return None
        return Solution(design, costs, self.problem.risk.objective(costs), values)

    def _without_idle(self, solution: Solution) -> Solution:
        """Leave out all that is idle; where a row objects, try half of it at a time."""
        before = None
        while solution is not before:
            before, idle = solution, idle_decisions(self.problem, self.team, solution)
            groups = [idle] if len(idle) else []
            while groups:
                group, design = groups.pop(), solution.design.copy()
                design[group] = 0
                lighter = self.evaluate(
                    self.problem.rounded(design), known=self._recourse_of(solution)
                )
                allowed = solution.objective + 0.01 * ROUND_OFF * abs(solution.objective)
                if lighter and lighter.objective <= allowed:
                    solution = lighter
                elif len(group) > 1:
                    groups += np.array_split(group, 2)
        return solution

    def _recourse_of(self, solution: Solution) -> Known:
        problem = self.problem
        return lambda index: problem.dense(index, solution.values[index])[problem.first_stage :]

    def gathered(self, solution: Solution) -> Solution:
        """With the values of all scenarios, on the team's first rank."""
        parts = self.team.gather(solution.values)
        return replace(solution, values={i: v for part in parts for i, v in part.items()})


def _is_clearly_positive(differences: Floats) -> bool:
    known = differences[~np.isnan(differences)]
    return bool(known.mean() > 2 * known.std() / math.sqrt(len(known)))
