"""One study's case and options, applied alike to all its draws, solves and evaluations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from panicum.common.errors import CaseError, SolveError
from panicum.common.plugins import Plugin, describe, load_rules
from panicum.cylinders.messages import Start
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
from panicum.results.case_ledger import CaseLedger
from panicum.results.conclusion import in_terms_of
from panicum.results.result import Result
from panicum.results.tables import Operations
from panicum.scenario_creators.draws import draw_scenarios
from panicum.scenario_creators.instance import Instance, workload_of
from panicum.scenario_creators.registry import pinned
from panicum.solving import solve_instance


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
        self._head_start = Start()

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

    def solve(
        self,
        case: Case,
        scenarios: ScenarioSet,
        start: Sequence[Design] = (),
        out: Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        **changes: Any,
    ) -> Result:
        """`start` are designs of the study's other solves, and `changes` replace its options."""
        options, ledger = self.solve_options(**changes), CaseLedger(self._listener)
        ledger.head_start = replace(self._head_start, is_similar=bool(start))
        instance = self.instance(case, scenarios)
        result = solve_instance(instance, options, ledger, start, out, resume, overwrite)
        self._head_start = Start(lps=ledger.outcome.lps)
        self.solves.append(Solve(self.latest_step, result, out))
        return result

    def solve_options(self, **changes: Any) -> Options:
        return Options.of(**self.given(*Options.KEYWORDS) | changes)

    def evaluate(
        self, case: Case, designs: Sequence[Design], scenarios: ScenarioSet
    ) -> list[Operations | None]:
        return operate(self.instance(case, scenarios), designs, self.options.get("ranks"))

    def why_fails(self, design: Design, scenarios: ScenarioSet) -> str:
        """Of a design that `evaluate` found infeasible in the study's own case."""
        from panicum.results.infeasibility import why_design_fails

        return why_design_fails(self.instance(self.case, scenarios), design)

    def rules_effect(self, case: Case, scenarios: ScenarioSet) -> str:
        """A hash of what the rules do to the model of every scenario."""
        form = self.instance(case, scenarios).source().form
        from panicum.models.rule_effect import combined_digest, effect_digest

        assert form is not None
        models = map(form.build, range(len(scenarios)))
        return combined_digest([effect_digest(model, model._added_by_rules) for model in models])

    def instance(self, case: Case, scenarios: ScenarioSet) -> Instance:
        return Instance(case, scenarios, self.rules, bool(self.options.get("tighten", True)))


def ranks_for(instance: Instance, ranks: int | None) -> int:
    """How many will share its scenarios' LPs. They start now, unless a rule may yet be refused."""
    check_ranks(ranks)
    workload = workload_of(instance.case, len(instance.scenarios), bool(instance.rules))
    size = int(ranks or ranks_at_hand() or default_ranks(workload, None))
    check_memory(workload, None, 1 if ranks_at_hand() else size)
    if not instance.rules:
        start_ranks(size)
    return size


@collective
def operate(
    instance: Instance, designs: Sequence[Design], ranks: int | None
) -> list[Operations | None]:
    """Each design's operations; None for one that is infeasible in any scenario."""
    literal = instance.for_evaluating(designs)
    size = ranks_for(literal, ranks)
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
