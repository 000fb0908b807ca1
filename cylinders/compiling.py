"""Compile a case once, and hand the result to every rank of a team."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from panicum.cylinders.processes.team import Team
from panicum.cylinders.shares import share_of
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.scenario import ScenarioSet
from panicum.models.compiled import CompiledCase
from panicum.models.template import Template
from panicum.scenario_creators.plugins import Plugin, load_function

T = TypeVar("T")


def agreed(team: Team, work: Callable[[], T]) -> T | None:
    """Do each rank's own work. If any finds bad input all raise it; if any stops all get None."""
    answer, error = None, None
    try:
        answer = team.watch.run(lambda: [work()])
    except CaseError as found:
        error = found
    for raised in team.collect(error):
        if raised is not None:
            raise raised
    return None if team.any(answer is None) or answer is None else answer[0]


def compile_together(
    team: Team,
    case: Case,
    scenarios: ScenarioSet,
    plugins: Sequence[Plugin],
    tighten: bool,
    cylinders: int = 1,
) -> tuple[CompiledCase, range] | None:
    """The compiled case and this rank's scenarios, or None if the team was stopped first."""
    rules = agreed(team, lambda: [load_function(plugin, "rule") for plugin in plugins])
    if rules is None:
        return None

    def first_template() -> list[Template]:
        return [CompiledCase(case, scenarios, rules, tighten).template] if team.rank == 0 else []

    if (templates := agreed(team, first_template)) is None:
        return None
    compiled = CompiledCase(case, scenarios, rules, tighten, team.share(templates)[0])
    place, places = team.rank // cylinders, team.size // cylinders
    own = share_of(place, places, len(scenarios))
    if not rules:
        return compiled, own

    # The ranks that hold the same scenarios, one in each cylinder, share out their compilation.
    mine = own[team.rank % cylinders :: cylinders]
    built = agreed(team, lambda: {index: compiled.scenario(index)[0] for index in mine})
    if built is None:
        return None
    if cylinders > 1:
        peers = Team(team.comm.Split(place, team.rank), team.watch)
        for theirs in peers.collect(built):
            compiled.templates |= theirs
        peers.comm.Free()
    return compiled, own
