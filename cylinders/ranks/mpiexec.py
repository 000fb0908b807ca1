"""The command and the environment with which panicum starts ranks of its own."""

import os
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from panicum.common.errors import SolveError

ENVIRONMENT_FILE = "environment"

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Open MPI 4 and 5 refuse more ranks than cores, and bind the ranks of every run to the same cores.
_SHARED_CORES = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
_OUTER_LAUNCHER = (
    *("PMI_", "PMIX_", "HYDI_", "MPI_LOCAL", "OMPI_COMM_", "OMPI_UNIVERSE_SIZE", "OMPI_APP_CTX"),
    *("OMPI_MCA_orte", "OMPI_MCA_ess", "OMPI_MCA_pmix", "PRTE_LAUNCHED"),
)
# Seeing these, mpiexec asks Slurm for a job step, and waits for the cores that this step holds.
_SLURM = (
    *("SLURM_", "HYDRA_BOOTSTRAP", "HYDRA_LAUNCHER", "I_MPI_HYDRA_BOOTSTRAP"),
    *("OMPI_MCA_plm", "PRTE_MCA_plm"),
)
# With these, mpiexec may spread the ranks over other machines.
_HOST_LISTS = ("PBS_NODEFILE", "LSB_HOSTS", "LSB_MCPU_HOSTS", "PE_HOSTFILE", "HYDRA_HOST_FILE")


@dataclass(frozen=True)
class Launch:
    command: list[str]
    environment: dict[str, str]
    is_local: bool  # every rank will be on this machine


def plan_launch(size: int, program: Sequence[str], log: Path) -> Launch:
    """Ranks on this machine alone are closed to the network. `log` lies in a private folder."""
    mpiexec, *options = find_mpiexec()
    environment = environment_for(mpiexec)
    command = [mpiexec, *options, "-n", str(size), *program]
    if environment.get("PANICUM_MPIEXEC", "").strip() or _has_other_hosts(environment):
        return Launch(command, environment, is_local=False)
    environment |= _no_network() | {"MPI_LOCALNRANKS": str(size)}
    # MPICH's usual launcher always listens on every address. This one of its own opens no port.
    forker = Path(mpiexec).resolve().with_suffix(".gforker")
    if not forker.exists():
        return Launch(command, environment, is_local=True)
    # It refuses more than 193 variables, and cuts output off at the first letter beyond ASCII.
    # So the ranks read their variables from a file, and write to the log themselves.
    exports = log.with_name(ENVIRONMENT_FILE)
    lines = [f"export {n}={shlex.quote(v)}\n" for n, v in environment.items() if _is_shell_name(n)]
    exports.write_bytes(os.fsencode("".join(lines)))
    shell = ["/bin/sh", "-c", f'. "$0" && exec "$@" >>{shlex.quote(str(log))} 2>&1', str(exports)]
    own = {n: v for n, v in environment.items() if n in ("PATH", "LD_LIBRARY_PATH")}
    return Launch([str(forker), "-n", str(size), *shell, *program], own, is_local=True)


def _has_other_hosts(environment: dict[str, str]) -> bool:
    has_list = any(name in environment for name in _HOST_LISTS)
    return has_list or environment.get("SLURM_JOB_NUM_NODES", "1") != "1"


def _no_network() -> dict[str, str]:
    """Shared memory for UCX and Open MPI. libfabric must have a socket, so it gets the loopback."""
    loopback = "lo0" if sys.platform == "darwin" else "lo"
    return {
        "UCX_TLS": "sm,self",
        "OMPI_MCA_btl": "^tcp",
        "FI_TCP_IFACE": loopback,
        "FI_SOCKETS_IFACE": loopback,
    }


def _is_shell_name(name: str) -> bool:
    """Where /bin/sh is bash, it would refuse to set its own read-only variables."""
    is_read_only = name in ("BASHOPTS", "SHELLOPTS", "EUID", "UID", "PPID")
    return name.isascii() and name.isidentifier() and not is_read_only


def find_mpiexec() -> list[str]:
    try:
        if chosen := shlex.split(os.environ.get("PANICUM_MPIEXEC", "")):
            return chosen
    except ValueError as error:
        raise SolveError(f"PANICUM_MPIEXEC is not a command: {error}.") from None
    # The mpich wheel's comes first, as it matches the library that mpi4py then loads.
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent)]
    found = shutil.which("mpiexec", path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))
    if found is None or os.name == "nt":
        raise SolveError(
            "Found no mpiexec to start ranks with. Run `pip install mpich`, or load your cluster's "
            "MPI. On Windows, use WSL."
        )
    return [found]


def environment_for(launcher: str) -> dict[str, str]:
    """Ours, less whatever would tie the new ranks to the launcher that started this process."""
    in_job_step = "SLURM_STEP_NUM_TASKS" in os.environ and Path(launcher).name != "srun"
    dropped = _OUTER_LAUNCHER + (_SLURM if in_job_step else ())
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(dropped) or name.startswith("PMIX_MCA_")  # a site's own options
    }
    return _SHARED_CORES | inherited | _ONE_THREAD
