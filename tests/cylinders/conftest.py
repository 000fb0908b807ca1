import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def warehouses():
    """The example's creator, names and keywords, and its optimum by a search of all 16 designs."""
    import itertools

    import pyomo.environ as pyo

    creator = runpy.run_path(str(EXAMPLES / "own_model.py"))["scenario_creator"]
    names, solver = [f"scen{number}" for number in range(6)], pyo.SolverFactory("highs")
    whole = pyo.ConcreteModel()
    for name in names:
        whole.add_component(name, creator(name, 12))
        whole.component(name).cost.deactivate()
    models = list(map(whole.component, names))
    whole.mean = pyo.Objective(expr=sum(model.cost.expr for model in models) / len(models))

    def cost(design):
        for model in models:
            for site, is_open in enumerate(design):
                model.open[site].bounds = is_open, is_open
        solver.solve(whole)
        return pyo.value(whole.mean)

    return (creator, names, {"shortage_cost": 12}), min(
        map(cost, itertools.product((0, 1), repeat=4))
    )
