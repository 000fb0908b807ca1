"""A plug-in runs with the modules that lie beside it, as they stand when the run starts."""

import importlib
import os
import shutil
import sys

import cloudpickle
import pytest

import panicum
from panicum.common.plugins import load_function, load_functions, name_function, pickled
from panicum.scenario_creators.draws import draw_scenarios

PLAIN_USD, NOTHING_BUILT_USD = 456_025_501, 514_116_000
HEAD = "import importlib, pathlib, sys\nimport panicum\nHERE = pathlib.Path(__file__).parent\n"
# Each way to reach a number: the file that holds it, a line at the top, and one in the function.
WAYS = {
    "at the top": ("limits.py", "from limits import X", "pass"),
    "lazily": ("limits.py", "", "from limits import X"),
    "by importlib": ("limits.py", "", "X = importlib.import_module('limits').X"),
    "through another": ("limits.py", "from relay import X", "pass"),
    "a package": ("shelf/limits.py", "import shelf", "from shelf.relay import X"),
    "a bare folder": ("loose/limits.py", "import loose", "from loose.limits import X"),
    "its own path": ("lib/limits.py", "sys.path.append(str(HERE / 'lib'))", "from limits import X"),
    "a data file": ("limits.txt", "X = float((HERE / 'limits.txt').read_text()[4:])", "pass"),
}


def write(folder, way, number):
    holder, top, inside = WAYS[way]
    files = {
        holder: f"X = {number}",
        "relay.py": "from limits import X",
        "shelf/__init__.py": "",
        "shelf/relay.py": "from .limits import X",
        "plug.py": f"{HEAD}{top}\n"
        f"def draw(case, index, rng):\n    {inside}\n    return panicum.Scenario(X, 0.1)\n"
        f"def budget(model, case, scenario):\n    {inside}\n    import pyomo.environ as pyo\n"
        "    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= X)\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))  # so that cached bytecode would look fresh
    return f"{folder}/plug.py"


@pytest.fixture(scope="module")
def moisture(four_counties):
    case = four_counties()
    return lambda creator: draw_scenarios(case, creator, 2).moisture[1, 0, 0]


@pytest.fixture
def import_from(monkeypatch):
    """Import a module as the caller's own script would."""

    def load(folder, name):
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module(name)

    yield load
    for name in ("limits", "plug"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("form", ["file", "module"])
@pytest.mark.parametrize("way", WAYS)
def test_each_folder_and_each_edit_has_its_own_neighbours(
    tmp_path, moisture, monkeypatch, way, form
):
    search_path = sys.path[:]
    for folder, number in [("a", 0.11), ("b", 0.22), ("a", 0.11), ("a", 0.33)]:
        file = write(tmp_path / folder, way, number)
        monkeypatch.chdir(tmp_path / folder)
        assert moisture(f"{file if form == 'file' else 'plug'}:draw") == number
    assert sys.path == search_path
    assert not {"limits", "relay", "shelf", "loose", "plug"} & set(sys.modules)


def test_two_plugins_may_take_turns(tmp_path):
    specs = [write(tmp_path / str(number), "lazily", number) + ":draw" for number in (0.1, 0.2)]
    functions = load_functions(specs, "creator")
    assert [draw(None, 0, None).moisture for draw in functions * 2] == [0.1, 0.2, 0.1, 0.2]


def test_a_rank_runs_the_text_that_the_caller_read(tmp_path):
    parcel = cloudpickle.dumps(load_function(write(tmp_path, "at the top", 0.1) + ":draw", "rule"))
    write(tmp_path, "at the top", 0.2)
    assert cloudpickle.loads(parcel)(None, 0, None).moisture == 0.1


def test_the_callers_module_of_the_same_name_is_neither_used_nor_lost(
    tmp_path, moisture, import_from
):
    write(tmp_path / "a", "lazily", 0.1)
    theirs = import_from(tmp_path / "a", "limits")
    assert moisture(write(tmp_path / "b", "lazily", 0.2) + ":draw") == 0.2
    assert sys.modules["limits"] is theirs


@pytest.mark.parametrize("way", ["lazily", "through another", "a package", "a bare folder"])
def test_a_host_without_the_files_runs_them_all_the_same(tmp_path, way):
    spec = write(tmp_path / "first-host", way, 0.1) + ":draw"
    parcel = cloudpickle.dumps(name_function(spec, "spoke"))
    shutil.rmtree(tmp_path / "first-host")
    assert cloudpickle.loads(parcel)(None, 0, None).moisture == 0.1


def test_a_neighbour_does_not_shadow_an_installed_package(tmp_path, moisture):
    creator = write(tmp_path, "lazily", "__import__('numpy').float64(0.2)") + ":draw"
    for name in ("numpy", "pathlib", "panicum"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError")
    assert moisture(creator) == 0.2


@pytest.mark.slow
@pytest.mark.usefixtures("one_pool")
def test_each_rule_is_solved_with_its_own_neighbours(tmp_path, cases):
    for folder, way, budget_usd, optimum_usd in [
        ("a", "at the top", "1e6", NOTHING_BUILT_USD),
        ("b", "at the top", "1e9", PLAIN_USD),
        ("b", "lazily", "1e6", NOTHING_BUILT_USD),
    ]:
        rule = write(tmp_path / folder, way, budget_usd) + ":budget"
        result = panicum.solve(cases / "four-counties", extend=rule, method="ef", gap=0, ranks=1)
        assert result.upper_bound_usd == pytest.approx(optimum_usd, abs=1)


def test_a_function_takes_its_neighbours_to_the_ranks_as_the_caller_set_them(tmp_path, import_from):
    (tmp_path / "limits.py").write_text("X = 1e9")
    (tmp_path / "plug.py").write_text("import limits\ndef spoke():\n    return limits.X\n")
    plug = import_from(tmp_path, "plug")
    plug.limits.X = 1e6
    parcel = pickled([plug.spoke], [plug.spoke], "A spoke")
    plug.limits.X = 1e9
    assert cloudpickle.loads(parcel)[0]() == 1e6
