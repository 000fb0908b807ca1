"""A scenario creator for the stochastic network design instances among mpi-sppy's examples."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo


def arguments_for(file: Path) -> tuple[Any, list[str], dict[str, Any]]:
    """The creator, the names of the scenarios, and its keywords."""
    items = re.findall(r"^-?\d.*", file.read_text().partition("\n+\n")[2], re.MULTILINE)
    return network_design, list(map(str, range(int(items[5])))), {"items": items}


def network_design(name: str, items: list[str]) -> pyo.ConcreteModel:
    """Arcs are built before the costs, capacities and supplies are known."""
    from mpisppy.utils import sputils

    cost, capacity, [supply] = map(_matrix, items[7 + 3 * int(name) :][:3])
    arcs, fixed = list(map(tuple, np.argwhere(_matrix(items[3])).tolist())), _matrix(items[4])
    m = pyo.ConcreteModel()
    m.built, m.flow = pyo.Var(arcs, domain=pyo.Binary), pyo.Var(arcs, bounds=(0, None))
    m.limit = pyo.Constraint(arcs, rule=lambda m, *a: capacity[a] * m.built[a] - m.flow[a] >= 0)
    m.balance = pyo.Constraint(
        range(len(supply)), rule=lambda m, n: sum(m.flow[n, :]) - sum(m.flow[:, n]) == supply[n]
    )
    m.cost = pyo.Objective(expr=sum(fixed[a] * m.built[a] + cost[a] * m.flow[a] for a in arcs))
    m._mpisppy_probability = _matrix(items[6])[0, int(name)]
    sputils.attach_root_node(m, 0, [m.built])
    return m


def _matrix(item: str) -> np.ndarray:
    return np.array([row.split(",") for row in item.strip(";").split(";")], float)
