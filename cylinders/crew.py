"""Run tasks on ranks: those of the user's mpiexec if there is one, or else our own.

Either way one process, the caller, reads input, draws scenarios and writes files.
"""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import cloudpickle

from panicum.cylinders.processes.joining import join_launched_ranks
from panicum.cylinders.processes.launcher import StartedRanks
from panicum.cylinders.processes.signals import deferring_signals, received_signal
from panicum.cylinders.solvers.watch import solver_left_behind
from panicum.data.errors import CaseError
from panicum.data.ranks import is_spare_rank, launched_ranks
from panicum.scenario_creators.plugins import homes

__all__ = ["collective", "leave", "ranks_at_hand", "received_signal", "run_on_ranks"]

P = ParamSpec("P")
T = TypeVar("T")


class _Crew(threading.local):
    at_work = False
    started: StartedRanks | None = None

    def send_home(self) -> None:
        if self.started is not None:
            self.started.close()
            self.started = None


_crew = _Crew()


def collective(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that solves. Its solves share one set of ranks.

    Under mpiexec, rank 0 alone runs it while the others serve; all then return the same.
    """

    @wraps(function)
    def on_all_ranks(*arguments: P.args, **keywords: P.kwargs) -> T:
        if _crew.at_work:
            return function(*arguments, **keywords)
        join_launched_ranks()
        if is_spare_rank():
            with deferring_signals():
                returned, raised = cloudpickle.loads(_worker().follow())
            if raised is not None:
                raise raised
            return returned
        _crew.at_work = True
        ending: tuple[Any, BaseException | None] = None, None
        try:
            ending = function(*arguments, **keywords), None
            return ending[0]
        except BaseException as error:
            ending = None, error
            raise
        finally:
            _crew.at_work = False
            _crew.send_home()
            if launched_ranks() > 1:
                _worker().dismiss(cloudpickle.dumps(ending))

    return on_all_ranks


def _worker() -> Any:
    from panicum.cylinders.processes import worker  # importing it starts MPI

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
    return _crew.started.size if _crew.started else None


def run_on_ranks(
    task: str,
    arguments: Sequence[Any],
    ranks: int,
    plugins: Sequence[Any] = (),
    on_event: Callable[[Any], None] = lambda _: None,
    on_tick: Callable[[], None] = lambda: None,
) -> Any:
    """Rank 0's answer to `module:function(member, *arguments)`. Call it within `collective`."""
    parcel = sys.path, _packed(arguments, plugins)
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
            _crew.send_home()
            if raised:
                raise raised[0] from None
            raise
    if raised or isinstance(answer, CaseError):
        raise raised[0] if raised else answer
    return answer


def _own_ranks(size: int) -> StartedRanks:
    if _crew.started is None or _crew.started.size != size:
        _crew.send_home()
        _crew.started = StartedRanks(size)
    return _crew.started


def _packed(arguments: Sequence[Any], plugins: Sequence[Any]) -> bytes:
    """A user's function travels by value, as the ranks may be unable to import its module.

    So do the modules beside it, where they can, since the caller may have changed them.
    """
    own, neighbours = homes(plugins)
    with suppress(Exception):
        return _pickled(arguments, own + neighbours)
    try:
        return _pickled(arguments, own)
    except Exception as error:
        raise CaseError(
            f"A rule cannot be sent to the ranks ({error}). Give it as file.py:function."
        ) from error


def _pickled(arguments: Sequence[Any], by_value: Sequence[ModuleType]) -> bytes:
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(arguments)
    finally:
        for module in by_value:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)
