"""What the cylinders of one solve have in common on a rank."""

import math
import os
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from panicum.cylinders.messages import Arrays, Bound, Job, State
from panicum.cylinders.pricer import Priced, Pricer
from panicum.cylinders.processes.member import Member
from panicum.cylinders.processes.team import Team
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.data.limits import available_cores
from panicum.models.compiled import CompiledCase
from panicum.models.program import Program

_ZERO = 1e-10  # round-off, in scaled units; no gap to a cost of 0 could close without this
_STATE_SECONDS = 10  # between checkpoints of weights and cuts


@dataclass(frozen=True)
class Standing:
    """Where a cylinder is in its work, so that the others can time theirs."""

    cylinder: str
    settled: bool = False  # done with its LP relaxations
    idle: bool = False  # nothing left to try
    seen: int = 0  # the hub's latest write that it has read
    count: int | None = None  # the number of biorefineries with the weakest bound


class Run:
    def __init__(self, member: Member, number: int, job: Job, compiled: CompiledCase, ranks: range):
        self.member, self.number, self.job, self.compiled = member, number, job, compiled
        self.ranks = ranks  # in the world; the first is the hub's first
        self.watch, self.settings = member.watch, job.settings
        self.solver = IntegerSolver(job.settings.solver, member.watch)
        self.pricer: Pricer | None = None
        self.cylinder = "ef"
        self.communicators: list[Any] = []  # to free when the run is over
        self._standings: dict[str, Standing] = {}
        self._next_state = 0.0
        member.listeners.append(self._hear)
        # With fewer cores than ranks, polishing waits until the first bound is in.
        self.crowded = int(os.environ.get("MPI_LOCALNRANKS", len(ranks))) > available_cores()

    def _hear(self, message: object) -> None:
        if isinstance(message, Standing):
            self._standings[message.cylinder] = message

    def standing(self, cylinder: str) -> Standing:
        return self._standings.get(cylinder, Standing(cylinder))

    def announce(self, team: Team, standing: Standing) -> None:
        if team.rank == 0 and standing != self.standing(standing.cylinder):
            self._standings[standing.cylinder] = standing
            self.member.send(standing, (r for r in self.ranks if r != self.member.world.rank))

    def emit(self, event: object) -> None:
        self.member.emit((self.number, event))

    def report_lower(self, team: Team, bound: float) -> None:
        bound = 0 if abs(bound) < _ZERO else bound
        if team.rank == 0 and bound > -math.inf:
            self._report(Bound(self.cylinder, "lower", float(bound * self.compiled.usd_unit)))

    def report_upper(self, team: Team, priced: Priced) -> None:
        if team.rank == 0:
            value_usd = priced.objective * self.compiled.usd_unit
            self._report(
                Bound(self.cylinder, "upper", value_usd, self.compiled.design(priced.design))
            )

    def _report(self, bound: Bound) -> None:
        self.emit(bound)
        self.member.send(bound, [self.ranks[0]])

    def state_is_due(self, team: Team, last: bool = False) -> bool:
        due = self.job.keeps_state and (last or time.monotonic() >= self._next_state)
        if due := team.share(due):
            self._next_state = time.monotonic() + _STATE_SECONDS
        return due

    def save_state(self, kind: str, arrays: Arrays) -> None:
        named = arrays | {"layout": np.array(self.compiled.layout_key(self.compiled.usd_unit))}
        self.emit(State({f"{kind}.{name}": array for name, array in named.items()}))

    def saved_state(self, kind: str) -> Arrays:
        """A checkpoint's weights or cuts, unless its columns stood in another order."""
        compiled, prefix, saved = self.compiled, f"{kind}.", self.job.resumed.state
        state = {key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)}
        layout = str(state.pop("layout", ""))
        # The key holds the unit of money, a power of two that another release may choose otherwise.
        for ratio in (2.0**power for power in sorted(range(-12, 13), key=abs) if layout):
            if layout == compiled.layout_key(ratio * compiled.usd_unit):
                return {key: a * ratio if a.dtype.kind == "f" else a for key, a in state.items()}
        return {}

    def at_count(self, program: Program, count: int | None) -> Program:
        """The program with exactly this many biorefineries, if the model counts them."""
        column = self.compiled.count_column
        if column is None or count is None:
            return program
        return program.with_bounds(column, np.array(count), np.array(count))

    def typical_scenario(self, among: range) -> int:
        """The one with the median harvest."""
        harvest_t = self.compiled.scenarios.dry_supply_t[among].sum(axis=1)
        return among[int(np.argsort(harvest_t, kind="stable")[len(among) // 2])]
