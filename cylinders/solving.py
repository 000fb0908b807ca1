"""`solve`: from a case to a design and its certificate."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from panicum.cylinders.checkpoint import Checkpoint, identify, read_checkpoint, remove_checkpoint
from panicum.cylinders.crew import collective, ranks_at_hand, run_on_ranks
from panicum.cylinders.errors import SolveError
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Bound, Job, Outcome
from panicum.cylinders.pricing import as_rules, price_here
from panicum.cylinders.processes import resources
from panicum.cylinders.processes.signals import deferring_signals, received_signal
from panicum.cylinders.progress import Progress
from panicum.cylinders.settings import DEFAULT_METHOD, Settings, check_ranks
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.loading import load_case
from panicum.data.ranks import launched_ranks
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.designs import read_design
from panicum.results.folder import claim_folder
from panicum.results.result import Result
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.plugins import Plugin, describe

_STALLED = {
    "ph": "PH can do no better. Its weights leave a duality gap, as they may when decisions are "
    "whole numbers; the method lshaped can close it.",
    "lshaped": "The L-shaped method can do no better: its master is too large to solve in whole "
    "numbers, or its cuts have reached the limit of the solver's precision.",
    "ef": "The solver ended without closing the gap.",
}


@collective
def solve(
    case: Case | PathLike,
    *,
    method: str | None = None,
    gap: float = 0.001,
    time_limit: float = 600,
    ranks: int | None = None,
    solver: str = "highs",
    tighten: bool = True,
    creator: Plugin | None = None,
    scenarios: int | ScenarioSet | None = None,
    seed: int | None = None,
    extend: Plugin | Sequence[Plugin] = (),
    start: Sequence[Design] = (),
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a design, and prove that it is within `gap` of the best, or stop at `time_limit`.

    `method` is "lshaped" (the default), "ph" or "ef". `creator`, `scenarios` and `seed` replace
    the case's own. `extend` adds rules to the model, and `start` offers designs to try first.
    With `out`, the best design is kept in that folder as the run goes, and then the result.
    Ctrl-C ends the run early, with the best design so far.
    """
    started = time.time()
    settings = Settings(method or DEFAULT_METHOD, gap, time_limit, solver, tighten)
    case = case if isinstance(case, Case) else load_case(case)
    if resume and out is None:
        raise CaseError("resume needs `out`, the folder of the run to carry on.")
    notices: tuple[str, ...] = ()
    if not isinstance(scenarios, ScenarioSet):
        if isinstance(scenarios, int) and launched_ranks() == 1:  # before the time to draw them
            resources.check_memory(case, scenarios, settings.method, 1, bool(extend))
        scenarios = draw_scenarios(case, creator, scenarios, seed)
        notices = scenarios.notices
    starts = tuple(d if isinstance(d, Design) else read_design(d, case) for d in start)
    job = Job(case, scenarios, as_rules(extend), settings, started + time_limit, starts)
    size, used = _choose_ranks([job], ranks)

    claim = nullcontext() if out is None else claim_folder(out, overwrite=overwrite, resume=resume)
    with claim as folder, deferring_signals():
        ledger = Ledger(_checkpoint(job, folder, resume), started, folder, progress)
        if resume and not ledger.checkpoint.bounds:
            notices += (f"{folder} holds no checkpoint, so the run starts afresh.",)
        for notice in notices:
            ledger.notice(notice)
        if used < size and (ranks or launched_ranks() > 1):
            ledger.notice(
                f"{size - used} of the {size} ranks will be idle: {settings.method} can use "
                + ("one." if settings.method == "ef" else "sets of 3, at most one set a scenario.")
            )
        job = _resumed(job, ledger.checkpoint, keeps_state=folder is not None)
        try:
            [outcome] = _run([job], [ledger], size, used)
        except SolveError as failure:
            if folder is None or ledger.checkpoint.design is None:
                raise
            _result(job, ledger, Outcome("interrupted"), used, str(failure)).save(folder)
            raise SolveError(
                f"{failure} The best design so far is in {folder}; --resume carries on from it."
            ) from None
        result = _result(job, ledger, outcome, used)
        if folder is not None:
            ledger.save()
            result.save(folder)
    return result


@collective
def solve_each(
    problems: Sequence[tuple[Case, ScenarioSet]],
    *,
    method: str | None = None,
    gap: float = 0.001,
    time_limit: float = 600,
    ranks: int | None = None,
    solver: str = "highs",
    tighten: bool = True,
    extend: Plugin | Sequence[Plugin] = (),
    start: Sequence[Design] = (),
    on_result: Callable[[int, Result], None] | None = None,
) -> list[Result]:
    """Independent solves, side by side where there are ranks enough. An interruption ends it."""
    settings = Settings(method or DEFAULT_METHOD, gap, time_limit, solver, tighten)
    rules = as_rules(extend)
    jobs = [Job(case, scenarios, rules, settings, 0, tuple(start)) for case, scenarios in problems]
    size, used = _choose_ranks(jobs, ranks)
    results: list[Result] = []
    with deferring_signals():
        for first in range(0, len(jobs), size // used):
            now = time.time()
            wave = [replace(j, deadline=now + time_limit) for j in jobs[first:][: size // used]]
            ledgers = [Ledger(Checkpoint({}), now) for _ in wave]
            outcomes = _run(wave, ledgers, size, used)
            for job, ledger, outcome in zip(wave, ledgers, outcomes, strict=True):
                results.append(_result(job, ledger, outcome, used))
                if on_result is not None:
                    on_result(len(results) - 1, results[-1])
            if received_signal():
                raise KeyboardInterrupt
    return results


def _choose_ranks(jobs: list[Job], ranks: int | None) -> tuple[int, int]:
    """How many ranks there will be, and how many of them each job uses."""
    job, least = jobs[0], jobs[0].settings.least_ranks
    scenarios = min(len(each.scenarios) for each in jobs)
    problem = job.case, scenarios, job.settings.method
    check_ranks(ranks, least)
    if launched_ranks() > 1:
        size = launched_ranks()  # they may span machines, whose memory cannot be seen from here
        check_ranks(size, least)
        resources.check_memory(job.case, 1, job.settings.method, 1, bool(job.rules))
    else:
        default = resources.default_ranks(*problem, bool(job.rules), len(jobs))
        size = int(ranks or max(default, ranks_at_hand() or 0))
        resources.check_memory(*problem, size, bool(job.rules))
    sets = max(1, min(size, ranks or size) // least // len(jobs))
    return size, least * min(sets, 1 if job.settings.method == "ef" else scenarios)


def _checkpoint(job: Job, folder: Path | None, resume: bool) -> Checkpoint:
    if folder is None:
        return Checkpoint({})
    inputs = identify(job.case, job.scenarios, [describe(rule) for rule in job.rules])
    if not resume:
        remove_checkpoint(folder)
    return read_checkpoint(folder, inputs) or Checkpoint(inputs)


def _resumed(job: Job, checkpoint: Checkpoint, keeps_state: bool) -> Job:
    saved = () if checkpoint.design is None else (checkpoint.design,)
    return replace(
        job,
        starts=saved + job.starts,
        known_lower_usd=checkpoint.best("lower"),
        state=dict(checkpoint.arrays),
        keeps_state=keeps_state,
    )


def _run(jobs: list[Job], ledgers: list[Ledger], size: int, used: int) -> list[Outcome]:
    def on_event(numbered: tuple[int, Any]) -> None:
        ledgers[numbered[0]].record(numbered[1])

    task = "panicum.cylinders.tasks:solve_jobs"
    return run_on_ranks(task, (jobs, used), size, jobs[0].rules, on_event, ledgers[0].pulse)


def _result(job: Job, ledger: Ledger, outcome: Outcome, ranks: int, *notes: str) -> Result:
    ledger.check()
    design, operations, status = outcome.design, outcome.operations, outcome.status
    known_usd = ledger.upper_usd
    if operations is None or (known_usd is not None and known_usd < operations.objective_usd - 1):
        # The ranks stopped before they had priced the best design known, or any.
        design = ledger.checkpoint.design or Design.forced_by(job.case)
        operations = price_here(job.case, design, job.scenarios, job.rules)
        if operations is None:
            design = None
        elif known_usd is None:
            cylinder = "ef" if job.settings.method == "ef" else "xhat"
            ledger.record(Bound(cylinder, "upper", operations.objective_usd, design))
        ledger.check()
    lower_usd = ledger.lower_usd
    if operations is not None and lower_usd is not None and status != "interrupted":
        closed = job.settings.is_closed(lower_usd, operations.objective_usd)
        status = "gap_reached" if closed else status
    return Result(
        case=job.case,
        scenarios=job.scenarios,
        design=design,
        operations=operations,
        status=status,
        method=job.settings.method,
        seconds=ledger.seconds,
        lower_bound_usd=lower_usd,
        bounds=ledger.bounds,
        settings=asdict(job.settings) | {"ranks": ranks, "extend": list(map(describe, job.rules))},
        statistics={"iterations": ledger.iterations, "work": outcome.work},
        notes=notes + ((_STALLED[job.settings.method],) if status == "stalled" else ()),
    )
