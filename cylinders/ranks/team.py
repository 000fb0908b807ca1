"""Collective operations that sleep while they wait. MPI's own spin, and would take a core."""

import os
import pickle
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeVar

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.solvers.clock import TICK_SECONDS, Clock

T = TypeVar("T")

_SHORTEST_NAP_SECONDS = 1e-4
_TRIES = 4  # Each moves an operation on by one step.
_BYTES_WORTH_SPINNING = 100_000
_END_ROUND = -1  # in place of a size


def sleep_until(ready: Callable[[], bool], clock: Clock) -> None:
    """The naps grow with the wait, so that they lengthen it by little."""
    started, busy_seconds = time.monotonic(), time.process_time() - clock.waiting_cpu_seconds
    while not ready():
        clock.tick()
        time.sleep(min(_SHORTEST_NAP_SECONDS + (time.monotonic() - started) / 20, TICK_SECONDS))
    clock.waiting_cpu_seconds = time.process_time() - busy_seconds


def _until_done(request: Any) -> Iterator[None]:
    while not any(request.Test() for _ in range(_TRIES)):
        yield


def share_of(rank: int, ranks: int, count: int) -> range:
    """Which of the scenarios a rank holds. With more ranks than scenarios, the last hold none."""
    ranks = min(ranks, count)

    def first_of(rank: int) -> int:
        # As in mpi-sppy, but for the end: there int(7 * (61 / 7)) is 60, and a scenario is lost.
        return count if rank >= ranks else int(rank * (count / ranks))

    return range(first_of(rank), first_of(rank + 1))


class Team:
    """The ranks of one communicator; with None, this process alone.

    A rank whose round is over may find the others waiting for it in some operation. So any rank
    may answer an operation with `end_round`. All then do `meet`, and the others ask again.
    """

    def __init__(self, comm: Any, clock: Clock) -> None:
        self.comm, self.clock = comm, clock
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.meet: Callable[[], None] = lambda: None

    def share(self, count: int) -> range:
        return share_of(self.rank, self.size, count)

    def end_round(self) -> None:
        self._completed(self._sizes(_END_ROUND))
        self.meet()

    def _sizes(self, own: int) -> Generator[None, None, np.ndarray]:
        sent, sizes = np.array([own]), np.full(self.size, own)
        if self.size > 1:
            yield from _until_done(self.comm.Iallgather(sent, sizes))
        return sizes

    def exchange(self, value: Any, to_all: bool) -> Generator[None, None, list[Any]]:
        """Every rank's value, for all or for the first. It yields wherever it would wait."""
        if self.size == 1:
            return [value]
        sent = b"" if value is None else pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        while _END_ROUND in (sizes := (yield from self._sizes(len(sent)))):
            self.meet()
        receives = to_all or self.rank == 0
        received = np.empty(sizes.sum() * receives, np.uint8)
        if sizes.any():
            collect = self.comm.Iallgatherv if to_all else self.comm.Igatherv
            request = collect(sent, (received, sizes) if receives else None)
            # All have come by now, and a large message moves a piece at a time.
            while sizes.sum() > _BYTES_WORTH_SPINNING and not request.Test():
                os.sched_yield()
            yield from _until_done(request)
        parts = np.split(received, sizes.cumsum()[:-1]) if receives else []
        return [pickle.loads(part.data) if len(part) else None for part in parts]  # our own ranks'

    def _completed(self, steps: Generator[None, None, T]) -> T:
        answers = []

        def is_done() -> bool:
            try:
                next(steps)
            except StopIteration as ending:
                answers.append(ending.value)
            return bool(answers)

        if not is_done():
            sleep_until(is_done, self.clock)
        return answers[0]

    def _exchange(self, value: Any, to_all: bool) -> list[Any]:
        return self._completed(self.exchange(value, to_all))

    def wait(self) -> None:
        self._exchange(None, to_all=True)

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, in order of rank."""
        return self._exchange(value, to_all=True)

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the first rank, and an empty list on the others."""
        return self._exchange(value, to_all=False)

    def broadcast(self, value: T) -> T:
        """The first rank's value."""
        return self._exchange(value if self.rank == 0 else None, to_all=True)[0]

    def merged(self, own: dict[Any, T]) -> dict[Any, T]:
        return {
            key: value
            for part in self.allgather(own or None)
            for key, value in (part or {}).items()
        }

    def any(self, flag: object) -> bool:
        return any(self.allgather(bool(flag) or None))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.sum(self.allgather(values), axis=0)

    def agreed(self, work: Callable[[], T]) -> T:
        """Do each rank's own work. If any finds bad input, all raise it."""
        answers, error = [], None
        try:
            answers.append(work())
        except CaseError as found:
            error = found
        for raised in self.allgather(error):
            if raised is not None:
                raise raised
        return answers[0]

    @property
    def stopped(self) -> bool:
        """Whether any rank has been told to stop, so that all leave a loop together."""
        return self.any(self.clock.stopped)
