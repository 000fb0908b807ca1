"""What the cylinders of one solve have in common on a rank."""

import math
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from panicum.common.machine import available_cores
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Arrays, Bound, Job, Solution, State
from panicum.cylinders.options import DEFAULT_SPOKES
from panicum.cylinders.ranks.member import Member
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.subproblems.evaluator import Evaluator

_ROUND_OFF = 1e-9  # of the least cost in the model
_STATE_SECONDS = 10  # between checkpoints of weights and cuts


@dataclass(frozen=True)
class Standing:
    """Where a cylinder is in its work, so that the others can time theirs."""

    cylinder: str
    settled: bool = False  # done with its LP relaxations, or with a first pass of its own kind
    idle: bool = False  # nothing left to try
    seen: int | None = 0  # the hub's latest write that it has read; None if it reads none
    reads_weights: bool | None = None  # or else first stages; None until it has said
    count: int | None = None  # of the costliest class, the number with the weakest bound
    has_moved: bool = False  # the incumbent spoke has made its first move
    is_splitting: bool = False  # the Lagrangian spoke has more counts to branch on
    is_in_tree: bool = False  # a tree over bundles or the extensive form leads, or is on trial
    has_left_tree: bool = False  # of a hub that began by searching one


@dataclass(frozen=True)
class Guidance:
    """A first stage near which good designs may lie. mpi-sppy's windows carry only the hub's."""

    point: Floats


class Run:
    """`ranks` are the run's in the member's world, and the first is the hub's first.

    In a user's own wheel there are none: the cylinders then have only mpi-sppy's windows.
    """

    def __init__(self, member: Member, job: Job, ranks: range = range(0), number: int = 0) -> None:
        self.member, self.job, self.ranks, self.number = member, job, ranks, number
        self.problem, self.options, self.watch = job.problem, job.options, member.watch
        self.watch.deadline = job.deadline
        self.solver = IntegerSolver(job.options.solver, member.watch)
        self.evaluator: Evaluator | None = None
        self.others_design: Floats | None = None  # the latest that another cylinder has told of
        self.others_point: Floats | None = None  # and the latest first stage, as a guide
        self.cylinder = job.options.method
        self.communicators: list[Any] = []  # to free when the run is over
        self.best_lower = -math.inf  # that this cylinder has reported, as a cost
        self._standings = {name: Standing(name) for name in job.options.cylinders if ranks}
        self._next_state = 0.0
        # Whoever sets rho wants PH as it is taught. Otherwise its LP relaxations are far quicker,
        # provided that our own spokes are there to make bounds and designs of them.
        has_help = set(DEFAULT_SPOKES) <= set(job.options.cylinders) and job.problem.binary.any()
        self.hedges_exactly = job.problem.is_small and (job.options.rho is not None or not has_help)
        member.listeners.append(self._hear)
        # With fewer cores than ranks, polishing waits until the first bound is in.
        self.crowded = int(os.environ.get("MPI_LOCALNRANKS", len(ranks))) > available_cores()

    def _hear(self, message: object) -> None:
        if isinstance(message, Standing):
            self._standings[message.cylinder] = message
        elif isinstance(message, Guidance):
            self.others_point = message.point
        elif isinstance(message, Bound) and message.cylinder != self.cylinder:
            self.others_design = message.design if message.side == "upper" else self.others_design

    def standing(self, cylinder: str) -> Standing:
        """Nobody waits for a cylinder that is not there, or cannot be heard."""
        return self._standings.get(
            cylinder, Standing(cylinder, True, True, None, has_left_tree=True)
        )

    @property
    def spares_cores_for_tree(self) -> bool:
        """A tree's bound soon passes the Lagrangian spoke's, so with few cores that one rests."""
        hub = self.standing("lshaped")
        has_tree = self.problem.suits_a_tree and not self.problem.starts_with_bundles
        return self.crowded and (hub.is_in_tree or (has_tree and not hub.has_left_tree))

    @property
    def hub_may_rest(self) -> bool:
        """With few cores, a hub that was not asked for by name or iterations can spare its own."""
        is_asked_for = self.options.is_method_named or self.options.max_iterations is not None
        has_help = set(DEFAULT_SPOKES) <= set(self.options.cylinders)
        return self.crowded and has_help and not is_asked_for

    def announce(self, team: Team, standing: Standing) -> None:
        if team.rank == 0 and standing != self.standing(standing.cylinder):
            self._standings[standing.cylinder] = standing
            self.member.send(standing, (r for r in self.ranks if r != self.member.world.rank))

    def share_guide(self, team: Team, point: Floats) -> None:
        if team.rank == 0:
            self.member.send(
                Guidance(point), (r for r in self.ranks if r != self.member.world.rank)
            )

    def emit(self, event: object) -> None:
        self.member.emit((self.number, event))

    def report_lower(self, team: Team, bound: float, **marks: bool) -> None:
        """`bound` is in scaled units, and `marks` are a Bound's."""
        self.best_lower = max(self.best_lower, self._money(bound))
        if team.rank == 0 and bound > -math.inf:
            self._report(Bound(self.cylinder, "lower", self._money(bound), None, **marks))

    def report_upper(self, team: Team, solution: Solution) -> None:
        if team.rank == 0:
            cost = self._money(solution.objective)
            self._report(Bound(self.cylinder, "upper", cost, solution.design))

    def _money(self, scaled: float) -> float:
        """No gap to a cost of 0 could close, if the round-off in a bound of 0 were kept."""
        money = float(scaled * self.problem.money_unit)
        return 0.0 if abs(money) <= _ROUND_OFF * self.problem.least_cost else money

    def _report(self, bound: Bound) -> None:
        self.emit(bound)
        # The incumbent spoke can improve on the hub's designs.
        to_all = bound.side == "upper" and self.cylinder == self.options.method
        self.member.send(bound, (self.ranks if to_all else self.ranks[:1]) or [0])

    def evaluator_for(self, team: Team, own: range) -> Evaluator:
        self.evaluator = self.evaluator or Evaluator(self.problem, team, own)
        return self.evaluator

    def try_designs(self, team: Team, own: range, designs: Iterable[Floats]) -> None:
        """Evaluate and report those that are new. Every rank of the team must give the same."""
        evaluator = self.evaluator_for(team, own)
        for design in map(self.problem.rounded, designs):
            if evaluator.is_new(design) and (solution := evaluator.offer(design)):
                self.report_upper(team, solution)

    def state_is_due(self, team: Team, last: bool = False) -> bool:
        due = self.job.start.keeps_state and (last or time.monotonic() >= self._next_state)
        if due := team.broadcast(due):
            self._next_state = time.monotonic() + _STATE_SECONDS
        return due

    def save_state(self, kind: str, arrays: Arrays) -> None:
        self.emit(State({f"{kind}.{name}": array for name, array in arrays.items()}))

    def saved_state(self, kind: str) -> Arrays:
        prefix, saved = f"{kind}.", self.job.start.state
        return {key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)}
