"""The folder's lock, where flock is missing or holds on one host alone."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pytest

from panicum import CaseError
from panicum.results.files import lock
from panicum.results.files.folder import claim_folder

ELSEWHERE = ".panicum-lock.otherhost.4321.abcd"


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, None], ids=["ENOSYS", "ENOLCK", "localflock"])
def weak_flock(request, monkeypatch):
    def flock(*_):
        if request.param:
            raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def naps(monkeypatch):
    """The lock's clock: its waits are listed, and take no time."""
    seconds = []
    monkeypatch.setattr(lock, "time", type("Clock", (), {"sleep": seconds.append}))
    return seconds


def test_a_run_here_holds_the_folder_until_it_is_killed(weak_flock, naps, tmp_path):
    script = (
        "import os, sys; from panicum.results.files.folder import claim_folder\n"
        f"with claim_folder(sys.argv[1]): os.kill(os.getpid(), {signal.SIGSTOP.value})"
    )
    with subprocess.Popen([sys.executable, "-c", script, tmp_path]) as other:
        try:
            assert os.WIFSTOPPED(os.waitpid(other.pid, os.WUNTRACED)[1])
            with pytest.raises(CaseError, match="Another run"), claim_folder(tmp_path):
                pytest.fail("the claim was granted")
        finally:
            other.kill()
    naps.clear()
    with claim_folder(tmp_path):
        assert not naps
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("age_seconds", "waited_seconds"), [(-3600, 15), (3600, 3)])
def test_a_dead_jobs_lock_from_another_host_expires(
    weak_flock, naps, tmp_path, age_seconds, waited_seconds
):
    (tmp_path / ELSEWHERE).touch()
    os.utime(tmp_path / ELSEWHERE, (0, (tmp_path / ELSEWHERE).stat().st_mtime - age_seconds))
    with claim_folder(tmp_path, resume=True):
        assert sum(naps) == pytest.approx(waited_seconds)
    assert not list(tmp_path.iterdir())


def test_a_live_job_on_another_host_keeps_its_folder_whatever_its_clock(
    weak_flock, naps, monkeypatch, tmp_path
):
    (theirs := tmp_path / ELSEWHERE).touch()
    monkeypatch.setattr(lock.time, "sleep", lambda _: os.utime(theirs, (0, next(beats))))
    beats = iter(range(1000))
    with pytest.raises(CaseError, match="Another run"), claim_folder(tmp_path):
        pytest.fail("the claim was granted")
    assert list(tmp_path.iterdir()) == [theirs]


def test_a_held_lock_is_touched(monkeypatch, tmp_path):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.01)
    monkeypatch.setattr(lock, "_BEATS_WATCHED_AT_LEAST", 10_000)
    with lock.locking(tmp_path):
        [ours] = tmp_path.iterdir()
        assert lock._is_beating(ours, ours)


def test_the_lock_of_release_0_1_is_heeded_only_while_it_is_held(naps, tmp_path):
    with (tmp_path / ".panicum-lock").open("w") as file:
        file.write("4321\notherhost\n")
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(CaseError, match="Another run"), claim_folder(tmp_path):
            pytest.fail("the claim was granted")
    with claim_folder(tmp_path):
        assert not (tmp_path / ".panicum-lock").exists()


def test_runs_that_start_together_never_both_hold_it(tmp_path):
    start, end = Barrier(4), Barrier(4)

    def holds(_):
        start.wait()
        with suppress(CaseError), lock.locking(tmp_path):
            end.wait()
            return True
        end.wait()
        return False

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(holds, range(4))) <= 1
