"""mpi-sppy's Frank-Wolfe PH (Boland et al. 2018), with a bound that passes our guards.

Its QPs only choose the next weights. Each is over the convex hull of a scenario's solutions so far.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.highs import solve_qp
from panicum.cylinders.stock.ph import DefaultRho


class GuardedFWPH(DefaultRho):
    """Comes before mpi-sppy's FWPH among a class's bases."""

    _latest_cost = -math.inf

    @property
    def _local_bound(self) -> float:
        """What its spoke sends. FWPH's own sum is ignored: it is unchecked, and may be partial."""
        return self.run.problem.sense * self._latest_cost

    @_local_bound.setter
    def _local_bound(self, _: float) -> None:
        pass

    def Ebound(self, *arguments: Any, **keywords: Any) -> Any:
        bound = super().Ebound(*arguments, **keywords)
        self._latest_cost = self.run.problem.sense * bound
        return bound

    def _update_dual_bounds(self) -> None:
        self.Ebound()
        super()._update_dual_bounds()

    def _add_objective_cutoff(self, mip: Any, *arguments: Any) -> float:
        """The row would only speed the solve, and the guards allow no new row."""
        cutoff = super()._add_objective_cutoff(mip, *arguments)
        mip._mpisppy_model.obj_cutoff_constraint.deactivate()
        return cutoff

    def _initialize_QP_subproblems(self) -> None:
        """It is called with the weights switched off."""
        super()._initialize_QP_subproblems()
        self.goes_on_after_failure = False  # From here on, a failure must give no column.
        self._costs: dict[str, Floats] = {}  # of the first stage
        self._columns: dict[str, dict[tuple[float, ...], float]] = {}  # each one's recourse cost
        for name, mip in self.local_scenarios.items():
            part = mip._mpisppy_model.nonant_obj_part
            cost = dict(zip(map(id, part.linear_vars), part.linear_coefs, strict=True))
            nonants = mip._mpisppy_data.nonant_vars.values()
            self._costs[name] = np.array([pyo.value(cost.get(id(v), 0)) for v in nonants], float)
            self._columns[name] = {}
            self._add_QP_column(name)

    def _add_QP_column(self, name: str, disable_W: bool = False) -> None:
        """Kept as numbers, and each first stage once, so that the QPs stay small."""
        mip, columns = self.local_scenarios[name], self._columns[name]
        x = np.array([v.value for v in mip._mpisppy_data.nonant_vars.values()], float)
        first = (
            self._costs[name] @ x if disable_W else pyo.value(mip._mpisppy_model.nonant_obj_part)
        )
        if math.isfinite(recourse := mip._mpisppy_data.inner_bound - first):
            best = min if self.is_minimizing else max
            columns[tuple(x)] = best(recourse, columns.get(tuple(x), recourse))

    def solve_one(self, solver_options: Any, name: str, scenario: Any, **keywords: Any) -> float:
        mip, qp = self.local_scenarios[name], scenario
        if scenario is mip:
            return super().solve_one(solver_options, name, scenario, **keywords)
        keys, shared = list(mip._mpisppy_data.nonant_vars), mip._mpisppy_model
        weights, rho, mean = (
            np.array([parameter[key].value for key in keys])
            for parameter in (qp._mpisppy_model.W, shared.rho, shared.xbars)
        )
        x, recourse = np.array([*self._columns[name]]), np.array([*self._columns[name].values()])
        costs = self.run.problem.sense * (x @ self._costs[name] + recourse) + x @ weights
        shares = _best_mixture(costs, np.sqrt(rho) * (x - mean), self.run.clock)
        qp.recourse_cost.set_value(float(shares @ recourse))
        for key, value in zip(keys, (shares @ x).tolist(), strict=True):
            qp.x[key].set_value(value)
        return 0.0


def _best_mixture(costs: Floats, points: Floats, clock: Clock) -> Floats:
    """The shares s that minimise s . costs + |s . points|^2 / 2; or else the best single point."""
    alone = costs + (points**2).sum(axis=1) / 2
    single = np.arange(len(costs)) == alone.argmin()
    points = points[:, np.ptp(points, axis=0) > 0]
    if not points.size:
        return single * 1.0
    count, size, unit = len(costs), points.shape[1], abs(points).max()
    rows = sparse.block_array(
        [[-sparse.eye_array(size), points.T / unit], [None, np.ones((1, count))]], format="csr"
    )
    limits = np.r_[np.zeros(size), 1.0]
    program = Program(
        cost=np.r_[np.zeros(size), (costs - costs.min()) / unit**2],
        offset=0.0,
        matrix=rows,
        row_lower=limits,
        row_upper=limits,
        lower=np.r_[np.full(size, -1.0), np.zeros(count)],
        upper=np.ones(size + count),
        integer=np.zeros(size, bool),
        optional=np.zeros(size + count, bool),
        row_role=np.zeros(size + 1, np.int8),
    )
    found = solve_qp(program, np.ones(size), np.zeros(size), clock)
    shares = single if found is None else found[size:].clip(0)
    return shares / shares.sum()
