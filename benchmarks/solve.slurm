#!/bin/bash
#SBATCH --job-name=panicum
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@60

# sbatch solve.slurm [CASE --out FOLDER [FLAGS]], from a shell in which your MPI module is loaded.
# SIGTERM comes a minute before the end, and panicum then writes its result.
# Submit the script again to carry on.
set -e
command -v panicum >/dev/null || source ~/panicum-env/bin/activate
[ $# -gt 0 ] || set -- texas --scenarios 1000 --gap 0.0005 --time-limit 3600 --out texas-1000

# Without --mpi the tasks cannot find each other. `srun --mpi=list` shows what your site offers.
case $(python -m mpi4py --mpi-lib-version) in
    "Open MPI"*) mpi=pmix ;;
    *) mpi=pmi2 ;;
esac

# Without --kill-on-bad-exit the others would wait for a rank that has died.
srun --mpi="${SLURM_MPI_TYPE:-$mpi}" --kill-on-bad-exit=1 panicum solve "$@" --resume
