"""The report of the study `sweep`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.common.text import amount, count, percent, things_built, usd, usd_short
from panicum.reports import theme
from panicum.reports.page import Callout, Chart, DataTable, Fact, Link, Page, Section
from panicum.reports.story import gap_of, gap_share, lacks_flows
from panicum.reports.studies.parts import Printed, about_costs, about_risk, between
from panicum.reports.theme import Figure, Trace, line
from panicum.results.result import Result

if TYPE_CHECKING:
    from panicum.studies.sweep import Sensitivity

_MOST_LINKS = 50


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


_RISK_WEIGHT = Axis("risk.cvar_weight")


@dataclass(frozen=True)
class SweepReport:
    """A sweep in words and figures."""

    study: "Sensitivity"
    axes: Sequence[Axis]
    folders: Mapping[str, str]  # of the points that have a result, by their titles
    varies_solver: bool  # and not the case alone, so that the points share no designs

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.study.table

    def summary(self) -> list[Printed]:
        return [self._display(), " ".join([self._lead(), *self._steadiest()]), *self._notes()]

    def page(self) -> Page:
        table, axes, regrets = self.table, self.axes, self.study.cross_prices
        widest = max(filter(None, self.study.results), key=_width_of_gap, default=None)
        is_shared = not (self.study.interrupted or self.varies_solver)
        shared = "each evaluated at every point" if is_shared else ""
        facts = [
            Fact("Points", f"{len(table):,}"),
            Fact("Designs", f"{table['design'].nunique():,}", shared),
            Fact(
                "Widest gap", gap_of(widest) if widest else "none", "each point has its own bound"
            ),
        ]
        sections = [Section("The points", *self._notes(), self._display())]
        if _RISK_WEIGHT in axes:
            caption = "Each label is a weight on CVaR. Down and to the left is better."
            frontier = Chart(_frontier_figure(table, axes), caption, "frontier")
            sections.append(Section("Expected cost against risk", frontier))
        caption = "A whisker reaches down to the point's lower bound. Lines only join the points."
        sections += [
            Section("Cost", Chart(_cost_figure(table, axes), caption, "cost")),
            Section(
                "What is built",
                Chart(_tonnage_figure(table, axes), name="dry_tonnes"),
                Chart(_biorefineries_figure(table, axes), name="biorefineries"),
            ),
        ]
        if len(axes) == 1 and regrets["design"].nunique() > 1:
            caption = "What each design costs above the best one found for that point."
            regret = Chart(_regret_figure(regrets, axes[0]), caption, "designs")
            sections.append(Section("If the value turns out otherwise", *self._steadiest(), regret))
        links = [Link(title, f"{folder}/report.html") for title, folder in self.folders.items()]
        rest = ["The others are in the folder points."] if len(links) > _MOST_LINKS else []
        sections.append(Section("Each point's own report", *links[:_MOST_LINKS], *rest))
        title = f"Varying {' and '.join(axis.key for axis in axes)}"
        return Page(title, self._lead(), sections, facts, self.study.case.name)

    def _lead(self) -> str:
        solved = self.table.dropna(subset="upper_bound_usd")
        if solved.empty:
            return "No point has a design."

        def span(column: str, show: Any) -> str:
            return between(solved[column].min(), solved[column].max(), show)

        designs = solved["design"].nunique()
        best = "One design is" if designs == 1 else f"{designs} different designs are"
        return (
            f"Over {count(len(solved), 'point')}, the cost is {span('upper_bound_usd', usd_short)} "
            f"a year and the biomass processed is {span('dry_tonnes', amount)} dry tonnes. "
            f"{best} the best found."
        )

    def _steadiest(self) -> list[str]:
        regrets = self.study.cross_prices.groupby("design")["regret_usd"]
        worst = regrets.max()[regrets.count() == regrets.size()]
        if len(regrets) < 2 or worst.empty or self.study.interrupted:
            return []
        return [
            f"Design {worst.idxmin()} is the safest across them: it never costs more than "
            f"{usd_short(worst.min())} a year above the best found."
        ]

    def _notes(self) -> list[Callout]:
        notes, statuses = list(self.study.notes), self.table["status"]
        if self.study.interrupted:
            notes.append(
                f"Interrupted with {(statuses != 'interrupted').sum()} of {self.study.planned} "
                "points finished, before every design was evaluated at every point. Repeat the "
                "command with --resume to carry on."
            )
        if short := int(statuses.isin(["time_limit", "iteration_limit", "stalled"]).sum()):
            notes.append(f"{count(short, 'point')} stopped short of the gap asked for.")
        if impossible := int((statuses == "infeasible").sum()):
            notes.append(f"No design is feasible at {count(impossible, 'point')}.")
        chain = self.study.case.chain
        varies_level = Axis("risk.cvar_level") in self.axes and chain.risk.cvar_weight
        if _RISK_WEIGHT in self.axes or varies_level:
            notes.append("Each point's cost and bound are those of its own objective, with risk.")
        else:
            notes += about_risk(chain, "Costs refer to")
        solved = [result for result in self.study.results if result]
        notes += about_costs(solved[0].case.chain, solved[0].settings) if solved else []
        if flowless := sum(map(lacks_flows, solved)):
            notes.append(f"Flows, and so tonnages, are missing at {count(flowless, 'point')}.")
        return [Callout(note) for note in notes]

    def _display(self) -> DataTable:
        headers = {axis.key: axis.label for axis in self.axes}
        headers |= {"upper_bound_usd": "Cost", "gap": "Gap"}
        if any(axis.key.startswith("risk.") for axis in self.axes):
            headers |= {"expected_cost_usd": "Expected", "cvar_usd": "CVaR"}
        if len(self.study.case.chain.depots):
            headers["depots"] = "Depots"
        headers |= {"biorefineries": "Biorefineries", "dry_tonnes": "Dry tonnes"}
        headers["design"] = "Design"
        if self.varies_solver:
            headers |= {"iterations": "Iterations", "seconds": "Seconds"}
        if (self.table["status"] != "gap_reached").any():
            headers["status"] = "Status"
        formats: dict[str, Any] = {axis.label: axis.show for axis in self.axes}
        formats |= {"Gap": str, "Seconds": "{:,.1f}".format}
        formats |= dict.fromkeys(("Cost", "Expected", "CVaR"), usd)
        table = self.table.assign(gap=[result and gap_of(result) for result in self.study.results])
        return DataTable(table[list(headers)].rename(columns=headers), formats=formats)


def _width_of_gap(result: Result) -> float:
    if share := gap_share(result):
        return share[0]
    return math.inf if result.gap is None else result.gap


def _cost_figure(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    divisor, unit = theme.money_unit(table["upper_bound_usd"])
    traces = []
    for position, name, rows in _series(table, axes, axes[0]):
        upper, lower = rows["upper_bound_usd"], rows["lower_bound_usd"]
        hover = [
            f"{usd(u)}<br>gap {percent(round(g, 9))} of the cost"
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


def _tonnage_figure(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    traces = [
        line(name, rows[axes[0].key], rows["dry_tonnes"], map(amount, rows["dry_tonnes"]), n)
        for n, name, rows in _series(table, axes, axes[0])
    ]
    y = "Dry tonnes a year"
    return _along(axes[0], traces, y, height=300, yaxis={"rangemode": "tozero"})


def _biorefineries_figure(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    traces = []
    for position, name, rows in _series(table, axes, axes[0]):
        plants = rows["biorefineries"].astype(int)
        hover = map(things_built, rows["depots"], rows["biorefineries"], [0] * len(rows))
        traces.append(line(name, rows[axes[0].key], plants, hover, position))
    step = 1 + int(table["biorefineries"].fillna(0).max()) // 8
    yaxis = {"rangemode": "tozero", "dtick": step}
    return _along(axes[0], traces, "Biorefineries", height=260, yaxis=yaxis)


def _regret_figure(cross_prices: pd.DataFrame, axis: Axis) -> Figure:
    key = axis.key
    divisor, unit = theme.money_unit(cross_prices["regret_usd"])
    traces = []
    for position, (number, rows) in enumerate(cross_prices.sort_values(key).groupby("design")):
        name, regrets = f"Design {number}", rows["regret_usd"]
        hover = [f"{name}: {usd(value)}" for value in regrets]
        traces.append(line(name, rows[key], regrets / divisor, hover, position))
    return _along(axis, traces, f"Regret, {unit} a year")


def _frontier_figure(table: pd.DataFrame, axes: Sequence[Axis]) -> Figure:
    divisor, unit = theme.money_unit(table["cvar_usd"])
    traces = []
    for position, name, rows in _series(table, axes, _RISK_WEIGHT):
        # Weights that choose the same design share a dot.
        dots = rows.groupby("design", sort=False).agg(
            mean=("expected_cost_usd", "first"),
            cvar=("cvar_usd", "first"),
            weights=(_RISK_WEIGHT.key, lambda weights: ", ".join(f"{w:g}" for w in weights)),
        )
        hover = [
            f"expected {usd(mean)}<br>CVaR {usd(cvar)}"
            for mean, cvar in zip(dots["mean"], dots["cvar"], strict=True)
        ]
        trace = line(name, dots["mean"] / divisor, dots["cvar"] / divisor, hover, position)
        trace |= {"text": dots["weights"], "textposition": "top right"}
        traces.append(trace | {"mode": "lines+markers+text"})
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
