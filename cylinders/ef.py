"""The extensive form: all scenarios in one MIP, as the reference for small cases."""

import math

from panicum.cylinders.pricer import Pricer
from panicum.cylinders.processes.team import Team
from panicum.cylinders.run import Run
from panicum.models.design import Design
from panicum.models.extensive_form import extensive_form
from panicum.models.program import Floats


def solve_extensive_form(run: Run, team: Team) -> None:
    compiled, everything = run.compiled, range(len(run.compiled.scenarios))
    pricer = run.pricer = Pricer(compiled, team, everything)
    known_usd = run.job.resumed.lower_usd
    lower = -math.inf if known_usd is None else known_usd / compiled.usd_unit

    def price(design: Floats | None) -> None:
        if design is not None and (priced := pricer.offer(compiled.tidied(design))):
            run.report_upper(team, priced)

    def is_closed() -> bool:
        return pricer.best is not None and run.settings.is_closed(lower, pricer.best.objective)

    def on_bound(bound: float) -> bool:
        nonlocal lower
        if bound > lower + run.settings.tolerance(0.01 * bound):
            lower = bound
            run.report_lower(team, bound)
        return is_closed()

    for design in (*run.job.starts, Design.forced_by(compiled.case)):
        price(compiled.vector(design))
    whole = run.watch.run(
        lambda: extensive_form([compiled.program(index) for index in everything], compiled.risk)
    )
    if whole is not None and not is_closed():
        outcome = run.solver.solve(
            whole,
            absolute_gap=0,
            relative_gap=0.9 * run.settings.gap,
            start=pricer.best.design if pricer.best and run.job.starts else None,
            on_bound=on_bound,
            on_design=price,
        )
        run.report_lower(team, outcome.bound)
        lower = max(lower, outcome.bound)
    if is_closed() or not run.watch.stopped:
        run.member.stop("gap_reached" if is_closed() else "stalled", [])
