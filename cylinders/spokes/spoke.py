"""What our spokes add to mpi-sppy's."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from panicum.cylinders.communicator import Communicator
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.run import Standing
from panicum.cylinders.sppy import Field

_LONGEST_NAP_SECONDS = 0.2


class QuietSpoke(Communicator):
    """Sleeps when it has nothing to do, and copies a large field only when it has changed."""

    window: Any
    fields_to_ranks: dict[Any, list[int]]
    get_receive_buffer: Callable[..., bool]
    register_recv_field: Callable[..., Any]
    nonant_len_type: Callable[[], Any]

    def register_receive_fields(self) -> None:
        """It reads the hub alone, which may have no weights to send."""
        field = self.nonant_len_type()
        is_sent = 0 in self.fields_to_ranks.get(field, ())
        self._from_hub = self.register_recv_field(field, 0) if is_sent else None
        self._shutdown = self.register_recv_field(Field.SHUTDOWN, 0)
        if not self.run.ranks:
            self.run.member.on_tick = lambda: self.poll(self._heed_shutdown)

    def _heed_shutdown(self) -> None:
        if self.get_receive_buffer(self._shutdown, Field.SHUTDOWN, 0, synchronize=False):
            self.run.member.stop("finished", [])

    def announce(self, settled: bool, idle: bool, count: int | None = None, **more: bool) -> None:
        seen = None if self._from_hub is None else int(self._from_hub.id())
        reads_weights = self.nonant_len_type() == Field.DUALS
        standing = Standing(self.cylinder, settled, idle, seen, reads_weights, count, **more)
        self.run.announce(self.team, standing)

    def got_kill_signal(self) -> bool:
        return self.team.stopped

    def from_hub(self) -> Floats | None:
        """The hub's latest weights or first stages, if they are new: a row for each scenario."""
        field, buffer, write_id = self.nonant_len_type(), self._from_hub, np.zeros(1)
        if buffer is None:
            return None
        self.window.get(write_id, 0, field, item_offset=buffer.data_len(), item_count=1)
        is_old = self.team.any(write_id[0] <= buffer.id())
        if is_old or not self.get_receive_buffer(buffer, field, 0):
            return None
        values = np.array(buffer.value_array()).reshape(len(self.own), -1)
        return None if self.team.any(not np.isfinite(values).all()) else values

    def nap(self, idle_since: float) -> None:
        until = time.monotonic() + min(
            _LONGEST_NAP_SECONDS, 0.005 + (time.monotonic() - idle_since) / 4
        )
        self.wait_for(lambda: time.monotonic() >= until)
