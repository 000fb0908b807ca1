"""`price`: the cost and flows of given designs, in every scenario."""

from collections.abc import Sequence

from panicum.cylinders.crew import collective, ranks_at_hand, run_on_ranks
from panicum.cylinders.processes import resources
from panicum.cylinders.processes.signals import received_signal
from panicum.cylinders.settings import check_ranks
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design, within_reach
from panicum.results.operations import Operations
from panicum.scenario_creators.plugins import Plugin, load_functions


def as_rules(extend: Plugin | Sequence[Plugin] | None) -> tuple[Plugin, ...]:
    """One rule or several. Each is loaded now, so that a wrong name is found before any work."""
    rules = (extend,) if isinstance(extend, str) or callable(extend) else tuple(extend or ())
    return load_functions(rules, "rule")


@collective
def price(
    case: Case,
    designs: Sequence[Design],
    scenarios: ScenarioSet,
    *,
    extend: Plugin | Sequence[Plugin] = (),
    ranks: int | None = None,
) -> list[Operations | None]:
    """Each design's operations; None for one that a rule or a site's status forbids."""
    check_ranks(ranks, 1)
    rules = as_rules(extend)
    case = case if rules else within_reach(case, designs)
    size = _ranks_for(case, scenarios, rules, ranks)
    task = "panicum.cylinders.tasks:price_on_ranks"
    answers = run_on_ranks(task, (case, tuple(designs), scenarios, rules), size, rules)
    if answers is None or received_signal():
        raise KeyboardInterrupt
    for answer in answers:
        if answer.failure is not None:
            raise answer.failure
    return [answer.operations for answer in answers]


@collective
def rules_effect(
    case: Case, scenarios: ScenarioSet, rules: tuple[Plugin, ...], ranks: int | None, tighten: bool
) -> str:
    """A hash of what the rules do to the model of every scenario."""
    size = _ranks_for(case, scenarios, rules, ranks)
    task = "panicum.cylinders.tasks:identify_on_ranks"
    effect = run_on_ranks(task, (case, scenarios, rules, tighten), size, rules)
    if effect is None or received_signal():
        raise KeyboardInterrupt
    return effect


def _ranks_for(
    case: Case, scenarios: ScenarioSet, rules: tuple[Plugin, ...], ranks: int | None
) -> int:
    problem = case, len(scenarios), "price"
    size = int(ranks or ranks_at_hand() or resources.default_ranks(*problem, bool(rules)))
    resources.check_memory(*problem, 1 if ranks_at_hand() else size, bool(rules))
    return size
