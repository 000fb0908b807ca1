"""A round of cuts: one for each group of scenarios, with the team's ranks sharing the groups."""

import math
from collections.abc import Callable

import numpy as np

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut, Subproblem
from panicum.cylinders.benders.master import VIOLATION
from panicum.cylinders.matrix.bundles import Bundles
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.propagation import PASSES
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.duality import Plane
from panicum.cylinders.subproblems.recourse import RecourseSolver, are_whole

_FEW_PASSES = 2  # of bound propagation
_BATCHES = 8


class Separator:
    """Points and cuts are on the first stage without its followers.

    A group's scenarios are solved a few at a time, as one LP, which saves most of the calls.
    """

    def __init__(self, run: Run, team: Team, followers: Followers) -> None:
        self._run, self._team, self._followers = run, team, followers
        problem, (size, each) = run.problem, run.strategy.cut_groups
        self._bundles, self.groups = Bundles(problem, size), Bundles(problem, size * each)
        self._own = {
            group: range(group * each, min((group + 1) * each, len(self._bundles)))
            for group in team.share(len(self.groups))
        }
        self._shares = self._bundles.total(self.groups.shares)  # of its group
        self._subproblems: dict[int, Subproblem] = {}
        self._values: dict[int, Floats] = {}  # by bundle, at the latest point
        self._turn, self._are_many = 0, run.strategy.has_many_lps
        limits, columns = run.strategy.limits, size * problem.columns
        self._most_held = limits.held_columns_in_all // columns + 1
        self._most_warm = limits.warm_columns_in_all // columns + 1

    def _subproblem(self, bundle: int) -> Subproblem:
        if bundle not in self._subproblems:
            if len(self._subproblems) >= self._most_held:
                self._subproblems.popitem()
            program, shares = self._bundles.program(bundle), self._bundles.column_shares(bundle)
            program = self._followers.taken_out(program)
            self._subproblems[bundle] = Subproblem(
                program,
                self._run.clock,
                shares,
                _FEW_PASSES if self._are_many else PASSES,
            )
        return self._subproblems[bundle]

    def _cut_at(self, bundle: int, point: Floats) -> Cut | None:
        subproblem, before = self._subproblem(bundle), self._subproblems.get(bundle - 1)
        if before and subproblem.values is None and self._are_many:
            subproblem.lp.start_like(before.lp)
        cut = subproblem.cut_at(bundle, point)
        if subproblem.values is not None:
            self._values[bundle] = subproblem.values
        if self._are_many and len(self._values) > self._most_warm:
            subproblem.lp.shelve()
        return cut

    def _floor(self, bundle: int, inside: Floats) -> Cut | None:
        floor = Cut(*self._subproblem(bundle).floor(), bundle)
        return floor if floor.constant > -math.inf else self._cut_at(bundle, inside)

    def _of_groups(
        self, cut_of: Callable[[int], Cut | None], part: slice = slice(None)
    ) -> list[Cut]:
        own = {
            group: self._joined(group, cut_of)
            for group in list(self._own)[part]
            if not self._run.clock.stopped
        }
        return [cut for cut in self._team.merged(own).values() if cut]

    def _joined(self, group: int, cut_of: Callable[[int], Cut | None]) -> Cut | None:
        """The mean of its bundles' cuts, or the first that refutes the point."""
        cuts = []
        for bundle in self._own[group]:
            if (cut := cut_of(bundle)) is None or cut.scenario == FEASIBILITY:
                return cut
            cuts.append(cut)
        mean = Plane.sum(cuts, self._shares[self._own[group]])
        return Cut(mean.constant, mean.slopes, group) if mean else None

    def floors(self, inside: Floats) -> list[Cut]:
        """Cuts that keep the master bounded."""
        return self._of_groups(lambda bundle: self._floor(bundle, inside))

    def cuts_at(self, point: Floats) -> tuple[list[Cut], float]:
        """And the cost there, which is infinite if the point is infeasible or a solve failed."""
        self._values = {}
        cuts = self._of_groups(lambda bundle: self._cut_at(bundle, point))
        return cuts, self.cost(cuts, point)

    def cuts_unless_dear(
        self, point: Floats, heights: Floats, limit: float
    ) -> tuple[list[Cut], float]:
        """The same, a batch of groups at a time (after Blanchot and others 2023).

        The rest are left out once it seems that the cost will pass the limit, which is then an
        estimate. It goes by how far the new cuts are above the `heights` of the master's.
        """
        self._values, cuts, weights = {}, [], self.groups.risk.probabilities
        for _ in range(_BATCHES):
            self._turn = (self._turn + 1) % _BATCHES
            batch = slice(self._turn, None, _BATCHES)
            cuts += self._of_groups(lambda bundle: self._cut_at(bundle, point), batch)
            if FEASIBILITY in (done := [cut.scenario for cut in cuts]):
                return cuts, math.inf
            if len(done) < len(weights) and weights[done].any():
                excess = np.array([cut.at(point) for cut in cuts]) - heights[done]
                estimate = weights @ heights + np.average(excess, weights=weights[done])
                if estimate > limit and excess.max() > VIOLATION:
                    return cuts, float(estimate)
        cuts.sort(key=lambda cut: cut.scenario)
        return cuts, self.cost(cuts, point)

    def cost(self, cuts: list[Cut], point: Floats) -> float:
        """What a round's cuts make of the objective at a point; infinite if one is missing."""
        if sum(cut.scenario != FEASIBILITY for cut in cuts) < len(self.groups):
            return math.inf
        return self.groups.risk.objective(np.array([cut.at(point) for cut in cuts]))

    def recourse(self) -> dict[int, Floats]:
        """This rank's scenarios' second stages, at the latest point."""
        parts = (self._bundles.split(bundle, values) for bundle, values in self._values.items())
        return {index: values for part in parts for index, values in part.items()}

    def integer_cuts(
        self, point: Floats, cuts: list[Cut]
    ) -> tuple[list[Cut], dict[int, Floats] | None]:
        """The latest round's cuts, raised at this binary point to what the scenarios' MIPs prove.

        With them comes the recourse, unless the point was found too dear before all were solved.
        """
        run, problem, cuts = self._run, self._run.problem, list(cuts)
        design = problem.rounded(self._followers.completed(point))
        solver = RecourseSolver(problem, design, run.clock, run.evaluator_for(self._team).gap)
        known, todo = self.recourse(), []
        for group in self._own:
            members = self.groups.members(group)
            if not all(i in known and self._is_whole(i, known[i]) for i in members):
                todo.append(group)

        def floor_of(group: int) -> float:
            floors = []
            for index in (members := self.groups.members(group)):
                floors.append((found := solver.solve(index, proves=True)).floor)
                if found.values is not None:
                    known[index] = found.values[problem.first_stage :]
            return math.inf if math.inf in floors else float(self.groups.shares[members] @ floors)

        while floors := self._team.merged(
            {g: floor_of(g) for g in todo[:1] if not run.clock.stopped}
        ):
            del todo[:1]
            if math.inf in floors.values():
                return [self._raised(Cut(0, 0 * point), point, 1)], None
            for group, floor in floors.items():
                cuts[group] = self._raised(cuts[group], point, floor)
            if self._team.broadcast(self.cost(cuts, point) >= run.upper):
                return cuts, None
        return cuts, known

    def _is_whole(self, index: int, second_stage: Floats) -> bool:
        problem = self._run.problem
        integers = second_stage[problem.templates[index].integer_recourse - problem.first_stage]
        return are_whole(integers)

    def _raised(self, cut: Cut, point: Floats, height: float) -> Cut:
        """To this height at the point, and no higher than before at any other binary point.

        This is the cut of Laporte and Louveaux (1993), standing on an LP's cut and not on a floor.
        """
        rise = max(height - cut.at(point), 0)
        is_binary = self._run.problem.binary[self._followers.is_decided]
        towards = is_binary * (2 * point - 1)  # Its product with x is 1 less for each flip.
        constant = cut.constant + rise * (1 - float(towards @ point))
        return Cut(constant, cut.slopes + rise * towards, cut.scenario)
