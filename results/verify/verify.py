"""Check a result against its case, from their tables alone: no model and no solver."""

import copy
from dataclasses import dataclass
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.text import in_currency, printable, some_of, usd
from panicum.cylinders.bracket import BOUND_TOLERANCE, relative_gap
from panicum.data.case import Case
from panicum.data.files import PathLike, user_path
from panicum.data.reader import load_case
from panicum.results.designs import parse_design, unknown_parts
from panicum.results.files.layout import LOGS, SUMMARY, TABLES
from panicum.results.files.record import Record, is_number, read_record
from panicum.results.result import HEADLINES, Result
from panicum.results.tables import OPERATIONS
from panicum.results.verify import same_case
from panicum.results.verify.audit import ROUNDING, SHOWN_OF_A_KIND, Audit
from panicum.results.verify.equations import COST_TOLERANCE, Equations


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true when the result passed."""

    breach_count: int
    breaches: tuple[str, ...]  # the first few of each kind, then a count of the rest
    notes: tuple[str, ...]  # what was assumed, and what could not be checked
    checks: int
    objective_usd: float | None  # as recomputed
    outcome: str = ""  # that objective, in words

    @property
    def passed(self) -> bool:
        return not self.breach_count

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if self.passed and self.objective_usd is None:
            verdict = "The result holds no design. Its inputs and bounds are in order."
        elif self.passed:
            verdict = (
                f"Verified: the design is feasible in every scenario and {self.outcome} a year "
                f"({self.checks:,} checks)."
            )
        else:
            noun = "breach" if self.breach_count == 1 else "breaches"
            verdict = f"Verification failed: {self.breach_count:,} {noun}."
        lines = [verdict, *(f"  {breach}" for breach in self.breaches)]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def verify(case: Case | PathLike, result: Result | PathLike) -> Verification:
    """Recompute every constraint and cost of a result, or of its folder or workbook.

    It uses neither the model nor a solver. The `Verification` has `passed`, the `breaches`, and
    `notes` on what could not be checked, such as added rules and the proof of the lower bound.
    Raises CaseError only if the case or the result cannot be read.
    """
    case = copy.copy(case) if isinstance(case, Case) else load_case(case)
    record = result.to_record() if isinstance(result, Result) else read_record(user_path(result))
    audit = Audit()
    case = same_case.apply_overrides(audit, case, record)
    same_case.check_inputs(audit, case, record.case)
    same_case.check_scenarios(audit, case, record)
    with in_currency(record.case.chain.currency):
        objective = _check_design(audit, record)
        earns = not record.case.chain.has_demand and (objective or 0) < 0
        outcome = printable(
            f"earns {usd(-(objective or 0))}" if earns else f"costs {usd(objective)}"
        )
    _check_bounds(audit, record.summary, record.tables["bounds"])
    _check_derived(audit, record)
    rest = [
        printable(f"{rule}: {number - SHOWN_OF_A_KIND:,} more")
        for rule, number in audit.counts.items()
        if number > SHOWN_OF_A_KIND
    ]
    notes = tuple(map(printable, audit.notes))
    return Verification(
        audit.counts.total(), (*audit.breaches, *rest), notes, audit.checks, objective, outcome
    )


def _check_design(audit: Audit, record: Record) -> float | None:
    """Against the result's own copy of its inputs, which has been compared with the case."""
    case, summary, upper = record.case, record.summary, record.summary["upper_bound_usd"]
    if summary.get("design") is None or upper is None:
        return None
    design = parse_design(summary["design"], SUMMARY)
    for fault in unknown_parts(design, case):
        audit.require("(24)-(26) design", False, str(fault))
    advice = "the result holds none, so its cost cannot be checked; `panicum evaluate` gives them"
    if not audit.require("flows", bool(summary.get("has_flows", True)), advice):
        return None
    objective = Equations(audit, case.chain, record.scenarios, design).check(record.tables)

    costs = record.tables["scenario_costs"]
    size = max(abs(objective), _largest_cost_usd(record))
    detail = f"found {upper:,.2f}; the design and its flows come to {objective:,.2f}"
    audit.require("(1) upper_bound_usd", abs(upper - objective) <= COST_TOLERANCE * size, detail)
    rules = summary["settings"].get("extend")
    if rules and isinstance(rules, list):
        labels = (rule.get("label") if isinstance(rule, dict) else rule for rule in rules)
        audit.notes.append(
            f"Could not check the rules added by {some_of(labels)}, nor their cost of "
            f"{usd(costs['probability'] @ costs['rules_usd'])}, which is taken as recorded."
        )
    else:
        charged = costs.set_index("scenario")["rules_usd"]
        audit.equal("(1) cost, rules_usd without rules", charged, 0.0, COST_TOLERANCE * size)
    return objective


def _check_stop(audit: Audit, summary: dict[str, Any]) -> None:
    """Each gap that was asked for is a share of something: of the cost, or of the saving."""
    upper, lower = summary["upper_bound_usd"], summary["lower_bound_usd"]
    wholes: dict[str, Any] = {"gap": upper, "saving_gap": summary.get("saving_usd")}
    for key, whole in wholes.items():
        if is_number(asked := summary["settings"].get(key)):
            reached = all(map(is_number, (upper, lower, whole))) and (
                upper - lower <= asked * abs(whole) + BOUND_TOLERANCE * abs(upper)
            )
            audit.require("status", reached, f"the {key} of {asked} was not reached")


def _check_bounds(audit: Audit, summary: dict[str, Any], bounds: pd.DataFrame) -> None:
    upper, lower, gap = (summary[key] for key in ("upper_bound_usd", "lower_bound_usd", "gap"))
    implied = relative_gap(lower, upper)
    audit.require("gap", _close(gap, implied, 1e-12), f"found {gap}; the bounds give {implied}")
    if summary["status"] == "gap_reached":
        _check_stop(audit, summary)

    values = bounds.set_index(["cylinder", "seconds"])["value_usd"]
    lowers, uppers = (values[(bounds["side"] == side).to_numpy()] for side in ("lower", "upper"))
    best = float(lowers.max()) if len(lowers) else None
    if upper is not None:
        slack = BOUND_TOLERANCE * max(abs(upper), 1)
        audit.at_most("bounds, a lower bound above the design's cost", lowers, upper, slack)
        cheaper = uppers.index[uppers < upper - slack].to_frame()
        audit.forbid("bounds", cheaper, "an upper bound is below the cost of the best design")
        best = best and min(best, upper)
    detail = f"found {lower}; the best in the table of bounds is {best}"
    audit.require("lower_bound_usd", _close(lower, best, ROUNDING * abs(best or 0)), detail)
    if lower is not None:
        audit.notes.append(
            "The lower bound agrees with the record of bounds. Its proof is the solver's, and "
            "is not repeated here."
        )


def _check_derived(audit: Audit, record: Record) -> None:
    """The design's tables and the summary's figures must follow from the flows."""
    try:
        expected = Result.from_record(record).to_record()
    except (ValueError, CaseError) as error:
        audit.require("the result contradicts itself", False, str(error))
        return
    size = max(_largest_cost_usd(record), abs(expected.summary["buy_everything_usd"]))
    for name, (keys, numbers) in TABLES.items():
        if name in record.tables and name not in OPERATIONS | LOGS:
            found, derived = (each.tables[name][[*keys, *numbers]] for each in (record, expected))
            slacks = dict.fromkeys(numbers, 1e-7) | {"cost_usd": ROUNDING * size}
            same_case.compare_tables(audit, name, found, derived, list(keys), slacks)
    stated, implied = _figures(record.summary), _figures(expected.summary)
    for key in {**implied, **stated} if "costs" in record.tables else HEADLINES:
        found, value = stated.get(key), implied.get(key)
        slack = 10 * ROUNDING * size if "_usd" in key else 1e-4 * abs(value or 0) + ROUNDING
        audit.require(key, _close(found, value, slack), f"found {found}; the tables give {value}")


def _largest_cost_usd(record: Record) -> float:
    """A profit may be far smaller than the costs and sales that it is the difference of."""
    sums = (record.tables[name].filter(like="_usd") for name in ("scenario_costs", "cost_items"))
    return max(float(table.abs().to_numpy(float).max(initial=1)) for table in sums)


def _figures(summary: dict[str, Any]) -> dict[str, Any]:
    costs = summary.get("costs_usd")
    items = costs.items() if isinstance(costs, dict) else ()
    return {key: summary.get(key) for key in HEADLINES} | {f"costs_usd, {k}": v for k, v in items}


def _close(found: Any, expected: float | None, slack: float) -> bool:
    if expected is None or not is_number(found):
        return found is None and expected is None
    return abs(found - expected) <= slack
