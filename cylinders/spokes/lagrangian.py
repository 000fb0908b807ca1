"""The spoke that turns the hub's weights into lower bounds."""

import math
import time

import numpy as np

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.spokes.bundle_tree import BundleTree
from panicum.cylinders.spokes.spoke import QuietSpoke
from panicum.cylinders.sppy import OuterBoundWSpoke
from panicum.cylinders.subproblems.counts import Cell, Counts
from panicum.cylinders.subproblems.lagrangian import Lagrangian, ScenarioLps

_FIRST_MIP_SECONDS = 4  # enough for the root node of a scenario of 12,000 columns
_QUICK_MIP_SECONDS = 0.5  # under this, every set of weights gets MIPs
_LARGEST_MIP_COLUMNS = 100_000
_MIPS_BETWEEN_REPORTS = 4
_SHORTEST_STEP = 1 / 8
_TRIAL_STEPS = 40  # of the tree, which then goes on if its bound is the best
_MOST_SPLITS, _MOST_SPLITS_IF_SMALL = 30, 1  # On a small problem, MIPs do as much.


class _Split:
    """A cell of designs, split by one more count, and the bound for each number."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self.best, self.counts = lagrangian, lagrangian.counts
        self.bounds = self.counts.unknown()  # from any weights
        self.unweighted = self.counts.unknown()
        self.best_lp_bound = -math.inf
        self.mip_seconds: float = _FIRST_MIP_SECONDS

    @property
    def weakest(self) -> int:
        return int(self.bounds.argmin())


class LagrangianSpoke(QuietSpoke, OuterBoundWSpoke):
    """LPs at zero weights first, then at the hub's, and MIPs when it has nothing newer.

    It always works on the cell of designs whose bound is weakest. A tree over bundles of
    scenarios takes turns with that, and on a large model comes first.
    """

    cylinder = "lagrangian"
    converger_spoke_char = "L"

    def main(self) -> None:
        self._lps = ScenarioLps(self.run)
        self.wait_for(lambda: not self.run.spares_cores_for_tree)
        self._tree = BundleTree(self.run, self.team, self.own)
        if self.problem.starts_with_bundles:
            self._search_tree()
            self.announce(True, False)  # so that a hub need not rest through the slow LPs to come
        root = _Split(Lagrangian(self._lps, self.team, self.own))
        self._splits: dict[Cell, _Split] = {(): root}
        self._bound_by_lps(root, root.best.first_count()[0])
        self.announce(False, False, root.weakest)
        self._tell(idle=False, is_splitting=self._split_further(root))
        costs = root.best.whole_table()[:, root.weakest]
        self._probabilities = self.problem.risk.adjusted_probabilities(np.nan_to_num(costs))
        self._step, self._mips_are_quick = 1.0, False
        self._can_mip = self.problem.columns <= _LARGEST_MIP_COLUMNS

        idle_since = self._rest_until = time.monotonic()
        while self._has_turn():
            is_splitting = self._split_further(self._weakest())
            self._tell(self._is_idle and not is_splitting, is_splitting)
            if is_splitting:
                continue
            started = time.monotonic()
            weights = self.from_hub() if self.team.broadcast(self._wants_weights()) else None
            # The L-shaped hub's weights are a by-product, and do not catch up with the tree.
            if weights is not None and not (self._tree_is_due and self._is_beside_lshaped):
                self._try_weights(self._weakest(), self.problem.slopes_from_model(weights))
            hub_has_settled = self.team.broadcast(
                self.run.standing(self.run.options.method).settled
            )
            worked = self._bound_further(3 * (time.monotonic() - started), hub_has_settled)
            self._tell(idle=hub_has_settled and not worked)
            if worked or weights is not None:
                idle_since = time.monotonic()
            else:
                self.nap(idle_since)

    def _has_turn(self) -> bool:
        """Rest while the hub's tree makes better use of the core. False once the run is over."""
        self.wait_for(lambda: not self.run.spares_cores_for_tree)
        return not self.got_kill_signal()

    @property
    def _is_beside_lshaped(self) -> bool:
        return self.run.options.method == "lshaped"

    @property
    def _may_branch(self) -> bool:
        """Between its other work, and so only where a rank has a single bundle."""
        problem = self.problem
        is_light = len(problem) <= problem.bundle_size * self.team.size
        suits = problem.suits_bundles and not problem.suits_a_tree
        return suits and is_light and not self._tree.is_over

    @property
    def _tree_is_due(self) -> bool:
        leads = bool(self._tree.bound > self._splits[()].bounds.min())
        return self._may_branch and (leads or self._tree.steps < _TRIAL_STEPS)

    def _search_tree(self) -> None:
        """It needs no weights. Where those are the point of the run, it stops after the counts."""
        tree = self._tree
        while self._branch(0, to_beat=-math.inf):
            if tree.has_whole_counts and not self._is_beside_lshaped:
                return
            if tree.point is not None:
                self.from_hub()  # An iteration limit waits for that.
                self.announce(True, False, Counts(self.problem).of(tree.point), is_in_tree=True)

    def _branch(self, seconds: float, to_beat: float) -> bool:
        """A turn of the tree. False if it has nothing left to do."""
        tree, until = self._tree, time.monotonic() + seconds
        while True:
            bound, point = tree.bound, tree.point
            if not tree.step():
                return False
            if tree.bound > max(bound, to_beat):
                self.run.report_lower(self.team, tree.bound, at_zero_weights=True)
                self.send_bound(self.in_window_units(tree.bound))
            if tree.point is not None and tree.point is not point:
                self.run.share_guide(self.team, tree.point)
            if self.team.broadcast(time.monotonic() >= until):
                return True

    def _bound_further(self, seconds: float, hub_has_settled: bool) -> bool:
        """By the tree while it is on trial or ahead, or else by MIPs. False if neither can."""
        best = self._splits[()].bounds.min()
        if self._tree_is_due and self._branch(seconds, best):
            return True
        return hub_has_settled and (
            self._bound_by_mips(self._weakest()) or (self._may_branch and self._branch(0, best))
        )

    def _weakest(self) -> _Split:
        split = self._splits[()]
        while (cell := split.counts.narrowed(split.weakest)) and cell in self._splits:
            split = self._splits[cell]
        return split

    def _wants_weights(self) -> bool:
        """After weights that lost, MIPs get a turn of twice the time that those took."""
        return time.monotonic() >= self._rest_until or self._is_idle or self.run.hedges_exactly

    def _tell(self, idle: bool, is_splitting: bool = False) -> None:
        self._is_idle = idle
        count = self._splits[()].weakest
        self.announce(True, idle, count, is_splitting=is_splitting, is_in_tree=self._tree_is_due)

    def _report(self, split: _Split, lagrangian: Lagrangian) -> Floats:
        """Send a new best bound, or else what these weights prove at the counts that they tried."""
        root, bounds = self._splits[()], lagrangian.bounds()
        before = root.bounds.min()
        np.maximum(split.bounds, bounds, out=split.bounds)
        if not lagrangian.is_weighted:
            np.maximum(split.unweighted, bounds, out=split.unweighted)
        while cell := split.counts.cell:
            whole, count = self._splits[cell[:-1]], cell[-1][1]
            whole.bounds[count] = max(whole.bounds[count], split.bounds.min())
            whole.unweighted[count] = max(whole.unweighted[count], split.unweighted.min())
            split = whole
        bound = root.bounds.min()
        if bound == before:
            bound = bounds[list(lagrangian.tried)].min(initial=bound)
        owes_weights = lagrangian.is_weighted or bound > root.unweighted.min()
        self.run.report_lower(self.team, bound, at_zero_weights=not owes_weights)
        self.send_bound(self.in_window_units(bound))
        return bounds

    def _bound_by_lps(self, split: _Split, count: int | None) -> None:
        lagrangian = split.best
        while count is not None and not self.got_kill_signal():
            lagrangian.solve_lps(count)
            bound = self._report(split, lagrangian)[count]
            margin = 0.01 * self.run.job.scaled_rule.tolerance(bound) if math.isfinite(bound) else 0
            count = lagrangian.counts.next_to_try(split.bounds, lagrangian.tried, margin)
        split.best_lp_bound = split.bounds.min()

    def _split_further(self, split: _Split) -> bool:
        """Branch on another count at the weakest number, if the LPs there call for it."""
        most = _MOST_SPLITS_IF_SMALL if self.problem.is_small else _MOST_SPLITS
        count, best = split.weakest, split.best
        if self.run.hedges_exactly or len(self._splits) > most or split.bounds[count] == math.inf:
            return False
        if count not in best.tried:
            best.solve_lps(count)
            self._report(split, best)
            return True
        if (unsettled := best.unsettled_count(count)) is None:
            return False
        counts = Counts(self.problem, split.counts.narrowed(count), unsettled[0])
        part = Lagrangian(self._lps, self.team, self.own, best.weights, best.probabilities, counts)
        self._splits[counts.cell] = _Split(part)
        self._bound_by_lps(self._splits[counts.cell], unsettled[1])
        return True

    def _try_weights(self, split: _Split, weights: Floats) -> None:
        """The bound is concave in the weights, so part of a step may gain where all of it loses."""
        started, count = time.monotonic(), split.weakest
        if not self._mips_are_quick:
            start = 0 if split.best.weights is None else split.best.weights
            weights = start + self._step * (weights - start)
        lagrangian = Lagrangian(
            self._lps, self.team, self.own, weights, self._probabilities, split.counts
        )
        lagrangian.solve_lps(count)
        if self._mips_are_quick:
            lagrangian.solve_mips(count, self.own, split.mip_seconds)
        bound = self._report(split, lagrangian)[count]
        if bound > split.best_lp_bound:
            split.best, split.best_lp_bound = lagrangian, bound
            self._step, split.mip_seconds = min(1.0, 2 * self._step), _FIRST_MIP_SECONDS
        else:
            self._step = max(_SHORTEST_STEP, self._step / 2)
            self._rest_until = 3 * time.monotonic() - 2 * started

    def _bound_by_mips(self, split: _Split) -> bool:
        """One pass at the weakest count. False if nothing more can be had from these weights."""
        lagrangian, count, own, started = split.best, split.weakest, self.own, time.monotonic()
        if count not in lagrangian.tried:
            lagrangian.solve_lps(count)
            self._report(split, lagrangian)
            return True
        if not self._can_mip or lagrangian.is_exact(count) or split.mip_seconds > 1e6:
            return False
        for first in range(0, max(self.team.allgather(len(own))), _MIPS_BETWEEN_REPORTS):
            lagrangian.solve_mips(count, own[first:][:_MIPS_BETWEEN_REPORTS], split.mip_seconds)
            self._report(split, lagrangian)
            if self.got_kill_signal() or self._weakest() is not split or split.weakest != count:
                return True
        quick = time.monotonic() - started < _QUICK_MIP_SECONDS * len(own)
        if lagrangian.is_exact(count):
            self._mips_are_quick = self.team.broadcast(quick)
        else:
            split.mip_seconds *= 4
        return True
