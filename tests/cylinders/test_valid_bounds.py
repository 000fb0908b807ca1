"""No bound, from any cylinder, is on the wrong side of the literal extensive form's optimum."""

import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import panicum
from panicum.models.model import first_stage_variables
from panicum.scenario_creators import scenario_creator
from panicum.scenario_creators.draws import draw_scenarios

DRIVER = Path(__file__).with_name("random_cases.py")
RANDOM = runpy.run_path(str(DRIVER))


def literal_optimum(case, rules):
    """By Pyomo alone: no tightening, compiling, scaling or decomposition."""
    scenarios, whole = draw_scenarios(case), pyo.ConcreteModel()
    models = [
        scenario_creator(f"scen{index}", case, scenarios, extend=rules, tighten=False)
        for index in range(len(scenarios))
    ]
    whole.agree = pyo.ConstraintList()
    for index, model in enumerate(models):
        model.cost_usd.deactivate()
        whole.add_component(f"scenario{index}", model)
        for own, first in zip(*map(first_stage_variables, (model, models[0])), strict=True):
            for key in own if index else ():
                whole.agree.add(own[key] == first[key])
    costs = zip(scenarios.probabilities, models, strict=True)
    whole.cost = pyo.Objective(expr=sum(float(p) * model.cost_usd.expr for p, model in costs) / 1e4)
    pyo.SolverFactory("highs").solve(whole, options={"mip_rel_gap": 0})
    return 1e4 * pyo.value(whole.cost), sum(v.value for v in models[0].open_depot.values())


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    folder, optima = tmp_path_factory.mktemp("random"), {}
    for seed in set().union(*RANDOM["SEEDS"].values()):
        RANDOM["write_case"](folder / str(seed), seed)
        case = panicum.load_case(folder / str(seed))
        optima[seed] = literal_optimum(case, RANDOM["rules_of"](seed))
    assert [seed for seed, (_, depots) in optima.items() if depots < 0.5] == [4]
    return folder, {seed: optimum_usd for seed, (optimum_usd, _) in optima.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "ranks"), [("plain", 6), ("large", 3), ("failing", 3)])
def test_every_bound_is_on_its_side_of_the_optimum(known, mode, ranks):
    folder, optima = known
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [mpiexec, "-n", str(ranks), sys.executable, DRIVER, folder, mode]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr

    cylinders = set()
    for seed in RANDOM["SEEDS"][mode]:
        for method in RANDOM["METHODS"]:
            bounds = pd.read_csv(folder / f"{mode}-{seed}-{method}.csv")
            excess = bounds["value_usd"] / optima[seed] - 1
            lower, upper = (excess[bounds["side"] == side] for side in ("lower", "upper"))
            assert (lower <= 1e-7).all() and (upper >= -1e-7).all(), (seed, method)
            if mode != "failing" and method != "ph":
                assert upper.min() - lower.max() <= 1e-6, (seed, method)
            cylinders |= set(bounds["cylinder"][bounds["side"] == "lower"])
    assert cylinders == {"ef", "lagrangian", "lshaped", "ph"}
