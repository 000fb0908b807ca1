"""A running Slurm. On a cluster, add --basetemp with a folder that the nodes share."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "solve.slurm"
EITHER_MPI = pytest.mark.parametrize("machine", ["wheel", "open_mpi"], indirect=True)


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if not shutil.which("sbatch"):
        pytest.skip("sbatch is not on PATH")
    if subprocess.run(["timeout", "20", "scontrol", "ping"], capture_output=True).returncode:
        pytest.skip("no Slurm controller answers")


@pytest.fixture
def machine(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def solve(cases):
    return "panicum", "solve", str(cases / "four-counties")


def is_solved_once(ending):
    status, printed = ending
    assert (status, printed.count("Saved in")) == (0, 1), printed
    return "$456,025,501" in printed


@EITHER_MPI
@pytest.mark.parametrize(
    "start", ["srun -n 1 -c 4", "srun --mpi=pmi2 -n 1 -c 4", "salloc -n 1 -c 4"]
)
def test_one_task_starts_ranks_on_its_cores(machine, solve, start):
    assert is_solved_once(machine.run(*start.split(), *solve))


@EITHER_MPI
def test_tasks_without_mpi_are_told_what_to_type(machine, solve):
    status, printed = machine.run("srun", "--mpi=none", "-n", 3, *solve)
    assert (status, "Add --mpi=pmi2" in printed, "mpiexec" in printed) == (2, True, False), printed


@pytest.mark.parametrize(
    ("machine", "plugin"), [("wheel", "pmi2"), ("open_mpi", "pmix")], indirect=["machine"]
)
def test_tasks_solve_together(machine, solve, plugin):
    assert is_solved_once(machine.run("srun", f"--mpi={plugin}", "-n", 3, *solve))


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_one_task_of_several_runs_commands(wheel, solve, plugin):
    alone = f"panicum check example && PANICUM_ALONE=1 {shlex.join(solve)}"
    in_one_task = f'if [ "$SLURM_PROCID" = 2 ]; then {alone}; fi'
    assert is_solved_once(wheel.run("srun", f"--mpi={plugin}", "-n", 4, "sh", "-c", in_one_task))


def test_a_task_that_waits_for_the_others_says_what_to_type(wheel, solve):
    in_one_task = f'if [ "$SLURM_PROCID" = 0 ]; then {shlex.join(solve)}; else sleep 3600; fi; :'
    shell = f"echo $SLURM_JOB_ID; {in_one_task}"
    process = wheel.start("srun", "--mpi=pmi2", "-n", 2, "sh", "-c", shell)
    job = next(line for line in process.stdout if line.strip().isdigit()).strip()
    try:
        assert any("PANICUM_ALONE=1" in line for line in process.stdout)
    finally:
        wheel.run("scancel", "--signal=KILL", job)
        wheel.finish(process)


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_a_solve_typed_in_a_shell_from_srun_runs(wheel, solve, plugin):
    typed = shlex.quote(f"[ -t 0 ] || exit 0; panicum --version && {shlex.join(solve)}; exit $?")
    shell = f"srun --mpi={plugin} -n 4 --pty sh -c {typed}"
    # `script` lends srun a terminal, and hangs up when its own input ends.
    assert is_solved_once(
        wheel.run(
            "bash", "-c", 'mkfifo keys; script -qec "$0" /dev/null <>keys', shell, TERM="dumb"
        )
    )


@EITHER_MPI
def test_sigterm_to_every_process_of_a_task_keeps_a_whole_result(machine, cases, endless):
    case = cases / "small-demand"
    shell = f"echo $SLURM_JOB_ID >job; exec panicum solve {shlex.quote(str(case))} --out r"
    process = machine.start("srun", "-n", 1, "-c", 4, "sh", "-c", shell)
    machine.wait_for_design("r", process)
    machine.run("scancel", "--signal=TERM", machine.record("job"))
    status, printed = machine.finish(process)
    assert (status, "lack of memory" in printed) == (143, False), printed
    assert machine.run("panicum", "verify", case, "r")[0] == 0


@EITHER_MPI
def test_the_job_script_is_submitted_signalled_and_resumed(machine, cases, endless):
    case = cases / "small-demand"
    submit = ("sbatch", "--wait", "--ntasks=3", SCRIPT, case, "--gap", 1e-7, "--out", "r")
    process = machine.start(*submit)
    before = machine.wait_for_design("r", process)
    [log] = machine.folder.glob("slurm-*.out")
    machine.run("scancel", "--signal=TERM", log.stem.removeprefix("slurm-"))
    assert machine.finish(process)[0] == 143, log.read_text()
    assert machine.record("r/summary.json")["status"] == "interrupted"
    assert machine.run("panicum", "verify", case, "r")[0] == 0

    assert machine.run(*submit, PYTHONPATH="")[0] == 0
    assert (
        machine.record("r/checkpoint.json")["bounds"][: len(before["bounds"])] == before["bounds"]
    )
    assert machine.record("r/summary.json")["upper_bound_usd"] == pytest.approx(314_797_948, abs=1)
