"""Find what a design builds for nothing and never uses. A solver has no reason to leave it out."""

import numpy as np

from panicum.cylinders.flow_tables import SparseValues, dense
from panicum.cylinders.processes.team import Team
from panicum.models.compiled import CompiledCase
from panicum.models.program import Floats, Indices

_IN_USE = 1e-9


def free_and_idle(
    compiled: CompiledCase, team: Team, design: Floats, solutions: dict[int, SparseValues]
) -> Indices:
    """Decisions that cost nothing and that no flow needs. A rule may still need them."""
    idle = design > 0
    if compiled.count_column is not None:
        idle[compiled.count_column] = False
    for index, solution in solutions.items():
        program, first = compiled.program(index), slice(len(design))
        idle &= (program.cost[first] == 0) & (program.lower[first] <= 0)
        if not idle.any():
            break
        activity = program.matrix @ dense(solution, len(program.cost))
        entries = program.matrix[:, first].tocoo()
        without = activity[entries.row] - entries.data
        lower, upper = program.row_lower[entries.row], program.row_upper[entries.row]
        needed = (without > upper + _IN_USE) | (without < lower - _IN_USE)
        needed &= (lower < upper) & ~compiled.scenario(index)[0].is_rule_row[entries.row]
        idle[entries.col[needed]] = False
    return np.flatnonzero(np.all(team.collect(idle), axis=0))
