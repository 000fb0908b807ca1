"""From the record of a case's solve, and what its ranks sent back, to a result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from panicum.common import errors
from panicum.common.errors import CaseError, InfeasibleError
from panicum.common.plugins import describe
from panicum.cylinders.bracket import bounds_cross
from panicum.cylinders.options import DEFAULT_METHOD, Options
from panicum.cylinders.result import (
    bounds_table,
    iterations_table,
    notes_of,
    raise_if_unanswerable,
    status_of,
)
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.stopping import ROUND_OFF
from panicum.data.case import Case
from panicum.data.description import most_extreme_cell
from panicum.models.design import Design, design_of, vector_of
from panicum.results.case_ledger import CaseLedger
from panicum.results.result import Result
from panicum.results.saving_ledger import UNCONFIRMED
from panicum.results.tables import Operations
from panicum.scenario_creators.instance import Instance

FALLBACK_SECONDS = 5

_NO_FLOWS = (
    "The design's cost is as evaluated earlier, but its flows could not be worked out again, so "
    "the tables of flows and costs are empty. `panicum evaluate` gives them."
)


@contextmanager
def in_terms_of(case: Case, instance: Instance | None = None) -> Iterator[None]:
    """Say what the solver finds wrong with a model in the terms of its case.

    With the `instance` that was solved, say too which requirement no design meets.
    """
    try:
        yield
    except errors.TooWideError as error:
        raise CaseError([*error.faults, *filter(None, [most_extreme_cell(case)])]) from None
    except errors.UnboundedError:
        advice = "look for a rule that lets it fall without limit"
        raise CaseError(f"The cost has no floor: {advice}.") from None
    except InfeasibleError:
        from panicum.results.infeasibility import NO_DESIGN, why_infeasible

        raise InfeasibleError(why_infeasible(instance) if instance else NO_DESIGN) from None


def conclude(ledger: CaseLedger, options: Options, *notes: str) -> Result:
    raise_if_unanswerable(ledger)
    instance, (design, operations) = ledger.instance, _best_operations(ledger)
    raise_if_unanswerable(ledger)
    upper_usd, status, failure = ledger.upper, status_of(ledger, options), ledger.outcome.failure
    if operations and bounds_cross(operations.objective_usd, upper_usd):
        operations = None  # They are those of a costlier design.
    if upper_usd is None and isinstance(failure, CaseError):
        raise failure
    if status == "stalled":
        notes += tuple(_after_a_stall(instance.case, options, failure))
    if upper_usd is not None and operations is None:
        notes += (_NO_FLOWS,)
    if ledger.unconfirmed is not None:
        notes += (UNCONFIRMED,)
    rules = list(map(describe, instance.rules))
    return Result(
        case=instance.case,
        scenarios=instance.scenarios,
        design=design if operations else ledger.best_design,
        operations=operations,
        evaluated_usd=None if operations else upper_usd,
        status=status,
        method=options.method,
        seconds=ledger.seconds,
        lower_bound_usd=ledger.lower,
        bounds=bounds_table(ledger).rename(columns={"value": "value_usd"}),
        iterations=iterations_table(ledger).rename(columns={"bound": "bound_usd"}),
        settings=options.described()
        | {"tighten": instance.tighten, "ranks": ledger.ranks, "extend": rules},
        statistics=_statistics(ledger, options),
        notes=(*notes_of(ledger), *notes),
    )


def _statistics(ledger: CaseLedger, options: Options) -> dict[str, Any]:
    found = ledger.statistics(options)
    if ledger.instance.rules:
        found["rules_effect"] = ledger.rules_effect
    return found


def _after_a_stall(case: Case, options: Options, failure: Exception | None) -> Iterator[str]:
    """Only a solver's failure is a known cause. The rest is what the user can try."""
    cell = most_extreme_cell(case)
    if failure is not None:
        yield " ".join(map(str, filter(None, (failure, cell))))
    elif cell:
        yield f"Numbers of extreme size may weaken the bounds. {cell}"
    if options.method != DEFAULT_METHOD:
        yield f"Another method, such as {DEFAULT_METHOD}, may narrow the gap."


def _best_operations(ledger: CaseLedger) -> tuple[Design | None, Operations | None]:
    """The ranks' best, unless they stopped before they had evaluated the best known, or any."""
    from panicum.results.flow_tables import operations_of

    best, instance, upper_usd = ledger.outcome.best, ledger.instance, ledger.bracket.upper
    if best is not None and ledger.compiled is not None:
        problem = ledger.compiled.problem
        if best.objective * problem.money_unit <= upper_usd + ROUND_OFF * max(abs(upper_usd), 1):
            operations = operations_of(instance, problem, best, ledger.checked)
            return design_of(instance.case, problem.chosen(best.design)), operations
    known = ledger.best_design
    infeasible = {ledger.offered[place] for place in ledger.outcome.infeasible}
    candidates = [known] if known else [*ledger.starts, Design.forced_by(instance.case)]
    designs = [design for design in dict.fromkeys(candidates) if design not in infeasible]
    for design, found in _fallback(ledger, designs) if designs else ():
        if found is not None:
            ledger.record_evaluation(design, found.objective_usd)
            return design, found
        infeasible.add(design)
    if known in infeasible:
        failure = errors.FailedCheckError("it is infeasible when evaluated again")
        ledger.outcome = replace(ledger.outcome, failure=failure)
    return None, None


def _fallback(
    ledger: CaseLedger, designs: list[Design]
) -> Iterator[tuple[Design, Operations | None]]:
    """Evaluate here, as the ranks have gone. A design that gets no answer is left out."""
    from panicum.cylinders.compiling import compile_scenarios
    from panicum.cylinders.evaluate import evaluate_each
    from panicum.cylinders.ranks.team import Team
    from panicum.results.flow_tables import checked_operations

    instance, compiled, clock = ledger.instance, ledger.compiled, Clock()
    if instance.rules and compiled is None:
        return  # There was no time to build their models.
    ledger.notice(f"Evaluating a design for the result, for at most {FALLBACK_SECONDS} s more.")
    clock.deadline = time.time() + FALLBACK_SECONDS
    if not instance.rules:
        compiled = compile_scenarios(instance.for_evaluating(designs).source(), clock)
    if compiled is None:
        return
    problem, team = compiled.problem, Team(None, clock)
    for design in designs:
        if (vector := vector_of(instance.case, problem, design)) is None:
            yield design, None
            continue
        for answer in evaluate_each(problem, [vector], team):
            if answer.solution is not None:
                yield design, checked_operations(instance, compiled, answer.solution)
            elif answer.failure is not None:
                ledger.outcome = replace(ledger.outcome, failure=answer.failure)
            else:
                yield design, None
