"""Real signals to real processes, in the middle of a solve."""

import json
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

import panicum


def saved(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "checkpoint.json").read_text())
    return {}


@pytest.fixture
def case(cases):
    return cases / "medium-drought"


@pytest.fixture
def running(command_line, case, tmp_path):
    """Starts a long solve, and returns once a real design and a bound are on disk."""
    family = []

    def start(ranks=None):
        words = command_line("solve", case, "--method", "ph", "--gap", 0, "--out", "r", ranks=ranks)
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


def survivors(family):
    _, alive = psutil.wait_procs(family, timeout=15)
    return [member for member in alive if member.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_run_with_a_whole_result(running, case, tmp_path, ranks, number, status):
    process, family, before = running(ranks)
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert not survivors(family)
    result = panicum.load_result(tmp_path / "r")
    assert result.status == "interrupted"
    assert result.upper_bound_usd <= before["upper_bound_usd"] + 1
    assert panicum.verify(case, tmp_path / "r").passed


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("victim", ["launcher", "rank"])
def test_a_kill_leaves_no_process_and_keeps_the_design(running, case, tmp_path, ranks, victim):
    process, family, before = running(ranks)
    family[0 if victim == "launcher" else -1].kill()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert not survivors(family)
    assert saved(tmp_path / "r")["upper_bound_usd"] <= before["upper_bound_usd"]
    if victim == "rank" and ranks is None:
        assert "--resume" in errors
        assert panicum.verify(case, tmp_path / "r").passed

    resumed = panicum.solve(case, out=tmp_path / "r", resume=True, time_limit=0.01)
    assert resumed.upper_bound_usd <= before["upper_bound_usd"] + 1
    assert resumed.lower_bound_usd >= before["lower_bound_usd"]


def test_a_signal_while_the_ranks_start_ends_them_all(command_line, case, tmp_path):
    words = command_line("solve", case, "--gap", 0, ranks=3)
    process = subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL)
    time.sleep(0.6)
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) != 0
    assert not survivors(family)
