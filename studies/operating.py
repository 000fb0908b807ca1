"""The cost and flows of given designs, in every scenario."""

from collections.abc import Sequence

from panicum.cylinders.options import check_ranks
from panicum.cylinders.ranks.pool import collective, ranks_at_hand, start_ranks
from panicum.cylinders.ranks.resources import check_memory, default_ranks
from panicum.models.design import Design
from panicum.results.concluding import in_terms_of
from panicum.results.operations import Operations
from panicum.scenario_creators.instance import Instance, workload_of


@collective
def operate(
    instance: Instance, designs: Sequence[Design], ranks: int | None
) -> list[Operations | None]:
    """Each design's operations; None for one that is infeasible in any scenario."""
    check_ranks(ranks)
    literal, has_rules = instance.for_evaluating(designs), bool(instance.rules)
    workload = workload_of(literal.case, len(literal.scenarios), has_rules)
    size = int(ranks or ranks_at_hand() or default_ranks(workload, None))
    check_memory(workload, None, 1 if ranks_at_hand() else size)
    if not has_rules:
        start_ranks(size)
    source = literal.source()

    # Only now is Pyomo needed.
    from panicum.cylinders.compiling import compile_in_full
    from panicum.cylinders.evaluate import evaluate_on_ranks
    from panicum.models.design import vectors_of
    from panicum.results.flow_tables import checked_operations

    with in_terms_of(instance.case):
        compiled = compile_in_full(source)
        known = vectors_of(literal.case, compiled.problem, designs)
        answers = evaluate_on_ranks(compiled.problem, list(known.values()), size)
        found = {}
        for design, answer in zip(known, answers, strict=True):
            if answer.failure is not None:
                raise answer.failure
            if answer.solution is not None:
                found[design] = checked_operations(instance, compiled, answer.solution)
    return [found.get(design) for design in designs]


def rules_effect(instance: Instance) -> str:
    """A hash of what the rules do to the model of every scenario."""
    form = instance.source().form
    from panicum.models.rule_effect import combined_digest, effect_digest

    assert form is not None
    models = map(form.build, range(len(instance.scenarios)))
    return combined_digest([effect_digest(model, model._added_by_rules) for model in models])
