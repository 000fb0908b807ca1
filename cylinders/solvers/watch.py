"""Keep a rank answering, and able to stop, while a solver runs."""

import math
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")

TICK_SECONDS = 0.02


class Watch:
    """One rank's clock and stop flag, and the count of its work.

    `on_tick` runs every few hundredths of a second, and returns whether to stop.
    """

    def __init__(self) -> None:
        self.on_tick: Callable[[], bool] = lambda: False
        self.work: Counter[str] = Counter()
        self.deadline = math.inf  # by time.time()
        self.grace_seconds = 1.0  # for a solver to hand in what it has, after a stop
        self._next_tick = 0.0
        self._stopped = False

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.time())

    def tick(self) -> None:
        if time.monotonic() >= self._next_tick:
            self._next_tick = math.inf  # a tick must not start another
            self._stopped |= self.on_tick()
            self._next_tick = time.monotonic() + TICK_SECONDS / 4

    @property
    def stopped(self) -> bool:
        self.tick()
        return self.has_stopped

    @property
    def has_stopped(self) -> bool:
        """Without a tick, so that another thread may ask."""
        return self._stopped or self.seconds_left == 0

    def run(self, call: Callable[[], T], meanwhile: Callable[[], None] = lambda: None) -> T | None:
        """Call a solver on another thread. None if it had to be left behind at a stop.

        A solver heeds a stop only now and then, and Python runs no signal handler inside one.
        """
        future = _solver_thread().submit(call)
        give_up_at = math.inf
        while not wait([future], TICK_SECONDS).done:
            meanwhile()
            if self.stopped:
                give_up_at = min(give_up_at, time.monotonic() + self.grace_seconds)
            if time.monotonic() > give_up_at:
                _threads.append(_SolverThread())
                return None
        return future.result()


class _SolverThread:
    """A daemon, unlike an executor's threads, so that one left behind cannot delay the exit."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        Thread(target=self._serve, daemon=True).start()

    def submit(self, call: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((call, future))
        return future

    def _serve(self) -> None:
        while True:
            call, future = self._calls.get()
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)


_threads: list[_SolverThread] = []


def _solver_thread() -> _SolverThread:
    if not _threads:
        _threads.append(_SolverThread())
    return _threads[-1]


def solver_left_behind() -> bool:
    return len(_threads) > 1
