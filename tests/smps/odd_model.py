"""A drawn model whose scenarios differ in their rows, columns and bounds, with awkward ids."""

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils

IDS = ["a b", "a_b", "Zürich", "Zurich", "東京", "大阪", "$1", "it's", "obj", "x" * 300, "x" * 301]


def scenario_creator(name, seed):
    shared, own = np.random.default_rng(seed), np.random.default_rng([seed, len(name)])
    ids = [each for each in IDS if own.random() < 0.7]
    m = pyo.ConcreteModel()
    m.RHS = pyo.Var(IDS, domain=pyo.Integers, bounds=(-own.integers(1, 4), own.integers(3, 6)))
    m.SC = pyo.Var(bounds=(None, -1))
    m.free, m.idle, m.fixed = pyo.Var(), pyo.Var(), pyo.Var()
    m.fixed.fix(own.integers(5))
    m.later = pyo.Block()
    m.later.y = y = pyo.Var(ids, bounds=lambda *_: (own.choice([0, -2]), own.choice([None, 5])))
    m.y, m.y_1_0 = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(1, 2))
    m.budget = pyo.Constraint(expr=(2, sum(m.RHS.values()), 9))
    m.objective_floor = pyo.Constraint(expr=m.SC + own.integers(3, 9) >= 0)
    m.balance = pyo.Constraint(expr=m.free == m.y - 7.5 - m.y_1_0 + m.fixed)
    m.need = pyo.ConstraintList()
    for i in ids:
        made, least = y[i] + int(own.integers(2)) * m.RHS[i] + m.y, own.uniform(0, 9)
        m.need.add([made >= least, (least, made, least + 20), -made <= -least][own.integers(3)])
    first = sum(shared.uniform(-1, 1) * own.integers(1, 3) * x for x in m.RHS.values()) + m.SC
    cost = first + sum(own.uniform(1, 3) * each for each in y.values()) + 6 * m.free + own.random()
    m.cost = pyo.Objective(expr=-cost, sense=pyo.maximize) if seed % 2 else pyo.Objective(expr=cost)
    m._mpisppy_probability = {"ROOT": 0.5, "dry 1": 0.3, "wet @1": 0.2}[name]
    sputils.attach_root_node(m, first, [m.RHS, m.SC])
    return m


def scenario_names_creator(num_scens, start=None):
    return ["ROOT", "dry 1", "wet @1"]


def inparser_adder(cfg):
    cfg.add_to_config("seed", "which model", int, 0)


def kw_creator(cfg):
    return {"seed": cfg.seed}
