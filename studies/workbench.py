"""One study's case and options, applied alike to all its draws, solves and pricings."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from panicum.cylinders.crew import received_signal
from panicum.cylinders.errors import SolveError
from panicum.cylinders.inputs import own_case, own_scenarios
from panicum.cylinders.pricing import as_rules, price, rules_effect
from panicum.cylinders.progress import Progress
from panicum.cylinders.solving import solve, solve_each
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.scalars import python_number
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.operations import Operations
from panicum.results.result import Result
from panicum.scenario_creators.drawing import draw_scenarios
from panicum.scenario_creators.plugins import Plugin, describe
from panicum.scenario_creators.registry import pinned
from panicum.studies.steps import Listener, Step


class PricingOptions(TypedDict, total=False):
    """The keywords that every study takes. Each means what it does in `solve`."""

    creator: Plugin | None
    scenarios: int | ScenarioSet | None
    seed: int | None
    extend: Plugin | Sequence[Plugin]
    ranks: int | None
    progress: Listener | None


class Options(PricingOptions, total=False):
    """The keywords of a study that solves. The gap and the time limit are those of each solve."""

    method: str | None
    gap: float
    time_limit: float
    solver: str
    tighten: bool


_SOLVER_KEYWORDS = ("method", "gap", "time_limit", "ranks", "solver", "tighten", "extend")


class Workbench:
    def __init__(
        self, case: Case | PathLike, options: PricingOptions, allowed: Any = Options
    ) -> None:
        if unknown := sorted(set(options) - set(allowed.__annotations__)):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self.case = own_case(case)
        self.options: dict[str, Any] = {key: python_number(v) for key, v in options.items()}
        self.rules = as_rules(options.get("extend"))
        self.options |= {"extend": self.rules, "creator": pinned(options.get("creator"))}
        if isinstance(scenarios := options.get("scenarios"), ScenarioSet):
            self.options["scenarios"] = own_scenarios(self.case, scenarios)
        self._listener = options.get("progress")

    def describe_rules(self) -> list[dict[str, Any]]:
        return [describe(rule) for rule in self.rules]

    def step(self, title: str, number: int | None = None, total: int | None = None) -> None:
        if self._listener:
            self._listener(Step(title, number, total))

    def notice(self, text: str) -> None:
        if self._listener:
            self._listener(Progress(notice=text))

    def require_own_draws(self, study: str) -> None:
        if isinstance(self.options.get("scenarios"), ScenarioSet):
            raise CaseError(f"{study} draws its own scenarios: give `scenarios` as a number.")

    def draw(self, case: Case | None = None) -> ScenarioSet:
        creator, scenarios, seed = map(self.options.get, ("creator", "scenarios", "seed"))
        if not isinstance(scenarios, ScenarioSet):
            scenarios = draw_scenarios(case or self.case, creator, scenarios, seed)
        for notice in scenarios.notices:
            self.notice(notice)
        return scenarios

    def solve(self, case: Case, scenarios: ScenarioSet, **changes: Any) -> Result:
        keywords = self._solver_keywords() | changes
        return solve(case, scenarios=scenarios, progress=self._listener, **keywords)

    def solve_each(
        self, case: Case, sets: Sequence[ScenarioSet], start: Design, noun: str
    ) -> list[Result]:
        """Solve the case on each set of scenarios, side by side. Ctrl-C ends the study."""
        solved: set[int] = set()

        def on_result(index: int, result: Result) -> None:
            solved.add(index)
            self.step(f"  {len(solved)} of {len(sets)} {noun} solved")

        problems = [(case, scenarios) for scenarios in sets]
        results = solve_each(
            problems, start=[start], on_result=on_result, **self._solver_keywords()
        )
        return [uninterrupted(result) for result in results]

    def price(
        self, case: Case, designs: Sequence[Design], scenarios: ScenarioSet
    ) -> list[Operations | None]:
        return price(case, designs, scenarios, extend=self.rules, ranks=self.options.get("ranks"))

    def rules_effect(self, case: Case, scenarios: ScenarioSet) -> str:
        ranks, tighten = self.options.get("ranks"), self.options.get("tighten", True)
        return rules_effect(case, scenarios, self.rules, ranks, tighten)

    def _solver_keywords(self) -> dict[str, Any]:
        return {key: self.options[key] for key in _SOLVER_KEYWORDS if key in self.options}


def by_scenario(
    operations: Operations, scenarios: ScenarioSet, column: str = "total_usd"
) -> np.ndarray:
    """A column of scenario_costs, in the order of the scenarios."""
    values = operations.scenario_costs.set_index("scenario")[column]
    return values[list(scenarios.names)].to_numpy(dtype=float)


def uninterrupted(result: Result) -> Result:
    """A solve absorbs Ctrl-C to keep its design; a study that needs the whole solve must stop."""
    if result.status == "interrupted" or received_signal():
        raise KeyboardInterrupt
    return result


def found(result: Result, what: str) -> tuple[Design, Operations]:
    """The design and its flows, from a solve that a study cannot do without."""
    uninterrupted(result)
    if result.design is None:
        raise SolveError(f"No design was found for {what} in time. Raise --time-limit.")
    if result.operations is None:
        raise SolveError(f"A design was found for {what}, but its flows could not be computed.")
    return result.design, result.operations
