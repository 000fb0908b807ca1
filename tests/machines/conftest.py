"""Other people's machines: `make test-machines`. Each environment is built once, inside .venv."""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
HUNG_SECONDS = 900


@dataclass(frozen=True)
class Machine:
    """Runs commands as a user would, with one environment activated."""

    scripts: Path
    folder: Path
    variables: dict = field(default_factory=dict)

    def start(self, *words, **variables):
        path = {"PATH": f"{self.scripts}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.Popen(
            [str(word) for word in words],
            cwd=self.folder,
            env=os.environ | path | self.variables | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *words, **variables):
        """The exit status, and all that was printed."""
        return self.finish(self.start(*words, **variables))

    def finish(self, process):
        try:
            printed = process.communicate(timeout=HUNG_SECONDS)[0]
        finally:
            process.kill()
        return process.returncode, printed

    def record(self, name):
        with suppress(FileNotFoundError):
            return json.loads((self.folder / name).read_text())
        return {}

    def wait_for_design(self, out, process):
        """The checkpoint, once it has a bound and a design that builds something."""
        while True:
            saved = self.record(f"{out}/checkpoint.json")
            if saved.get("lower_bound_usd") and (saved["design"] or {}).get("trains"):
                return saved
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.1)


def dependencies():
    wanted = map(Requirement, PROJECT["dependencies"])
    return [need for need in wanted if need.marker is None or need.marker.evaluate()]


def environment(name, requirements):
    """The scripts of an environment that holds panicum and these."""
    home = ROOT / ".venv" / "machines" / name
    stamp, wanted = home / "requirements.txt", "\n".join(map(str, requirements))
    if not stamp.exists() or stamp.read_text() != wanted:
        subprocess.run([sys.executable, "-m", "venv", "--clear", home], check=True)
        install = [home / "bin" / "python", "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, *wanted.splitlines()], check=True)
        subprocess.run([*install, "--no-deps", "--editable", ROOT], check=True)
        stamp.write_text(wanted)
    return home / "bin"


@pytest.fixture
def wheel(tmp_path):
    """The everyday environment, with MPICH from its wheel."""
    return Machine(Path(sys.executable).parent, tmp_path)


@pytest.fixture
def floors(tmp_path):
    pins = []
    for need in dependencies():
        [floor] = [part.version for part in need.specifier if part.operator in (">=", "==")]
        pins.append(f"{need.name}=={floor}")
    # import-linter needs a newer rich than we do, and no test needs import-linter.
    tools = [tool for tool in PROJECT["optional-dependencies"]["dev"] if "linter" not in tool]
    return Machine(environment("floors", pins + tools), tmp_path)


@pytest.fixture
def commercial(tmp_path):
    needs = [*dependencies(), "cplex", "gurobipy", "pytest"]
    return Machine(environment("commercial", needs), tmp_path)


@pytest.fixture
def open_mpi(tmp_path):
    if not shutil.which("ompi_info"):
        pytest.skip("Open MPI is not installed; on Debian, it is openmpi-bin")
    needs = [need for need in dependencies() if need.name != "mpich"]
    # Open MPI asks root, as in a container, to say twice that it is meant.
    as_root = dict.fromkeys(("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"), "1")
    return Machine(environment("open-mpi", needs), tmp_path, as_root if os.geteuid() == 0 else {})
