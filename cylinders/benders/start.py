"""What the L-shaped method begins with: its followers, a first point, and a first relaxation."""

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import and_

import numpy as np

from panicum.cylinders.matrix.aggregation import Aggregation
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.subproblems.sampling import stratified


def common_followers(run: Run, team: Team) -> Followers:
    """Those that follow alike in all scenarios."""
    problem, shared = run.problem, team.share(len(run.problem))
    run.clock.spend(entries_read=2 * len(shared) * problem.program(0).matrix.nnz)
    distinct = {id(problem.templates[index]): index for index in shared}.values()
    own = [
        Followers.of(problem.program(i)) for i in (shared if problem.follows.any() else distinct)
    ]
    return reduce(and_, (each for part in team.allgather(own) for each in part))


def aggregated(run: Run, program_of: Callable[[int], Program]) -> Aggregation | None:
    problem = run.problem
    run.clock.spend(calls=20, entries_read=3 * len(problem) * problem.program(0).matrix.nnz)
    parts = list(stratified(problem, None, run.strategy.master_parts, None).values())
    most = run.strategy.limits.varying_columns_in_all
    return run.clock.run(lambda: Aggregation.of(program_of, problem.risk, parts, most))


def started_lp(run: Run, aggregation: Aggregation, close_enough: float) -> RestrictedLp:
    """With the columns that the coarse LP uses, and all others, which would enter slowly."""
    lp, of_coarse = RestrictedLp(), RestrictedLp()
    if len(aggregation.coarse.cost) < len(aggregation.program.cost):
        with suppress(Infeasible, Unbounded):
            of_coarse.solve(aggregation.coarse, run.clock, close_enough)
        lp.include(np.r_[of_coarse.columns, True][aggregation.origins])
    return lp


def first_point(run: Run, program: Program) -> Floats:
    """Without integers, the optimum for the mean scenario, or else for this one."""
    problem = run.problem
    if problem.is_convex:
        mean = problem.mean_program(np.arange(len(problem))) or program
        with suppress(Infeasible, Unbounded):
            if found := RestrictedLp().solve(mean, run.clock):
                return found.values[: problem.first_stage].clip(problem.lower, problem.upper)
    return _middle(program.first_stage_alone())


def _middle(first_stage: Program) -> Floats:
    """Halfway up each column's range, or less where a row such as a budget leaves less room."""
    lower = np.where(
        np.isinf(first_stage.lower), np.minimum(0, first_stage.upper), first_stage.lower
    )
    half = np.nan_to_num((first_stage.upper - lower) / 2, posinf=1)
    matrix, share = first_stage.matrix, np.ones(len(half))
    room, taken = first_stage.row_upper - matrix @ lower, matrix @ half
    for row in np.flatnonzero((room > 0) & (taken > room)).tolist():
        entries = matrix[[row]]
        columns = entries.indices[entries.data > 0]
        share[columns] = np.minimum(share[columns], room[row] / taken[row])
    return lower + share * half
