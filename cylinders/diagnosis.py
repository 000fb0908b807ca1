"""Why a run ended without a design or a bound: the model may be infeasible, or unbounded."""

import math
from contextlib import suppress
from dataclasses import replace

from panicum.common.errors import UnboundedError
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Bound, Job
from panicum.cylinders.ranks.signals import received_signal
from panicum.cylinders.solvers.clock import Clock

_MOST_COLUMNS = 500_000
_SECONDS = 30


def diagnose(job: Job, ledger: Ledger) -> None:
    """Ask the extensive form, since no scenario need be infeasible or unbounded on its own."""
    from panicum.cylinders.matrix.extensive_form import extensive_form
    from panicum.cylinders.solvers.highs import Infeasible, Unbounded
    from panicum.cylinders.solvers.integer import IntegerSolver
    from panicum.cylinders.solvers.restricted_lp import RestrictedLp

    problem, bracket = job.problem, ledger.bracket
    is_bracketed = bracket.proved > -math.inf and bracket.upper < math.inf
    if is_bracketed or bracket.proved == math.inf or problem.columns * len(problem) > _MOST_COLUMNS:
        return
    clock = Clock()
    clock.deadline, clock.on_tick = job.deadline, lambda: bool(received_signal())
    whole = extensive_form([problem.program(i) for i in range(len(problem))], problem.risk)
    if bracket.upper == math.inf:
        costless = replace(whole, cost=0 * whole.cost, offset=0.0)
        found = IntegerSolver("highs", clock).solve(costless, 0, _SECONDS)
        if found.bound == math.inf:
            ledger.record(Bound("ef", "lower", math.inf))
        if not found.solutions:
            return
    # With rational data, a feasible integer program is unbounded if its relaxation is (Meyer 1974).
    try:
        with suppress(Infeasible):
            if bracket.proved == -math.inf:
                RestrictedLp().solve(whole, clock)
    except Unbounded:
        failure = UnboundedError("The model is unbounded: its objective improves without limit.")
        ledger.outcome = replace(ledger.outcome, failure=failure)
