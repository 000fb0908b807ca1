"""`solve`: from a case to a design and its certificate."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from panicum.cylinders.concluding import conclude
from panicum.cylinders.crew import collective, ranks_at_hand, run_on_ranks
from panicum.cylinders.errors import SolveError
from panicum.cylinders.inputs import own_case, own_scenarios
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.messages import Job, Outcome
from panicum.cylinders.pricing import as_rules
from panicum.cylinders.processes import resources
from panicum.cylinders.processes.signals import deferring_signals, received_signal
from panicum.cylinders.progress import Progress
from panicum.cylinders.resuming import take_up
from panicum.cylinders.settings import DEFAULT_METHOD, Settings, check_ranks
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.ranks import launched_ranks
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.designs import read_design
from panicum.results.folder import claim_folder
from panicum.results.result import Result
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.plugins import Plugin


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
    case = own_case(case)
    if resume and out is None:
        raise CaseError("resume needs `out`, the folder of the run to carry on.")
    drawn = _scenarios(case, creator, scenarios, seed, settings, bool(extend))
    starts = tuple(d if isinstance(d, Design) else read_design(d, case) for d in start)
    job = Job(case, drawn, as_rules(extend), settings, started + settings.time_limit, starts)
    size, used = _choose_ranks([job], ranks)

    claim = nullcontext() if out is None else claim_folder(out, overwrite=overwrite, resume=resume)
    with claim as folder, deferring_signals():
        ledger = Ledger(started, folder, progress)
        for notice in () if isinstance(scenarios, ScenarioSet) else drawn.notices:
            ledger.notice(notice)
        if used < size and (ranks or launched_ranks() > 1):
            ledger.notice(_idle_ranks(settings.method, size, used))
        if folder is None:
            return conclude(job, ledger, _run([job], [ledger], size, used)[0], used)
        return _solve_into(folder, take_up(job, ledger, folder, resume), ledger, size, used)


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
            wave = [
                replace(j, deadline=now + settings.time_limit) for j in jobs[first:][: size // used]
            ]
            ledgers = [Ledger(now) for _ in wave]
            outcomes = _run(wave, ledgers, size, used)
            for job, ledger, outcome in zip(wave, ledgers, outcomes, strict=True):
                results.append(conclude(job, ledger, outcome, used))
                if on_result is not None:
                    on_result(len(results) - 1, results[-1])
            if received_signal():
                raise KeyboardInterrupt
    return results


def _scenarios(
    case: Case,
    creator: Plugin | None,
    scenarios: int | ScenarioSet | None,
    seed: int | None,
    settings: Settings,
    has_rules: bool,
) -> ScenarioSet:
    if isinstance(scenarios, ScenarioSet):
        return own_scenarios(case, scenarios)
    if isinstance(scenarios, Integral) and launched_ranks() == 1:  # before the time to draw them
        resources.check_memory(case, int(scenarios), settings.method, 1, has_rules)
    return draw_scenarios(case, creator, scenarios, seed)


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
    sets = max(1, min(size, int(ranks or size)) // least // len(jobs))
    return size, least * min(sets, 1 if job.settings.method == "ef" else scenarios)


def _idle_ranks(method: str, size: int, used: int) -> str:
    can_use = "one" if method == "ef" else "sets of 3, at most one set a scenario"
    return f"{size - used} of the {size} ranks will be idle: {method} can use {can_use}."


def _solve_into(folder: Path, job: Job, ledger: Ledger, size: int, used: int) -> Result:
    """Leave a whole result in the folder, even if a rank fails."""
    try:
        [outcome] = _run([job], [ledger], size, used)
    except SolveError as failure:
        if ledger.best_design is None:
            raise
        conclude(job, ledger, Outcome("interrupted"), used, str(failure)).save(folder)
        raise SolveError(
            f"{failure} The best design so far is in {folder}; --resume carries on from it."
        ) from None
    result = conclude(job, ledger, outcome, used)
    ledger.save()
    result.save(folder)
    return result


def _run(jobs: list[Job], ledgers: list[Ledger], size: int, used: int) -> list[Outcome]:
    def on_event(numbered: tuple[int, Any]) -> None:
        ledgers[numbered[0]].record(numbered[1])

    task = "panicum.cylinders.tasks:solve_jobs"
    return run_on_ranks(task, (jobs, used), size, jobs[0].rules, on_event, ledgers[0].pulse)
