"""One run of a comparison: which bounds are its method's own, and how soon they came."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panicum.cylinders.options import PH_METHODS
from panicum.results.result import AnyResult
from panicum.studies.study import (
    gap_between,
    known,
    round_off_usd,
    stopping_rule,
)

LABELS = {
    "ph": "PH",
    "lshaped": "L-shaped",
    "stock-ph": "stock PH",
    "stock-lshaped": "stock L-shaped",
}
_TAKE_WEIGHTS = ("lagrangian", "stock-lagrangian")


@dataclass(frozen=True, eq=False)
class Contender:
    """`bounds` is the run's, in order of time, with `own`, `improved`, and the bracket so far."""

    result: AnyResult
    bounds: pd.DataFrame

    @classmethod
    def of(cls, run: AnyResult, lshaped: AnyResult) -> Self:
        """The spokes of the comparison's L-shaped run are those that the methods share."""
        return cls(run, _with_gaps(_with_credit(run, lshaped)))

    @property
    def method(self) -> str:
        return self.result.method

    @property
    def label(self) -> str:
        return LABELS[self.method]

    def reports(self, side: str, own: bool | None = None) -> pd.DataFrame:
        """The rows of one side: the method's own, the spokes', or with None all of them."""
        rows = self.bounds[self.bounds["side"] == side]
        return rows if own is None else rows[rows["own"] == own]

    def best_usd(self, side: str, own: bool | None = None, until: float = math.inf) -> float:
        """The best of those reports by the time `until`; NaN if there was none."""
        rows = self.reports(side, own)
        values = rows.loc[rows["seconds"] <= until, "value_usd"]
        return float(values.max() if side == "lower" else values.min())

    def owes(self, side: str) -> bool:
        """Whether a shared spoke gave the run a better bound on this side than its own."""
        sign = 1 if side == "lower" else -1
        shared, own = (sign * self.best_usd(side, own) for own in (False, True))
        return shared - round_off_usd(shared) > known(own, -math.inf)

    def lower_usd_at(self, times: ArrayLike, own: bool) -> np.ndarray:
        """The best own or shared lower bound by each of these times; NaN before the first."""
        rows = self.reports("lower", own)
        best = np.r_[math.nan, rows["value_usd"].cummax()]
        return best[np.searchsorted(rows["seconds"].to_numpy(), times, side="right")]

    def seconds_to_gap(self, gap: float) -> float:
        """When the run first certified this gap; NaN if it never did."""
        return float(self.bounds.loc[self.bounds["gap"] <= gap + 1e-12, "seconds"].min())

    @property
    def seconds_to_target(self) -> float:
        """When the run's bounds first met its stopping rule; NaN if they never did."""
        rule = stopping_rule(self.result)
        for seconds, lower, upper in self.bounds[["seconds", "lower_usd", "upper_usd"]].to_numpy():
            if rule.is_closed(lower, upper):
                return float(seconds)
        # A very small gap may be met only to within the solver's tolerance.
        is_reached = self.result.status == "gap_reached"
        return float(self.bounds["seconds"].max()) if is_reached else math.nan

    @property
    def first_saving_seconds(self) -> float:
        """When the first design came that costs less than buying everything, or makes a profit."""
        rows, worthless_usd = self.reports("upper"), self.result.buy_everything_usd
        if worthless_usd is None:
            return math.nan
        saves = rows["value_usd"] < worthless_usd - 10 * round_off_usd(worthless_usd)
        return float(rows.loc[saves, "seconds"].min())

    @property
    def hub_bound_usd(self) -> float:
        """The best lower bound of the hub without any spoke; NaN if it proved none."""
        rows = self.reports("lower")
        return float(rows.loc[rows["cylinder"] == self.method, "value_usd"].max())

    def cpu_seconds(self, cylinder: str | None = None) -> float:
        """Of one cylinder's ranks, or of all."""
        ranks = self.result.statistics.get("work", ())
        return float(sum(r["cpu_seconds"] for r in ranks if cylinder in (None, r["cylinder"])))


def _with_credit(run: AnyResult, lshaped: AnyResult) -> pd.DataFrame:
    """A hub's bounds are its own. So, for PH, are those that its weights prove in a spoke."""
    rows = run.bounds_usd.reset_index(drop=True)
    own = rows["cylinder"].isin((run.method, "fallback"))  # a design evaluated after the run
    if run.method in PH_METHODS:
        is_shared = rows["cylinder"].isin(lshaped.settings.get("spokes", ()))
        unweighted = rows.index.isin(run.statistics.get("bounds_at_zero_weights", ()))
        own |= rows["cylinder"].isin(_TAKE_WEIGHTS) & ~(is_shared & unweighted)
    return rows.assign(own=own).sort_values("seconds", kind="stable", ignore_index=True)


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    values, is_lower = rows["value_usd"].astype(float), rows["side"] == "lower"
    lower = values.where(is_lower).cummax().ffill()
    upper = values.where(~is_lower).cummin().ffill()
    improved = (is_lower & (lower != lower.shift())) | (~is_lower & (upper != upper.shift()))
    gaps = pd.Series(map(gap_between, lower, upper), dtype=float)
    return rows.assign(improved=improved, lower_usd=lower, upper_usd=upper, gap=gaps)
