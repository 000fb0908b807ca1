"""A sweep's figures: the first key along the axis, and a line for each setting of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from panicum.common.wording import amount, percent, things_built, usd
from panicum.reports import theme
from panicum.reports.studies.figures import line
from panicum.reports.theme import Figure, Trace


@dataclass(frozen=True)
class Axis:
    """A key that a sweep varies. With `is_change`, each value is a fraction added to its cells."""

    key: str
    is_change: bool = False

    @property
    def label(self) -> str:
        """A setting goes by its own name. A cell needs its table and id."""
        name = self.key if self.key.count(".") > 1 else self.key.rpartition(".")[2]
        return f"Change in {name}" if self.is_change else name

    def show(self, value: float) -> str:
        if not self.is_change:
            return f"{value:,.10g}"
        return f"{100 * value:+.10g}%" if value else "0%"


def cost(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    divisor, unit = theme.money_unit(table["upper_bound_usd"])
    traces = []
    for position, name, rows in _series(table, axes, axes[0]):
        upper, lower = rows["upper_bound_usd"], rows["lower_bound_usd"]
        hover = [
            f"{usd(u)}<br>gap {percent(g)} of the cost"
            for u, g in zip(upper, rows["gap"], strict=True)
        ]
        whiskers = {
            "symmetric": False,
            "array": [0] * len(rows),
            "arrayminus": (upper - lower) / divisor,
            "thickness": 1,
            "color": theme.GREY,
        }
        traces.append(line(name, rows[axes[0].key], upper / divisor, hover, position))
        traces[-1]["error_y"] = whiskers
    y = f"Cost, {unit} a year"
    return _along(axes[0], traces, y, yaxis={"tickformat": ",~f"})


def tonnage(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    traces = [
        line(name, rows[axes[0].key], rows["dry_tonnes"], list(map(amount, rows["dry_tonnes"])), n)
        for n, name, rows in _series(table, axes, axes[0])
    ]
    y = "Dry tonnes a year"
    return _along(axes[0], traces, y, height=300, yaxis={"rangemode": "tozero"})


def biorefineries(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    traces = []
    for position, name, rows in _series(table, axes, axes[0]):
        hover = list(map(things_built, rows["depots"], rows["biorefineries"], [0] * len(rows)))
        traces.append(
            line(name, rows[axes[0].key], rows["biorefineries"].astype(int), hover, position)
        )
    step = 1 + int(table["biorefineries"].fillna(0).max()) // 8
    yaxis = {"rangemode": "tozero", "dtick": step}
    return _along(axes[0], traces, "Biorefineries", height=260, yaxis=yaxis)


def regret(cross_prices: pd.DataFrame, axis: Axis) -> Figure:
    key = axis.key
    divisor, unit = theme.money_unit(cross_prices["regret_usd"])
    traces = []
    for position, (number, rows) in enumerate(cross_prices.sort_values(key).groupby("design")):
        name, regrets = f"Design {number}", rows["regret_usd"]
        hover = [f"{name}: {usd(value)}" for value in regrets]
        traces.append(line(name, rows[key], regrets / divisor, hover, position))
    return _along(axis, traces, f"Regret, {unit} a year")


def frontier(table: pd.DataFrame, axes: Sequence[Axis], weight: Axis) -> Figure:
    divisor, unit = theme.money_unit(table["cvar_usd"])
    traces = []
    for position, name, rows in _series(table, axes, weight):
        # Weights that choose the same design share a dot.
        dots = rows.groupby("design", sort=False).agg(
            mean=("expected_cost_usd", "first"),
            cvar=("cvar_usd", "first"),
            weights=(weight.key, lambda weights: ", ".join(f"{w:g}" for w in weights)),
        )
        hover = [
            f"expected {usd(mean)}<br>CVaR {usd(cvar)}"
            for mean, cvar in zip(dots["mean"], dots["cvar"], strict=True)
        ]
        trace = line(name, dots["mean"] / divisor, dots["cvar"] / divisor, hover, position)
        labels = {
            "mode": "lines+markers+text",
            "text": dots["weights"],
            "textposition": "top right",
        }
        traces.append(trace | labels)
    ticks = {"tickformat": ",~f"}
    titles = f"Expected cost, {unit} a year", f"CVaR, {unit} a year"
    return theme.figure(traces, *titles, xaxis=ticks, yaxis=ticks, margin={"r": 60})


def _along(axis: Axis, traces: list[Trace], y: str, **layout: Any) -> Figure:
    if axis.is_change:
        layout["xaxis"] = {"tickformat": "+~%"}
    return theme.figure(
        traces, theme.plain(axis.label if axis.is_change else axis.key), y, **layout
    )


def _series(
    table: pd.DataFrame, axes: Sequence[Axis], along: Axis
) -> Iterator[tuple[int, str, pd.DataFrame]]:
    rows = table.dropna(subset="upper_bound_usd").sort_values(along.key)
    others = [axis for axis in axes if axis != along]
    groups = rows.groupby([axis.key for axis in others]) if others else [((), rows)]
    for position, (values, group) in enumerate(groups):
        settings = zip(others, values, strict=True)
        name = ", ".join(f"{axis.label} {axis.show(value)}" for axis, value in settings)
        yield position, theme.plain(name), group
