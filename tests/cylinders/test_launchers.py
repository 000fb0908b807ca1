"""Launchers that fail, and variables that they leave behind. tests/machines has the real ones."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import panicum
from panicum.common.process import is_spare_rank, launcher_of_several
from panicum.cylinders.options import Options
from panicum.cylinders.ranks import resources
from panicum.cylinders.ranks.cleanup import kill_with_descendants
from panicum.cylinders.ranks.mpiexec import environment_for, plan_launch

QUICK = ("--method", "ef", "--ranks", "1")
TASK_2_OF_4 = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}


@pytest.fixture
def launcher(monkeypatch, tmp_path):
    def install(script):
        (tmp_path / "mpiexec").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mpiexec").chmod(0o700)
        monkeypatch.setenv("PANICUM_MPIEXEC", str(tmp_path / "mpiexec"))

    return install


@pytest.fixture
def inherit(monkeypatch):
    def set_all(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    return set_all


def test_a_launcher_that_fails_is_quoted(launcher):
    launcher("echo ------; echo There are not enough slots; echo available. >&2; exit 7")
    with pytest.raises(panicum.SolveError) as raised:
        panicum.solve("example")
    assert str(raised.value).endswith(
        "ended with status 7 before the ranks had started. The launcher said:\n"
        "  There are not enough slots\n  available."
    )


def test_a_launcher_that_blocks_is_given_up_and_ended(launcher, inherit):
    launcher("sleep 3600")
    inherit({"PANICUM_START_SECONDS": 0.2})
    before = set(psutil.Process().children(recursive=True))
    with pytest.raises(panicum.SolveError, match=r"had not started the ranks after 0\.2 s"):
        panicum.solve("example")
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.slow
def test_a_signal_is_heeded_while_the_launcher_blocks(launcher, inherit, cli):
    launcher(f"kill -{signal.SIGTERM.value} $PPID; sleep 3600")
    inherit({"PANICUM_START_SECONDS": 3600})
    done = cli("solve", "example")
    assert (done.returncode, "Traceback" in done.stderr) == (143, False)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PANICUM_START_SECONDS": "soon"}, "expected seconds"),
        ({"PANICUM_MPIEXEC": "'mpiexec"}, "PANICUM_MPIEXEC is not a command"),
        ({"PANICUM_MPIEXEC": "no-such-mpiexec"}, "Could not run no-such-mpiexec"),
    ],
)
def test_a_wrong_setting_is_named(inherit, variables, message):
    inherit(variables)
    with pytest.raises(panicum.SolveError, match=message):
        panicum.solve("example")


@pytest.mark.slow
def test_a_long_tmpdir_and_stale_variables_do_no_harm(inherit, cli, cases, tmp_path):
    (temporary := tmp_path / ("я" * 57)).mkdir()
    inherit({"TMPDIR": temporary, "PMI_SIZE": 4, "PMI_RANK": 2})
    inherit({"SLURM_STEP_NUM_TASKS": 1, "SLURM_NODELIST": "localhost", "SLURM_JOBID": 1})
    done = cli("solve", cases / "four-counties", *QUICK)
    assert "$456,025,501" in done.stdout, done.stderr


def test_the_sockets_path_is_measured_in_bytes(launcher, monkeypatch, tmp_path_factory):
    launcher('for last; do :; done; printf %s "$last" | wc -c; exit 1')
    monkeypatch.chdir(tmp_path_factory.mktemp("t"))
    Path("я" * 57).mkdir()
    monkeypatch.setattr("tempfile.tempdir", "я" * 57)
    with pytest.raises(panicum.SolveError, match="The launcher said") as raised:
        panicum.solve("example")
    assert int(str(raised.value).split()[-1]) <= 103


@pytest.mark.parametrize("variables", [TASK_2_OF_4, {"PMI_SIZE": 4, "PMI_RANK": 2, "PMI_FD": 99}])
def test_what_needs_no_ranks_runs_in_one_task_of_several(inherit, cli, variables):
    inherit(variables)
    done = cli("--version")
    assert (done.returncode, done.stdout) == (0, f"panicum {panicum.__version__}\n")
    assert "usage: panicum solve" in cli("solve", "--help").stdout


@pytest.mark.slow
def test_tasks_that_cannot_join_are_told_what_to_type(inherit, cli):
    inherit(TASK_2_OF_4)
    done = cli("solve", "example")
    assert done.returncode == 2
    assert all(cure in done.stderr for cure in ("--mpi=pmi2", "--mpi=pmix", "PANICUM_ALONE=1"))
    assert "mpiexec" not in done.stderr


@pytest.mark.parametrize(
    ("variables", "name", "is_spare"),
    [
        ("", None, False),
        ("PMI_SIZE=1 PMI_RANK=0 OMPI_COMM_WORLD_SIZE=3 OMPI_COMM_WORLD_RANK=2", "mpiexec", True),
        ("PMI_FD=open PMI_SIZE=3 PMI_RANK=1 OMPI_COMM_WORLD_SIZE=1", "mpiexec", True),
        ("PMI_FD=open PMI_SIZE=1 MPI_LOCALNRANKS=1 SLURM_STEP_NUM_TASKS=4", None, False),
        ("PMI_FD=999 PMI_SIZE=3 PMI_RANK=1", None, False),
        ("PMI_SIZE=3 PMI_RANK=1", "unknown", False),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", None, False),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=1 SLURM_TASK_PID=ours", "srun", False),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=1 SLURM_TASK_PID=ours PMIX_RANK=1", "srun", True),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=1 SLURM_TASK_PID=1 PMIX_RANK=1", "srun", False),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=1 PANICUM_ALONE=1", None, False),
    ],
)
def test_what_the_variables_say_before_mpi_starts(monkeypatch, inherit, variables, name, is_spare):
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    with socket.socket(socket.AF_UNIX) as line:
        variables = variables.replace("open", str(line.fileno())).replace("ours", str(os.getpid()))
        inherit(dict(pair.split("=") for pair in variables.split()))
        assert (launcher_of_several(), is_spare_rank()) == (name, is_spare)


def test_mpi_itself_says_how_many_ranks_there_are(command_line):
    script = (
        "import os; from mpi4py import MPI; from panicum.common import process\n"
        "os.environ.update(PMI_SIZE='1', PMI_RANK='0')\n"
        "os.write(1, b'%d,%d ' % (process.launched_ranks(), process.is_spare_rank()))"
    )
    words = [*command_line(ranks=2)[:-1], sys.executable, "-c", script]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert sorted(done.stdout.split()) == ["2,0", "2,1"]


def test_ranks_started_inside_a_job_step_keep_to_its_cores(inherit, monkeypatch):
    inherit({"SLURM_JOBID": 7, "SLURM_CPUS_ON_NODE": 7})
    assert "SLURM_JOBID" in environment_for("mpiexec")  # a batch script may span nodes
    inherit({"SLURM_STEP_NUM_TASKS": 1, "HYDRA_BOOTSTRAP": "slurm"})
    assert not {"SLURM_JOBID", "HYDRA_BOOTSTRAP"} & set(environment_for("mpiexec"))
    assert "SLURM_JOBID" in environment_for("/usr/bin/srun")
    monkeypatch.setattr(resources, "available_cores", lambda: 64)
    monkeypatch.setattr(resources, "available_memory_bytes", lambda: 5e11)
    assert resources.default_ranks(resources.Workload(12_000, 20, False), Options.of()) == 7


def test_local_ranks_get_every_variable_however_many(inherit, tmp_path):
    inherit({f"FILLER_{number}": number for number in range(300)} | {"ODD": "a 'b'\n$c я"})
    log = tmp_path / "log"
    launch = plan_launch(1, ["sh", "-c", 'printf %s "$FILLER_299$ODD$UCX_TLS"'], log)
    subprocess.run(launch.command, env=launch.environment, check=True, timeout=120)
    assert log.read_text() == "299a 'b'\n$c яsm,self"


@pytest.mark.parametrize("variables", [{"PANICUM_MPIEXEC": "mpirun"}, {"SLURM_JOB_NUM_NODES": 2}])
def test_ranks_that_may_span_machines_keep_their_network(inherit, tmp_path, variables):
    inherit(variables | {"UCX_TLS": "rc"})
    assert plan_launch(3, ["true"], tmp_path / "log").environment["UCX_TLS"] == "rc"


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux has /dev/shm")
def test_ranks_that_are_killed_as_they_start_leave_no_shared_memory(tmp_path):
    script = "from mpi4py import MPI; print(flush=True); import signal; signal.pause()"
    launch = plan_launch(2, [sys.executable, "-c", script], tmp_path / "log")
    os.mkfifo(tmp_path / "log")
    with subprocess.Popen(launch.command, env=launch.environment, stdin=subprocess.PIPE) as process:
        with (tmp_path / "log").open() as log:
            log.readline(), log.readline()
        ranks = psutil.Process(process.pid).children(recursive=True)
        paths = {m.path for rank in ranks for m in rank.memory_maps() if "/dev/shm/" in m.path}
        kill_with_descendants(process.pid)
    assert paths and not any(Path(path).exists() for path in paths)
