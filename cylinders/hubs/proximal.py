"""PH's rho, and its proximal term rho/2 (x - mean)^2 in forms that a linear solver takes."""

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run

_BREAKS = np.array([0, 0.02, 0.1, 0.35, 1])
_RHO_PER_COST = 0.1
_LEAST_SPREAD = 0.05


def rho_of(run: Run, team: Team, own: range, first_stages: Floats) -> Floats:
    """For each first-stage column, scaled. One for all scenarios, or the weights' mean would drift.

    By default it is in proportion to what each decision costs, so that all converge at a like pace.
    Unless the decision is binary, it is also divided by how far apart the scenarios start, after
    Watson and Woodruff (2011).
    """
    problem = run.problem
    if run.options.rho is not None:
        return problem.slopes_from_model(run.options.rho * problem.nonant_unit)
    costs = abs(problem.program(0).cost[: problem.first_stage])
    costs = np.where(costs > 0, costs, np.median(costs[costs > 0]) if costs.any() else 1)
    probabilities = problem.risk.probabilities[own]
    mean = team.sum(probabilities @ first_stages)
    spread = team.sum(probabilities @ abs(first_stages - mean))
    spread = np.maximum(spread, np.where(problem.integer, 1, _LEAST_SPREAD * (abs(mean) + 1)))
    rho = costs * np.where(problem.binary, _RHO_PER_COST, 0.5 / spread)
    rho[problem.nonants :] = 0
    return rho


def binary_costs(rho: Floats, mean: Floats) -> Floats:
    """Exact when x is 0 or 1, since then x^2 = x."""
    return rho * (0.5 - mean)


def with_proximal_term(
    program: Program, rho: Floats, mean: Floats, columns: Indices, reach: Floats
) -> Program:
    """A piecewise-linear term on these columns, which is straight beyond a third of each's `reach`.

    Appending columns keeps an earlier basis valid.
    """
    widths, slopes = np.tile(np.diff(_BREAKS), 2), np.tile(_BREAKS[:-1] + _BREAKS[1:], 2) / 2
    count, pieces = len(columns), len(widths)
    widths[[pieces // 2 - 1, -1]] = np.inf
    extended = program.with_columns(
        np.outer(rho[columns] * reach, slopes).ravel(),
        np.zeros(count * pieces),
        np.outer(reach, widths).ravel(),
    )
    picks = sparse.csr_array(
        (np.ones(count), (np.arange(count), columns)), shape=(count, len(program.cost))
    )
    steps = sparse.kron(sparse.eye_array(count), np.repeat([[-1.0, 1.0]], pieces // 2, axis=1))
    return extended.with_rows(sparse.hstack([picks, steps], "csr"), mean[columns], mean[columns])
