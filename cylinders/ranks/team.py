"""Collective operations that sleep while they wait. MPI's own spin, and would take a core."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.solvers.watch import TICK_SECONDS, Watch

T = TypeVar("T")


def sleep_until(
    ready: Callable[[], bool], watch: Watch, longest_nap_seconds: float = TICK_SECONDS
) -> None:
    nap_seconds = 1e-4
    while not ready():
        watch.tick()
        time.sleep(nap_seconds)
        nap_seconds = min(1.5 * nap_seconds, longest_nap_seconds)


class Team:
    """The ranks of one communicator; with None, this process alone."""

    def __init__(self, comm: Any, watch: Watch) -> None:
        self.comm, self.watch = comm, watch
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def wait(self) -> None:
        if self.size > 1:
            sleep_until(self.comm.Ibarrier().Test, self.watch)

    def broadcast(self, value: T) -> T:
        """The first rank's value."""
        self.wait()
        return self.comm.bcast(value) if self.size > 1 else value

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, in order of rank."""
        self.wait()
        return self.comm.allgather(value) if self.size > 1 else [value]

    def gather(self, value: T) -> list[T]:
        """Every rank's value on the first rank, and an empty list on the others."""
        self.wait()
        return (self.comm.gather(value) or []) if self.size > 1 else [value]

    def any(self, flag: object) -> bool:
        return any(self.allgather(bool(flag)))

    def sum(self, values: np.ndarray) -> np.ndarray:
        if self.size == 1:
            return values
        self.wait()
        total = np.empty_like(values)
        self.comm.Allreduce(values, total)
        return total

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
        return self.any(self.watch.stopped)
