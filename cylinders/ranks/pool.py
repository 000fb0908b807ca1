"""The worker pool: the ranks of the user's mpiexec if there is one, or else our own.

Either way one process, the caller, reads input, draws scenarios and writes files.
"""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import cloudpickle

from panicum.common.errors import CaseError
from panicum.common.plugins import pickled
from panicum.common.process import is_spare_rank, launched_ranks
from panicum.cylinders.ranks.joining import join_launched_ranks
from panicum.cylinders.ranks.launcher import StartedRanks
from panicum.cylinders.ranks.signals import deferring_signals, received_signal
from panicum.cylinders.solvers.clock import solver_left_behind

__all__ = [
    "collective",
    "leave",
    "pickled",
    "ranks_at_hand",
    "received_signal",
    "run_on_ranks",
    "start_ranks",
]

P = ParamSpec("P")
T = TypeVar("T")


class _Pool(threading.local):
    at_work = False
    started: StartedRanks | None = None

    def close(self) -> None:
        if self.started is not None:
            self.started.close()
            self.started = None


_pool = _Pool()


def collective(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that solves. Its solves share one set of ranks.

    Under mpiexec, rank 0 alone runs it while the others serve; all then return the same.
    """

    @wraps(function)
    def on_all_ranks(*arguments: P.args, **keywords: P.kwargs) -> T:
        if _pool.at_work:
            return function(*arguments, **keywords)
        join_launched_ranks()
        if is_spare_rank():
            with deferring_signals():
                returned, raised = cloudpickle.loads(_worker().follow())
            if raised is not None:
                raise raised
            return returned
        _pool.at_work = True
        ending: tuple[Any, BaseException | None] = None, None
        try:
            ending = function(*arguments, **keywords), None
            return ending[0]
        except BaseException as error:
            ending = None, error
            raise
        finally:
            _pool.at_work = False
            _pool.close()
            if launched_ranks() > 1:
                _worker().dismiss(cloudpickle.dumps(ending))

    return on_all_ranks


def _worker() -> Any:
    from panicum.cylinders.ranks import worker  # importing it starts MPI

    return worker


def leave(status: int) -> int:
    """Under mpiexec, exit at once if a solver was left running: it would crash a normal exit."""
    if solver_left_behind() and launched_ranks() > 1:
        sys.stdout.flush()
        sys.stderr.flush()
        _worker().MPI.Finalize()
        os._exit(status)
    return status


def ranks_at_hand() -> int | None:
    """How many ranks are running already, if any are."""
    if launched_ranks() > 1:
        return launched_ranks()
    return _pool.started.size if _pool.started else None


def run_on_ranks(
    task: str,
    arguments: Sequence[Any],
    ranks: int,
    plugins: Sequence[Any] = (),
    on_event: Callable[[Any], None] = lambda _: None,
    on_tick: Callable[[], None] = lambda: None,
) -> Any:
    """Rank 0's answer to `module:function(member, *arguments)`. Call it within `collective`."""
    parcel = sys.path, pickled(arguments, plugins, "A spoke or an extension")
    raised: list[BaseException] = []

    def guarded(callback: Callable[..., None], *event: Any) -> None:
        # The ranks must be brought to a stop before the caller's own exception may leave.
        try:
            callback(*event)
        except Exception as error:
            raised.append(error)

    def interrupted() -> bool:
        guarded(on_tick)
        return bool(raised or received_signal())

    with deferring_signals():
        lead = _worker().lead if launched_ranks() > 1 else _own_ranks(ranks).lead
        try:
            answer = lead(task, parcel, lambda event: guarded(on_event, event), interrupted)
        except BaseException:
            _pool.close()
            if raised:
                raise raised[0] from None
            raise
    if raised or isinstance(answer, CaseError):
        raise raised[0] if raised else answer
    return answer


def start_ranks(size: int) -> None:
    """Let them start while the caller is still busy. Call it within `collective`."""
    if launched_ranks() == 1:
        _own_ranks(size)


def _own_ranks(size: int) -> StartedRanks:
    if _pool.started is None or _pool.started.size != size:
        _pool.close()
        _pool.started = StartedRanks(size)
    return _pool.started
