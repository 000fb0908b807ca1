"""One study's chain and options, applied alike to all its draws, solves and evaluations."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from panicum.common.errors import CaseError, SolveError
from panicum.common.plugins import describe, load_rules
from panicum.cylinders.messages import Start
from panicum.cylinders.options import Options, check_ranks
from panicum.cylinders.ranks.pool import collective, ranks_at_hand, received_signal, start_ranks
from panicum.cylinders.ranks.resources import Workload, check_memory, default_ranks
from panicum.cylinders.source import Source
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.inputs import own_case, own_scenarios
from panicum.data.limits import MAX_SCENARIOS
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.case_ledger import CaseLedger
from panicum.results.conclusion import conclude, in_terms_of
from panicum.results.designs import read_design
from panicum.results.model_result import Costs
from panicum.results.result import AnyResult, Result
from panicum.results.tables import Operations
from panicum.results.verify.unit_costs import buy_everything_usd
from panicum.scenario_creators.draws import can_draw_fresh, draw_scenarios
from panicum.scenario_creators.instance import Instance, workload_of
from panicum.scenario_creators.own_model import refuse_model
from panicum.scenario_creators.registry import pinned
from panicum.solving import solve_instance, with_settings
from panicum.studies.bench import Bench, EvaluationOptions, Solve, StudyOptions

R = TypeVar("R", bound=AnyResult)


# A solve uses the indices from 0. Starting past the most it can have, these scenarios are
# independent of the design's, whichever seed and count that was solved with.
_FIRST_FRESH_INDEX = 10 * MAX_SCENARIOS


class Workbench(Bench):
    """The bench of a chain."""

    case: Case

    def __init__(
        self, case: Case | PathLike, options: EvaluationOptions, allowed: Any = StudyOptions
    ) -> None:
        super().__init__(options, allowed)
        refuse_model(case)
        settings = options.get("settings")
        self.case = with_settings(case, settings) if settings else own_case(case)
        self.rules = load_rules(options.get("extend"))
        self.options |= {"extend": self.rules, "creator": pinned(options.get("creator"))}
        if isinstance(scenarios := options.get("scenarios"), ScenarioSet):
            self.options["scenarios"] = own_scenarios(self.case, scenarios)
        self._head_start = Start()

    def describe_rules(self) -> list[dict[str, Any]]:
        return [describe(rule) for rule in self.rules]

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

    def check_fresh_draws(self) -> None:
        self.require_own_draws("confidence")
        if not can_draw_fresh(self.case, self.options.get("creator")):
            raise CaseError(
                "This case's scenarios are fixed by its tables, so there is nothing fresh to draw. "
                "Name the distribution that they stand for with --creator, such as --creator paper."
            )

    def draw_fresh(self, count: int, skip: int) -> ScenarioSet:
        creator, seed = self.options.get("creator"), self.options.get("seed")
        fresh = draw_scenarios(self.case, creator, count, seed, start=_FIRST_FRESH_INDEX + skip)
        for notice in fresh.notices:
            self.notice(notice)
        return fresh

    def scenario_count(self) -> int:
        return self.options.get("scenarios") or len(self.draw())

    def mean_of(self, scenarios: ScenarioSet) -> ScenarioSet:
        return scenarios.mean()

    def without_risk(self) -> Case:
        return self.case.with_settings({"risk.cvar_weight": 0})

    def baseline_usd(self, case: Case, scenarios: ScenarioSet) -> float:
        return buy_everything_usd(case, scenarios)

    def in_own_terms(self) -> AbstractContextManager[None]:
        return in_terms_of(self.case)

    def described(self, scenarios: ScenarioSet) -> dict[str, Any]:
        tighten = bool(self.options.get("tighten", True))
        return {"tighten": tighten, "extend": self.describe_rules(), "scenarios": scenarios.origin}

    def read_design(self, design: Any) -> Design:
        return read_design(design, self.case)

    def workload(self, scenarios: ScenarioSet) -> Workload:
        return workload_of(self.case, len(scenarios), bool(self.rules))

    def warm_up(self, scenarios: ScenarioSet) -> None:
        self.evaluate(self.case, [Design()], scenarios)

    def source(self, case: Case, scenarios: ScenarioSet) -> Source:
        return self.instance(case, scenarios).source()

    def ledger(self, case: Case, scenarios: ScenarioSet, starts: Sequence[Design]) -> CaseLedger:
        ledger = CaseLedger()
        ledger.begin(self.instance(case, scenarios), starts)
        return ledger

    def conclude(self, ledger: CaseLedger, options: Options) -> Result:
        return conclude(ledger, options)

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
        options, ledger = self.solve_options(**changes), CaseLedger(self._listener)
        ledger.head_start = replace(self._head_start, is_similar=bool(start))
        instance = self.instance(case, scenarios)
        result = solve_instance(instance, options, ledger, start, out, resume, overwrite)
        self._head_start = Start(lps=ledger.outcome.lps)
        self.solves.append(Solve(self.latest_step, result, out))
        return result

    def evaluate(
        self, case: Case, designs: Sequence[Design], scenarios: ScenarioSet
    ) -> list[Operations | None]:
        return operate(self.instance(case, scenarios), designs, self.options.get("ranks"))

    def why_fails(self, design: Design, scenarios: ScenarioSet) -> str:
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


def costs_by_scenario(operations: Operations | Costs, scenarios: Any) -> np.ndarray:
    """In the order of the scenarios."""
    if isinstance(operations, Costs):
        return operations.by_scenario
    costs_usd = operations.scenario_costs.set_index("scenario")["total_usd"]
    return costs_usd[list(scenarios.names)].to_numpy(dtype=float)


def uninterrupted(result: R) -> R:
    """A solve absorbs Ctrl-C to keep its design; a study that needs the whole solve must stop."""
    if result.status == "interrupted" or received_signal():
        raise KeyboardInterrupt
    return result


def found(result: AnyResult, what: str) -> tuple[Any, Any]:
    """The design and its flows, from a solve that a study cannot do without."""
    uninterrupted(result)
    if result.design is None:
        raise SolveError(f"No design was found for {what} in time. Raise --time-limit.")
    if result.operations is None:
        raise SolveError(f"A design was found for {what}, but its flows could not be computed.")
    return result.design, result.operations
