"""The value of the stochastic solution (VSS) and of perfect information (EVPI)."""

import math
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from panicum.common.errors import InfeasibleError, UnboundedError
from panicum.cylinders.ranks.pool import collective
from panicum.cylinders.stopping import DEFAULT_GAP
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.reading.tables import write_table
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.sections import objective_usd
from panicum.reports.studies.parts import chain_of
from panicum.reports.studies.value import ValueReport
from panicum.results.model_result import ModelResult
from panicum.results.result import AnyResult
from panicum.studies.bench import Bench, StudyOptions
from panicum.studies.designs import adopt, differences
from panicum.studies.model_bench import bench_for
from panicum.studies.study import Interval, Study, round_off_usd, study_output, write_json
from panicum.studies.subsets import Optimum, Subsets
from panicum.studies.workbench import costs_by_scenario, found


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Study):
    """`stochastic` and `mean_value` are the Results for all scenarios and for their mean.

    `mean_value` is None if the mean scenario has no feasible design. `scenarios` has each
    scenario's cost under both designs, and bounds on its own optimum. Figures: costs, regret.
    """

    stochastic: AnyResult
    mean_value: AnyResult | None
    scenarios: pd.DataFrame
    _why_mean_fails: str = ""  # if there is no mean, or its design fails in a real scenario
    interrupted: bool = False  # before each scenario had been solved alone

    _FILES = ("value.json", "by_scenario.csv", "stochastic", "mean_value.json", "report.html")

    @property
    def wait_and_see_usd(self) -> Interval:
        """The objective when each scenario gets its own best design.

        The objective rises with every scenario's cost, under CVaR too, so bounds carry over.
        """
        low = self._objective("own_optimum_low_usd", -math.inf)
        return Interval(low, self._objective("own_optimum_high_usd", math.inf))

    @property
    def optimum_usd(self) -> Interval:
        high = self._objective("stochastic_design_usd", math.inf)
        proved = self.stochastic.lower_bound_usd
        low = max(self.wait_and_see_usd.low, -math.inf if proved is None else proved)
        return Interval(min(low, high), high)

    @property
    def mean_value_design_usd(self) -> float:
        """The mean-value design's objective over all scenarios; infinite if it is infeasible."""
        return self._objective("mean_value_design_usd", math.inf)

    @property
    def vss_usd(self) -> Interval:
        if self.mean_value is None:
            return Interval(-math.inf, math.inf)
        cost, optimum = self.mean_value_design_usd, self.optimum_usd
        return Interval(max(0.0, cost - optimum.high), max(0.0, cost - optimum.low))

    @property
    def evpi_usd(self) -> Interval:
        optimum, informed = self.optimum_usd, self.wait_and_see_usd
        return Interval(
            max(0.0, optimum.low - informed.high), max(0.0, optimum.high - informed.low)
        )

    @property
    def differences(self) -> pd.DataFrame:
        """What only one of the two designs builds."""
        mean = self.mean_value.design if self.mean_value else None
        designs = {"all scenarios": self.stochastic.design, "the mean": mean}
        return differences(chain_of(self.case), designs)

    @property
    def case(self) -> Any:
        return self.stochastic.case

    def _objective(self, column: str, if_unknown: float) -> float:
        costs, probabilities = self.scenarios[column], self.scenarios["probability"]
        if not np.isfinite(costs).all():
            return if_unknown
        risk = self.case.risk
        return float(objective_usd(costs.to_numpy(), probabilities.to_numpy(), risk))

    def _write(self, folder: Path) -> None:
        intervals = ("vss_usd", "evpi_usd", "optimum_usd", "wait_and_see_usd")
        cost, mean = self.mean_value_design_usd, self.mean_value
        content: dict[str, Any] = {
            **{name: getattr(self, name).to_dict() for name in intervals},
            "mean_value_design_usd": cost if math.isfinite(cost) else None,
            "mean_value_gap": mean and mean.gap,
            "interrupted": self.interrupted,
        }
        if isinstance(self.stochastic, ModelResult):
            settings = self.stochastic.settings
            content["sense"] = settings["sense"]
            content["optimum"] = self.optimum_usd.in_sense_of(settings).to_dict()
        write_json(folder / "value.json", content)
        write_table(self.scenarios, folder / "by_scenario.csv")
        if mean and mean.design:
            write_json(folder / "mean_value.json", {"design": mean.design.to_dict()})
        else:
            (folder / "mean_value.json").unlink(missing_ok=True)
        self.stochastic.save(folder / "stochastic", overwrite=True)

    def _report(self) -> ValueReport:
        cost_usd = self.mean_value_design_usd
        noise_usd = max(round_off_usd(self.optimum_usd.high), 0.005 if chain_of(self.case) else 0)
        return ValueReport(self, Interval(cost_usd, cost_usd), noise_usd, self._why_mean_fails)


@collective
def value(
    case: Case | PathLike | ModuleType,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[StudyOptions],
) -> Valuation:
    """Bound what it is worth to plan for uncertainty, and what it would be worth to be rid of it.

    Solves the mean scenario, the case, and each scenario alone. The `Valuation` has an interval
    for the value of the stochastic solution, `vss_usd`, and for the expected value of perfect
    information, `evpi_usd`. `options` are keywords of `solve`, and apply to each solve.
    `case` may be any model that `solve` takes.
    """
    bench = bench_for(case, options)
    with study_output(bench, Valuation, out, overwrite) as output:
        scenarios = bench.draw()
        # In one scenario, CVaR is the cost itself.
        certain = bench.without_risk()

        # First, and from no start: a planner who ignores uncertainty has no other design to see.
        bench.step("Solving the mean scenario", 1, 3)
        mean_scenario = bench.mean_of(scenarios)
        mean, why_mean_fails = _solve_mean(bench, certain, mean_scenario)

        bench.step("Solving all scenarios together", 2, 3)
        start = [mean.design] if mean and mean.design else []
        stochastic = bench.solve(bench.case, scenarios, start=start)
        design, _ = found(stochastic, "the case")
        mean_operations = None
        if mean:
            # If this design also suits the mean scenario better, it is the mean-value design.
            mean = adopt(mean, design, bench.evaluate(certain, [design], mean_scenario)[0])
            mean_design, _ = found(mean, "the mean scenario")
            (mean_operations,) = bench.evaluate(bench.case, [mean_design], scenarios)
            if mean_operations is None:
                why_mean_fails = bench.why_fails(mean_design, scenarios)
            stochastic = adopt(stochastic, mean_design, mean_operations)
        design, operations = found(stochastic, "the case")

        each = np.arange(len(scenarios))[:, None]
        alone = Subsets(bench, certain, scenarios, each, "scenarios")

        def so_far() -> Valuation:
            table = _tabulate(scenarios, operations, mean_operations, alone.optima)
            return Valuation(stochastic, mean, table, why_mean_fails, alone.solved < len(each))

        output.so_far = so_far
        bench.step("Solving each scenario alone", 3, 3)
        costs_usd = {design: costs_by_scenario(operations, scenarios)}
        if mean and mean.design and mean_operations:
            costs_usd.setdefault(mean.design, costs_by_scenario(mean_operations, scenarios))
        alone.solve(costs_usd)
        output.save(valuation := so_far())
    return valuation


def _solve_mean(bench: Bench, case: Any, mean: Any) -> tuple[Any, str]:
    """Its result, or else why it has none."""
    if mean is None:
        return None, "the scenarios differ in their variables or constraints, so they have no mean."
    # No interval uses this solve's bound, which can be the slowest of the study to prove.
    has_gap = any(gap is not None for gap in bench.given("gap", "saving_gap").values())
    gaps: dict[str, Any] = {} if has_gap else {"gap": DEFAULT_GAP}
    try:
        result = bench.solve(case, mean, **gaps)
    except InfeasibleError:  # A floor or a rule may hold in each scenario, and not in their mean.
        return None, "the mean scenario has no feasible design."
    except UnboundedError:
        return None, "the mean scenario is unbounded."
    found(result, "the mean scenario")
    return result, ""


def _tabulate(
    scenarios: Any,
    stochastic: Any,
    mean: Any,
    alone: list[Optimum],
) -> pd.DataFrame:
    def totals(operations: Any) -> np.ndarray:
        if operations is None:
            return np.full(len(scenarios), math.nan)
        return costs_by_scenario(operations, scenarios)

    lowers, uppers = np.array([(each.lower_usd, each.upper_usd) for each in alone]).T
    # Any design's cost in a scenario bounds that scenario's optimum.
    uppers = np.fmin(uppers, totals(stochastic))
    uppers = np.fmin(uppers, totals(mean))
    designs = {index: each.design for index, each in enumerate(alone) if each.design is not None}

    def number_built(kind: str) -> pd.Series:
        numbers = {index: len(getattr(design, kind)) for index, design in designs.items()}
        return pd.Series(numbers, dtype=int).reindex(range(len(scenarios)))

    table = pd.DataFrame(
        {
            "scenario": scenarios.names,
            "probability": scenarios.probabilities,
            "stochastic_design_usd": totals(stochastic),
            "mean_value_design_usd": totals(mean),
            "own_optimum_low_usd": np.minimum(lowers, uppers),
            "own_optimum_high_usd": uppers,
        }
    )
    kinds = ("depots", "biorefineries") if isinstance(scenarios, ScenarioSet) else ()
    return table.assign(**{f"own_{kind}": number_built(kind) for kind in kinds})
