"""The Lagrangian spoke: dual decomposition in a tree (Carøe and Schultz 1999).

Each node goes through the strategy's relaxations in turn, from the quickest. It is split as soon
as a count is fractional or in dispute, and otherwise after the last.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.rules import Branching
from panicum.cylinders.branching.tree import Lanes, Tree
from panicum.cylinders.cylinder import OurField, Phase
from panicum.cylinders.lagrange.first_order import FirstOrderBounds, Start
from panicum.cylinders.lagrange.scenarios import ScenarioBounds, Weights
from panicum.cylinders.matrix.bundles import Bundles
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.regions import Regions
from panicum.cylinders.options import PH_METHODS
from panicum.cylinders.schedule import Fields
from panicum.cylinders.spokes.spoke import ScheduledSpoke
from panicum.cylinders.sppy import Field, OuterBoundWSpoke
from panicum.cylinders.strategy import BUNDLE_LPS, EXTENSIVE_FORM, SCENARIO_LPS, SCENARIO_MIPS

_ESTIMATED_DEPTH = 3  # down to which a typical scenario says which count to try
_LEAD = 0.9  # of the gap asked for, by which a node may pass the next before it is set aside
_LEAST_STAKE = 0.1  # of that gap too. A lesser branch on a count would only double the tree.
# The bound is concave in the weights, so part of a step may gain where all of it loses.
_STEPS = 1, 0.95, 0.5
_WORTHWHILE_GAIN = 0.05  # of the gap that is left
_MIP_WORK = 4.0
_NOISE = 0.05  # in a count


@dataclass(frozen=True)
class _State:
    """How far a node has come."""

    stage: int = 0  # its place among the relaxations
    weights: Weights | None = None  # the best so far
    tried: Floats | None = None  # the last of the hub's
    solved_box: Floats | None = None  # the lower limits of the last node that this stage solved
    start: Start | None = None


class LagrangianSpoke(ScheduledSpoke, OuterBoundWSpoke):
    cylinder = "lagrangian"
    converger_spoke_char = "L"
    reads = OurField.STATUS, Field.DUALS, Field.BEST_OBJECTIVE_BOUNDS, Field.OBJECTIVE_INNER_BOUND
    send_fields = (*OuterBoundWSpoke.send_fields, Field.RELAXED_NONANTS_VALS)
    _point: Floats | None = None  # of the weakest node, as a guide for the others

    def work(self) -> None:
        run, problem, strategy = self.run, self.problem, self.run.strategy
        self._stages = strategy.relaxations + (EXTENSIVE_FORM,) * strategy.has_last_resort
        if strategy.splits_reals and SCENARIO_MIPS not in self._stages:
            self._stages += (SCENARIO_MIPS,)
        self._is_beside_ph = run.options.method in PH_METHODS
        self._hubs_weights: Floats | None = None
        self._owes_weights = self._awaits_weights = False
        self._probabilities: Floats | None = None

        program = problem.program(0)
        program = program.with_bounds(slice(problem.first_stage), problem.lower, problem.upper)
        classes = problem.counted if BUNDLE_LPS in self._stages else []
        run.clock.spend(entries_read=5 * program.matrix.nnz * len(classes))
        self._branching = Branching(program, problem.counted, Regions.of(program, classes))
        self._branching.root = replace(self._branching.root, state=_State())
        tree = Tree(self._branching, self)
        # Its bounds are far off for minutes, so a node that seems to lead may only have had longer.
        is_vast = BUNDLE_LPS in self._stages and len(problem) > strategy.bundle_size
        while not self.team.stopped and not self._is_at_limit:
            run.clock.spend(calls=1)  # A step that solves nothing must still bring the round's end.
            tolerance = run.rule.tolerance(tree.bound) if math.isfinite(tree.bound) else 0
            self._branching.least_stake = _LEAST_STAKE * tolerance
            if not tree.step(run.cutoff, math.inf if is_vast else _LEAD * tolerance):
                break
            run.raise_lower(self.team, tree.bound, at_zero_weights=not self._owes_weights)
            node, tree.latest = tree.latest, None
            if node and node.state.solved_box is node.lower:  # and not merely estimated
                self._point = node.point
            if tree.bound > -math.inf or self._awaits_weights:
                self.phase = Phase.HAS_REPORTED
            if self._awaits_weights:
                self._awaits_weights = False
                self.team.end_round()
        if tree.bound > run.own_lower:
            run.report_lower(self.team, tree.bound, at_zero_weights=not self._owes_weights)

    @property
    def _is_at_limit(self) -> bool:
        """Whether the hub has made its last iteration, and there is a bound from its weights."""
        has_read = self.from_hub is None and self.phase == Phase.HAS_REPORTED
        return self.hub_phase == Phase.AT_ITERATION_LIMIT and has_read

    def fields(self) -> Fields:
        fields = {}
        if self.run.own_lower > -math.inf:
            fields[Field.OBJECTIVE_OUTER_BOUND] = self.in_window_units(self.run.own_lower)
        if self._point is not None:
            fields[Field.RELAXED_NONANTS_VALS] = self.problem.values_to_model(self._point)
        return fields | super().fields()

    @cached_property
    def _by_scenario(self) -> ScenarioBounds:
        bundles = Bundles(self.problem, self.run.options.bundle_size or 1)
        return ScenarioBounds(self.run, self.team, self._branching, bundles)

    @cached_property
    def _by_bundle(self) -> FirstOrderBounds:
        return FirstOrderBounds(self.run, self.team, self._branching)

    @cached_property
    def _whole(self) -> ScenarioBounds:
        bundles = Bundles(self.problem, len(self.problem))
        return ScenarioBounds(self.run, self.team, self._branching, bundles)

    def _bounds_for(self, node: Node) -> ScenarioBounds | FirstOrderBounds:
        stage = self._stages[node.state.stage]
        if stage == BUNDLE_LPS:
            return self._by_bundle
        return self._whole if stage == EXTENSIVE_FORM else self._by_scenario

    def lanes_for(self, node: Node) -> int:
        return 1 if self._is_for_estimate(node) else self._bounds_for(node).lanes

    def _is_for_estimate(self, node: Node) -> bool:
        """All scenarios are slow to say which count is best, and then differ on it."""
        count, stage = self.problem.count_column, self._stages[node.state.stage]
        if count is None or node.lower[count] == node.upper[count] or len(self.problem) == 1:
            return False
        is_fresh = node.state.stage == 0 and node.state.solved_box is not node.lower
        return is_fresh and node.depth < _ESTIMATED_DEPTH and stage in (SCENARIO_LPS, BUNDLE_LPS)

    def improve(self, lanes: Lanes) -> Lanes:
        if self.from_hub is not None:
            self._hubs_weights = self._by_scenario.bundles.mean(
                self.problem.slopes_from_model(self.from_hub)
            )
            self.from_hub = None
        found = {}
        for lane, node in lanes.items():
            if self._is_for_estimate(node) and (estimate := self._estimated(node)):
                found[lane] = estimate
        for place, stage in enumerate(self._stages):
            nodes = {k: v for k, v in lanes.items() if v.state.stage == place and k not in found}
            if nodes:
                solved = (
                    self._by_bundle_lps(nodes)
                    if stage == BUNDLE_LPS
                    else self._by_weights(nodes, stage)
                )
                found |= {lane: self._moved_on(node) for lane, node in solved.items()}
        return found

    def _estimated(self, node: Node) -> Node | None:
        """Ready to be split at the typical scenario's count, if that has one."""
        bounds, column = self._bounds_for(node), self.problem.count_column
        assert column is not None
        bound, point = self.team.broadcast(bounds.typical(node))  # So every rank starts warm.
        if point is None:
            return node.raised(bound, is_solved=True) if bound == math.inf else None
        node = self._branching.located(node, point[None], np.ones(1))
        assert node.point is not None
        # The nearer whole number is often the dearer: 8.4 plants may be all that can be fed.
        value, point = node.point[column], node.point.copy()
        if len(numbers := sorted({math.floor(value + _NOISE), math.ceil(value - _NOISE)})) > 1:
            costs = [bounds.typical(node.child(column, n, n))[0] for n in numbers]
            numbers = [numbers[int(np.argmin(self.team.broadcast(costs)))]]
        point[column], distance = numbers[0], 1.0 * (np.arange(len(point)) == column)
        return replace(node, point=point, distance=distance, is_solved=True)

    def _by_bundle_lps(self, lanes: Lanes) -> Lanes:
        self._owes_weights = False  # These LPs take no weights, and beat any.
        found = self._by_bundle.improve(lanes, {k: node.state.start for k, node in lanes.items()})
        return {
            lane: replace(node, state=replace(node.state, start=start, solved_box=node.lower))
            for lane, (node, start) in found.items()
        }

    def _by_weights(self, lanes: Lanes, stage: str) -> Lanes:
        """Under each node's best weights. Once that is done, under the hub's latest."""
        bounds, found = self._bounds_for(next(iter(lanes.values()))), dict(lanes)
        assert isinstance(bounds, ScenarioBounds)
        work = {SCENARIO_LPS: 0, EXTENSIVE_FORM: math.inf}.get(stage, _MIP_WORK)
        if fresh := {
            k: node for k, node in lanes.items() if node.state.solved_box is not node.lower
        }:
            weights = {
                k: None if stage == EXTENSIVE_FORM else n.state.weights for k, n in fresh.items()
            }
            for lane, answers in bounds.answers(fresh, weights, work).items():
                node = bounds.updated(fresh[lane], answers, weights[lane])
                found[lane] = replace(node, state=replace(node.state, solved_box=node.lower))
                if self._probabilities is None:
                    self._probabilities = bounds.bound_of(answers, None)[1]
        for lane, node in found.items():
            is_done = not self._has_weights_for(node)
            found[lane] = replace(node, is_solved=True) if is_done else self._reweighed(node, work)
        return found

    def _has_weights_for(self, node: Node) -> bool:
        """No weights on the scenarios' LPs can beat a bundle's LP, so only PH's get a trial."""
        are_new = self._hubs_weights is not None and self._hubs_weights is not node.state.tried
        are_wanted = self._is_beside_ph or BUNDLE_LPS not in self._stages
        is_open = node.bound < self.run.cutoff and self._stages[node.state.stage] != EXTENSIVE_FORM
        return are_new and are_wanted and is_open

    def _reweighed(self, node: Node, mip_work: float) -> Node:
        """It stays unsolved if it gains much, since later weights may gain more."""
        bounds, hubs, state = self._by_scenario, self._hubs_weights, node.state
        assert hubs is not None and self._probabilities is not None
        start = 0 if state.weights is None else state.weights.values
        for step in _STEPS[:1] if mip_work else _STEPS:
            weights = Weights.centred(start + step * (hubs - start), self._probabilities)
            answers = bounds.answers({0: node}, {0: weights}, mip_work)[0]
            if (gain := bounds.bound_of(answers, weights)[0] - node.bound) > 0:
                self._owes_weights |= bool(weights.values.any())
                gains_much = not gain < _WORTHWHILE_GAIN * (self.run.cutoff - node.bound) < math.inf
                state = replace(
                    state, weights=weights, tried=None if gains_much and step < 1 else hubs
                )
                node = bounds.updated(node, answers, weights)
                return replace(node, state=state, is_solved=not gains_much)
        return replace(node, state=replace(state, tried=hubs), is_solved=True)

    def _moved_on(self, node: Node) -> Node:
        """A node that one relaxation has solved is split, or waits, or goes to the next."""
        if not node.is_solved or node.bound >= self.run.cutoff:
            return node
        hub_goes_on = self.hub_phase < Phase.FINISHED or self.from_hub is not None
        stage, branching = node.state.stage, self._branching
        is_last = stage >= len(self.run.strategy.relaxations) - 1
        takes_weights = self._stages[stage] != BUNDLE_LPS
        if self.run.strategy.is_small and self._is_beside_ph and hub_goes_on and takes_weights:
            return self._waiting(node)
        count = branching.open_count(node)
        if BUNDLE_LPS in self._stages[stage + 1 :] and not self.run.strategy.is_steady:
            count = count if count == self.problem.count_column else None  # A bundle will agree.
        if count is not None or (is_last and len(branching.open_columns(node))):
            return node
        if is_last and hub_goes_on and self._stages[stage] == SCENARIO_LPS:
            return self._waiting(node)
        if stage + 1 == len(self._stages) or self.hub_phase == Phase.AT_ITERATION_LIMIT:
            return node
        self._point = node.point if node.point is not None else self._point
        state = replace(node.state, stage=stage + 1, solved_box=None, tried=None)
        return replace(node, state=state, is_solved=False)

    def _waiting(self, node: Node) -> Node:
        """Only better weights can raise its bound, or those are the point of the run."""
        self._awaits_weights = self.from_hub is None and node.state.tried is self._hubs_weights
        return replace(node, is_solved=False)
