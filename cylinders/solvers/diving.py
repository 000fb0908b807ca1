"""Round an LP solution a few columns at a time, for where a MIP would find nothing good in time."""

import numpy as np

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.solvers.watch import Watch

_WHOLE = 1e-4
_NEARLY_ONE = 0.9


def dive(program: Program, watch: Watch) -> Floats | None:
    """Whole values for integers: fix at one the binary that the LP wants most, and solve again.

    The others, such as counts, go first, each to its nearest whole number.
    """
    design = np.zeros(program.first_stage)
    program, columns = program.without_unusable()
    lp, integer = RestrictedLp(), program.integer
    is_binary = integer & ((program.lower >= 0) & (program.upper <= 1))[: len(integer)]
    lp.include(np.ones(len(columns), bool))
    try:
        while relaxation := lp.solve(program, watch):
            values = relaxation.values[: len(integer)]
            fractional = np.flatnonzero(integer & (abs(values - values.round()) > _WHOLE))
            if not len(fractional):
                design[columns[: len(integer)]] = np.where(integer, values.round(), values)
                return design
            if len(general := fractional[~is_binary[fractional]][:1]):
                nearest = values[general].round()
                program = program.with_bounds(general, nearest, nearest)
                continue
            least = min(_NEARLY_ONE, values[fractional].max())
            built = np.flatnonzero(is_binary & (values >= least))
            program = program.with_bounds(built, np.ones(1), program.upper[built])
    except (Infeasible, Unbounded):
        pass
    return None
