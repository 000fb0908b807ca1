"""What the record of a run's bounds says about its speed, and about who did the work."""

import math

import pandas as pd

from panicum.results.gap import relative_gap
from panicum.results.result import Result

# The paper stopped at 2.5%.
_MILESTONES = (0.1, 0.025, 0.01, 0.005, 0.0025, 0.001, 0.0005, 0.0001, 0.00001, 0.000001)
# A PH hub's weights prove their bounds in the Lagrangian spoke.
_OWN_BOUND = {"ph": ("ph", "lagrangian"), "lshaped": ("lshaped",)}


def gap_between(lower_usd: float | None, upper_usd: float | None) -> float:
    """NaN while either bound is unknown."""
    gap = relative_gap(lower_usd, upper_usd)
    return math.nan if gap is None or math.isnan(gap) else gap


def history(bounds: pd.DataFrame) -> pd.DataFrame:
    """The rows in order of time, each with the gap so far and whether it improved its side."""
    rows = bounds.sort_values("seconds", kind="stable", ignore_index=True)
    values, is_lower = rows["value_usd"].astype(float), rows["side"] == "lower"
    lower = values.where(is_lower).cummax().ffill()
    upper = values.where(~is_lower).cummin().ffill()
    improved = (is_lower & (lower != lower.shift())) | (~is_lower & (upper != upper.shift()))
    gaps = pd.Series(map(gap_between, lower, upper), dtype=float)
    return rows.assign(improved=improved, gap=gaps)


def seconds_to_gap(result: Result, gap: float) -> float:
    """When the run first certified this gap; NaN if it never did."""
    rows = history(result.bounds)
    reached = rows.loc[rows["gap"] <= gap + 1e-12, "seconds"]
    if reached.empty and result.status == "gap_reached" and gap >= result.settings["gap"]:
        return float(rows["seconds"].max())  # within the solver's tolerance of a very small gap
    return float(reached.min())


def milestones(target: float) -> list[float]:
    return [*(gap for gap in _MILESTONES if gap > target), target]


def own_bound_usd(result: Result) -> float:
    rows = result.bounds
    own = rows["cylinder"].str.startswith(_OWN_BOUND[result.method]) & (rows["side"] == "lower")
    return float(rows.loc[own, "value_usd"].max())


def cpu_seconds(result: Result) -> float:
    return float(sum(rank["cpu_seconds"] for rank in result.statistics.get("work", ())))


def first_saving_seconds(result: Result) -> float:
    """When the first design came that costs less than buying everything."""
    rows, worthless_usd = result.bounds, result.buy_everything_usd
    saves = rows["value_usd"] < worthless_usd - 1e-6 * abs(worthless_usd)
    return float(rows.loc[saves & (rows["side"] == "upper"), "seconds"].min())


def contributions(result: Result) -> list[dict[str, object]]:
    """For each cylinder and side: how often it reported and led, and the best it reached."""
    records: list[dict[str, object]] = []
    for (side, cylinder), rows in history(result.bounds).groupby(["side", "cylinder"]):
        best = rows["value_usd"].idxmax() if side == "lower" else rows["value_usd"].idxmin()
        records.append(
            {
                "method": result.method,
                "cylinder": cylinder,
                "side": side,
                "reports": len(rows),
                "improvements": int(rows["improved"].sum()),
                "best_usd": rows.loc[best, "value_usd"],
                "best_at_seconds": rows.loc[best, "seconds"],
            }
        )
    return records
