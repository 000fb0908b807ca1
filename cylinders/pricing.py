"""`price`: the cost and flows of given designs, in every scenario."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from panicum.cylinders.crew import collective, ranks_at_hand, run_on_ranks
from panicum.cylinders.processes import resources
from panicum.cylinders.processes.signals import received_signal
from panicum.cylinders.settings import check_ranks
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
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
    case = _within_reach(case, designs, rules)
    problem = case, len(scenarios), "price"
    size = ranks or ranks_at_hand() or resources.default_ranks(*problem, bool(rules))
    resources.check_memory(*problem, 1 if ranks_at_hand() else size, bool(rules))
    task = "panicum.cylinders.tasks:price_on_ranks"
    priced = run_on_ranks(task, (case, tuple(designs), scenarios, rules), size, rules)
    if priced is None or received_signal():
        raise KeyboardInterrupt
    return priced


def price_here(
    case: Case, design: Design, scenarios: ScenarioSet, rules: tuple[Plugin, ...]
) -> Operations | None:
    """The same without MPI, for when the ranks have gone."""
    from panicum.cylinders.pricer import price_designs
    from panicum.cylinders.processes.team import Team
    from panicum.cylinders.solvers.watch import Watch

    case = _within_reach(case, [design], rules)
    priced = price_designs(Team(None, Watch()), case, [design], scenarios, rules)
    return priced[0] if priced else None


def _within_reach(case: Case, designs: Sequence[Design], rules: tuple[Plugin, ...]) -> Case:
    """The case without the arcs that none of the designs can use. A rule may name any arc."""
    if rules:
        return case
    trains = [train for design in designs for train in design.trains]
    depots = {depot for design in designs for depot in design.depots}
    sites = {site for design in designs for site, _ in design.biorefineries}
    in_use = pd.MultiIndex.from_frame(case.rails[["depot", "biorefinery"]]).isin(trains)
    return replace(
        case,
        roads=case.roads[case.roads["depot"].isin(depots)],
        rails=case.rails[in_use],
        deliveries=case.deliveries[case.deliveries["biorefinery"].isin(sites)],
    )
