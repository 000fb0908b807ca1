"""The command and the environment with which panicum starts ranks of its own."""

import os
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from panicum.common.errors import SolveError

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
