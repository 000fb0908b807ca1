"""The bench of a model that is no chain. Its scenarios are compiled once for all the solves."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.options import Options, check_ranks
from panicum.cylinders.ranks.pool import ranks_at_hand
from panicum.cylinders.ranks.resources import Workload, default_ranks
from panicum.cylinders.solve import needs_models, workload_of
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.results.first_stage import FirstStage, read_first_stage
from panicum.results.model_ledger import ModelLedger
from panicum.results.model_result import SENSES, Costs, ModelResult
from panicum.scenario_creators.own_model import Model, is_model, load_model, refuse_chain_options
from panicum.solving import solve_model, with_own_rho
from panicum.studies.bench import Bench, Solve, StudyOptions
from panicum.studies.workbench import Workbench

if TYPE_CHECKING:
    from panicum.cylinders.compiled import Compiled


@dataclass(frozen=True, eq=False)
class Sample:
    """Compiled scenarios. Even a creator that draws without a seed gives every solve the same."""

    origin: Source
    compiled: "Compiled"
    variables: list[str]  # the first stage's names
    is_mean: bool = False

    def __len__(self) -> int:
        return len(self.compiled.problem)

    @property
    def names(self) -> Sequence[str]:
        return self.compiled.form.labels if self.compiled.form else self.compiled.problem.names

    @property
    def probabilities(self) -> np.ndarray:
        return self.compiled.problem.risk.probabilities

    def source(self) -> Source:
        return self.origin.already(self.compiled)

    def subset(self, rows: Sequence[int]) -> Self:
        return replace(self, compiled=self.compiled.subset(rows))


class ModelBench(Bench):
    def __init__(self, case: Any, options: StudyOptions) -> None:
        super().__init__(options, StudyOptions)
        refuse_chain_options(options)
        given = map(self.options.get, ("settings", "scenarios", "seed"))
        self.model = load_model(case, *given)
        self.case = self.model.case
        for notice in self.model.notices:
            self.notice(notice)

    def solve_options(self, **changes: Any) -> Options:
        return with_own_rho(self.model, super().solve_options(**changes)).measured_from(None)

    def options_for(self, size: int) -> Options:
        """One scenario leaves nothing to decompose."""
        is_plain = size == 1 and self.options.get("method") is None
        return self.solve_options(method="ef") if is_plain else self.solve_options()

    def read_design(self, design: Any) -> FirstStage:
        return read_first_stage(design)

    def described(self, scenarios: Sample) -> dict[str, Any]:
        origin = {"creator": self.case.name, **self.case.origin}
        return {"scenarios": origin, "sense": SENSES[scenarios.compiled.problem.sense]}

    def scenario_count(self) -> int:
        return len(self.model.scenario_names)

    def draw(self) -> Sample:
        return self.draw_for([self.solve_options()])

    def draw_for(self, plans: Sequence[Options]) -> Sample:
        return self._compile(self.model, any(map(needs_models, plans)))

    def draw_fresh(self, count: int, skip: int) -> Sample:
        assert not skip  # Only CVaR needs a second sample.
        model = self.model.fresh(count)
        try:
            fresh = self._compile(model, needs_models(self.solve_options()))
        except CaseError as error:
            raise CaseError(f"Fresh scenarios could not be drawn. {error}") from None
        if not np.allclose(fresh.probabilities * count, 1):
            raise CaseError(
                f"The fresh scenarios of {model.name} are not equally likely, so they are no "
                "random sample, and give no confidence interval."
            )
        return fresh

    def _compile(self, model: Model, pickles: bool) -> Sample:
        from panicum.cylinders.compiling import compile_scenarios

        source, ledger, made = model.source(), Ledger(self._listener), itertools.count(1)

        def on_model(_: Any) -> None:
            ledger.pulse((next(made), len(source.names)))

        compiled = compile_scenarios(source, Clock(), on_model, pickles)
        assert compiled is not None
        return Sample(source, compiled, compiled.problem.nonant_names())

    def mean_of(self, scenarios: Sample) -> Sample | None:
        from panicum.cylinders.matrix.pyomo_model import scenario_model
        from panicum.cylinders.matrix.unscaled import mean_program

        problem = scenarios.compiled.problem
        if not scenarios.compiled.has_one_shape or (program := mean_program(problem)) is None:
            return None
        mean = replace(
            self.model,
            scenario_names=["mean0"],
            scenario_creator=lambda _: scenario_model(program, problem.nonants, problem.sense),
            scenario_creator_kwargs={},
        )
        compiled = self._compile(mean, needs_models(self.solve_options()))
        return replace(compiled, variables=scenarios.variables, is_mean=True)

    def workload(self, scenarios: Sample) -> Workload:
        return workload_of(scenarios.compiled.problem)

    def solve(
        self,
        case: Any,
        scenarios: Sample,
        start: Sequence[FirstStage] = (),
        out: Path | None = None,
        resume: bool = False,
        overwrite: bool = False,
        **changes: Any,
    ) -> ModelResult:
        options, ledger = self.solve_options(**changes), ModelLedger(self._listener)
        if scenarios.is_mean:  # A rho setter would not find its variables there.
            options = replace(options, rho_setter=None)
        ledger.names, source = scenarios.variables, scenarios.source()
        result = solve_model(case, source, options, ledger, start, out, resume, overwrite)
        self.solves.append(Solve(self.latest_step, result, out))
        return result

    def evaluate(
        self, case: Any, designs: Sequence[FirstStage], scenarios: Sample
    ) -> list[Costs | None]:
        from panicum.cylinders.evaluate import evaluate_on_ranks

        problem, found = scenarios.compiled.problem, list[Costs | None]()
        vectors = [design.vector(problem, scenarios.variables) for design in designs]
        check_ranks(ranks := self.options.get("ranks"))
        ranks = int(ranks or ranks_at_hand() or default_ranks(self.workload(scenarios), None))
        for answer in evaluate_on_ranks(problem, vectors, ranks):
            if answer.failure is not None:
                raise answer.failure
            if answer.solution is None:
                found.append(None)
            else:
                checked, unit = scenarios.compiled.finished(answer.solution)[0], problem.money_unit
                found.append(Costs(checked.objective * unit, checked.costs * unit))
        return found

    def warm_up(self, scenarios: Sample) -> None:
        self.evaluate(self.case, [], scenarios)

    def why_fails(self, design: FirstStage, scenarios: Sample) -> str:
        return "The design is infeasible in at least one scenario."

    def source(self, case: Any, scenarios: Sample) -> Source:
        return scenarios.source()

    def ledger(self, case: Any, scenarios: Sample, starts: Sequence[FirstStage]) -> ModelLedger:
        ledger = ModelLedger()
        ledger.names = scenarios.variables
        ledger.begin(starts)
        return ledger

    def conclude(self, ledger: ModelLedger, options: Options) -> ModelResult:
        assert ledger.compiled is not None
        return ModelResult.concluded(ledger, options, self.case, ledger.compiled.problem.names)


def bench_for(case: Any, options: StudyOptions) -> Bench:
    return ModelBench(case, options) if is_model(case) else Workbench(case, options)
