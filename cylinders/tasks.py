"""What the ranks run. Each function is called on all of them, and answers on rank 0."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import psutil

from panicum.cylinders.compiling import agreed, compile_together, identify_rules
from panicum.cylinders.ef import solve_extensive_form
from panicum.cylinders.evaluating import evaluate
from panicum.cylinders.messages import Evaluation, Job, Outcome
from panicum.cylinders.pricer import Pricer
from panicum.cylinders.processes.member import Member
from panicum.cylinders.processes.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.solvers.integer import IntegerSolver
from panicum.cylinders.wheel import spin
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.scenario_creators.plugins import Plugin


def solve_jobs(member: Member, jobs: Sequence[Job], ranks_each: int) -> list[Outcome]:
    """Each job gets its own ranks. Those left over sleep."""
    number = member.world.rank // ranks_each
    team = Team(member.world.comm.Split(number, member.world.rank), member.watch)
    answer: Outcome | CaseError | None = None
    if number < len(jobs):
        try:
            answer = _solve(member, team, number, jobs[number])
        except CaseError as error:
            answer = error
    answers = member.world.gather(answer if team.rank == 0 else None)
    team.comm.Free()
    for answer in answers:
        if isinstance(answer, CaseError):
            raise answer
    return [answer for answer in answers if isinstance(answer, Outcome)]


def _solve(member: Member, team: Team, number: int, job: Job) -> Outcome:
    cpu_seconds, settings = time.process_time(), job.settings
    member.watch.deadline = job.deadline
    agreed(team, IntegerSolver(settings.solver, member.watch).check)
    started = time.monotonic()
    prepared = compile_together(
        team, job.case, job.scenarios, job.rules, settings.tighten, settings.least_ranks
    )
    if prepared is None:
        seconds = time.monotonic() - started
        return Outcome(member.status or "time_limit", unfinished_build_seconds=seconds)
    rules = identify_rules(team, *prepared)
    job = replace(job, resumed=job.resumed.under(rules.effect))
    ranks = range(number * team.size, (number + 1) * team.size)
    run = Run(member, number, job, prepared[0], ranks)
    if team.rank == 0:
        run.emit(rules)
    if settings.method == "ef":
        solve_extensive_form(run, team)
    else:
        spin(run, team)

    outcome = _outcome(run, team)
    work = dict(member.watch.work) | {
        "rank": team.rank,
        "cylinder": run.cylinder,
        "cpu_seconds": round(time.process_time() - cpu_seconds, 2),
        "memory_bytes": psutil.Process().memory_info().rss,
    }
    for comm in run.communicators:
        comm.Free()
    return replace(outcome, status=member.status or "time_limit", work=team.gather(work))


def _outcome(run: Run, team: Team) -> Outcome:
    """Fetch the flows from the cylinder that priced the best design."""
    pricer, own = run.pricer, Outcome("")
    best = pricer and pricer.best
    _, cylinder = min(team.collect((best.objective if best else math.inf, run.cylinder)))
    if pricer is not None:
        evaluation = pricer.evaluation(best) if best and run.cylinder == cylinder else None
        known = {*run.job.starts, Design.forced_by(run.job.case)}
        if pricer.team.rank == 0:
            own = Outcome("", evaluation, frozenset(pricer.infeasible & known), pricer.failure)
    parts = team.gather(own)
    return Outcome(
        "",
        next((part.best for part in parts if part.best), None),
        frozenset(design for part in parts for design in part.infeasible),
        next((part.failure for part in parts if part.failure), None),
    )


def price_on_ranks(
    member: Member,
    case: Case,
    designs: Sequence[Design],
    scenarios: ScenarioSet,
    rules: Sequence[Plugin],
) -> list[Evaluation] | None:
    """None if the ranks were stopped."""
    team = member.world
    if (prepared := compile_together(team, case, scenarios, rules, tighten=False)) is None:
        return None
    pricer = Pricer(prepared[0], team, prepared[1])
    answers = [evaluate(pricer, design) for design in designs]
    return None if team.stopped else answers


def identify_on_ranks(
    member: Member, case: Case, scenarios: ScenarioSet, rules: Sequence[Plugin], tighten: bool
) -> str | None:
    """The hash of what the rules do; None if the ranks were stopped."""
    prepared = compile_together(member.world, case, scenarios, rules, tighten)
    return prepared and identify_rules(member.world, *prepared).effect
