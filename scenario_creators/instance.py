"""A case with its scenarios and rules, as the arguments with which the solver is entered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from panicum.common.process import import_pyomo
from panicum.cylinders.ranks.resources import Workload
from panicum.cylinders.source import Source
from panicum.data.case import Case
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design, within_reach
from panicum.models.network import columns_of


def workload_of(case: Case, scenarios: int, has_rules: bool) -> Workload:
    """Known before any model is built. With rules, each scenario has a model of its own."""
    return Workload(columns_of(case, has_rules), scenarios, has_rules)


@dataclass(frozen=True)
class Instance:
    case: Case
    scenarios: ScenarioSet
    rules: tuple[Callable[..., Any], ...] = ()
    tighten: bool = True

    def arguments(self) -> tuple[Callable[..., Any], list[str], dict[str, Any]]:
        """Our scenario creator, the names of the scenarios, and its keywords."""
        import_pyomo()
        from panicum.scenario_creators.creator import scenario_creator, scenario_names_creator

        keywords = {
            "case": self.case,
            "scenarios": self.scenarios,
            "extend": self.rules,
            "tighten": self.tighten,
            "with_risk": False,
        }
        return scenario_creator, scenario_names_creator(len(self.scenarios)), keywords

    def risk(self) -> dict[str, Any]:
        return {"cvar_weight": self.case.risk.cvar_weight, "cvar_level": self.case.risk.cvar_level}

    def source(self) -> Source:
        return Source(*self.arguments(), **self.risk())

    def for_evaluating(self, designs: Sequence[Design]) -> Self:
        """The literal model, which admits any design; without rules, on their arcs alone."""
        case = self.case if self.rules else within_reach(self.case, designs)
        return replace(self, case=case, tighten=False)
