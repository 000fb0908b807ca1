"""A quick lower bound, which often proves that a design from a similar problem is good enough.

It is the wait-and-see bound of the LP relaxation, in three boxes that hold every design: with that
design's count of the costliest class, with fewer, and with more.
"""

import math
from collections.abc import Sequence

import numpy as np

from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import LpSolution, RestrictedLp

_SHARE_OF_GAP = 0.01  # that an LP may leave open


def scenario_bounds(
    problem: Problem, count: int, gap: float, team: Team, warm: Sequence[RestrictedLp] = ()
) -> tuple[Floats, tuple[RestrictedLp, ...]]:
    """For each scenario, its bound in each box; and this rank's last LP in each, to start from.

    A scenario that gets no answer has -inf.
    """
    column, clock = problem.count_column, team.clock
    boxes = [(count, count), (-math.inf, count - 1), (count + 1, math.inf)]
    lps = {place: lp.copy() for place, lp in enumerate(warm)} or {0: RestrictedLp()}
    own = {}
    by_size = np.argsort(problem.sizes, kind="stable")  # Neighbours have similar bases.
    for index in by_size[team.share(len(problem))].tolist():
        if clock.stopped:
            break
        program, bounds, plane = problem.program(index), [], None
        for place, box in enumerate(boxes[: 1 if column is None else None]):
            part = program if column is None else program.with_bounds(column, *np.array(box))
            lower, upper = part.lower[: part.first_stage], part.upper[: part.first_stage]
            if (lower > upper).any():
                bound = math.inf
            # The first box's plane holds in the others, and mostly rules out one of them.
            elif plane is None or (bound := plane.least_within(lower, upper)) < bounds[0]:
                lp = lps[place] = lps.get(place) or lps[0].copy()
                bound, found = _solved(lp, part, clock, gap)
                plane = found.on_integers(part.integer) if found and not place else plane
            bounds.append(bound)
        own[index] = bounds
    table = np.full((len(problem), 1 if column is None else len(boxes)), -math.inf)
    for index, bounds in team.merged(own).items():
        table[index] = bounds
    return table, tuple(lps.get(place, lps[0]) for place in range(table.shape[1]))


def _solved(
    lp: RestrictedLp, program: Program, clock: Clock, gap: float
) -> tuple[float, LpSolution | None]:
    clock.counts["scenario_lps"] += 1
    try:
        found = lp.solve(program, clock, _SHARE_OF_GAP * gap)
    except Infeasible:
        return math.inf, None
    except Unbounded:
        found = None
    return found.bound if found else -math.inf, found


def joint_bound(bounds: Floats, risk: RiskMeasure) -> float:
    """Of the scenarios with these rows of `scenario_bounds`, when they must share one design."""

    def in_box(costs: Floats) -> float:
        if np.isinf(costs).any():
            return math.inf if costs.max() == math.inf else -math.inf
        return risk.objective(costs)

    return min(map(in_box, bounds.T))
