"""A rank's two clocks: the wall's, for the time limit, and one that counts work.

Work is worked out from what solvers count, so it is the same however busy the machine is. Every
limit but the user's is in work. One unit takes about a second on one core.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

TICK_SECONDS, _BACKGROUND_SECONDS = 0.02, 0.005

# Fitted to the CPU time of the benchmark's cases. Poor rates unbalance the ranks, and no more.
WORK_OF_EACH = {
    "calls": 2.7e-4,  # of a solver, with the Python around it
    "entries_read": 2.8e-8,  # of a matrix, by NumPy or in loading a solver
    "entries_presolved": 1.5e-7,
    "pivot_entries": 7e-10,  # simplex iterations, times the matrix's entries
    "barrier_entries": 3.5e-7,  # interior point iterations, likewise
    "gradient_entries": 1.5e-9,  # first-order steps, times the entries that may move
    "root_entries": 3e-6,  # rounds at a MIP's root, times its entries
    "node_entries": 6e-7,  # a MIP's nodes, likewise
    "outside_seconds": 1.0,  # in a solver that counts nothing for us
}


def work_of(**counts: float) -> float:
    return sum(WORK_OF_EACH[name] * count for name, count in counts.items())


class Clock:
    """`on_tick` runs every few hundredths of a second, and returns whether to stop.

    `end_round` runs whenever the work passes `round_ends_at`, and must move that on.
    While there is a `background` task, it is called far more often than `on_tick`.
    """

    def __init__(self) -> None:
        self.on_tick: Callable[[], bool] = lambda: False
        self.end_round: Callable[[], None] = lambda: None
        self.background: Callable[[], None] | None = None
        self.work, self.round_ends_at = 0.0, math.inf
        self.counts: Counter[str] = Counter()  # for the record
        self.waiting_cpu_seconds = 0.0
        self.deadline = math.inf  # by time.time()
        self.grace_seconds = 1.0  # for a solver to hand in what it has, after a stop
        self._next_tick = 0.0
        self._stopped = False

    def spend(self, **counts: float) -> None:
        """Add work of the kinds in WORK_OF_EACH. The round may end here."""
        self.work += work_of(**counts)
        while self.work > self.round_ends_at and not self.stopped:
            self.end_round()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.time())

    def stop(self) -> None:
        self._stopped = True

    def tick(self) -> None:
        if self.background is not None:
            self.background()
        if time.monotonic() >= self._next_tick:
            self._next_tick = math.inf  # a tick must not start another
            self._stopped = self.on_tick() or self._stopped
            self._next_tick = time.monotonic() + TICK_SECONDS / 4

    @property
    def stopped(self) -> bool:
        self.tick()
        return self.has_stopped

    @property
    def has_stopped(self) -> bool:
        """Without a tick, so that another thread may ask."""
        return self._stopped or self.seconds_left == 0

    def run(self, call: Callable[[], T]) -> T | None:
        """Call a solver on another thread. None if it had to be left behind at a stop.

        A solver heeds a stop only now and then, and Python runs no signal handler inside one.
        """
        thread = _idle_threads.pop() if _idle_threads else _SolverThread()
        thread.calls.put(call)
        give_up_at = math.inf
        try:
            while time.monotonic() < give_up_at:
                with suppress(Empty):
                    patience = _BACKGROUND_SECONDS if self.background else TICK_SECONDS
                    request, answer = thread.requests.get(timeout=patience)
                    if request is None:
                        _idle_threads.append(thread)
                        return answer.result()
                    answer.set_result(request())
                if self.stopped:
                    give_up_at = min(give_up_at, time.monotonic() + self.grace_seconds)
        finally:
            if thread not in _idle_threads:
                thread.left_behind.set()
                _left_behind.append(thread)
        return None

    def pause_for(self, request: Callable[[], bool]) -> bool:
        """In a solver's callback: wait while the caller's thread does this. True means halt."""
        thread, answer = threading.current_thread(), Future[bool]()
        assert isinstance(thread, _SolverThread)
        thread.requests.put((lambda: request() or self.stopped, answer))
        while not thread.left_behind.is_set():
            if wait([answer], TICK_SECONDS).done:
                return answer.result()
        return True


class _SolverThread(threading.Thread):
    """A daemon, unlike an executor's threads, so that one left behind cannot delay the exit."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.calls: SimpleQueue[Callable[[], Any]] = SimpleQueue()
        # What the caller is to do, or None when the call has ended; and the place for the answer.
        self.requests: SimpleQueue[tuple[Callable[[], bool] | None, Future[Any]]] = SimpleQueue()
        self.left_behind = threading.Event()
        self.start()

    def run(self) -> None:
        while not self.left_behind.is_set():
            call, ending = self.calls.get(), Future[Any]()
            try:
                ending.set_result(call())
            except BaseException as error:
                ending.set_exception(error)
            self.requests.put((None, ending))
            del call, ending  # which may hold a large model


_idle_threads: list[_SolverThread] = []
_left_behind: list[_SolverThread] = []


def solver_left_behind() -> bool:
    return bool(_left_behind)
