"""Copies of the caller that compile scenarios from the last, while it goes on from the first.

The caller never waits for one. Whatever a copy fails to deliver, the caller makes itself, and so
it is the caller that meets any error.
"""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

from panicum.common.process import launched_ranks


def can_fork() -> bool:
    """Other systems' libraries do not survive a fork, and nor may a cluster's network."""
    return sys.platform == "linux" and launched_ranks() == 1


class Forks:
    def __init__(self) -> None:
        self._pids: list[int] = []
        self._pipes: list[Connection] = []

    def start(
        self,
        count: int,
        make: Callable[[int], Any],
        todo: Sequence[int],
        is_safe: Callable[[], bool],
    ) -> None:
        """Each of `count` copies asks `is_safe`, and then makes its share of `todo`."""
        with suppress(OSError), warnings.catch_warnings():  # There may be no memory for one.
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads
            for number in range(count):
                ours, theirs = Pipe()
                self._pipes.append(ours)
                with theirs:
                    if not (pid := os.fork()):
                        self._serve(theirs, make, todo[::-1][number::count], is_safe)
                    self._pids.append(pid)

    def _serve(
        self,
        caller: Connection,
        make: Callable[[int], Any],
        share: Sequence[int],
        is_safe: Callable[[], bool],
    ) -> NoReturn:
        try:
            for pipe in self._pipes:  # so that a send fails once the caller has gone
                pipe.close()
            with Path(os.devnull).open("w") as sys.stdout:
                sys.stderr = sys.stdout
                for index in share if is_safe() else ():
                    caller.send((index, make(index)))
        finally:
            os._exit(0)

    def delivered(self) -> Iterator[tuple[int, Any]]:
        """What they have made since the last call."""
        for pipe in self._pipes:
            with suppress(EOFError, OSError):
                while pipe.poll():
                    yield pipe.recv()

    def close(self) -> None:
        for pid in self._pids:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        for pipe in self._pipes:
            pipe.close()
