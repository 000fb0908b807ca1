"""A design's true cost and optimality gap, estimated from scenarios that it has never seen."""

import math
from numbers import Integral, Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from panicum.cylinders.crew import collective
from panicum.cylinders.errors import InfeasibleError
from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike
from panicum.data.limits import MAX_SCENARIOS
from panicum.data.risk import objective_usd
from panicum.data.scalars import python_number
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.designs import read_design
from panicum.scenario_creators.drawing import can_draw_fresh, draw_scenarios
from panicum.studies.estimate import Estimate
from panicum.studies.evaluate import why_infeasible
from panicum.studies.study import claiming
from panicum.studies.workbench import Options, Workbench, by_scenario

# A solve uses the indices from 0. Starting past the most it can have, these scenarios are
# independent of the design's, whichever seed and count that was solved with.
_FIRST_FRESH_INDEX = 10 * MAX_SCENARIOS


@collective
def confidence(
    case: Case | PathLike,
    design: Any,
    *,
    batches: int = 10,
    level: float = 0.95,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Estimate:
    """Price the design on batches of fresh scenarios, and solve each batch for a lower bound.

    `scenarios` is the size of a batch: by default, as many as the case has.
    """
    bench = Workbench(case, options)
    case, design = bench.case, read_design(design, bench.case)
    batches, level = python_number(batches), python_number(level)
    _check(bench, batches, level)
    with claiming(out, Estimate, overwrite) as folder:
        size = bench.options.get("scenarios") or len(bench.draw())
        assert not isinstance(size, ScenarioSet)
        total = size * batches
        if total > MAX_SCENARIOS:
            raise CaseError(
                f"{batches:,} batches of {size:,} make {total:,} scenarios; the limit is "
                f"{MAX_SCENARIOS:,}."
            )

        bench.step(f"Pricing the design on {total:,} fresh scenarios", 1, 2)
        fresh = _draw_fresh(bench, total, skip=0)
        costs_usd = _costs_usd(bench, design, fresh)
        charged_usd = _with_risk(bench, design, costs_usd)

        bench.step(f"Solving {batches} batches of {size:,}", 2, 2)
        members = np.arange(total).reshape(batches, size)
        results = bench.solve_each(
            case, [fresh.subset(rows) for rows in members], design, "batches"
        )
        equal = np.full(size, 1 / size)
        table = pd.DataFrame(
            {
                "batch": range(1, batches + 1),
                "design_usd": [
                    objective_usd(costs_usd[rows], equal, case.risk) for rows in members
                ],
                "charged_usd": charged_usd[members].mean(axis=1),
                "upper_bound_usd": np.array([r.upper_bound_usd for r in results], dtype=float),
                "lower_bound_usd": np.array([r.lower_bound_usd for r in results], dtype=float),
                "status": [result.status for result in results],
            }
        )
        table["upper_bound_usd"] = np.fmin(table["upper_bound_usd"], table["design_usd"])
        scenarios = pd.DataFrame(
            {
                "scenario": fresh.names,
                "batch": np.repeat(table["batch"].to_numpy(), size),
                "cost_usd": costs_usd,
            }
        )
        settings = {**results[0].settings, "scenarios": fresh.origin}
        estimate = Estimate(case, design, level, table, scenarios, settings)
        if folder:
            estimate.save(folder)
    return estimate


def _check(bench: Workbench, batches: int, level: float) -> None:
    bench.require_own_draws("confidence")
    if not (isinstance(batches, Integral) and batches >= 2):
        raise CaseError(f"batches: found {batches!r}; expected a whole number, at least 2.")
    if not (isinstance(level, Real) and 0.5 <= level < 1):
        raise CaseError(f"level: found {level!r}; expected a fraction, at least 0.5 and below 1.")
    if not can_draw_fresh(bench.case, bench.options.get("creator")):
        raise CaseError(
            "This case's scenarios are a fixed table, so there is nothing fresh to draw. Name the "
            "distribution that they stand for with --creator, such as --creator paper."
        )


def _draw_fresh(bench: Workbench, count: int, skip: int) -> ScenarioSet:
    creator, seed = bench.options.get("creator"), bench.options.get("seed")
    fresh = draw_scenarios(bench.case, creator, count, seed, start=_FIRST_FRESH_INDEX + skip)
    for notice in fresh.notices:
        bench.notice(notice)
    return fresh


def _costs_usd(bench: Workbench, design: Design, scenarios: ScenarioSet) -> np.ndarray:
    (operations,) = bench.price(bench.case, [design], scenarios)
    if operations is None:
        raise InfeasibleError(
            f"{why_infeasible(bench.case, design)} So it has no finite cost on fresh scenarios."
        )
    return by_scenario(operations, scenarios)


def _with_risk(bench: Workbench, design: Design, costs_usd: np.ndarray) -> np.ndarray:
    """A figure for each scenario whose expectation is at least the design's true objective.

    A sample's own CVaR is too low on average. Rockafellar and Uryasev's form errs upwards for any
    fixed threshold, so the threshold comes from a separate sample.
    """
    weight, level = bench.case.risk.cvar_weight, bench.case.risk.cvar_level
    if not weight:
        return costs_usd
    count = min(len(costs_usd), max(50, math.ceil(10 / (1 - level))))
    pilot_usd = _costs_usd(bench, design, _draw_fresh(bench, count, skip=len(costs_usd)))
    threshold_usd = np.quantile(pilot_usd, level, method="inverted_cdf")
    tail_usd = threshold_usd + np.maximum(costs_usd - threshold_usd, 0) / (1 - level)
    return (1 - weight) * costs_usd + weight * tail_usd
