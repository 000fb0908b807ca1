"""Ctrl-C and SIGTERM while the command starts. Each is sent at a named import, not at a time."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STARTS = {
    "panicum": [Path(sys.executable).with_name("panicum")],
    "python -m panicum": [sys.executable, "-m", "panicum"],
    "run.py": [sys.executable, ROOT / "run.py"],
}
SITE = """
import os, sys

class Sender:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            try:
                os.kill(os.getpid(), {number})
                [None for _ in range(100)]  # for the handler to run
            except KeyboardInterrupt:
                {reaction}

sys.meta_path.insert(0, Sender())
"""


def signalled_at(module, tmp_path, start="panicum", number=signal.SIGINT, reaction="raise"):
    site = SITE.format(module=module, number=int(number), reaction=reaction)
    (tmp_path / "sitecustomize.py").write_text(site)
    (tmp_path / "endless.py").write_text("import time\ndef draw(*_): time.sleep(3600)")
    return subprocess.run(
        [*STARTS[start], "solve", "example", "--creator", "endless.py:draw"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=240,
    )


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("module", ["panicum.cli.interrupts", "argparse", "importlib.metadata"])
def test_ctrl_c_during_the_first_imports(module, start, tmp_path):
    done = signalled_at(module, tmp_path, start)
    assert done.returncode == 130
    assert done.stderr in ("", "Interrupted.\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "reaction"),
    [(signal.SIGINT, "raise ImportError('numpy failed to import')"), (signal.SIGTERM, "pass")],
)
def test_a_library_can_neither_rename_nor_swallow_the_signal(number, reaction, tmp_path):
    done = signalled_at("numpy", tmp_path, number=number, reaction=reaction)
    assert done.returncode == 128 + number
    assert done.stderr.endswith("Interrupted.\n")
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_nothing_is_imported_before_the_command_can_catch_ctrl_c(tmp_path):
    script = (
        "import sys; before = set(sys.modules); from panicum.cli import main\n"
        "print(*sorted(set(sys.modules) - before))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"panicum", b"panicum.cli"]
