"""What the ranks run. Each function is called on all of them, and answers on rank 0."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import psutil

from panicum.common.errors import CaseError
from panicum.cylinders.evaluate import evaluate_each
from panicum.cylinders.hubs.ef import solve_extensive_form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Evaluation, Job, Outcome
from panicum.cylinders.ranks.member import Member
from panicum.cylinders.ranks.shares import share_of
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.wheel import spin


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
    cpu_seconds = time.process_time()
    run = Run(member, job, range(number * team.size, (number + 1) * team.size), number)
    if job.options.method == "ef":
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
    """Fetch the solution from the cylinder that evaluated the best design."""
    evaluator, own = run.evaluator, Outcome("")
    best = evaluator.best if evaluator else None
    _, cylinder = min(team.allgather((best.objective if best else math.inf, run.cylinder)))
    if evaluator is not None:
        is_best = best and run.cylinder == cylinder
        whole = replace(best, values=evaluator.gathered(best)) if best and is_best else None
        starts = enumerate(run.job.start.designs)
        infeasible = (i for i, design in starts if evaluator.found_infeasible(design))
        if evaluator.team.rank == 0:
            own = Outcome("", whole, frozenset(infeasible), evaluator.failure)
    parts = team.gather(own)
    return Outcome(
        "",
        next((part.best for part in parts if part.best), None),
        frozenset(place for part in parts for place in part.infeasible),
        next((part.failure for part in parts if part.failure), None),
    )


def evaluate_designs(
    member: Member, problem: Problem, designs: Sequence[Floats]
) -> list[Evaluation] | None:
    """None if the ranks were stopped."""
    team = member.world
    own = share_of(team.rank, team.size, len(problem))
    evaluations = list(evaluate_each(problem, designs, team, own))
    return None if team.stopped else evaluations
