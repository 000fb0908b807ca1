"""Evaluate given designs on every scenario: on the ranks, or here if they have gone."""

from collections.abc import Iterator, Sequence

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Evaluation
from panicum.cylinders.ranks.pool import run_on_ranks
from panicum.cylinders.ranks.signals import received_signal
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.subproblems.evaluator import Evaluator


def evaluate_on_ranks(problem: Problem, designs: Sequence[Floats], ranks: int) -> list[Evaluation]:
    task = "panicum.cylinders.tasks:evaluate_designs"
    evaluations = run_on_ranks(task, (problem, designs), ranks)
    if evaluations is None or received_signal():
        raise KeyboardInterrupt
    return evaluations


def evaluate_each(problem: Problem, designs: Sequence[Floats], team: Team) -> Iterator[Evaluation]:
    """Only the team's first rank gets whole solutions. It ends early if the team is stopped."""
    evaluator = Evaluator(problem, team)
    for design in designs:
        evaluator.failure = None
        if (solution := evaluator.evaluate(design)) is not None:
            yield Evaluation(evaluator.gathered(solution))
        elif team.stopped:
            return
        else:
            yield Evaluation(failure=evaluator.failure)
