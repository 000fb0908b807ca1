"""What our hubs, and our spokes, add to mpi-sppy's."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from panicum.cylinders.messages import Bound, Iteration
from panicum.cylinders.processes.team import Team, sleep_until
from panicum.cylinders.run import Run
from panicum.cylinders.settings import CYLINDERS
from panicum.cylinders.sppy import Field
from panicum.models.design import Design
from panicum.models.program import Floats

_LONGEST_NAP_SECONDS = 0.2
_FIRST_BOUND_SECONDS = 1.0


class _Communicator:
    """Comes before an mpi-sppy hub or spoke among a class's bases."""

    cylinder: str
    opt: Any
    fullcomm: Any
    send_buffers: dict[Any, Any]
    receive_buffers: dict[Any, Any]
    put_send_buffer: Callable[..., None]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.run: Run = self.opt.run
        self.team: Team = self.opt.team
        self.run.cylinder = self.cylinder
        columns = self.opt.nonant_length
        self._field_lengths = {
            Field.SHUTDOWN: 1,
            Field.BEST_OBJECTIVE_BOUNDS: 2,
            Field.OBJECTIVE_INNER_BOUND: 1,
            Field.OBJECTIVE_OUTER_BOUND: 1,
            Field.NONANTS_VALS: columns,  # one first stage, not one for each scenario
            Field.DUALS: columns * len(self.opt.own),
        }

    def finalize(self) -> None:
        """Wait asleep for the other cylinders; the wheel's own barrier would spin."""
        Team(self.fullcomm, self.run.watch).wait()

    def wait_for(self, ready: Callable[[], bool]) -> None:
        """Sleep until the cylinder's first rank finds `ready`, or the run stops."""
        if self.team.rank == 0:
            sleep_until(lambda: self.run.watch.stopped or ready(), self.run.watch)
        self.team.wait()

    def give_way_to_first_bound(self) -> None:
        self.wait_for(lambda: not self.run.crowded or self.run.standing("lagrangian").settled)


class CertifyingHub(_Communicator):
    """Ends the run on our own measure of the gap, even while its solver is busy."""

    BestInnerBound: float
    BestOuterBound: float
    InnerBoundUpdate: Callable[..., float]
    OuterBoundUpdate: Callable[..., float]
    current_iteration: Callable[[], int]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.best_design: Design | None = None
        self._best_design_usd = math.inf
        if (known_usd := self.run.job.resumed.lower_usd) is not None:
            self.BestOuterBound = known_usd
        self._heard: set[str] = set()
        self._closed_at = math.inf
        self.run.member.listeners.append(self._hear)
        if self.team.rank == 0:
            self.run.member.on_tick = self.determine_termination

    def _hear(self, message: object) -> None:
        if not isinstance(message, Bound):
            return
        self._heard.add(message.cylinder)
        if message.side == "lower":
            self.BestOuterBound = self.OuterBoundUpdate(message.value_usd)
        elif message.value_usd < self._best_design_usd:
            self.BestInnerBound = self.InnerBoundUpdate(message.value_usd)
            self.best_design, self._best_design_usd = message.design, message.value_usd

    def determine_termination(self, screen_trace: bool = False) -> None:
        # Bounds that cross end the run too. The caller's ledger then raises, rather than report.
        lower_usd = self.BestOuterBound
        if lower_usd == math.inf or self.run.settings.is_closed(lower_usd, self.BestInnerBound):
            self._closed_at = min(self._closed_at, time.monotonic())
        # On a small case one cylinder may close the gap before the others have a bound to compare.
        patience_seconds = 0 if len(self._heard) == CYLINDERS else _FIRST_BOUND_SECONDS
        if time.monotonic() >= self._closed_at + patience_seconds:
            self.run.member.stop("gap_reached", self.run.ranks)

    def is_converged(self, screen_trace: bool = False) -> bool:
        if self.team.rank == 0:
            self.run.emit(Iteration(self.current_iteration()))
        return self.team.stopped

    def publish(self, field: Any, values: Floats) -> None:
        self.send_buffers[field][:] = values.ravel()
        self.put_send_buffer(self.send_buffers[field], field)

    def wait_for_spokes(self) -> None:
        """With nothing left to try here, the run has stalled once both spokes are idle too."""

        def caught_up(cylinder: str, field: Any) -> bool:
            standing = self.run.standing(cylinder)
            return standing.idle and standing.seen == self.send_buffers[field].id()

        self.wait_for(
            lambda: caught_up("lagrangian", Field.DUALS) and caught_up("xhat", Field.NONANTS_VALS)
        )
        if self.team.rank == 0:
            stalled = self.run.watch.seconds_left > 0
            self.run.member.stop("stalled" if stalled else "time_limit", self.run.ranks)

    def screen_trace(self) -> None:
        """The caller shows progress."""


class QuietSpoke(_Communicator):
    """Sleeps when it has nothing to do, and copies a large field only when it has changed."""

    window: Any
    get_receive_buffer: Callable[..., bool]
    nonant_len_type: Callable[[], Any]

    @property
    def seen(self) -> int:
        return int(self.receive_buffers[self.nonant_len_type(), 0].id())

    def got_kill_signal(self) -> bool:
        return self.team.stopped

    def from_hub(self) -> Floats | None:
        """The hub's latest weights or first stage, if they are new."""
        field, write_id = self.nonant_len_type(), np.zeros(1)
        buffer = self.receive_buffers[field, 0]
        self.window.get(write_id, 0, field, item_offset=buffer.data_len(), item_count=1)
        if self.team.any(write_id[0] <= buffer.id()) or not self.get_receive_buffer(
            buffer, field, 0
        ):
            return None
        return np.array(buffer.value_array())

    def nap(self, idle_since: float) -> None:
        until = time.monotonic() + min(
            _LONGEST_NAP_SECONDS, 0.005 + (time.monotonic() - idle_since) / 4
        )
        self.wait_for(lambda: time.monotonic() >= until)
