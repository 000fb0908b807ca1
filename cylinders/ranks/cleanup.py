"""End processes, and leave none of MPI's shared memory behind."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

# MPICH removes this file only in MPI_Finalize, which a rank that fails or is killed never reaches.
_MPICH_FILE = re.compile(r"/dev/shm/mpich_\w+$", re.MULTILINE)
_MPI_FILE = re.compile(r"/dev/shm/(mpich_|ucx_shm_|vader_segment|sm_segment)[\w.-]+$", re.MULTILINE)


def unlink_shared_memory() -> None:
    """Once every rank has started MPI the file needs no name, and it then goes with the ranks."""
    _unlink(match[0] for match in _MPICH_FILE.finditer(_files_in_use(psutil.Process())))


def kill_with_descendants(pid: int) -> None:
    """Each is suspended first, so that it can start no process and make no file unseen."""
    family, files = [], []
    with suppress(psutil.Error):
        family.append(psutil.Process(pid))
    for process in family:
        with suppress(psutil.Error):
            process.suspend()
            family.extend(process.children())
            files += [match[0] for match in _MPI_FILE.finditer(_files_in_use(process))]
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    _unlink(files)


def _files_in_use(process: psutil.Process) -> str:
    """A line that ends in the path, for each that is mapped or open. Linux alone has /dev/shm."""
    lines = []
    with suppress(OSError):
        lines.append(Path(f"/proc/{process.pid}/maps").read_text(errors="replace"))
        for descriptor in Path(f"/proc/{process.pid}/fd").iterdir():
            with suppress(OSError):
                lines.append(str(descriptor.readlink()))
    return "\n".join(lines)


def _unlink(paths: Iterable[str]) -> None:
    for path in paths:
        with suppress(OSError):  # another rank may have been first
            Path(path).unlink()
