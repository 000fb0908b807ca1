"""Branch and bound, with the Lagrangian bound of bundles at its nodes (Carøe and Schultz 1999).

Each rank holds its own bundles, and all keep the same tree.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from panicum.cylinders.benders.branching import Node, Tree
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.first_order_lp import FAIRLY, Approximation, FirstOrderLp
from panicum.cylinders.solvers.highs import Infeasible
from panicum.cylinders.subproblems.bundles import Bundle, deal
from panicum.cylinders.subproblems.evaluator import key_of

_SHARE_OF_GAP, _FINEST = 0.03, 1e-6  # to which a node's LPs are solved
_LEAD = 30  # times that, by which a node may pass the next weakest before it is set aside
_FOR_COUNTS = 5e-3  # close enough to see which are fractional
_WHOLE, _WHOLE_COUNT = 0.01, 0.1
_BYTES_KEPT = 500e6

Answers = list[Approximation]  # one for each of the rank's bundles


class BundleTree:
    def __init__(self, run: Run, team: Team, own: range) -> None:
        self._problem, self._watch, self._team, self._own = run.problem, run.watch, team, own
        self._rule = run.job.scaled_rule
        self._members = deal(run.problem, own)
        self._bundles: list[Bundle] = []
        self._scout: tuple[Program, FirstOrderLp] | None = None  # a typical scenario
        self._scouts: Approximation | None = None
        self._tree = Tree()
        self._kept: dict[bytes, Answers] = {}  # by box, the latest last
        self.point: Floats | None = None  # the first stage of the weakest node that was solved
        self.has_whole_counts = self.is_over = False
        self.bound, self.steps = -math.inf, 0  # The bound holds for the problem.
        self._bounds = self._search()

    def step(self) -> bool:
        """A few rounds on the weakest node. False once branching can add nothing."""
        if (bound := next(self._bounds, None)) is None:
            self._bundles, self._kept, self._scout = [], {}, None  # to free their memory
            self.is_over = True
            return False
        self.bound, self.steps = max(self.bound, bound), self.steps + 1
        return True

    @property
    def _close_enough(self) -> float:
        return _SHARE_OF_GAP * self._rule.gap_at(self.bound, least_gap=_FINEST / _SHARE_OF_GAP)

    def _search(self) -> Iterator[float]:
        problem, tree = self._problem, self._tree
        self._build()
        if self._team.stopped:
            return
        lower, upper = self._regions.with_totals(np.array([problem.lower, problem.upper]))
        node = Node(lower, upper, -math.inf, lower)
        answers = self._scouted(node)
        if problem.risk.is_averse:
            while node.bound < math.inf and not self._are_done(answers, _FOR_COUNTS):
                node, answers = self._improved(node, answers, _FOR_COUNTS)
                yield node.bound
            answers = self._stress_costliest(answers)
        while not self._team.stopped:
            close_enough = max(self._close_enough, self._share_at_stake(node, answers))
            if not self._are_done(answers, close_enough):
                node, answers = self._improved(node, answers, close_enough)
                yield min(node.bound, tree.bound)
                if node.bound == math.inf:
                    pass
                elif node.bound > tree.bound + _LEAD * self._close_enough * abs(tree.bound):
                    self._set_aside(node, answers)
                else:
                    continue
            elif node.bound > tree.bound:
                self._set_aside(node, answers)
            elif node.bound == -math.inf or not self._branch(node, answers):
                return
            if not tree:
                return
            node = tree.pop()
            answers = self._start_of(node, answers)

    def _build(self) -> None:
        problem, watch = self._problem, self._watch
        self._costs = abs(problem.program(0).cost[: problem.first_stage])
        self._regions = self._team.broadcast(Regions.of(problem.program(0), problem.counted))
        if len(self._own) > 1:
            program = self._program(problem.typical_scenario(self._own))
            self._scout = program, FirstOrderLp(program)
        for members in self._members:
            weights = problem.risk.probabilities[members]
            build = partial(Bundle, [self._program(index) for index in members], weights)
            if not watch.stopped and (bundle := watch.run(build)):
                self._bundles.append(bundle)

    def _program(self, scenario: int) -> Program:
        return self._regions.added_to(self._problem.program(scenario))

    def _scouted(self, node: Node) -> Answers:
        """From one scenario's solution. Starting afar costs far less on one than on all."""
        if self._scout is not None:
            program, lp = self._scout
            program = self._regions.within(program, node.lower, node.upper)
            with suppress(Infeasible):  # as a bundle will then prove
                self._scouts = lp.solve(program, self._scouts, self._watch, FAIRLY)
        return [bundle.start_from(self._scouts) for bundle in self._bundles]

    def _start_of(self, node: Node, latest: Answers) -> Answers:
        """A branch on a count moves the solution far, and any other only a little."""
        if (kept := self._kept.pop(_key(node), None)) is not None:
            return kept
        counts = range(self._problem.nonants, self._problem.first_stage)
        if self._scout and node.made_by and node.made_by.column in counts:
            return self._scouted(node)
        return [answer.restarted() for answer in latest]

    def _are_done(self, answers: Answers, close_enough: float) -> bool:
        goes_on = not all(answer.is_done(close_enough) for answer in answers)
        return not self._team.any(goes_on) or self._team.stopped

    def _improved(self, node: Node, answers: Answers, close_enough: float) -> tuple[Node, Answers]:
        """After a few rounds on each bundle that needs them."""
        answers, bound = list(answers), math.inf
        with suppress(Infeasible):
            for place, bundle in enumerate(self._bundles):
                if not (answers[place].is_done(close_enough) or self._watch.stopped):
                    program = self._regions.within(bundle.program, node.lower, node.upper)
                    answers[place] = bundle.lp.improved(program, answers[place], self._watch)
            bound = sum(answer.bound for answer in answers)
        bounds = self._team.allgather(bound)
        bound = math.inf if math.inf in bounds else sum(bounds)
        return replace(node, bound=max(node.bound, bound)), answers

    def _stress_costliest(self, answers: Answers) -> Answers:
        """Any risk-adjusted probabilities give a bound, and those of these costs a good one."""
        costs = np.zeros(len(self._problem))
        for members, bundle, answer in zip(self._members, self._bundles, answers, strict=True):
            costs[members] = bundle.scenario_costs(answer.point.values)
        weights = self._problem.risk.adjusted_probabilities(self._team.sum(costs))
        for members, bundle in zip(self._members, self._bundles, strict=True):
            bundle.reweigh(weights[members])
        return [answer.restarted() for answer in answers]

    def _mean_and_distance(self, node: Node, answers: Answers) -> tuple[Floats, Floats]:
        """The bundles' mean point in the box, and how far they are from whole numbers."""
        weights = np.array([bundle.weights.sum() for bundle in self._bundles])
        first = self._problem.first_stage
        points = self._regions.with_totals(np.array([a.point.values[:first] for a in answers]))
        is_whole = np.r_[self._problem.integer, np.ones(len(node.lower) - first, bool)]
        mean = self._team.broadcast(self._team.sum(weights @ points))
        distance = self._team.broadcast(self._team.sum(weights @ abs(points - mean.round())))
        return mean, distance * (is_whole & (node.lower < node.upper))

    def _share_at_stake(self, node: Node, answers: Answers) -> float:
        """What a branch on a count may gain. Accuracy beyond that would be wasted."""
        if not self._are_done(answers, _FOR_COUNTS):
            return _FOR_COUNTS
        if not len(counts := self._fractional_counts(node, answers)):
            return 0
        members = self._problem.counted[counts[0] - self._problem.nonants]
        stake = (
            np.median(self._costs[members]) * self._mean_and_distance(node, answers)[1][counts[0]]
        )
        return min(float(stake) / max(abs(node.bound), 1e-9), _FOR_COUNTS)

    def _fractional_counts(self, node: Node, answers: Answers) -> Indices:
        counts = np.arange(self._problem.nonants, self._problem.first_stage)
        return counts[self._mean_and_distance(node, answers)[1][counts] > _WHOLE_COUNT]

    def _branch(self, node: Node, answers: Answers) -> bool:
        """On the first count that is not whole, or else by the costliest fraction, if any."""
        mean, distance = self._mean_and_distance(node, answers)
        counts = self._fractional_counts(node, answers)
        first = self._problem.first_stage
        self.point, self.has_whole_counts = mean[:first], not len(counts)
        distance *= distance > _WHOLE
        worth = distance[:first] * (self._costs + 1e-9)
        if not worth.any():
            return False
        column = int(counts[0] if len(counts) else self._regions.best(worth.argmax(), distance))
        value = mean[column].clip(node.lower[column] + 0.5, node.upper[column] - 0.5)
        restarts = [answer.restarted() for answer in answers]
        for child in node.children(column, value)[:: 1 if value % 1 > 0.5 else -1]:
            self._tree.push(child)  # The last, which is the nearer, is solved first.
            if not len(counts):
                self._keep(child, restarts)
        return True

    def _set_aside(self, node: Node, answers: Answers) -> None:
        self._tree.push(node)
        self._keep(node, answers)

    def _keep(self, node: Node, answers: Answers) -> None:
        """Past the memory allowed, the oldest nodes will start from whichever was solved last."""
        self._kept[_key(node)] = answers
        size = sum(2 * (a.point.values.nbytes + a.point.duals.nbytes) for a in answers)
        while len(self._kept) > max(3, _BYTES_KEPT / size):
            del self._kept[next(iter(self._kept))]


def _key(node: Node) -> bytes:
    return key_of(np.r_[node.lower, node.upper])
