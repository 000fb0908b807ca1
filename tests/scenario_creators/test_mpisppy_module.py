import json
import re
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

from panicum import CaseError, scenario_creators, solve

GENERIC = ["-m", "mpisppy.generic_cylinders", "--module-name", "panicum.scenario_creators"]
PH_FLAGS = """--solver-name highs --max-solver-threads 1 --solver-options output_flag=false
    --linearize-binary-proximal-terms --default-rho 1e6 --max-iterations 10 --rel-gap 0.001
    --lagrangian --xhatshuffle"""


def run(folder, *flags, ranks=None):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    python = [mpiexec, "-n", ranks, sys.executable, "-m", "mpi4py"] if ranks else [sys.executable]
    words = [str(word) for word in [*python, *GENERIC, *flags]]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=240)


def extensive_form_usd(folder, *flags):
    done = run(folder, *flags, "--EF", "--EF-solver-name", "highs", "--EF-mipgap", "1e-8")
    assert done.returncode == 0, done.stderr
    return float(re.search(r"EF objective: (\S+)", done.stdout)[1])


@pytest.mark.slow
def test_the_extensive_form_reaches_the_known_optimum_with_risk(cases, tmp_path):
    expected = json.loads((cases / "chain-risk" / "expected.json").read_text())
    found_usd = extensive_form_usd(tmp_path, "--case", cases / "chain-risk")
    assert found_usd == pytest.approx(expected["optimum_usd"], rel=1e-6)


@pytest.mark.slow
def test_stock_ph_brackets_the_optimum_on_three_ranks(one_pool, tmp_path):
    case = ["--case", "example", "--num-scens", "3", "--set", "scenarios.seed=2"]
    done = run(tmp_path, *case, *PH_FLAGS.split(), ranks=3)
    assert done.returncode == 0, done.stderr
    lower_usd, upper_usd = map(float, re.findall(r"(\d+\.\d+) +(\d+\.\d+) +\S+%", done.stdout)[-1])
    optimum_usd = solve("example", scenarios=3, seed=2, method="ef", gap=0).upper_bound_usd
    assert lower_usd - 1 <= optimum_usd <= upper_usd + 1
    assert upper_usd - lower_usd < 0.01 * optimum_usd


@pytest.mark.slow
def test_bad_input_gives_a_message_and_no_traceback(tmp_path):
    done = run(
        tmp_path, "--case", "example", "--creator", "papre", "--EF", "--EF-solver-name", "highs"
    )
    assert done.returncode == 2
    assert "Did you mean paper?" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_model_carries_its_first_stage_and_probability(cases):
    model = scenario_creators.scenario_creator("scen1", case=cases / "worked")
    assert model._mpisppy_probability == 0.25
    (root,) = model._mpisppy_node_list
    names = {variable.parent_component().name for variable in root.nonant_vardata_list}
    assert names == {"open_depot", "open_biorefinery", "run_train"}
    with pytest.raises(CaseError, match="expected scen0"):
        scenario_creators.scenario_creator("dry", case="example")


def numbers(model):
    return {table.name: table.extract_values() for table in model.component_objects(pyo.Param)}


def test_a_name_beyond_the_count_is_the_scenario_of_that_index():
    (name,) = scenario_creators.scenario_names_creator(1, start=7)
    few, many = (scenario_creators.scenario_creator(name, "example", count) for count in (2, 10))
    first = scenario_creators.scenario_creator("scen0", "example", 2)
    assert numbers(few) == numbers(many) != numbers(first)
    assert (few._mpisppy_probability, many._mpisppy_probability) == (0.5, 0.1)
