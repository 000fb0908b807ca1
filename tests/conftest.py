import re
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from panicum.cli import main
from panicum.cli.parser import parse
from panicum.common.process import collect_garbage_seldom
from panicum.cylinders.ranks import pool

TESTS = Path(__file__).parent
SCRIPTS = Path(sys.executable).parent
USUAL_RANKS = 3

collect_ignore = ["machines"]  # `make test-machines` names them


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    collect_garbage_seldom()


@pytest.fixture(scope="session")
def keeping_ranks():
    """Within it, solves take over the ranks of earlier tests, as ranks start slowly."""
    idle, own = {}, pool._pool  # by their number. The pool itself closes any that fail.

    def put_aside():
        if own.started:
            idle[own.started.size], own.started = own.started, None

    def ranks(size):
        if own.started is None or own.started.size != size:
            put_aside()
            own.started = idle.pop(size, None) or pool.StartedRanks(size)
        return own.started

    @contextmanager
    def keeping():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pool, "_own_ranks", ranks)
            patch.setattr(own, "at_work", True)
            yield
            put_aside()
        for size in [size for size in idle if size > USUAL_RANKS]:
            idle.pop(size).close()

    yield keeping
    for each in idle.values():
        each.close()


@pytest.fixture(scope="module")
def one_pool(keeping_ranks):
    """Not for a module whose tests change how ranks start in this process."""
    with keeping_ranks():
        yield


@pytest.fixture(scope="session")
def cases():
    """Synthetic cases whose expected.json comes from a separately written solver."""
    return TESTS / "cases"


@pytest.fixture(scope="session")
def shared():
    """Third-party data, which may not be committed."""
    folder = TESTS.parents[1] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the third-party data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def command_line():
    """The words that start the installed command, under mpiexec if `ranks` is given."""

    def words(*arguments, ranks=None):
        launcher = [SCRIPTS / "mpiexec", "-n", ranks] if ranks else []
        return [str(word) for word in [*launcher, SCRIPTS / "panicum", *arguments]]

    return words


@pytest.fixture
def cli(command_line, tmp_path):
    def run(*arguments, cwd=tmp_path, ranks=None, timeout=240):
        words = command_line(*arguments, ranks=ranks)
        return subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=timeout)

    return run


_STEERING = """
import sys

class Steering:
    def find_spec(self, name, *_):
        if name == "panicum.cylinders.wheel":
            from panicum.cylinders.hubs import hub
            {change}

sys.meta_path.insert(0, Steering())
"""


@pytest.fixture
def steer(monkeypatch, tmp_path_factory):
    """Changes the module `hub` on the ranks, to force an order of events at any machine's speed."""

    def install(change):
        folder = tmp_path_factory.mktemp("site")
        (folder / "sitecustomize.py").write_text(_STEERING.format(change=change))
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")
        return folder / "sitecustomize.py"

    return install


@pytest.fixture
def endless(steer):
    """No hub ends its run. Only a signal, a kill or the time limit does."""
    return steer("hub.CertifyingHub.verdict = lambda *_: None")


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The command in this process, which spares the start of Python."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def follow(run, one_pool):
    """Do as a page of the manual says. Gives the files that it names and that are not there."""
    smaller = {"--scenarios": "3", "--max-iterations": "3"}

    def type_in(line):
        words = shlex.split(line, comments=True)
        assert words[0] == "panicum"
        if words[1] == "reproduce":  # slow at any size, and tests/studies runs it
            assert parse(words[1:])
        else:
            done = run(*(smaller.get(*pair) for pair in pairwise(words)))
            assert done.status == 0, (line, done.err)

    def read(page):
        text = (TESTS.parent / "docs" / page).read_text()
        blocks = r"(?:`([\w/.]+)`:\n\n)?^```(sh|python|csv)\n(.*?)^```"
        for file, language, block in re.findall(blocks, text, re.M | re.S):
            if language == "sh":
                for line in block.replace("\\\n", " ").splitlines():
                    type_in(line)
            elif file:
                Path(file).write_text(block)
            else:
                exec(block, {})
        named = set(re.findall(r"`([\w-]+/[\w/]+\.\w+)`", text))
        assert named
        return sorted(name for name in named if not Path(name).exists())

    return read
