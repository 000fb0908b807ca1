"""Evaluate given designs on the literal model, which admits any design."""

import time
from collections.abc import Sequence

from panicum.cylinders.compiling import compile_together, identify_rules
from panicum.cylinders.messages import Evaluation, Job, RulesIdentified
from panicum.cylinders.pricer import Pricer
from panicum.cylinders.processes.team import Team
from panicum.cylinders.solvers.watch import Watch
from panicum.models.design import Design, within_reach


def evaluate(pricer: Pricer, design: Design) -> Evaluation:
    """It has neither operations nor a failure if the design is infeasible or the team stopped."""
    vector, pricer.failure = pricer.compiled.vector(design), None
    priced = None if vector is None else pricer.price(vector)
    return pricer.evaluation(priced) if priced else Evaluation(design, failure=pricer.failure)


def evaluate_here(
    job: Job, designs: Sequence[Design], seconds: float
) -> tuple[list[Evaluation], RulesIdentified | None]:
    """Without MPI, for when the ranks have gone: the designs in turn, until one is feasible."""
    team = Team(None, Watch())
    team.watch.deadline = time.time() + seconds
    case = job.case if job.rules else within_reach(job.case, designs)
    tighten = job.settings.tighten and bool(job.rules)  # A rule may name what tightening adds.
    prepared = compile_together(team, case, job.scenarios, job.rules, tighten, lazily=True)
    if prepared is None:
        return [], None
    pricer, answers = Pricer(prepared[0], team, prepared[1]), []
    for design in designs:
        answer = evaluate(pricer, design)
        if answer.operations is None and team.stopped:
            break
        answers.append(answer)
        if answer.operations is not None:
            return answers, identify_rules(team, *prepared)
    return answers, None
