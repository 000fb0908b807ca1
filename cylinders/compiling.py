"""Compile a case once, and hand the result to every rank of a team."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from panicum.cylinders.messages import RulesIdentified
from panicum.cylinders.processes.team import Team
from panicum.cylinders.shares import share_of
from panicum.cylinders.trial import settle_usd_unit
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.scenario import ScenarioSet
from panicum.models.compiled import CompiledCase
from panicum.models.rules import rule_name
from panicum.models.template import Template
from panicum.scenario_creators.plugins import Plugin, load_function

T = TypeVar("T")


def agreed(team: Team, work: Callable[[], T | None]) -> T | None:
    """Do each rank's own work. If any finds bad input all raise it; if any gets None, all do."""
    answer, error = None, None
    try:
        answer = work()
    except CaseError as found:
        error = found
    for raised in team.collect(error):
        if raised is not None:
            raise raised
    return None if team.any(answer is None) else answer


def compile_together(
    team: Team,
    case: Case,
    scenarios: ScenarioSet,
    plugins: Sequence[Plugin],
    tighten: bool,
    cylinders: int = 1,
    lazily: bool = False,
) -> tuple[CompiledCase, range] | None:
    """The compiled case and this rank's scenarios, or None if the team was stopped first.

    With rules, each scenario is compiled now, or `lazily` when it is first needed.
    """
    watch = team.watch
    rules = agreed(team, partial(watch.run, lambda: [load_function(p, "rule") for p in plugins]))
    if rules is None:
        return None

    def first_template() -> list[Template] | None:
        if team.rank > 0:
            return []
        return watch.run(lambda: [CompiledCase(case, scenarios, rules, tighten).template])

    if (templates := agreed(team, first_template)) is None:
        return None
    compiled = CompiledCase(case, scenarios, rules, tighten, team.share(templates)[0])
    own = share_of(team.rank // cylinders, team.size // cylinders, len(scenarios))
    if rules and not lazily and not _compile_each(team, compiled, own, cylinders):
        return None
    _agree_on_usd_unit(team, compiled)
    return None if team.stopped else (compiled, own)


def _agree_on_usd_unit(team: Team, compiled: CompiledCase) -> None:
    own = [i for i, template in compiled.templates.items() if not template.units.costs_are_alike]
    unlike = sorted({index for theirs in team.collect(own) for index in theirs})

    def on_first_rank() -> float:
        if team.rank == 0:
            settle_usd_unit(compiled, unlike, team.watch)
        return compiled.usd_unit

    if unlike:
        compiled.usd_unit = team.share(agreed(team, on_first_rank)) or compiled.usd_unit


def _compile_each(team: Team, compiled: CompiledCase, own: range, cylinders: int) -> bool:
    """The ranks that hold the same scenarios, one in each cylinder, share out their compilation."""

    def own_templates() -> dict[int, Template] | None:
        mine = own[team.rank % cylinders :: cylinders]
        for index in mine:
            if team.watch.stopped or team.watch.run(partial(compiled.scenario, index)) is None:
                return None
        return {index: compiled.templates[index] for index in mine}

    if (built := agreed(team, own_templates)) is None:
        return False
    if cylinders > 1:
        peers = Team(team.comm.Split(team.rank // cylinders, team.rank), team.watch)
        for theirs in peers.collect(built):
            compiled.templates |= theirs
        peers.comm.Free()
    return True


def identify_rules(team: Team, compiled: CompiledCase, own: range) -> RulesIdentified:
    """What the rules do, over all scenarios."""
    if not compiled.has_rules:
        return RulesIdentified("")
    templates = {index: compiled.scenario(index)[0] for index in own}
    effects = {index: (t.rules_effect, t.rule_had_effect) for index, t in templates.items()}
    for theirs in team.collect(effects):
        effects = effects | theirs
    digests, had_effect = zip(*(effects[index] for index in sorted(effects)), strict=True)
    rules = zip(compiled.formulation.rules, np.any(had_effect, axis=0), strict=True)
    return RulesIdentified(
        hashlib.sha256("".join(digests).encode()).hexdigest(),
        tuple(rule_name(rule) for rule, had in rules if not had),
    )
