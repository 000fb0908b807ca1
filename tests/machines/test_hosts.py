"""Three hosts that share a network and no folder. What a user brings is on the first alone."""

import os
import shutil
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
RULE = """
import pyomo.environ as pyo
import limits

def budget(model, case, scenario):
    model.budget = pyo.Constraint(expr=model.first_stage_cost_usd <= limits.read())
"""
LIMITS = "def read():\n    return float(open('budget.txt').read())\n"
SPOKE = "def spoke(*arguments):\n    import own_spoke\n    return own_spoke.by_vote(*arguments)\n"
SCRIPT = """
import panicum

names = [f"scen{number}" for number in range(6)]
creator, keywords = "own_model.py:scenario_creator", {"shortage_cost": 12}
run = panicum.solve_scenarios(creator, names, keywords, spokes="stock-lagrangian,xhat", gap=1e-6)
print(run.status)
"""


@pytest.fixture
def hosts(wheel, shared, tmp_path):
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("making hosts needs root and iproute2")
    for name in ("drought", "own_spoke", "own_extension", "own_model"):
        shutil.copy(EXAMPLES / f"{name}.py", tmp_path)
    files = {"rule.py": RULE, "limits.py": LIMITS, "budget.txt": "120e6", "mine.py": SPOKE}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return lambda *words: wheel.run(shared / "three-hosts", "-n", 6, *words)


@pytest.mark.parametrize(
    "algorithm",
    [
        (),
        (
            *("--method", "stock-ph", "--hub-extension", "own_extension.py:RisingRho"),
            *("--spokes", "stock-lagrangian,mine.py:spoke", "--max-iterations", 3),
        ),
    ],
    ids=["ours", "stock"],
)
def test_a_case_with_all_that_a_user_can_add(hosts, wheel, algorithm):
    assert wheel.run("panicum", "init", "case")[0] == 0
    own = ("--creator", "drought.py:draw", "--extend", "rule.py:budget")
    status, printed = hosts("panicum", "solve", "case", *own, *algorithm, "--out", "r")
    assert status == 0, printed
    summary = wheel.record("r/summary.json")
    assert len(summary["design"]["biorefineries"]) == 1
    assert len(summary["statistics"]["work"]) == 6


def test_a_model_of_ones_own(hosts):
    status, printed = hosts("python", "-c", SCRIPT)
    assert (status, printed.count("gap_reached")) == (0, 6), printed
