"""What only a real process shows: imports, pipes, terminals, signals and mpiexec."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

import panicum

QUICK = ("--method", "ef", "--ranks", "1")


@pytest.mark.slow
def test_light_commands_load_no_solver(cases, tmp_path):
    case = str(cases.parent / "format2" / "case")
    shutil.copytree(cases.parent / "format2" / "result", tmp_path / "result")
    commands = [["--help"], ["check", case], ["verify", case, "result"], ["report", "result"]]
    script = (
        "import sys; from panicum.cli import main\n"
        f"assert [main(words) for words in {commands!r}] == [0, 0, 0, 0]\n"
        "assert not {'pyomo', 'highspy', 'mpi4py', 'mpisppy'} & set(sys.modules)\n"
        "import panicum.cli.solving_commands\n"
        "assert 'pyomo' not in sys.modules  # The ranks are started first, to load it meanwhile."
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_python_m(tmp_path):
    words = [sys.executable, "-m", "panicum", "--version"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"panicum {panicum.__version__}\n")


@pytest.mark.slow
def test_a_closed_pipe_loses_no_result(command_line, cases, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = command_line("solve", cases / "four-counties", *QUICK, "--out", tmp_path)
    status = subprocess.run(words, stdout=writer, stderr=writer, timeout=120).returncode
    os.close(writer)
    assert status == 0
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "gap_reached"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_an_answer_that_cannot_be_written_is_a_failure(command_line):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            command_line("--help"), stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, done.stderr) == (
        1,
        "Error: standard output: No space left on device\n",
    )


@pytest.mark.slow
def test_a_terminal_gets_the_live_display(command_line, cases, tmp_path):
    ours, theirs = pty.openpty()
    words = command_line("solve", cases / "four-counties", *QUICK, "--out", tmp_path)
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
        answer = process.stdout.read()
    os.close(ours)
    assert process.returncode == 0
    # The last frame is always drawn. Which events it lists depends on their order.
    assert all(word in shown for word in (b"lower bound", b"gap", b"$456,025,501"))
    assert b"found a better design" in shown or b"raised the bound" in shown
    assert b"\x1b" not in answer


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "number"),
    [("check", signal.SIGTERM), ("value", signal.SIGTERM), ("value", signal.SIGINT)],
)
def test_a_signal_outside_a_solve(command, number, cli, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        f"def draw(case, index, rng):\n    os.kill(os.getpid(), {int(number)}); time.sleep(3600)\n"
    )
    done = cli(command, "example", "--creator", "slow.py:draw")
    assert done.returncode == 128 + number
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("init mine", 0, "Wrote"),
        ("solve example --gap 5", 2, "a fraction"),
        ("sweep example --scenarios 2 --method ef --vary risk.cvar_weight=0,1", 0, "Saved in"),
    ],
)
@pytest.mark.slow
def test_under_mpiexec_one_rank_speaks_and_all_agree(words, status, said, command_line, tmp_path):
    mpiexec, flag, ranks, *command = command_line(*words.split(), ranks=3)
    each = [mpiexec, flag, ranks, "sh", "-c", '"$@"; echo "status $?"', "sh", *command]
    done = subprocess.run(each, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert done.stdout.count(f"status {status}") == 3, done.stdout + done.stderr
    assert (done.stdout + done.stderr).count(said) == 1
    assert len(list(tmp_path.glob("out/*"))) == ("sweep" in words)


@pytest.mark.slow
def test_a_sweep_cut_short_in_a_solve_resumes(cli, run, one_pool, cases, tmp_path):
    # The rule runs inside the second point's solve. It signals the command once, and
    # then blocks, so that this solve cannot end before the signal is heard.
    (tmp_path / "cut.py").write_text(
        "import os, pathlib, signal, time\n"
        "def add(model, case, scenario):\n"
        f"    here = pathlib.Path({str(tmp_path)!r})\n"
        "    is_second = case.products.price_usd['biochar'] == 2\n"
        "    if is_second and not (here / 'sent').exists():\n"
        "        (here / 'sent').touch()\n"
        "        os.kill(os.getpid(), signal.SIGTERM)\n"
        "        time.sleep(3600)\n"
    )
    words = ("sweep", cases / "four-counties", "--vary", "products.biochar.price_usd=1,2", *QUICK)
    words += ("--creator", "paper", "--scenarios", "1", "--extend", "cut.py:add")
    table = tmp_path / "out" / "four-counties-sweep" / "sweep.csv"
    cut = cli(*words)
    assert cut.returncode == 143, cut.stderr
    assert list(pd.read_csv(table)["status"]) == ["gap_reached", "interrupted"]
    resumed = run(*words, "--resume")
    assert resumed.status == 0, resumed.err
    assert "[1/2]" not in resumed.err
    assert list(pd.read_csv(table)["status"]) == ["gap_reached"] * 2
