"""This process: how it starts quickly, and its place among ranks that a user's launcher started.

Variables are inherited and may be stale, so they only say when to ask MPI. MPI has the last word.
"""

import atexit
import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

ALONE = "PANICUM_ALONE"  # set by a user whose tasks each have work of their own


def collect_garbage_seldom() -> None:
    """For panicum's own processes. Modules and models are many objects that all stay in use."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)  # or else Python goes through them all before it exits


def import_pyomo() -> None:
    """Pyomo loads scipy.stats as soon as it sees SciPy, which would double a rank's start-up.

    If it does not see SciPy while it starts, it leaves that until it has a use for it.
    """
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy


def launched_ranks() -> int:
    """How many ranks there are, by MPI; 1 until it has started."""
    world = _world()
    return 1 if world is None else world.size


def is_spare_rank() -> bool:
    """Whether another rank speaks and writes for this one."""
    if (world := _world()) is not None:
        return world.rank > 0
    match launcher_of_several():
        case "mpiexec" if _number("OMPI_COMM_WORLD_SIZE") > 1:
            return _number("OMPI_COMM_WORLD_RANK") > 0
        case "mpiexec":
            return _number("PMI_RANK") > 0
        case "srun":
            return is_slurm_task() and has_line_to_launcher() and _number("SLURM_PROCID") > 0
    return False


def launcher_of_several() -> Literal["mpiexec", "srun", "unknown"] | None:
    """What seems to have started this process as one of several, if anything."""
    if os.environ.get(ALONE):
        return None
    if _number("OMPI_COMM_WORLD_SIZE") > 1:
        return "mpiexec"
    if "PMI_FD" in os.environ and not _is_open(_number("PMI_FD")):
        return None  # a rank's child, in which MPI could not start
    is_wired = "PMI_FD" in os.environ or "PMI_PORT" in os.environ
    if is_wired and "MPI_LOCALNRANKS" in os.environ:  # MPICH's mpiexec, perhaps inside a job step
        return None if _number("PMI_SIZE") == 1 else "mpiexec"
    tasks = _number("SLURM_STEP_NUM_TASKS")
    if tasks > 1:
        if _was_typed_in_a_task():
            return None
        return "unknown" if _number("OMPI_COMM_WORLD_SIZE") else "srun"
    if _number("PMI_SIZE") > 1:
        return "mpiexec" if is_wired else "unknown"
    is_counted = tasks or _number("OMPI_COMM_WORLD_SIZE")
    return "unknown" if "PMIX_RANK" in os.environ and not is_counted else None


def has_line_to_launcher() -> bool:
    """Whether the launcher offers PMI or PMIx, through which ranks find each other."""
    return any(name in os.environ for name in ("PMI_FD", "PMI_PORT", "PMIX_RANK"))


def is_slurm_task() -> bool:
    """Whether srun started this very process, and not a shell that did."""
    return _number("SLURM_TASK_PID") == os.getpid()


def _was_typed_in_a_task() -> bool:
    """Only one task of `srun --pty` has the terminal, so no other runs what is typed there."""
    if "SLURM_PTY_PORT" not in os.environ or is_slurm_task():
        return False
    try:
        Path("/dev/tty").open("rb").close()
    except OSError:
        return False
    return True


def _world() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or os.environ.get(ALONE) or not mpi.Is_initialized() or mpi.Is_finalized():
        return None
    return mpi.COMM_WORLD


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _is_open(descriptor: int) -> bool:
    return Path(f"/dev/fd/{descriptor}").is_socket()
