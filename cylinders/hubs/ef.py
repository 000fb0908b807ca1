"""The extensive form: all scenarios in one MIP, as the reference for small cases."""

from collections.abc import Callable, Sequence

import numpy as np

from panicum.cylinders.benders.cuts import Cut
from panicum.cylinders.benders.induced import with_cuts
from panicum.cylinders.matrix.bundles import Bundles
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run

_RARE = 0.01


def solve_extensive_form(run: Run, team: Team) -> None:
    """The method `ef`, on one rank."""
    run.try_designs(team, run.job.start.designs)
    # With a start, HiGHS's bounds cannot be heard until it branches.
    best = run.own_best if len(run.job.start.designs) > 1 else None
    close_gap(run, team, lambda: best.design if best else None)
    is_closed = run.options.is_closed(run.bracket.lower, run.bracket.upper)
    if is_closed or not run.clock.stopped:
        run.member.stop("gap_reached" if is_closed else "stalled", [])


def close_gap(
    run: Run, alone: Team, start: Callable[[], Floats | None], cuts: Sequence[Cut] = ()
) -> None:
    """Solve the extensive form, with these feasibility cuts, until the run's gap is closed."""
    problem, everything = run.problem, Bundles(run.problem, len(run.problem))
    # The solver has no reason to find the best recourse of a scenario that counts for little.
    is_rare = problem.risk.probabilities * len(problem) < _RARE

    def is_closed() -> bool:
        return run.options.is_closed(run.bracket.lower, run.bracket.upper)

    def on_bound(bound: float) -> bool:
        run.raise_lower(alone, bound)
        return is_closed()

    def on_design(values: Floats) -> None:
        design, rest = np.split(values, [problem.first_stage])
        if len(rest) and not problem.risk.is_averse:
            known = everything.split(0, rest)
            run.try_solution(alone, design, lambda i: None if is_rare[i] else known[i])
        else:
            run.try_designs(alone, [design])

    whole = run.clock.run(
        lambda: extensive_form(list(map(problem.program, range(len(problem)))), problem.risk)
    )
    if whole is not None and problem.has_integer_recourse:
        whole = whole.as_one_stage()  # so that no scenario's MIP need be solved again
    gap = run.rule.gap_at(0)  # the widest; a small saving then calls for a second, finer solve
    while whole is not None and not is_closed():
        outcome = run.solver.solve(
            with_cuts(whole, cuts),
            absolute_gap=0,
            relative_gap=0.9 * gap,
            start=start(),
            on_bound=on_bound,
            on_design=on_design,
        )
        run.report_lower(alone, outcome.bound)
        tried, gap = gap, run.rule.gap_at(run.upper if run.upper < float("inf") else 0)
        if gap >= tried or run.clock.stopped:
            break
