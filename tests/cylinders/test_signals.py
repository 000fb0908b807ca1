"""Real signals to real processes, in the middle of a solve."""

import json
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import panicum

pytestmark = pytest.mark.slow
HUNG_SECONDS = 300  # only a hang takes this long
HELD_BEFORE_MPI = """
class Holding:
    def find_spec(self, name, *_):
        if name == "mpi4py":
            import os, signal
            reader, writer = os.pipe()
            os.set_blocking(writer, False)
            signal.set_wakeup_fd(writer)
            open(f"waiting-{os.getpid()}", "w").close()
            os.read(reader, 1)

sys.meta_path.insert(0, Holding())
"""


def saved(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "checkpoint.json").read_text())
    return {}


@pytest.fixture
def case(cases):
    return cases / "four-counties"


@pytest.fixture
def running(command_line, case, endless, tmp_path):
    """Starts a solve that cannot end by itself; returns once a design and a bound are on disk."""
    family = []

    def start(ranks=None, method="ph"):
        words = command_line(
            "solve", case, "--method", method, "--gap", 0, "--out", "r", ranks=ranks
        )
        process = subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        family.append(psutil.Process(process.pid))
        while not (
            (now := saved(tmp_path / "r")).get("lower_bound_usd")
            and (now["design"] or {}).get("trains")
        ):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        family.extend(family[0].children(recursive=True))
        return process, family, now

    yield start
    for member in family:
        with suppress(psutil.Error):
            member.kill()


def named_shared_memory(family):
    """The files in /dev/shm that would outlast these processes, were they killed now."""
    paths = {mapping.path for member in family for mapping in member.memory_maps()}
    return [path for path in paths if path.startswith("/dev/shm/") and Path(path).exists()]


def survivors(family):
    def lives(member):
        with suppress(psutil.NoSuchProcess):
            return member.is_running() and member.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + HUNG_SECONDS
    while (alive := list(filter(lives, family))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return alive


@pytest.mark.parametrize(
    ("ranks", "number", "status", "method"),
    [
        (None, signal.SIGINT, 130, "ph"),
        (3, signal.SIGTERM, 143, "ph"),
        (None, signal.SIGHUP, 129, "stock-ph"),
    ],
)
def test_a_signal_ends_the_run_with_a_whole_result(
    running, case, tmp_path, ranks, number, status, method
):
    process, family, before = running(ranks, method)
    assert not named_shared_memory(family)
    if ranks is None:
        assert not [c for m in family for c in m.net_connections() if c.status == "LISTEN"]
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=HUNG_SECONDS)[1]
    assert process.returncode == status
    assert not survivors(family)
    result = panicum.load_result(tmp_path / "r")
    assert result.status == "interrupted"
    assert result.upper_bound_usd <= before["upper_bound_usd"] + 1
    assert panicum.verify(case, tmp_path / "r").passed


@pytest.mark.parametrize(("ranks", "victim"), [(None, "launcher"), (None, "rank"), (3, "rank")])
def test_a_kill_leaves_no_process_and_keeps_the_design(running, case, tmp_path, ranks, victim):
    process, family, before = running(ranks)
    family[0 if victim == "launcher" else -1].kill()
    errors = process.communicate(timeout=HUNG_SECONDS)[1]
    assert process.returncode != 0
    assert not survivors(family)
    assert saved(tmp_path / "r")["upper_bound_usd"] <= before["upper_bound_usd"]
    if victim == "rank" and ranks is None:
        assert "--resume" in errors
        assert panicum.verify(case, tmp_path / "r").passed

    resumed = panicum.solve(
        case, out=tmp_path / "r", resume=True, method="ef", ranks=1, time_limit=0.01
    )
    assert resumed.upper_bound_usd <= before["upper_bound_usd"] + 1
    assert resumed.lower_bound_usd >= before["lower_bound_usd"]


def test_a_signal_while_the_ranks_start_ends_them_all(command_line, case, endless, tmp_path):
    # Every rank waits just before it starts MPI, until the command's handler has the signal.
    with endless.open("a") as site:
        site.write(HELD_BEFORE_MPI)
    words = command_line("solve", case, ranks=3)
    process = subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    while len(list(tmp_path.glob("waiting-*"))) < 3:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=HUNG_SECONDS)[1]
    assert (process.returncode, errors) == (130, "Interrupted.\n")
    assert not survivors(family)
