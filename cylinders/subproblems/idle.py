"""Find what a design builds and never uses. A solver has no reason to leave out what is free."""

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Indices
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.team import Team

_IN_USE = 1e-9


def idle_decisions(problem: Problem, team: Team, solution: Solution) -> Indices:
    """Binaries that earn nothing and that no recourse needs. A first-stage row still may."""
    idle, first = (solution.design > 0) & problem.binary, slice(problem.first_stage)
    for index, values in solution.values.items():
        if not idle.any():
            break
        program = problem.program(index)
        idle &= (program.cost[first] >= 0) & (program.lower[first] <= 0)
        activity = program.matrix @ problem.dense(index, values)
        entries = program.matrix[:, first].tocoo()
        has_recourse = np.diff(program.matrix.indptr) > np.bincount(
            entries.row, None, len(activity)
        )
        without = activity[entries.row] - entries.data
        lower, upper = program.row_lower[entries.row], program.row_upper[entries.row]
        needed = (without > upper + _IN_USE) | (without < lower - _IN_USE)
        idle[entries.col[needed & has_recourse[entries.row] & (lower < upper)]] = False
    return np.flatnonzero(np.all(team.allgather(idle), axis=0))
