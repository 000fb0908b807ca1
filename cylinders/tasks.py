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
from panicum.cylinders.messages import Evaluation, Job, Outcome, Rounds, Start
from panicum.cylinders.options import DEFAULT_METHOD, DEFAULT_SPOKES
from panicum.cylinders.ranks.member import Member
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.screening import joint_bound, scenario_bounds
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.strategy import SCENARIO_LPS
from panicum.cylinders.wheel import spin


def solve_jobs(member: Member, jobs: Sequence[Job], ranks_each: int) -> list[Outcome]:
    """Each job gets its own ranks. Those left over sleep."""
    number = member.world.rank // ranks_each
    team = Team(member.world.comm.Split(number, member.world.rank), member.clock)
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
    started_at, cpu_seconds = time.time(), time.process_time()
    ranks = range(number * team.size, (number + 1) * team.size)
    run, rounds = Run(member, job, ranks, number), None
    has_both_spokes = job.options.cylinders == [DEFAULT_METHOD, *DEFAULT_SPOKES]
    if job.start.is_similar and has_both_spokes and SCENARIO_LPS in job.strategy.relaxations:
        job = replace(job, start=_screen(run, team))
    if run.options.is_closed(run.bracket.lower, run.bracket.upper):
        member.stop("gap_reached", ())
        busy_seconds = time.process_time() - cpu_seconds - run.clock.waiting_cpu_seconds
        rounds = Rounds(started_at).after(max(team.allgather(busy_seconds)))
    elif job.options.method == "ef":
        solve_extensive_form(run, team)
    else:
        run = Run(member, job, ranks, number)
        rounds = spin(run, team)

    work = dict(member.clock.counts) | {
        "rank": team.rank,
        "cylinder": run.cylinder,
        "cpu_seconds": round(time.process_time() - cpu_seconds, 2),
        "memory_bytes": psutil.Process().memory_info().rss,
    }
    status = member.status or "time_limit"
    is_repeatable = not job.uncounted and status not in ("time_limit", "interrupted")
    outcome = replace(_outcome(run, team), status=status, work=team.gather(work), rounds=rounds)
    for comm in filter(None, run.communicators):
        comm.Free()
    return replace(outcome, is_repeatable=is_repeatable, lps=job.start.lps)


def _screen(run: Run, team: Team) -> Start:
    """All ranks take the spokes' first steps together. Returns the start for what is left."""
    start, problem, run.cylinder = run.job.start, run.problem, "xhat"
    run.try_designs(team, start.designs)
    if (best := run.evaluator_for(team).best) is None:
        return start
    count, gap = problem.count_in(best.design), run.rule.gap_at(best.objective)
    bounds, lps = scenario_bounds(problem, count, gap, team, start.lps)
    run.cylinder = "lagrangian"
    run.report_lower(team, joint_bound(bounds, problem.risk), at_zero_weights=True)
    lower = run.bracket.lower if run.bracket.lower > -math.inf else None
    return replace(start, lower=lower, lps=team.broadcast(lps))


def _outcome(run: Run, team: Team) -> Outcome:
    """Fetch the solution from the cylinder that found the best design."""
    best, starts = run.final_best, list(enumerate(run.job.start.designs))
    _, holder = min(team.allgather((best.objective if best else math.inf, team.rank)))
    evaluators = run.evaluators.values()
    infeasible = {i for each in evaluators for i, design in starts if each.found_infeasible(design)}
    failure = next((each.failure for each in evaluators if each.failure), None)
    parts = team.gather(
        Outcome("", best if holder == team.rank else None, frozenset(infeasible), failure)
    )
    return Outcome(
        "",
        next((part.best for part in parts if part.best), None),
        frozenset(place for part in parts for place in part.infeasible),
        next((part.failure for part in parts if part.failure), None),
    )


def screen_scenarios(
    member: Member, problem: Problem, count: int, gap: float, deadline: float
) -> tuple[Floats, tuple[RestrictedLp, ...]]:
    member.clock.deadline = deadline
    return scenario_bounds(problem, count, gap, member.world)


def evaluate_designs(
    member: Member, problem: Problem, designs: Sequence[Floats]
) -> list[Evaluation] | None:
    """None if the ranks were stopped."""
    team = member.world
    evaluations = list(evaluate_each(problem, designs, team))
    return None if team.stopped else evaluations
