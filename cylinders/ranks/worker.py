"""A rank that takes tasks from rank 0. As a program, it is a rank that panicum itself started."""

import os
import pickle
import signal
import socket
import sys
from collections.abc import Callable
from importlib import import_module
from multiprocessing.connection import Client, Connection
from pathlib import Path
from typing import Any, NoReturn

from mpi4py import MPI

from panicum.common.process import collect_garbage_seldom, import_pyomo
from panicum.cylinders.ranks.cleanup import unlink_shared_memory
from panicum.cylinders.ranks.member import STARTED_BY_PANICUM, perform
from panicum.cylinders.ranks.mpiexec import ENVIRONMENT_FILE
from panicum.cylinders.ranks.signals import deferring_signals, received_signal
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.clock import Clock

TASK, FINISHED = "task", "finished"


def _import_ahead() -> None:
    """While the caller is still compiling."""
    import_pyomo()
    import_module("panicum.cylinders.tasks")


def _announce(order: Any) -> Any:
    return Team(MPI.COMM_WORLD, Clock()).broadcast(order)


def _unpacked(parcel: tuple[list[str], bytes]) -> Callable[[], Any]:
    def arguments() -> Any:
        search_path, content = parcel
        sys.path += [folder for folder in search_path if folder not in sys.path]
        return pickle.loads(content)  # from our own caller, never from a file

    return arguments


def lead(
    task: str, parcel: Any, on_event: Callable[[Any], None], interrupted: Callable[[], bool]
) -> Any:
    """On rank 0: run a task on all ranks."""
    _announce((TASK, task, parcel))
    return perform(task, _unpacked(parcel), on_event, interrupted)


def dismiss(last_word: Any) -> None:
    """On rank 0: let the others return from `follow`."""
    _announce((FINISHED, None, last_word))


def follow() -> Any:
    """On the other ranks: take part in tasks until dismissed."""
    _import_ahead()
    while True:
        kind, task, content = _announce(None)
        if kind == FINISHED:
            return content
        perform(task, _unpacked(content), lambda _: None, lambda: bool(received_signal()))


def _serve_caller(caller: Connection) -> None:
    asked_to_stop = False

    def send(kind: str, content: Any) -> None:
        try:
            caller.send((kind, content))
        except OSError:
            _end_all()

    def receive() -> Any:
        try:
            return caller.recv()
        except (EOFError, OSError):
            _end_all()

    def interrupted() -> bool:
        nonlocal asked_to_stop
        while caller.poll():
            receive()
            asked_to_stop = True
        return asked_to_stop or bool(received_signal())

    while (order := receive()) is not None:
        if order != "stop":  # else it crossed with the end of the last task
            asked_to_stop = False
            task, parcel = order
            send("outcome", lead(task, parcel, lambda event: send("event", event), interrupted))
    dismiss(None)


def _end_all() -> NoReturn:
    """The caller is gone. The process group is panicum's own; mpiexec ends any ranks outside it."""
    os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _call(address: str) -> Connection:
    """Tell the caller that the ranks have started, before the slow imports."""
    try:
        Path(address).with_name(ENVIRONMENT_FILE).unlink(missing_ok=True)  # It may hold secrets.
        caller = Client(address)
        caller.send(MPI.COMM_WORLD.size)
    except OSError:
        print(
            f"Rank 0, on {socket.gethostname()}, cannot reach the command that started it. "
            "To use other machines, put mpiexec or srun before the command.",
            file=sys.stderr,
            flush=True,
        )
        _end_all()
    return caller


if __name__ == "__main__":
    collect_garbage_seldom()
    with deferring_signals():
        MPI.COMM_WORLD.Barrier()
        unlink_shared_memory()
        connection = _call(sys.argv[1]) if MPI.COMM_WORLD.rank == 0 else None
        STARTED_BY_PANICUM.set()
        if connection is None:
            follow()
        else:
            _import_ahead()
            _serve_caller(connection)
    MPI.Finalize()
    os._exit(0)  # without waiting for a solver that was left behind
