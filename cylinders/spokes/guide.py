"""Where good designs are likely to lie, by the LP relaxations of scenarios and the hub's points."""

import time

import numpy as np

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.subproblems.lagrangian import Lagrangian, ScenarioLps

_SCENARIOS = 3
_MEMORY = 12
_SECONDS = 5
_FADING = 0.9  # A tree moves on, and its first points are poor.


class Guide:
    def __init__(self, run: Run, team: Team, own: range, rng: np.random.Generator) -> None:
        self._run, self._problem, self._own, self._rng = run, run.problem, own, rng
        self.lps = Lagrangian(ScenarioLps(run), team, own)
        self.liked = np.zeros(run.problem.first_stage)  # the most that any LP used
        self._recent: dict[int | None, list[Floats]] = {}  # by count, if moves fix one
        # A tree's points are of all scenarios together, and cost nothing here.
        self._hub_guides = run.options.method == "lshaped" and run.problem.suits_a_tree

    @property
    def awaits_hub(self) -> bool:
        is_coming = self._hub_guides and not self._run.standing("lshaped").has_left_tree
        return is_coming and not self._recent

    def follow(self, point: Floats) -> None:
        self.liked = np.maximum(self.liked * (_FADING if self._hub_guides else 1), point)
        count = self.lps.counts.of(point) if self._problem.sites else None
        known = self._recent.setdefault(count, [])
        known[:] = [*known[1 - _MEMORY :], point]

    def at(self, count: int | None) -> Floats:
        """The mean of the points known for this count, after solving a few more LPs if need be."""
        known = self._recent.setdefault(count, [])
        if self._hub_guides and known:
            return np.mean(known[-_SCENARIOS:], axis=0)
        started = time.monotonic()
        order = np.argsort(self._problem.sizes[self._own], kind="stable")
        for part in np.array_split(order, min(len(order), _SCENARIOS)):
            index = self._own[self._rng.choice(part) if known else part[len(part) // 2]]
            if relaxation := self.lps.solve_lp(index, count):
                known.append(relaxation.values[: self._problem.first_stage].copy())
            if time.monotonic() > started + _SECONDS:
                break
        del known[:-_MEMORY]
        mean = np.mean(known or [0 * self.liked], axis=0)
        self.liked = np.maximum(self.liked, mean)
        return mean
