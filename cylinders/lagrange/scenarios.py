"""The Lagrangian bound: nonanticipativity is relaxed, and the weights charge for breaking it."""

import math
from dataclasses import dataclass

import numpy as np

from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Lanes
from panicum.cylinders.matrix.bundles import Bundles
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.duality import Plane
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp

_WHOLE_COUNT = 0.02


@dataclass(frozen=True)
class Weights:
    """For each bundle. Their mean is zero under `probabilities`, which are adjusted for risk."""

    values: Floats
    probabilities: Floats

    @classmethod
    def centred(cls, values: Floats, probabilities: Floats) -> "Weights":
        """So that no bound depends on the hub having done that."""
        return cls(values - probabilities @ values, probabilities)


@dataclass(frozen=True)
class Answer:
    """One bundle's, in one node."""

    bound: float = -math.inf
    point: Floats | None = None
    plane: Plane | None = None  # of an LP


class ScenarioBounds:
    """Solves each bundle by the simplex method or as a MIP, with the ranks sharing them out."""

    def __init__(self, run: Run, team: Team, branching: Branching, bundles: Bundles) -> None:
        self._run, self._team, self._branching, self.bundles = run, team, branching, bundles
        self.lanes = max(1, team.size // len(bundles))
        warm = run.job.start.lps if len(bundles) == len(run.problem) else ()
        self._last = warm[0] if warm else RestrictedLp()
        self._kept: dict[int, tuple[object, RestrictedLp]] = {}

    def lp_for(self, bundle: int, key: object) -> RestrictedLp:
        """Its own if it was last solved with this key, or else the last that any has solved."""
        kept_key, lp = self._kept.get(bundle, (None, self._last))
        self._last = lp if kept_key == key else self._last.copy()
        self._kept[bundle] = key, self._last
        return self._last

    def program(self, bundle: int, node: Node, weights: Weights | None) -> Program:
        program = self._branching.regions.held_to(
            self.bundles.program(bundle), node.lower, node.upper
        )
        return program if weights is None else program.with_weights(weights.values[bundle])

    def _solve_lp(self, bundle: int, node: Node, weights: Weights | None) -> Answer:
        run, program = self._run, self.program(bundle, node, weights)
        run.clock.counts["scenario_lps"] += 1
        lp = self.lp_for(
            bundle, np.array([node.lower, node.upper])[:, self._branching.counts].tolist()
        )
        try:
            found = lp.solve(program, run.clock, 0.01 * run.rule.gap_at(run.own_lower))
        except Infeasible:
            return Answer(math.inf)
        except Unbounded:
            found = None
        if found is None:
            return Answer()
        point = found.values[: program.first_stage].copy()
        return Answer(found.bound, point, found.on_integers(program.integer))

    def _solve_mip(self, bundle: int, node: Node, weights: Weights | None, work: float) -> Answer:
        run = self._run
        gap = 0.1 * run.rule.tolerance(node.bound) if math.isfinite(node.bound) else 0
        share = 0 if gap else 0.01 * run.rule.gap_at(0)
        program = self.program(bundle, node, weights)
        found = run.solver.solve(program, gap, work, relative_gap=share, bound_first=True)
        return Answer(found.bound, next(reversed(found.solutions), None))

    def typical(self, node: Node) -> tuple[float, Floats | None]:
        """The bound and the first stage of one typical bundle."""
        answer = self._solve_lp(self.bundles.by_size[len(self.bundles) // 2], node, None)
        return answer.bound, answer.point

    def answers(
        self, lanes: Lanes, weights: dict[int, Weights | None], mip_work: float = 0
    ) -> dict[int, list[Answer]]:
        """For each lane and bundle. Without `mip_work`, those of the LP relaxations."""
        tasks = [(lane, bundle) for lane in lanes for bundle in self.bundles.by_size]
        own, empty = dict[tuple[int, int], Answer](), set[int]()
        for lane, bundle in (tasks[place] for place in self._team.share(len(tasks))):
            if lane not in empty and not self._run.clock.stopped:
                given = bundle, lanes[lane], weights[lane]
                answer = self._solve_mip(*given, mip_work) if mip_work else self._solve_lp(*given)
                own[lane, bundle] = answer
                empty |= {lane} if answer.bound == math.inf else set()
        found, bundles = self._team.merged(own), range(len(self.bundles))
        return {lane: [found.get((lane, b), Answer()) for b in bundles] for lane in lanes}

    def bound_of(self, answers: list[Answer], weights: Weights | None) -> tuple[float, Floats]:
        """And the probabilities of its sum. A bundle without a bound leaves the sum without one."""
        bounds, risk = np.array([answer.bound for answer in answers]), self.bundles.risk
        if np.isinf(bounds).any():
            return math.inf if bounds.max() == math.inf else -math.inf, risk.probabilities
        probabilities = weights.probabilities if weights else risk.adjusted_probabilities(bounds)
        return float(probabilities @ bounds), probabilities

    def updated(self, node: Node, answers: list[Answer], weights: Weights | None) -> Node:
        bound, probabilities = self.bound_of(answers, weights)
        plane = Plane.sum([answer.plane for answer in answers], probabilities)
        node = node.raised(bound, plane=plane or node.plane, point=None, distance=None)
        if not (known := [b for b, answer in enumerate(answers) if answer.point is not None]):
            return node
        points = np.array([answers[b].point for b in known])
        node = self._branching.located(node, points, probabilities[known], whole_count=_WHOLE_COUNT)
        if self._run.strategy.splits_reals and all(answer.plane is None for answer in answers):
            return self._branching.with_disputed_reals(node, points, probabilities[known])
        return node
