"""The runs of a comparison together: the bounds that they prove, and their tables side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from panicum.common.text import in_currency, percent
from panicum.cylinders.stopping import LEAST_SAVING_GAP
from panicum.data.chain import Chain
from panicum.reports.page import currency_of
from panicum.reports.story import gap_share
from panicum.reports.studies.parts import chain_of
from panicum.results.model_result import ModelResult
from panicum.results.result import AnyResult
from panicum.studies.compare import contests
from panicum.studies.compare.contender import Contender
from panicum.studies.designs import differences
from panicum.studies.study import (
    Interval,
    gap_between,
    known,
    stopping_rule,
)

# The paper stopped at 2.5%.
_MILESTONES = (0.1, 0.025, 0.01, 0.005, 0.0025, 0.001, 0.0005, 0.0001, 0.00001, 0.000001)
_CYLINDERS = ["method", "cylinder", "side", "reports", "improvements", "best_usd"]


@dataclass(frozen=True, eq=False)
class Race:
    """Runs on the same problem under the same limits. The first two are our PH and L-shaped."""

    runs: Sequence[Contender]

    @property
    def chain(self) -> Chain | None:
        return chain_of(self.runs[0].result.case)

    @property
    def target_gap(self) -> float:
        """What the runs' stopping rule comes to at the best design, as a share of its cost."""
        return stopping_rule(self.finder.result).gap_at(self.upper_bound_usd or 0, least_gap=0)

    @property
    def target(self) -> str:
        """The stricter of the gaps asked for, in words."""
        rule, share = stopping_rule(self.finder.result), gap_share(self.together)
        if share is None or self.target_gap in (rule.gap, LEAST_SAVING_GAP):
            return f"{percent(self.target_gap)} of the cost"
        return f"{percent(rule.saving_gap)} of the {share[1]}"

    @cached_property
    def together(self) -> AnyResult:
        """The cheapest design with the highest lower bound."""
        if isinstance(best := self.finder.result, ModelResult):
            return best.between(self.lower_bound_usd, best.upper_bound_usd)
        return replace(best, lower_bound_usd=self.lower_bound_usd)

    @property
    def finder(self) -> Contender:
        """The run with the cheapest design."""
        return min(self.runs, key=lambda run: known(run.result.upper_bound_usd, math.inf))

    @property
    def prover(self) -> Contender:
        """The run with the highest lower bound."""
        return max(self.runs, key=lambda run: known(run.result.lower_bound_usd, -math.inf))

    @property
    def bracket(self) -> Interval:
        """All runs bound the same optimum, so their bounds combine."""
        return Interval(
            known(self.prover.result.lower_bound_usd, -math.inf),
            known(self.upper_bound_usd, math.inf),
        )

    @property
    def upper_bound_usd(self) -> float | None:
        return self.finder.result.upper_bound_usd

    @property
    def lower_bound_usd(self) -> float | None:
        bracket = self.bracket
        return min(bracket.low, bracket.high) if math.isfinite(bracket.low) else None

    @property
    def gap(self) -> float | None:
        gap = gap_between(self.lower_bound_usd, self.upper_bound_usd)
        return gap if math.isfinite(gap) else None

    @cached_property
    def findings(self) -> list[contests.Ruling]:
        runs, gap, best_usd = self.runs, self.target_gap, self.upper_bound_usd
        with in_currency(currency_of(runs[0].result.case)):
            return [
                contests.certificate(runs, gap, self.target),
                contests.own_bound(runs, gap, best_usd),
                contests.design(runs, gap, best_usd, self.lower_bound_usd),
            ]

    def differences(self) -> pd.DataFrame:
        return differences(self.chain, {run.method: run.result.design for run in self.runs[:2]})

    def methods(self) -> pd.DataFrame:
        return pd.DataFrame(map(self._method, self.runs))

    def time_to_gap(self) -> pd.DataFrame:
        gaps = [gap for gap in _MILESTONES if gap > self.target_gap]
        seconds = {
            f"{run.method}_seconds": [*map(run.seconds_to_gap, gaps), run.seconds_to_target]
            for run in self.runs
        }
        return pd.DataFrame({"gap": [*gaps, self.target_gap], **seconds})

    def cylinders(self) -> pd.DataFrame:
        records = []
        for run in self.runs:
            for (side, cylinder), rows in run.bounds.groupby(["side", "cylinder"]):
                values = rows["value_usd"]
                best = rows.loc[values.idxmax() if side == "lower" else values.idxmin()]
                counts = len(rows), int(rows["improved"].sum())
                records.append(
                    (run.method, cylinder, side, *counts, *best[["value_usd", "seconds"]])
                )
        return pd.DataFrame(records, columns=[*_CYLINDERS, "best_at_seconds"])

    def bounds(self) -> pd.DataFrame:
        columns = ["method", "seconds", "cylinder", "side", "value_usd", "own"]
        return _stacked([run.bounds.assign(method=run.method) for run in self.runs], columns)

    def iterations(self) -> pd.DataFrame:
        frames = []
        for run in self.runs:
            rows = run.result.iterations_usd
            own, shared = (run.lower_usd_at(rows["seconds"], own) for own in (True, False))
            own = np.fmax(own, rows["bound_usd"].to_numpy(float))
            frames.append(
                rows.assign(method=run.method, own_bound_usd=own, shared_bound_usd=shared)
            )
        bounds = ["own_bound_usd", "shared_bound_usd"]
        return _stacked(frames, ["method", "iteration", "seconds", *bounds, "distance", "cuts"])

    def _method(self, run: Contender) -> dict[str, object]:
        result, own_bound_usd = run.result, run.best_usd("lower", own=True)
        distances = result.iterations_usd["distance"].dropna()
        return {
            "method": run.method,
            "status": result.status,
            "seconds": result.seconds,
            "cpu_seconds": run.cpu_seconds(),
            "iterations": result.statistics.get("iterations"),
            "upper_bound_usd": known(result.upper_bound_usd),
            "lower_bound_usd": known(result.lower_bound_usd),
            "gap": known(result.gap),
            "own_bound_usd": own_bound_usd,
            "own_gap": gap_between(own_bound_usd, self.upper_bound_usd),
            "first_saving_seconds": run.first_saving_seconds,
            "own_design_usd": run.best_usd("upper", own=True),
            "shared_bound_usd": run.best_usd("lower", own=False),
            "shared_design_usd": run.best_usd("upper", own=False),
            "distance": distances.iloc[-1] if len(distances) else math.nan,
            "cuts": float(result.iterations_usd["cuts"].max()),
            "spokes": ",".join(result.settings.get("spokes", ())) or "none",
            "hub_bound_usd": run.hub_bound_usd,
            "hub_cpu_seconds": run.cpu_seconds(run.method),
        }


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    return pd.concat(filled, ignore_index=True)[columns]
