"""Start ranks with mpiexec, for a caller that was not started by it."""

import math
import os
import re
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from panicum.common.errors import SolveError
from panicum.cylinders.ranks.cleanup import kill_with_descendants
from panicum.cylinders.ranks.mpiexec import plan_launch
from panicum.cylinders.ranks.signals import received_signal

_POLL_SECONDS = 0.05
_START_SECONDS, _START_SECONDS_PER_RANK = 30, 1
_START_SECONDS_AFTER_STOP = 3  # ranks that are about to start can still leave a result
_SOCKET_PARENT_BYTES = 70  # a socket's whole path may have 103
_QUOTED_LINES = 30
_TRACEBACK = re.compile(r'^(Traceback \(most.*|  File ".*(\n    .*)*)', re.MULTILINE)
_KILLED = re.compile(r"signal 9|EXIT CODE: (9|137)|\bKilled\b")


class StartedRanks:
    """Ranks that wait for tasks, and end by themselves if this process is killed."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._start_seconds = _start_seconds(size)
        self._connection: Connection | None = None
        self._local_processes: list[psutil.Process] = []
        is_short = len(os.fsencode(tempfile.gettempdir())) < _SOCKET_PARENT_BYTES
        # Only its owner may enter the folder.
        self._folder = tempfile.TemporaryDirectory("", "panicum-", None if is_short else "/tmp")
        log = Path(self._folder.name).absolute() / "log"
        self._log = log.open("a+b")  # It stays readable once the folder has gone.
        address = str(Path(self._folder.name) / "s")
        worker = [sys.executable, "-P", "-m", "panicum.cylinders.ranks.worker", address]
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(address)
        self._listener.listen()
        try:
            launch = plan_launch(size, worker, log)
        except BaseException:
            self._release()
            raise
        self._mpiexec, self._is_local = launch.command[0], launch.is_local
        try:
            self._process = subprocess.Popen(
                launch.command,
                env=launch.environment,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                start_new_session=True,  # so that Ctrl-C reaches the caller alone
            )
        except OSError as error:
            self._release()
            raise SolveError(f"Could not run {self._mpiexec}: {error.strerror}.") from None

    def lead(
        self,
        task: str,
        parcel: Any,
        on_event: Callable[[Any], None],
        interrupted: Callable[[], bool],
    ) -> Any:
        try:
            connection = self._connection or self._connect(interrupted)
            connection.send((task, parcel))
            told_to_stop = False
            while True:
                if interrupted() and not told_to_stop:
                    connection.send("stop")
                    told_to_stop = True
                if connection.poll(_POLL_SECONDS):
                    kind, content = connection.recv()
                    if kind == "outcome":
                        return content
                    on_event(content)
                elif self._process.poll() is not None or self._has_lost_a_rank():
                    raise EOFError
        except (EOFError, OSError):
            raise self._failure() from None

    def _has_lost_a_rank(self) -> bool:
        """MPICH's local launcher would let the others run on for three seconds."""
        return any(map(_has_ended, self._local_processes))

    def _connect(self, interrupted: Callable[[], bool]) -> Connection:
        deadline, leave_at = time.monotonic() + self._start_seconds, math.inf
        while not select.select([self._listener], [], [], _POLL_SECONDS)[0]:
            now, status = time.monotonic(), self._process.poll()
            if interrupted():
                leave_at = min(leave_at, now + _START_SECONDS_AFTER_STOP)
                if now >= leave_at or status is not None:
                    raise KeyboardInterrupt
            elif status is not None:
                raise SolveError(
                    f"{self._mpiexec} ended with status {status} before the ranks had started."
                    + _quoted(self._output())
                )
            elif now > deadline:
                raise SolveError(
                    f"{self._mpiexec} had not started the ranks after {self._start_seconds:g} s. "
                    f"Try `{self._mpiexec} -n {self.size} hostname`, and check that this "
                    "machine's name resolves. If it is only slow, raise PANICUM_START_SECONDS."
                    + _quoted(self._output())
                )
        self._connection = Connection(self._listener.accept()[0].detach())
        self._folder.cleanup()
        if self._connection.recv() != self.size:
            raise SolveError(
                f"{self._mpiexec} does not belong to the MPI library that mpi4py loads. "
                "Set PANICUM_MPIEXEC to the one that does."
            )
        if self._is_local:
            with suppress(psutil.Error):
                self._local_processes = psutil.Process(self._process.pid).children()
        return self._connection

    def _output(self) -> list[str]:
        self._log.seek(0)
        text = self._log.read().decode(errors="replace").replace("\0", "")
        if os.environ.get("PANICUM_DEBUG"):
            print(text, file=sys.stderr)
        lines = _TRACEBACK.sub("", text).splitlines()
        return [line.strip() for line in lines if line.strip("-=* \t")]

    def _failure(self) -> SolveError:
        self._end(patience_seconds=0.2 if self._is_local else 2)
        lines = self._output()
        if explained := [line for line in lines if re.match(r"Rank \d+ failed|\w*Error: ", line)]:
            return SolveError(f"{explained[-1].removeprefix('Error: ').rstrip('.')}.")
        if number := received_signal():  # a scheduler signals every process, mpiexec too
            return SolveError(f"{signal.Signals(number).name} ended the ranks.")
        if not lines or any(_KILLED.search(line) for line in lines):
            return SolveError("A rank was killed, perhaps for lack of memory.")
        return SolveError(f"The ranks ended early.{_quoted(lines)}\n")

    def close(self) -> None:
        if self._connection is not None:
            with suppress(OSError):
                self._connection.send(None)
        self._end(patience_seconds=0 if self._connection is None else 3)
        self._release()

    def _release(self) -> None:
        for resource in (self._connection, self._listener, self._log):
            if resource is not None:
                resource.close()
        self._folder.cleanup()

    def _end(self, patience_seconds: float) -> None:
        deadline = time.monotonic() + patience_seconds
        while self._process.poll() is None and time.monotonic() < deadline:
            if self._local_processes and all(map(_has_ended, self._local_processes)):
                break  # MPICH's local launcher would sleep for three seconds more.
            time.sleep(_POLL_SECONDS / 10)
        if self._process.poll() is None:
            kill_with_descendants(self._process.pid)
            self._process.wait()
        with suppress(OSError):  # an outside solver, or a rank, that has outlived its parent
            os.killpg(self._process.pid, signal.SIGKILL)


def _has_ended(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def _start_seconds(size: int) -> float:
    if not (chosen := os.environ.get("PANICUM_START_SECONDS")):
        return _START_SECONDS + _START_SECONDS_PER_RANK * size
    with suppress(ValueError):
        if float(chosen) > 0:
            return float(chosen)
    raise SolveError(f"PANICUM_START_SECONDS: found {chosen!r}; expected seconds, above 0.")


def _quoted(lines: list[str]) -> str:
    distinct = list(dict.fromkeys(lines))[:_QUOTED_LINES]  # every rank may say the same
    return "\n  ".join([" The launcher said:", *distinct]).expandtabs() if distinct else ""
