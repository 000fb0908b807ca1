"""A design's true cost and optimality gap, estimated from scenarios that it has never seen."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError, InfeasibleError
from panicum.cylinders.ranks.pool import collective
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.limits import MAX_SCENARIOS
from panicum.data.reading.tables import write_table
from panicum.data.schema.sections import objective_usd
from panicum.data.settings import python_number
from panicum.reports.studies.confidence import ConfidenceReport
from panicum.scenario_creators.own_model import ModelCase
from panicum.studies.bench import Bench, StudyOptions
from panicum.studies.model_bench import bench_for
from panicum.studies.study import (
    Interval,
    Study,
    round_off_usd,
    stopping_rule,
    study_output,
    write_json,
)
from panicum.studies.subsets import Optimum, Subsets
from panicum.studies.workbench import costs_by_scenario


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Study):
    """`scenarios` has the design's cost in each fresh scenario. Figures: batches, costs.

    `batches` has, for each batch, the design's objective and bounds on the batch's optimum. Its
    `charged_usd` is that objective too, but with CVaR taken at a threshold fixed beforehand.
    """

    case: Case | ModelCase
    design: Any
    level: float
    batches: pd.DataFrame
    scenarios: pd.DataFrame
    settings: dict[str, Any]
    buy_everything_usd: float | None  # the mean over the batches; None for a model

    _FILES = ("confidence.json", "batches.csv", "by_scenario.csv", "report.html")

    @property
    def cost_usd(self) -> Interval:
        """The design's true expected cost, two-sided."""
        costs = self.scenarios["cost_usd"]
        reach = _margin(costs, (1 + self.level) / 2)
        return Interval(float(costs.mean()) - reach, float(costs.mean()) + reach)

    @property
    def objective_usd(self) -> Interval:
        """The design's true objective. Under CVaR each end uses an estimate that errs outwards."""
        if not self.case.risk.cvar_weight:
            return self.cost_usd
        low, high, tail = (
            self.batches["design_usd"],
            self.batches["charged_usd"],
            (1 + self.level) / 2,
        )
        return Interval(
            float(low.mean()) - _margin(low, tail), float(high.mean()) + _margin(high, tail)
        )

    @property
    def gap_usd(self) -> Interval:
        """Mak, Morton and Wood's one-sided interval, on each batch's proven lower bound."""
        gaps = (self.batches["charged_usd"] - self.batches["lower_bound_usd"]).clip(lower=0)
        if not np.isfinite(gaps).all():
            return Interval(0.0, math.inf)
        return Interval(0.0, float(gaps.mean()) + _margin(gaps, self.level))

    @property
    def interrupted(self) -> bool:
        """Whether the study ended before it had solved every batch."""
        return bool((self.batches["status"] == "interrupted").any())

    def _parts_usd(self) -> dict[str, pd.Series]:
        """Each batch's gap, by cause."""
        rows = self.batches
        parts = {
            "A better design for the batch": rows["design_usd"] - rows["upper_bound_usd"],
            "Left open by the batch's solve": rows["upper_bound_usd"] - rows["lower_bound_usd"],
        }
        if self.case.risk.cvar_weight:
            parts["Allowance for CVaR"] = rows["charged_usd"] - rows["design_usd"]
        return {cause: part.clip(lower=0) for cause, part in parts.items()}

    def _write(self, folder: Path) -> None:
        content: dict[str, Any] = {
            "level": self.level,
            **{
                key: getattr(self, key).to_dict()
                for key in ("cost_usd", "gap_usd", "objective_usd")
            },
            "batches": len(self.batches),
            "batch_size": len(self.scenarios) // len(self.batches),
            "design": self.design.to_dict(),
            "settings": self.settings,
            "interrupted": self.interrupted,
        }
        if isinstance(self.case, ModelCase):
            content["objective"] = self.objective_usd.in_sense_of(self.settings).to_dict()
        write_json(folder / "confidence.json", content)
        write_table(self.batches, folder / "batches.csv")
        write_table(self.scenarios, folder / "by_scenario.csv")

    def _report(self) -> ConfidenceReport:
        least_usd = 0 if isinstance(self.case, ModelCase) else 0.005
        noise_usd = max(10 * round_off_usd(self.batches["design_usd"].mean()), least_usd)
        rule = stopping_rule(self)
        return ConfidenceReport(self, self._parts_usd(), noise_usd, rule)


@collective
def confidence(
    case: Case | PathLike | ModuleType,
    design: Any,
    *,
    batches: int = 10,
    level: float = 0.95,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[StudyOptions],
) -> Estimate:
    """Estimate a design's true cost and gap from fresh scenarios, as an `Estimate`.

    Evaluates the design on `batches` batches, and solves each batch for a lower bound. The
    intervals hold with the confidence `level`. `design` is anything that `evaluate` takes.
    `options` are keywords of `solve`, of which `scenarios` is the size of a batch: by default, as
    many as the case has. `case` may be any model that `solve` takes.
    """
    bench = bench_for(case, options)
    case, design = bench.case, bench.read_design(design)
    batches, level = python_number(batches), python_number(level)
    _check(bench, batches, level)
    with study_output(bench, Estimate, out, overwrite) as output:
        size = bench.scenario_count()
        total = size * batches
        if total > MAX_SCENARIOS:
            raise CaseError(
                f"{batches:,} batches of {size:,} make {total:,} scenarios; the limit is "
                f"{MAX_SCENARIOS:,}."
            )

        bench.step(f"Evaluating the design on {total:,} fresh scenarios", 1, 2)
        threshold_usd = _cvar_threshold_usd(bench, design, total)
        fresh = bench.draw_fresh(total, skip=0)
        costs_usd = _costs_usd(bench, design, fresh)
        members = np.arange(total).reshape(batches, size)
        subsets = Subsets(bench, case, fresh, members, "batches")
        numbers = np.repeat(np.arange(1, batches + 1), size)
        scenarios = pd.DataFrame({"scenario": fresh.names, "batch": numbers, "cost_usd": costs_usd})
        baselines_usd = [each for each in subsets.baselines_usd if each is not None]
        baseline_usd = float(np.mean(baselines_usd)) if baselines_usd else None
        settings = bench.solve_options().described() | bench.described(fresh)

        def so_far() -> Estimate:
            table = _tabulate(case, costs_usd[members], threshold_usd, subsets.optima)
            return Estimate(case, design, level, table, scenarios, settings, baseline_usd)

        output.so_far = so_far
        bench.step(f"Solving {batches} batches of {size:,}", 2, 2)
        subsets.solve({design: costs_usd})
        output.save(estimate := so_far())
    return estimate


def _tabulate(
    case: Case | ModelCase, costs_usd: np.ndarray, threshold_usd: float, optima: list[Optimum]
) -> pd.DataFrame:
    """A row for each batch, which is a row of `costs_usd`.

    The charged cost is Rockafellar and Uryasev's form of the objective. For any fixed threshold,
    its expectation is at least the true objective.
    """
    (batches, size), risk = costs_usd.shape, case.risk
    design_usd = [objective_usd(costs, np.full(size, 1 / size), risk) for costs in costs_usd]
    tail_usd = threshold_usd + np.maximum(costs_usd - threshold_usd, 0) / (1 - risk.cvar_level)
    charged_usd = (1 - risk.cvar_weight) * costs_usd + risk.cvar_weight * tail_usd
    return pd.DataFrame(
        {
            "batch": range(1, batches + 1),
            "design_usd": design_usd,
            "charged_usd": charged_usd.mean(axis=1),
            "upper_bound_usd": np.fmin([each.upper_usd for each in optima], design_usd),
            "lower_bound_usd": [each.lower_usd for each in optima],
            "status": [each.status for each in optima],
        }
    )


def _check(bench: Bench, batches: int, level: float) -> None:
    if not (isinstance(batches, Integral) and batches >= 2):
        raise CaseError(f"batches: found {batches!r}; expected a whole number, at least 2.")
    if not (isinstance(level, Real) and 0.5 <= level < 1):
        raise CaseError(f"level: found {level!r}; expected a fraction, at least 0.5 and below 1.")
    bench.check_fresh_draws()


def _costs_usd(bench: Bench, design: Any, scenarios: Any) -> np.ndarray:
    (operations,) = bench.evaluate(bench.case, [design], scenarios)
    if operations is None:
        raise InfeasibleError(
            f"{bench.why_fails(design, scenarios)} So it has no finite cost on fresh scenarios."
        )
    return costs_by_scenario(operations, scenarios)


def _cvar_threshold_usd(bench: Bench, design: Any, total: int) -> float:
    """From a separate sample, since a sample's own CVaR is too low on average."""
    risk = bench.case.risk
    if not risk.cvar_weight:
        return 0.0
    count = min(total, max(50, math.ceil(10 / (1 - risk.cvar_level))))
    pilot_usd = _costs_usd(bench, design, bench.draw_fresh(count, skip=total))
    return float(np.quantile(pilot_usd, risk.cvar_level, method="inverted_cdf"))


def _margin(sample: pd.Series, quantile: float) -> float:
    """How far Student's t puts this quantile of the mean from the sample's own."""
    from scipy.special import stdtrit

    return float(stdtrit(len(sample) - 1, quantile) * sample.std(ddof=1) / math.sqrt(len(sample)))
