"""Keep a folder to one run at a time, on file systems with and without `flock`.

Each run writes a lock file of its own, and then looks for the others'. Of two that start together
at least one sees the other, and a dead run's file can be removed without a race.
"""

import hashlib
import os
import random
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from panicum.common.errors import CaseError

_PREFIX = ".panicum-lock"
_NAME = re.compile(rf"{re.escape(_PREFIX)}\.(?P<host>\w+)\.(?P<pid>\d{{1,9}})\.\w+")
_BEAT_SECONDS = 1.0
_BEATS_UNTIL_DEAD = 15
_BEATS_WATCHED_AT_LEAST = 3  # a file may only seem old, if the hosts' clocks differ
_ATTEMPTS = 3


@contextmanager
def locking(folder: Path) -> Iterator[None]:
    for _ in range(_ATTEMPTS):
        with _announcing(folder) as ours:
            others = [path for path in folder.glob(f"{_PREFIX}*") if path != ours]
            if not any(_is_alive(path, ours) for path in others):
                for path in others:
                    with suppress(OSError):
                        path.unlink()
                yield
                return
        time.sleep(random.SystemRandom().uniform(0, 0.1))  # the other may have stepped back too
    raise CaseError(f"Another run is writing to {folder}. Choose another --out.")


@contextmanager
def _announcing(folder: Path) -> Iterator[Path]:
    """Our file, touched every second for the sake of hosts that cannot see this process."""
    path = folder / f"{_PREFIX}.{_host()}.{os.getpid()}.{secrets.token_hex(4)}"
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_BEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    try:
        with path.open("xb") as file:
            _flock(file, wait=True)
            threading.Thread(target=beat, daemon=True).start()
            yield path
    finally:
        done.set()
        with suppress(OSError):
            path.unlink()


def _is_alive(path: Path, ours: Path) -> bool:
    with suppress(OSError), path.open("r+b") as file:
        if _flock(file, wait=False) is False:
            return True
    # A free flock shows nothing: Lustre and NFS may keep each host's locks to itself.
    owner = _NAME.fullmatch(path.name)
    if owner is None:
        return False  # release 0.1's file, which flock alone holds
    if owner["host"] == _host():
        try:
            status = psutil.Process(int(owner["pid"])).status()
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            status = None
        if status in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED):
            return status == psutil.STATUS_STOPPED
    try:
        return _is_beating(path, ours)  # even here, as a process id may have been used again
    except FileNotFoundError:
        return False


def _is_beating(path: Path, ours: Path) -> bool:
    last_beat = _touched_at(path)
    missed = max(0.0, _touched_at(ours) - last_beat) / _BEAT_SECONDS
    for _ in range(round(10 * max(_BEATS_UNTIL_DEAD - missed, _BEATS_WATCHED_AT_LEAST))):
        time.sleep(_BEAT_SECONDS / 10)
        if _touched_at(path) != last_beat:
            return True
    return False


def _touched_at(path: Path) -> float:
    with suppress(PermissionError), path.open("rb") as file:  # opening renews what NFS has cached
        return os.fstat(file.fileno()).st_mtime
    return path.stat().st_mtime


def _flock(file: BinaryIO, wait: bool) -> bool | None:
    """Whether the lock was had; None where there is no flock."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _host() -> str:
    """The same for all processes that can see each other's ids. Containers may share a name."""
    namespace = 0
    with suppress(OSError):
        namespace = Path("/proc/self/ns/pid").stat().st_ino
    return hashlib.sha256(ascii((socket.gethostname(), namespace)).encode()).hexdigest()[:12]
