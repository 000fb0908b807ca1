"""PH's rho, and its subproblem: a program with the proximal term rho/2 (x - mean)^2 added."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.highs import Unbounded

_BREAKS = np.array([0, 0.02, 0.1, 0.3, 0.6, 1, 4, 32])  # as shares of the reach
_ACCURACY = 1e-4  # as a share of the first reach
_RHO_PER_COST = 0.1
_LEAST_SPREAD = 0.05


def rho_of(run: Run, first_stages: Floats, probabilities: Floats) -> Floats:
    """For each first-stage column, scaled. One for all scenarios, or the weights' mean would drift.

    By default it is in proportion to what each decision costs, so that all converge at a like pace.
    Unless the decision is binary, it is also divided by how far apart the scenarios start, after
    Watson and Woodruff (2011).
    """
    problem = run.problem
    costs = abs(problem.program(0).cost[: problem.first_stage])
    costs = np.where(costs > 0, costs, np.median(costs[costs > 0]) if costs.any() else 1)
    mean = probabilities @ first_stages
    spread = probabilities @ abs(first_stages - mean)
    spread = np.maximum(spread, np.where(problem.integer, 1, _LEAST_SPREAD * (abs(mean) + 1)))
    rho = costs * np.where(problem.binary, _RHO_PER_COST, 0.5 / spread)
    if run.job.rho is not None:
        given = problem.slopes_from_model(run.job.rho * problem.nonant_unit)
        rho = np.where(np.isnan(given), rho, given)
    rho[problem.nonants :] = 0
    return rho


def binary_costs(rho: Floats, mean: Floats) -> Floats:
    """Exact when x is 0 or 1, since then x^2 = x."""
    return rho * (0.5 - mean)


def proximal_point(
    solve: Callable[[Program], Floats | None],
    program: Program,
    rho: Floats,
    mean: Floats,
    columns: Indices,
    centre: Floats,
    reach: float,
    most_solves: int,
) -> Floats | None:
    """The first stage that a linear solver finds, with the term on these columns in pieces.

    The pieces are finest near `centre`, and are laid again around each solution until that stays.
    `reach` is how far it may move, in the norm that rho gives.
    """
    root, point, close_enough = np.sqrt(rho[columns]), None, _ACCURACY * reach
    for _ in range(most_solves):
        try:
            found = solve(_in_pieces(program, rho, mean, columns, centre, reach / root))
        except Unbounded:  # The outermost piece was not steep enough.
            reach *= _BREAKS[-1]
            continue
        if found is None:
            break
        step = float((root * abs(found - centre)[columns]).max(initial=0))
        point, centre, reach = found, found, max(step, _BREAKS[1] * reach)
        if reach <= close_enough or not len(columns):
            break
    return point


def _in_pieces(
    program: Program, rho: Floats, mean: Floats, columns: Indices, centre: Floats, reach: Floats
) -> Program:
    """Appending columns and rows keeps an earlier basis valid."""
    widths, slopes = np.tile(np.diff(_BREAKS), 2), np.tile(_BREAKS[:-1] + _BREAKS[1:], 2) / 2
    count, pieces = len(columns), len(widths)
    widths[[pieces // 2 - 1, -1]] = np.inf
    tangent = np.zeros(len(mean))
    tangent[columns] = (rho * (centre - mean))[columns]
    extended = program.with_weights(tangent).with_columns(
        np.outer(rho[columns] * reach, slopes).ravel(),
        np.zeros(count * pieces),
        np.outer(reach, widths).ravel(),
    )
    picks = sparse.csr_array(
        (np.ones(count), (np.arange(count), columns)), shape=(count, len(program.cost))
    )
    steps = sparse.kron(sparse.eye_array(count), np.repeat([[-1.0, 1.0]], pieces // 2, axis=1))
    rows = sparse.hstack([picks, steps], "csr")
    return extended.with_rows(rows, centre[columns], centre[columns])
