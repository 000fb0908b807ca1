"""One rank's part in a task: its clock, and its messages to and from the other ranks.

mpi-sppy's windows keep only the latest value of each field. So the record for the caller, and the
word to stop, travel as messages.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from panicum.common.errors import CaseError, SolveError
from panicum.cylinders.ranks.cleanup import unlink_shared_memory
from panicum.cylinders.ranks.team import Team, sleep_until
from panicum.cylinders.solvers.clock import Clock

_HEARTBEAT_SECONDS = 0.004
_SHORT_GRACE_SECONDS = 0.05
STARTED_BY_PANICUM = threading.Event()


@dataclass(frozen=True)
class Stop:
    status: str


@dataclass(frozen=True)
class _ForCaller:
    event: Any


class Member:
    """`on_event` is the caller's ear, on rank 0. `interrupted` says when the user wants to stop."""

    def __init__(
        self,
        on_event: Callable[[Any], None],
        interrupted: Callable[[], bool],
        comm: Any = MPI.COMM_WORLD,
    ) -> None:
        self.clock = Clock()
        self.clock.on_tick = self._tick
        self.world = Team(comm, self.clock)
        self.status: str | None = None  # why this rank was told to stop
        self.shares_output = not STARTED_BY_PANICUM.is_set()  # with the user's terminal
        self.on_tick: Callable[[], None] = lambda: None
        self._on_event, self._interrupted = on_event, interrupted
        self._comm = comm.Dup()
        self._sent, self._received = np.zeros(self.world.size, int), 0
        self._in_flight: list[Any] = []

    def send(self, message: object, ranks: Iterable[int]) -> None:
        for rank in ranks:
            self._in_flight.append(self._comm.isend(message, rank))
            self._sent[rank] += 1

    def emit(self, event: object) -> None:
        """Tell the caller."""
        self.send(_ForCaller(event), [0])

    def stop(self, status: str, ranks: Iterable[int]) -> None:
        if self.status is None:
            self.status = status
            self.send(Stop(status), ranks)

    def read_messages(self) -> None:
        self._in_flight = [request for request in self._in_flight if not request.Test()]
        while (arrival := self._comm.improbe() or self._comm.improbe()) is not None:
            message = arrival.recv()
            self._received += 1
            if isinstance(message, _ForCaller):
                self._on_event(message.event)
            else:
                self.status = self.status or message.status

    def _tick(self) -> bool:
        self.read_messages()
        self.on_tick()
        if self._interrupted():
            self.stop("interrupted", range(self.world.size))
        if self.status == "gap_reached" and STARTED_BY_PANICUM.is_set():
            # Nothing more is needed of a solver, and our own ranks can exit while one runs.
            self.clock.grace_seconds = _SHORT_GRACE_SECONDS
        return self.status is not None

    def close(self) -> None:
        """Deliver all messages that are still on their way."""
        self.world.wait()
        self.status = self.status or "finished"
        self.clock.on_tick = lambda: False
        expected = self.world.sum(self._sent)[self.world.rank]

        def delivered() -> bool:
            self.read_messages()
            return self._received == expected and not self._in_flight

        sleep_until(delivered, self.clock)
        self.world.wait()
        self._comm.Free()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Reading a rank's window blocks until that rank calls MPI, so keep calling it."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS) and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            MPI.COMM_WORLD.Iprobe()

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def perform(
    task: str, arguments: Any, on_event: Callable[[Any], None], interrupted: Callable[[], bool]
) -> Any:
    """Run `module:function(member, *arguments)` on this rank; every rank does the same.

    A task raises CaseError on all ranks or on none, and it is returned. Anything else that is
    raised would leave the other ranks waiting, so it ends them all.
    """
    try:
        module, _, name = task.partition(":")
        function = getattr(import_module(module), name)
        with heartbeat(), threadpool_limits(1):
            member = Member(on_event, interrupted)
            unlink_shared_memory()
            try:
                outcome = function(member, *arguments())
            except CaseError as error:
                outcome = error
            member.close()
        return outcome
    except BaseException as error:
        if os.environ.get("PANICUM_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
        cause = f"Rank {MPI.COMM_WORLD.rank} failed: {type(error).__name__}"
        is_explained = isinstance(error, SolveError)
        print(
            f"{'Error' if is_explained else cause}: {error}\n", end="", file=sys.stderr, flush=True
        )
        os._exit(1)  # mpiexec ends the rest
