"""The extensive form: all scenarios in one MIP, as the reference for small cases."""

import math

from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run


def solve_extensive_form(run: Run, team: Team) -> None:
    problem, start, everything = run.problem, run.job.start, range(len(run.problem))
    evaluator = run.evaluator_for(team, everything)
    rule = run.job.scaled_rule
    lower = -math.inf if start.lower is None else start.lower / problem.money_unit

    def is_closed() -> bool:
        return evaluator.best is not None and rule.is_closed(lower, evaluator.best.objective)

    def on_bound(bound: float) -> bool:
        nonlocal lower
        if bound > lower + 0.01 * rule.tolerance(bound):
            lower = bound
            run.report_lower(team, bound)
        return is_closed()

    run.try_designs(team, everything, start.designs)
    whole = run.watch.run(
        lambda: extensive_form([problem.program(index) for index in everything], problem.risk)
    )
    gap = rule.gap_at(0)  # the widest; a small saving then calls for a second, finer solve
    while whole is not None and not is_closed():
        best = evaluator.best
        outcome = run.solver.solve(
            whole,
            absolute_gap=0,
            relative_gap=0.9 * gap,
            # With a start, HiGHS's bounds cannot be heard until it branches.
            start=best.design if best and len(start.designs) > 1 else None,
            on_bound=on_bound,
            on_design=lambda design: run.try_designs(team, everything, [design]),
        )
        run.report_lower(team, outcome.bound)
        lower = max(lower, outcome.bound)
        tried, gap = gap, rule.gap_at(evaluator.best.objective if evaluator.best else 0)
        if gap >= tried or run.watch.stopped:
            break
    if is_closed() or not run.watch.stopped:
        run.member.stop("gap_reached" if is_closed() else "stalled", [])
