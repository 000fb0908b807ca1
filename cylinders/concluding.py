"""From the record of a run, and what its ranks sent back, to a result."""

import math
from dataclasses import asdict

from panicum.cylinders.errors import FailedCheckError
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Bound, Evaluation, Job, Outcome
from panicum.cylinders.settings import ROUND_OFF
from panicum.data.errors import CaseError
from panicum.data.extremes import most_extreme_cell
from panicum.models.design import Design
from panicum.results.gap import bounds_cross
from panicum.results.result import Result
from panicum.scenario_creators.plugins import describe

FALLBACK_SECONDS = 5

_STALLED = {
    "ph": "PH can do no better. Its weights leave a duality gap, as they may when decisions are "
    "whole numbers; the method lshaped can close it.",
    "lshaped": "The L-shaped method can do no better: its master is too large to solve in whole "
    "numbers, or its cuts have reached the limit of the solver's precision.",
    "ef": "The solver ended without closing the gap.",
}
_NO_FLOWS = (
    "The design's cost is as evaluated earlier, but its flows could not be worked out again, so "
    "the tables of flows and costs are empty. `panicum evaluate` gives them."
)
_UNCONFIRMED = (
    "The run ended before its rules could be compared with the checkpoint's, so the saved bounds "
    "are not used here. The checkpoint keeps them."
)


def conclude(job: Job, ledger: Ledger, outcome: Outcome, ranks: int, *notes: str) -> Result:
    ledger.check()
    best = _best_evaluation(job, ledger, outcome)
    failure = (best and best.failure) or outcome.failure
    if isinstance(failure, FailedCheckError):
        ledger.withdraw_bounds()
        raise failure
    ledger.check()
    lower_usd, upper_usd, status = ledger.lower_usd, ledger.upper_usd, outcome.status
    operations = best.operations if best else None
    if operations and bounds_cross(operations.objective_usd, upper_usd):
        operations = None  # They are those of a costlier design.
    if upper_usd is None and isinstance(failure, CaseError):
        raise failure
    if lower_usd is not None and upper_usd is not None and status != "interrupted":
        status = "gap_reached" if job.settings.is_closed(lower_usd, upper_usd) else status
    if status == "gap_reached" and (lower_usd is None or upper_usd is None):
        status = "stalled"
    if status == "stalled":
        notes += (_STALLED[job.settings.method], *_hindrances(job, failure))
    if upper_usd is not None and operations is None:
        notes += (_NO_FLOWS,)
    if ledger.awaits_rules:
        notes += (_UNCONFIRMED,)
    statistics = {"iterations": ledger.iterations, "work": outcome.work}
    return Result(
        case=job.case,
        scenarios=job.scenarios,
        design=best.design if best and operations else ledger.best_design,
        operations=operations,
        evaluated_usd=None if operations else upper_usd,
        status=status,
        method=job.settings.method,
        seconds=ledger.seconds,
        lower_bound_usd=lower_usd,
        bounds=ledger.bounds,
        settings=asdict(job.settings) | {"ranks": ranks, "extend": list(map(describe, job.rules))},
        statistics=statistics | ({"rules_effect": ledger.rules_effect} if job.rules else {}),
        notes=(*ledger.notes, *notes),
    )


def _hindrances(job: Job, failure: Exception | None) -> list[str]:
    """What in the inputs may have kept the gap open."""
    if failure is not None:
        return [str(failure)]
    cell = None if job.settings.method == "ph" else most_extreme_cell(job.case)
    return [f"Numbers of extreme size weaken the bounds. {cell}"] if cell else []


def _best_evaluation(job: Job, ledger: Ledger, outcome: Outcome) -> Evaluation | None:
    """The ranks' best, unless they stopped before they had evaluated the best known, or any."""
    best, known_usd = outcome.best, math.inf if ledger.upper_usd is None else ledger.upper_usd
    enough_usd = known_usd + ROUND_OFF * abs(known_usd)
    if best and (best.operations is None or best.operations.objective_usd <= enough_usd):
        return best
    known = ledger.best_design
    candidates = [known] if known else [*job.starts, Design.forced_by(job.case)]
    designs = [design for design in dict.fromkeys(candidates) if design not in outcome.infeasible]
    answers = _fallback(job, ledger, designs) if designs and _may_finish(job, outcome) else []
    refuted = {answer.design for answer in answers if not (answer.operations or answer.failure)}
    if known is not None and known in refuted | outcome.infeasible:
        return Evaluation(known, failure=FailedCheckError("it is infeasible when evaluated again"))
    for answer in answers:
        if answer.operations is not None:
            cost_usd = answer.operations.objective_usd
            ledger.record(Bound("fallback", "upper", cost_usd, answer.design))
            if answer.design == ledger.best_design:
                ledger.correct_upper_bounds(cost_usd)
            return answer
    return next((answer for answer in answers if answer.failure), None)


def _may_finish(job: Job, outcome: Outcome) -> bool:
    """Not if the ranks had far longer, and could not even build the rules' models."""
    return not job.rules or outcome.unfinished_build_seconds < 2 * FALLBACK_SECONDS


def _fallback(job: Job, ledger: Ledger, designs: list[Design]) -> list[Evaluation]:
    from panicum.cylinders.evaluating import evaluate_here  # Only now does the caller need Pyomo.

    ledger.notice(f"Evaluating a design for the result, for at most {FALLBACK_SECONDS} s more.")
    answers, rules = evaluate_here(job, designs, FALLBACK_SECONDS)
    if rules is not None and ledger.rules_effect is None:
        job.resumed.under(rules.effect)
        ledger.record(rules)
    return answers
