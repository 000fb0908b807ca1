import json
import re
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

HERE = Path(__file__).parent

# What the clock, the machine, the order of events or the wording decides. These must exist,
# wherever they occur, but may hold anything.
FREE = {
    *("seconds", "cpu_seconds", "memory_bytes", "iterations", "work", "ranks"),
    *("python", "panicum", "pyomo", "highspy", "mpi-sppy", "mpi4py", "numpy", "scipy", "pandas"),
    *("label", "sha256", "notes", "notices"),
}
ANYTHING = "*"
ROUND_OFF_USD = 10  # in a difference of two costs of some $500 million


def plain(value, free=FREE):
    """As JSON holds it. A table becomes a list for each column, and NaN is None."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("list")
    if isinstance(value, dict):
        return {str(k): ANYTHING if k in free else plain(v, free) for k, v in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(item, free) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if pd.isna(value) else value


def differences(found, expected, where, tolerance):
    """Each way in which `found` departs from `expected`. A key that is new is no departure."""
    if expected == ANYTHING:
        return
    if isinstance(expected, dict) and isinstance(found, dict):
        for key, part in expected.items():
            if key in found:
                yield from differences(found[key], part, f"{where}.{key}", tolerance)
            else:
                yield f"{where}.{key} is gone"
    elif isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            yield from differences(*pair, f"{where}[{index}]", tolerance)
    elif found != nearly(expected, where, tolerance):
        yield f"{where} is {found!r}, and was {expected!r}"


def nearly(expected, where, tolerance):
    if type(expected) not in (int, float):
        return expected
    if expected == 0 and re.search("_usd(?!_per)", where):
        return pytest.approx(0, abs=ROUND_OFF_USD)
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.fixture(scope="session")
def recorded():
    """The value that "file.key" names in recorded/."""

    def read(name):
        file, _, key = name.partition(".")
        return json.loads((HERE / "recorded" / f"{file}.json").read_text("utf-8"))[key]

    return read


@pytest.fixture
def unchanged(recorded):
    """Assert that a value still holds all that was recorded under this name."""

    def check(name, found, free=(), tolerance=1e-6):
        found = plain(found, FREE | set(free))
        changes = list(differences(found, recorded(name), name, tolerance))
        assert not changes, "\n".join(changes)

    return check


@pytest.fixture(scope="session")
def attributes():
    """Those of an object's attributes that are named, with spaces between."""
    return lambda owner, names: {name: getattr(owner, name) for name in names.split()}


@pytest.fixture(scope="session")
def in_order():
    """A table sorted by its text, since no order of a result's rows was promised."""
    return lambda table: table.sort_values(list(table.select_dtypes(exclude="number")))


@pytest.fixture(scope="session")
def read_table():
    """A CSV file, read without panicum."""
    text = dict.fromkeys(["id", "name", "scenario", "county", "technology", "to_biorefinery"], str)
    return lambda path: pd.read_csv(path, dtype=text).fillna(dict.fromkeys(text, ""))


@pytest.fixture(scope="session")
def folder():
    """A case whose optimal design and flows are unique."""
    return HERE / "case"


@pytest.fixture(scope="session")
def plugin():
    return lambda function: f"{HERE / 'plugins.py'}:{function}"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """The installed command, in this process, which spares the start of Python."""
    monkeypatch.chdir(tmp_path)
    main = entry_points(group="console_scripts")["panicum"].load()

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["panicum", *map(str, words)])
        try:
            found = main() or 0
        except SystemExit as stop:
            found = stop.code or 0
        out, err = capsys.readouterr()
        assert found == status, out + err
        return SimpleNamespace(out=out, err=err)

    return call
