"""One study's case and options, applied alike to all its draws, solves and evaluations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from panicum.common.errors import CaseError, SolveError
from panicum.common.plugins import Plugin, describe, load_rules
from panicum.cylinders.options import Options, Plugins, check_ranks
from panicum.cylinders.progress import Progress
from panicum.cylinders.ranks.pool import collective, ranks_at_hand, received_signal, start_ranks
from panicum.cylinders.ranks.resources import check_memory, default_ranks
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.inputs import own_case, own_scenarios
from panicum.data.scenario import ScenarioSet
from panicum.data.settings import python_number
from panicum.models.design import Design
from panicum.results.conclusion import in_terms_of
from panicum.results.result import Result
from panicum.results.tables import Operations
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance, workload_of
from panicum.scenario_creators.registry import pinned
from panicum.solving import solve, solve_each


@dataclass(frozen=True)
class Step:
    """The start of one part of a study. `total` is None where it is not known in advance."""

    title: str
    number: int | None = None
    total: int | None = None

    def __str__(self) -> str:
        return self.title if self.total is None else f"[{self.number}/{self.total}] {self.title}"


Listener = Callable[[Progress | Step], None]


class EvaluationOptions(TypedDict, total=False):
    """The keywords that every study takes. Each means what it does in `solve`."""

    creator: Plugin | None
    scenarios: int | ScenarioSet | None
    seed: int | None
    extend: Plugin | Sequence[Plugin]
    ranks: int | None
    progress: Listener | None


class StudyOptions(EvaluationOptions, total=False):
    """The keywords of a study that solves. The gaps and the time limit are those of each solve."""

    method: str | None
    spokes: Plugins
    hub_extension: Plugins
    rho: float | None
    rho_setter: Plugin | None
    bundle_size: int | None
    max_iterations: int | None
    gap: float | None
    saving_gap: float | None
    time_limit: float
    solver: str
    tighten: bool


class Solve(NamedTuple):
    step: str
    result: Result
    folder: Path | None  # if it saved itself


class Workbench:
    """Draws, solves and evaluates for a study, and tells its listener how far it has come."""

    def __init__(
        self, case: Case | PathLike, options: EvaluationOptions, allowed: Any = StudyOptions
    ) -> None:
        if unknown := sorted(set(options) - set(allowed.__annotations__)):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        self.case = own_case(case)
        self.options: dict[str, Any] = {key: python_number(v) for key, v in options.items()}
        self.rules = load_rules(options.get("extend"))
        self.options |= {"extend": self.rules, "creator": pinned(options.get("creator"))}
        if isinstance(scenarios := options.get("scenarios"), ScenarioSet):
            self.options["scenarios"] = own_scenarios(self.case, scenarios)
        self._listener = options.get("progress")
        self.latest_step = ""
        self.solves: list[Solve] = []  # those of `solve`

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these options that the caller gave."""
        return {key: self.options[key] for key in keys if key in self.options}

    def describe_rules(self) -> list[dict[str, Any]]:
        return [describe(rule) for rule in self.rules]

    def step(self, title: str, number: int | None = None, total: int | None = None) -> None:
        self.latest_step = title.strip()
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
        keywords = self.given(*Options.KEYWORDS, "tighten", "extend") | changes
        result = solve(case, scenarios=scenarios, progress=self._listener, **keywords)
        self.solves.append(Solve(self.latest_step, result, changes.get("out")))
        return result

    def solve_options(self) -> Options:
        return Options.of(**self.given(*Options.KEYWORDS))

    def solve_each(
        self,
        case: Case,
        sets: Sequence[ScenarioSet],
        start: Design,
        noun: str,
        results: dict[int, Result],
    ) -> None:
        """Solve the case on each set, side by side. Each result enters `results` as it ends."""

        def on_result(index: int, result: Result) -> None:
            results[index] = result
            self.step(f"  {len(results)} of {len(sets)} {noun} solved")

        instances = [self._instance(case, each) for each in sets]
        solve_each(instances, self.solve_options(), [start], on_result)

    def evaluate(
        self, case: Case, designs: Sequence[Design], scenarios: ScenarioSet
    ) -> list[Operations | None]:
        return operate(self._instance(case, scenarios), designs, self.options.get("ranks"))

    def why_fails(self, design: Design, scenarios: ScenarioSet) -> str:
        """Of a design that `evaluate` found infeasible in the study's own case."""
        from panicum.results.infeasibility import why_design_fails

        return why_design_fails(self._instance(self.case, scenarios), design)

    def rules_effect(self, case: Case, scenarios: ScenarioSet) -> str:
        """A hash of what the rules do to the model of every scenario."""
        form = self._instance(case, scenarios).source().form
        from panicum.models.rule_effect import combined_digest, effect_digest

        assert form is not None
        models = map(form.build, range(len(scenarios)))
        return combined_digest([effect_digest(model, model._added_by_rules) for model in models])

    def _instance(self, case: Case, scenarios: ScenarioSet) -> Instance:
        return Instance(case, scenarios, self.rules, bool(self.options.get("tighten", True)))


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


def costs_by_scenario(operations: Operations, scenarios: ScenarioSet) -> np.ndarray:
    """In the order of the scenarios."""
    costs_usd = operations.scenario_costs.set_index("scenario")["total_usd"]
    return costs_usd[list(scenarios.names)].to_numpy(dtype=float)


def bounds_usd(results: dict[int, Result], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bound at each index; NaN where there is none."""
    bounds = np.full((size, 2), np.nan)
    for index, result in results.items():
        bounds[index] = np.array([result.lower_bound_usd, result.upper_bound_usd], dtype=float)
    return bounds[:, 0], bounds[:, 1]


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
