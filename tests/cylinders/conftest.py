import math
import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from panicum.cylinders.messages import Job
from panicum.cylinders.options import Options
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.strategy import Strategy, Thresholds

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def run_of():
    """A run in this process, for testing one part of the solver. Keywords change its strategy."""

    def make(problem, gap=1e-4, **changes):
        options, member = Options.of(gap=gap), SimpleNamespace(clock=Clock(), emit=lambda _: None)
        chosen = replace(Strategy.of(problem, options), **changes)
        return Run(member, Job(problem, options, chosen, math.inf))

    return make


@pytest.fixture
def thresholds(monkeypatch):
    """Changes the thresholds by which the caller chooses a strategy for the ranks."""

    def change(**limits):
        monkeypatch.setattr(Strategy, "of", partial(Strategy.of, limits=Thresholds(**limits)))

    return change


@pytest.fixture(scope="session")
def spoke_with():
    """Makes a user's spoke with this `main`, on the stock Lagrangian spoke's scenarios."""

    def make(main, kind="OuterBoundSpoke"):
        def mine(*arguments, **keywords):
            from mpisppy.cylinders import spoke
            from mpisppy.utils import cfg_vanilla

            made = type("Mine", (getattr(spoke, kind),), {"main": main})
            return cfg_vanilla.lagrangian_spoke(*arguments, **keywords) | {"spoke_class": made}

        return mine

    return make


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
