"""The L-shaped method (Van Slyke and Wets 1969), with a cut for each scenario, in one tree.

The hub searches a tree whose nodes the master's LP bounds, and dives in it for designs. Where that
is too slow, or round-off stops it short, the master takes in every scenario and HiGHS goes on.
"""

import math
from typing import Any

import numpy as np

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.benders.induced import InducedConstraints
from panicum.cylinders.benders.relaxation import BendersRelaxation
from panicum.cylinders.branching.node import Node
from panicum.cylinders.branching.tree import Tree
from panicum.cylinders.compiled_scenarios import CompiledScenarios
from panicum.cylinders.hubs.ef import close_gap
from panicum.cylinders.hubs.hub import ScheduledHub
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.sppy import Field, LShapedHub, LShapedMethod
from panicum.cylinders.subproblems.floor import cost_floor

_WIDEST_GAP_OF_START = 0.05
_SHARE_FOR_DIVES = 0.05  # of the rounds of cuts
_ROUNDS_FOR_COUNTS = 100  # for which the first dive may wait


class LShaped(CompiledScenarios, LShapedMethod):
    """An iteration is one round of cuts."""

    def lshaped_algorithm(self, converger: Any = None) -> None:
        run, team = self.run, self.team
        self.iter = self.cuts_made = self._rounds_diving = 0
        self._is_diving = self._has_dived = self._has_feasibility_cuts = False
        if run.strategy.is_large:  # so that there is some bound while the first LPs are slow
            run.report_lower(
                team, team.broadcast(cost_floor(run.problem, lambda: run.clock.stopped))
            )
        self._relaxation = BendersRelaxation(run, team, self._end_iteration)
        self._tree = Tree(self._relaxation.branching, self._relaxation)
        self._restore_cuts()
        self._search()
        self._save_cuts(last=True)
        is_open = not run.options.is_closed(run.bracket.lower, run.bracket.upper)
        goes_on = is_open and run.own_lower < math.inf and not self.spcomm.is_at_iteration_limit
        if team.broadcast(goes_on and run.strategy.has_last_resort) and not team.stopped:
            self._solve_whole()

    def _search(self) -> None:
        run, tree, relaxation, dived_at = self.run, self._tree, self._relaxation, None
        while relaxation.goes_on and not self.team.stopped and tree.step(run.cutoff):
            run.raise_lower(self.team, tree.bound)
            if (node := tree.latest) is not dived_at and node and self._is_time_to_dive(node):
                dived_at, rounds, self._is_diving = node, relaxation.rounds, True
                relaxation.dive(node)
                self._rounds_diving += relaxation.rounds - rounds
                self._is_diving = False
        if tree.bound > run.own_lower:
            run.report_lower(self.team, tree.bound)

    def _is_time_to_dive(self, node: Node) -> bool:
        """Once the counts are whole, and now and then. Before that a dive has to guess them."""
        rounds, branching = self._relaxation.rounds, self._relaxation.branching
        count = branching.open_count(node)
        is_ready = count is None or (self._relaxation.is_aggregated and count > branching.counts[0])
        if is_ready and not self._has_dived:
            self._has_dived = True
            return True
        may_wait = self.run.cutoff < math.inf or self._relaxation.is_aggregated
        if may_wait and not self._has_dived and rounds < _ROUNDS_FOR_COUNTS:
            return False
        return self._rounds_diving <= _SHARE_FOR_DIVES * rounds

    def _end_iteration(self, node: Node, point: Floats, cuts: list[Cut]) -> bool:
        """False if it was the last."""
        run, hub, followers = self.run, self.spcomm, self._relaxation.followers
        self.iter, self.cuts_made = self.iter + 1, self.cuts_made + len(cuts)
        self._has_feasibility_cuts |= any(cut.scenario == FEASIBILITY for cut in cuts)
        if not self._is_diving:
            self._tree.lanes = dict.fromkeys(self._tree.lanes, node)
            run.raise_lower(self.team, self._tree.bound)
            hub.outbox[Field.NONANTS_VALS] = run.problem.values_to_model(followers.completed(point))
            groups = self._relaxation.separator.groups
            if sum(cut.scenario != FEASIBILITY for cut in cuts) == len(groups):
                # Under these weights all scenarios' cuts have one slope: they agree where to move.
                slopes = followers.on_all(np.array([cut.slopes for cut in cuts]))
                costs = np.array([cut.at(point) for cut in cuts])
                mean = groups.risk.adjusted_probabilities(costs) @ slopes
                weights = mean - slopes[groups.of_scenario[self.own]]
                hub.outbox[Field.DUALS] = run.problem.slopes_to_model(weights)
        self._save_cuts()
        if hub.is_converged() or hub.is_at_iteration_limit:
            return False
        if run.options.max_iterations or run.strategy.tree_work == math.inf:
            return True
        is_narrow = run.upper - run.own_lower < run.strategy.tree_gap * abs(run.own_lower)
        return not self.team.any(run.clock.work > run.strategy.tree_work and not is_narrow)

    def _solve_whole(self) -> None:
        """On the first rank, as the last iteration."""
        run, cuts = self.run, []
        if self.team.rank == 0:
            if self._has_feasibility_cuts:
                most = run.strategy.limits.induced_columns
                cuts = InducedConstraints(run.problem, run.clock, most).cuts
            close_gap(run, Team(None, run.clock), self._start, cuts)
        self.iter += 1
        self.spcomm.is_converged()

    def _start(self) -> Floats | None:
        """A start hides the bounds of the root node, so it must be good enough to prune."""
        run, best = self.run, self.run.own_best
        if not run.upper - run.own_lower <= _WIDEST_GAP_OF_START * abs(run.own_lower):
            return None
        return best.design if best and best.objective <= run.upper else self.spcomm.spokes_design

    @property
    def _kind_of_cuts(self) -> str:
        """A cut for a group says nothing of a group of another size."""
        size = math.prod(self.run.strategy.cut_groups)
        return "lshaped" if size == 1 else f"lshaped in groups of {size}"

    def _save_cuts(self, last: bool = False) -> None:
        """In the model's own units, which outlast any choice of scale."""
        master, problem = self._relaxation.master, self.run.problem
        if master and self.iter > 1 and self.run.state_is_due(last) and (cuts := master.cuts):
            slopes = self._relaxation.followers.on_all(np.array([cut.slopes for cut in cuts]))
            arrays = {
                "scenarios": np.array([cut.scenario for cut in cuts], int),
                "constants": np.array([cut.constant for cut in cuts]) * problem.money_unit,
                "slopes": problem.slopes_to_model(slopes),
            }
            self.run.save_state(self._kind_of_cuts, arrays)

    def _restore_cuts(self) -> None:
        """Those that make sense for a problem of this size."""
        saved, problem, cuts = self.run.saved_state(self._kind_of_cuts), self.run.problem, []
        columns = (saved.get(name, np.zeros(0)) for name in ("scenarios", "constants", "slopes"))
        for scenario, constant, slopes in zip(*columns, strict=False):
            is_known = FEASIBILITY <= scenario < len(self._relaxation.separator.groups)
            fits = is_known and slopes.shape == (problem.nonants,)
            if fits and np.isfinite(constant + slopes.sum()):
                plane = float(constant) / problem.money_unit, problem.slopes_from_model(slopes)
                cuts.append(
                    Cut(*self._relaxation.followers.plane_on_decided(*plane), int(scenario))
                )
        if self._relaxation.master is not None:
            self._relaxation.master.add(cuts)


class WeightedLShapedHub(ScheduledHub, LShapedHub):
    """mpi-sppy's own sends no weights, so no Lagrangian spoke can run beside it."""

    cylinder = "lshaped"
    send_fields = (*LShapedHub.send_fields, Field.DUALS, Field.BEST_XHAT)

    def work(self) -> None:
        self.try_designs(self.run.job.start.designs)
        self.opt.lshaped_algorithm()

    def describe_iteration(self) -> tuple[float, float]:
        return math.nan, self.opt.cuts_made
