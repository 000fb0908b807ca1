"""Join the ranks that the user's own mpiexec or srun started, or say why that cannot be done."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from panicum.common import process
from panicum.common.errors import CaseError

_SECONDS_BEFORE_NOTICE = 10
_ON_ITS_OWN = f"To solve in this task on its own, put {process.ALONE}=1 before the command."
_NOT_JOINED = {
    "mpiexec": "This mpiexec does not belong to the MPI library that mpi4py loads, so the ranks "
    "cannot reach each other. Use the mpiexec of panicum's environment.",
    "srun": "srun started several tasks, but MPI cannot join them. Add --mpi=pmi2 to srun for "
    "MPICH, or --mpi=pmix for Open MPI. On one node, `srun -n 1 -c CORES` needs neither. "
    + _ON_ITS_OWN,
}


def join_launched_ranks() -> None:
    """Start MPI if this process may be one of several, so that `launched_ranks` can count them."""
    launcher = process.launcher_of_several()
    if launcher is None:
        return
    if "mpi4py.MPI" not in sys.modules:
        if launcher == "srun" and _would_abort():
            raise CaseError(_NOT_JOINED[launcher])
        with _notice_if_kept_waiting(launcher == "srun" and not process.is_slurm_task()):
            start_mpi()
    if process.launched_ranks() == 1 and launcher in _NOT_JOINED:
        raise CaseError(_NOT_JOINED[launcher])


def start_mpi() -> None:
    try:
        import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise CaseError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[-1]}). "
            "Run `pip install mpich`, or load your cluster's MPI."
        ) from None


def _would_abort() -> bool:
    """Open MPI ends a process that srun started with no --mpi, so ask another which MPI this is."""
    if process.has_line_to_launcher():
        return False
    script = (
        "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI;"
        "print(MPI.get_vendor()[0])"
    )
    asked = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, check=False)
    return asked.stdout.strip() == b"Open MPI"


@contextmanager
def _notice_if_kept_waiting(may_be_alone: bool) -> Iterator[None]:
    """MPI waits for every task to start it, and lets no other thread run meanwhile."""
    if not may_be_alone:
        yield
        return
    notice = f"Waiting for srun's other tasks to run panicum too. {_ON_ITS_OWN}"
    script = (
        f"import select, sys; select.select([0], [], [], {_SECONDS_BEFORE_NOTICE})[0] "
        f"or print({notice!r}, file=sys.stderr)"
    )
    with subprocess.Popen([sys.executable, "-IS", "-c", script], stdin=subprocess.PIPE):
        yield
