"""One rank's part in a solve: the job, the bounds that it knows of, and what it reports."""

import math
from collections.abc import Iterable
from typing import Any

from panicum.cylinders.bracket import Bracket
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Arrays, Bound, Job, Solution, State
from panicum.cylinders.ranks.member import Member
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.subproblems.evaluator import Evaluator, Known

_ROUND_OFF = 1e-9  # of the least cost in the model
_SHARE_OF_GAP, _SHARE_FOR_RECOURSE = 0.98, 0.05
_WORK_BETWEEN_STATES = 10


class Run:
    """`ranks` are the run's in the member's world. In a user's own wheel there are none.

    Its methods take and give costs in the problem's scaled units.
    """

    def __init__(self, member: Member, job: Job, ranks: range = range(0), number: int = 0) -> None:
        self.member, self.job, self.ranks, self.number = member, job, ranks, number
        self.problem, self.options, self.strategy = job.problem, job.options, job.strategy
        self.clock, self.rule = member.clock, job.options.in_units_of(job.problem.money_unit)
        self.clock.deadline = job.deadline
        self.solver = IntegerSolver(job.options.solver, member.clock)
        self.cylinder = job.options.method
        self.evaluators: dict[Team, Evaluator] = {}
        self.bracket = Bracket()  # in money: this cylinder's bounds, and those that it has read
        self.own_lower = -math.inf
        self.own_best: Solution | None = None  # with every scenario's values on the first rank
        self.held: list[object] | None = None  # events, where they wait for the round to end
        self._is_decided = False
        self._best_when_decided: Solution | None = None
        self.communicators: list[Any] = []  # to free when the run is over
        self._next_state = 0.0
        if job.start.lower is not None:
            self.bracket.add(Bound(self.cylinder, "lower", job.start.lower))

    @property
    def upper(self) -> float:
        return self.bracket.upper / self.problem.money_unit

    @property
    def cutoff(self) -> float:
        """A bound that closes the gap; infinite until there is a design."""
        if (upper := self.upper) == math.inf:
            return upper
        return upper - _SHARE_OF_GAP * self.rule.tolerance(upper)

    def emit(self, event: object) -> None:
        """Tell the caller."""
        if self._is_decided and not isinstance(event, State):
            return
        if self.held is None:
            self.member.emit((self.number, event))
        else:
            self.held.append(event)

    def report_lower(self, team: Team, bound: float, **marks: bool) -> None:
        """`marks` are a Bound's."""
        if bound > -math.inf:
            self.own_lower = max(self.own_lower, bound)
            self._report(team, Bound(self.cylinder, "lower", self.money(bound), None, **marks))

    def raise_lower(self, team: Team, bound: float, **marks: bool) -> None:
        """Report it if it gains enough to be worth a row. A tree has thousands of bounds."""
        step = 0.01 * self.rule.gap_at(bound, 1e-4) * abs(bound) if math.isfinite(bound) else 0
        if bound > self.own_lower and (bound > self.own_lower + step or bound >= self.cutoff):
            self.report_lower(team, bound, **marks)

    def report_upper(self, team: Team, solution: Solution) -> None:
        if self.own_best is None or solution.objective < self.own_best.objective:
            self.own_best = self.evaluator_for(team).gathered(solution)
        cost = self.money(solution.objective)
        self._report(team, Bound(self.cylinder, "upper", cost, solution.design))

    def decide(self, best: Solution | None) -> None:
        """End the run as of a round in which this was the cylinder's best.

        Each rank hears of that at another moment, so nothing changes that an algorithm reads.
        """
        self._is_decided, self._best_when_decided = True, best

    @property
    def final_best(self) -> Solution | None:
        return self._best_when_decided if self._is_decided else self.own_best

    def money(self, scaled: float) -> float:
        """No gap to a cost of 0 could close, if the round-off in a bound of 0 were kept."""
        money = float(scaled * self.problem.money_unit)
        return 0.0 if abs(money) <= _ROUND_OFF * self.problem.least_cost else money

    def _report(self, team: Team, bound: Bound) -> None:
        self.bracket.add(bound)
        if team.rank == 0:
            self.emit(bound)

    def evaluator_for(self, team: Team) -> Evaluator:
        if team not in self.evaluators:
            gap = _SHARE_FOR_RECOURSE * self.rule.gap_at(math.inf)
            self.evaluators[team] = Evaluator(self.problem, team, gap)
        return self.evaluators[team]

    def try_designs(self, team: Team, designs: Iterable[Floats]) -> None:
        """Evaluate and report those that are new. Every rank of the team must give the same."""
        evaluator = self.evaluator_for(team)
        for design in map(self.problem.rounded, designs):
            if evaluator.is_new(design) and (solution := evaluator.offer(design)):
                self.report_upper(team, solution)

    def try_solution(self, team: Team, design: Floats, known: Known) -> None:
        """The same for a design whose recourse is at hand, which need only be checked."""
        solution = self.evaluator_for(team).offer(self.problem.rounded(design), known=known)
        if solution:
            self.report_upper(team, solution)

    def is_best(self, solution: Solution) -> bool:
        return solution.objective + _ROUND_OFF * abs(solution.objective) < self.upper

    def state_is_due(self, last: bool = False) -> bool:
        """Whether this rank should now save weights or cuts."""
        if is_due := self.job.start.keeps_state and (last or self.clock.work >= self._next_state):
            self._next_state = self.clock.work + _WORK_BETWEEN_STATES
        return is_due

    def save_state(self, kind: str, arrays: Arrays) -> None:
        self.emit(State({f"{kind}.{name}": array for name, array in arrays.items()}))

    def saved_state(self, kind: str) -> Arrays:
        prefix, saved = f"{kind}.", self.job.start.state
        return {key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)}
