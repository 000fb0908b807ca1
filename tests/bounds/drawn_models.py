"""Two-stage models that are no biomass chain, drawn as arrays, with optima from SciPy's MILP.

The arrays are of order one. Only the Pyomo models are put in awkward units.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

_INFEASIBLE = 2


@dataclass
class Scenario:
    """Minimise constant + cost . (x, y), with row_lower <= matrix (x, y) <= row_upper."""

    cost: np.ndarray
    constant: float
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    volume: float = 1  # how much larger the second stage is in the Pyomo model


class Drawn:
    def __init__(self, seed, has_integer_recourse=False):
        rng = self.rng = np.random.default_rng(seed)
        kinds = [["binary"], ["binary", "integer", "real"], ["real"], ["integer"]][seed % 4]
        self.kinds = rng.choice(kinds, rng.integers(2, 7))
        self.first, self.second = len(self.kinds), int(rng.integers(3, 9))
        self.probabilities = rng.dirichlet(np.full(rng.integers(1, 6), 2.0))
        if len(self.probabilities) > 2 and rng.random() < 0.1:
            self.probabilities = np.r_[0, self.probabilities[1:] / self.probabilities[1:].sum()]
        self.sense = rng.choice([1, -1])
        self.money = 10.0 ** rng.choice([-4, 0, 0, 6, 9])
        is_whole = np.random.default_rng([seed, 2]).random(self.second) < 0.6 * has_integer_recourse
        is_whole = self.is_whole = np.r_[self.kinds != "real", is_whole]
        self.unit = np.where(is_whole, 1, 10.0 ** rng.choice([-3, 0, 0, 5], len(is_whole)))
        self.risk = {"cvar_weight": 0.6, "cvar_level": 0.7} if rng.random() < 0.15 else {}
        self.names = [f"year {index}" for index in range(len(self.probabilities))]
        self.has = dict(zip(_FEATURES, rng.random(len(_FEATURES)) < 0.35, strict=True))
        self._base = self._draw_base()
        self.scenarios = [self._draw_scenario(index) for index in range(len(self.names))]
        self._shuffling = None
        if seed % 5 < 4:
            self._make_hostile(np.random.default_rng([seed, 1]))

    def _make_hostile(self, rng):
        """Far units, and in any place a scenario that is empty, or rare and vast."""
        is_real = ~self.is_whole
        if rng.random() < 0.7:
            powers = rng.uniform(-6, 11, len(is_real) if rng.random() < 0.3 else 1)
            self.unit = np.where(is_real, 10.0**powers, 1)
        first, demands = self.first, slice(self.second - 1, self.second + 1)
        if rng.random() < 0.5:
            for s in self.scenarios:
                s.upper[:first][(self.kinds == "real") & (s.lower < s.upper)[:first]] = np.inf
                s.matrix[self.second + 1, :first] *= self.kinds != "real"
        has_slack = not (self.has["no slack"] or self.has["fixed"])
        if len(self.names) > 1 and rng.random() < 0.5:
            s, share = rng.choice(self.scenarios), rng.choice([0, 1e-9, 1e-4]) * has_slack
            share *= share > 1e-6 or is_real[first:].all()
            share *= share > 1e-6 or np.isinf(s.row_upper[demands]).all()  # or SciPy cannot judge
            for limits in (s.row_lower[demands], s.row_upper[demands]):
                limits[np.isfinite(limits)] *= share
        if len(self.names) > 1 and not self.risk and rng.random() < 0.4:
            index = rng.integers(len(self.names))
            s, times = self.scenarios[index], 10 ** rng.uniform(2, 13)
            if has_slack and rng.random() < 0.5 and is_real[first:].all():
                s.volume = times = min(times, 1e5)
                s.matrix[: self.second + 1, :first] /= times
                s.cost[first:] *= times
            else:
                s.cost, s.constant = s.cost * times, s.constant * times
            self.probabilities[index] /= times
            self.probabilities /= self.probabilities.sum()

    def shuffled(self, rng):
        """The same problem, with its scenarios, rows and variables in another order."""
        other = copy.copy(self)
        order = rng.permutation(len(self.names))
        other.names, other.scenarios = (
            [each[i] for i in order] for each in (self.names, self.scenarios)
        )
        other.probabilities, other._shuffling = self.probabilities[order], rng.integers(2**32)
        return other

    def _order(self, count):
        if self._shuffling is None:
            return list(range(count))
        return np.random.default_rng(self._shuffling).permutation(count).tolist()

    def _draw_base(self):
        rng, first, second = self.rng, self.first, self.second
        rows = []
        for j in range(second - 1):  # each activity needs a capacity
            row = np.zeros(first + second)
            row[first + j], row[rng.integers(first)] = 1, -rng.integers(2, 9)
            rows.append((row, -np.inf, 0))
        for _ in range(2):  # demands, which the last column may make up for
            row = np.r_[np.zeros(first), rng.integers(0, 3, second - 1), not self.has["no slack"]]
            demand = rng.integers(2, 9)
            rows.append((row, demand, demand if rng.random() < 0.2 else np.inf))
        rows.append((np.r_[rng.integers(0, 3, first), np.zeros(second)], -np.inf, 2 * first))
        cost = np.r_[rng.integers(1, 12, first), rng.integers(-2, 5, second - 1), 15]
        most = np.where(self.kinds == "binary", 1, np.inf if self.has["no limit"] else 4)
        lower = np.where((self.kinds != "binary") & self.has["negative"], -2, 0)
        bounds = np.r_[lower, np.zeros(second)], np.r_[most, np.full(second, np.inf)]
        matrix, row_lower, row_upper = (np.array(part, float) for part in zip(*rows, strict=True))
        return Scenario(cost.astype(float), 0, matrix, row_lower, row_upper, *bounds)

    def _draw_scenario(self, index):
        rng, has, first = self.rng, self.has, self.first
        s = Scenario(*(np.copy(part) for part in vars(self._base).values()))
        growth = rng.uniform(0.5, 1.6)
        s.row_lower[-3:-1], s.row_upper[-3:-1] = (
            s.row_lower[-3:-1] * growth,
            s.row_upper[-3:-1] * growth,
        )
        s.constant = rng.integers(-30, 60) * has["constant"]
        if has["first costs"]:
            s.cost[:first] += rng.integers(-6, 7, first)
        if has["second costs"]:
            s.cost[first:] *= rng.uniform(0.5, 1.5, self.second)
        if has["technology"]:
            s.matrix[:-1, :first] *= rng.choice([0, 0.7, 1, 1, 1.3], s.matrix[:-1, :first].shape)
        if has["recourse"]:
            s.matrix[:, first:] *= rng.uniform(0.7, 1.3, s.matrix[:, first:].shape)
        if has["late row"] and index == len(self.names) - 1:
            s.matrix = np.vstack([s.matrix, np.r_[np.ones(first), np.zeros(self.second)]])
            s.row_lower, s.row_upper = np.r_[s.row_lower, 2], np.r_[s.row_upper, np.inf]
        if has["fixed"] and index == len(self.names) - 1:
            s.lower[0] = s.upper[0] = s.lower[-1] = s.upper[-1] = 1
        if has["free"]:
            s.lower[first] = -np.inf if s.cost[first] <= 0 else -1
        return s

    def scenario_creator(self, name):
        from mpisppy.utils import sputils

        index = self.names.index(name)
        s, m = self.scenarios[index], pyo.ConcreteModel()
        # One Var holds both stages, and the root node lists its own in reverse.
        m.z = pyo.Var(self._order(len(s.cost)))
        unit = self.unit * np.where(np.arange(len(s.cost)) < self.first, 1, s.volume)
        for j, variable in m.z.items():
            if j < self.first and self.kinds[j] != "real":
                variable.domain = pyo.Binary if self.kinds[j] == "binary" else pyo.Integers
            elif self.is_whole[j]:
                variable.domain = pyo.Integers
            variable.bounds = _finite(s.lower[j] * unit[j]), _finite(s.upper[j] * unit[j])
            if s.lower[j] == s.upper[j]:
                variable.fix(variable.lb)

        def total(numbers):
            return sum(float(a / unit[j]) * m.z[j] for j, a in enumerate(numbers) if a)

        m.rows = pyo.ConstraintList()
        for i in self._order(len(s.matrix)):
            row, turn = s.matrix[i], (-1.0) ** i * 10.0 ** (i % 3 * 2)
            low, high = sorted([turn * s.row_lower[i], turn * s.row_upper[i]])
            if row.any():
                m.rows.add((_finite(low), total(turn * row), _finite(high)))
            elif not low <= 0 <= high:
                m.rows.add(0 * m.z[0] + m.z[self.first] - m.z[self.first] >= 1)
        m.objective = pyo.Objective(
            expr=float(self.sense * self.money) * (float(s.constant) + total(s.cost)),
            sense=pyo.minimize if self.sense > 0 else pyo.maximize,
        )
        m._mpisppy_probability = float(self.probabilities[index])
        sputils.attach_root_node(m, 0, [m.z[j] for j in reversed(self._order(self.first))])
        return m

    def least_cost(self, first_stage=None):
        """In the models' money; +inf if they are infeasible, -inf if unbounded, NaN if unknown."""
        first, scenarios, p = self.first, self.scenarios, self.probabilities
        weight, level = self.risk.get("cvar_weight", 0), self.risk.get("cvar_level", 0)

        def joined(blocks):
            shared = sparse.csr_array(np.vstack([block[:, :first] for block in blocks]))
            return sparse.hstack([shared, sparse.block_diag([b[:, first:] for b in blocks])])

        def stacked(name, start=0):
            return np.concatenate([getattr(s, name)[start:] for s in scenarios])

        lower = np.max([s.lower[:first] for s in scenarios], axis=0)
        upper = np.min([s.upper[:first] for s in scenarios], axis=0)
        if first_stage is not None:
            x = np.array([first_stage[f"z[{j}]"] / self.unit[j] for j in range(first)])
            slack = 1e-8 * (self.kinds == "real")
            lower, upper = np.maximum(lower, x - slack), np.minimum(upper, x + slack)
        if (lower > upper).any():
            return math.inf
        # After the decisions come the value at risk, and each scenario's excess over it.
        count, costs = len(p), joined([s.cost[None] for s in scenarios])
        constants = np.array([s.constant for s in scenarios], float)
        rows = joined([s.matrix for s in scenarios])
        constraints = [
            LinearConstraint(
                sparse.hstack([rows, np.zeros((rows.shape[0], 1 + count))]),
                stacked("row_lower"),
                stacked("row_upper"),
            ),
        ]
        if weight:
            excess = sparse.hstack([costs, -np.ones((count, 1)), -np.eye(count)])
            constraints.append(LinearConstraint(excess, ub=-constants))
        bounds = Bounds(
            np.r_[lower, stacked("lower", first), -np.inf, np.zeros(count)],
            np.r_[upper, stacked("upper", first), np.full(1 + count, np.inf)],
        )
        cost = np.r_[(1 - weight) * (costs.T @ p), weight, weight * p / (1 - level)]
        whole = self.is_whole
        integrality = np.r_[whole[:first], np.tile(whole[first:], count), np.zeros(1 + count)]

        def solve(cost, integrality):
            options = {"mip_rel_gap": 0, "presolve": False, "node_limit": 20_000}
            return milp(
                cost,
                constraints=constraints,
                integrality=integrality,
                bounds=bounds,
                options=options,
            )

        if not (any_design := solve(0 * cost, integrality)).success:
            return math.inf if any_design.status == _INFEASIBLE else math.nan
        if not solve(cost, 0 * integrality).success:
            return -math.inf
        best = solve(cost, integrality)
        return self.money * (best.fun + (1 - weight) * p @ constants) if best.success else math.nan


_FEATURES = (
    *("no slack", "no limit", "negative", "constant", "first costs", "second costs"),
    *("technology", "recourse", "late row", "fixed", "free"),
)


def _finite(number):
    return float(number) if math.isfinite(number) else None
