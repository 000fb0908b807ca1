"""Bounds and gaps against time and iterations, for one run or for several side by side.

Each figure takes the runs by their labels, and a run keeps its colour from figure to figure.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import capitalised, count, duration, percent, usd
from panicum.reports import theme
from panicum.reports.theme import Figure, Trace

_CYLINDERS = {
    "ph": ("the PH hub", theme.PURPLE),
    "lshaped": ("the L-shaped hub", theme.BLUE),
    "lagrangian": ("the Lagrangian spoke", theme.GREEN),
    "xhat": ("the incumbent spoke", theme.VERMILION),
    "stock-ph": ("mpi-sppy's PH hub", theme.PURPLE),
    "stock-lshaped": ("mpi-sppy's L-shaped hub", theme.BLUE),
    "stock-lagrangian": ("mpi-sppy's Lagrangian spoke", theme.GREEN),
    "stock-subgradient": ("mpi-sppy's subgradient spoke", theme.ORANGE),
    "stock-xhatshuffle": ("mpi-sppy's xhatshuffle spoke", theme.VERMILION),
    "ef": ("the extensive form", theme.BLUE),
    "fallback": ("the evaluation after the run", theme.ORANGE),
    "study": ("the study's other solve", theme.ORANGE),
}
_SMALLEST_GAP = 1e-7  # a closed gap has no place on a logarithmic axis, and is drawn here
_TITLES = {"lower": "Bound below best design", "upper": "Design above best bound"}
_COLOURS = (theme.PURPLE, *theme.PALETTE)  # of runs; the first two are those of the two hubs
_SYMBOLS = ("circle", "square", "triangle-up", "diamond")  # runs differ in more than colour
_HEIGHT, _LEGEND_ROW_PIXELS = 320, 18


def cylinder_name(cylinder: str) -> str:
    """As it stands inside a sentence."""
    return _CYLINDERS[cylinder][0] if cylinder in _CYLINDERS else f"the spoke {cylinder}"


def bounds_figure(
    runs: Mapping[str, pd.DataFrame], ends: Mapping[str, float], sense: int | None = None
) -> Figure:
    """A panel for each run, with a line for the best bound so far of each cylinder and side.

    The bounds are on a cost, or else on a model's objective of this `sense`.
    """
    design_side = "lower" if sense == -1 else "upper"
    stops = _stops(runs, ends)
    low, high = _window(list(runs.values()))
    divisor, unit = theme.money_unit([low, high])
    traces: list[Trace] = []
    layout: dict[str, Any] = {}
    for panel, (label, bounds) in enumerate(runs.items()):
        suffix = str(panel + 1) if panel else ""
        drawn = _bracket(bounds, stops[label], divisor)
        for (cylinder, side), rows in bounds.groupby(["cylinder", "side"]):
            is_design = side == design_side
            drawn.append(_line(rows, str(cylinder), str(side), is_design, stops[label], divisor))
        listed = {trace.get("name") for trace in traces}
        for trace in drawn:
            is_new = "name" in trace and trace["name"] not in listed
            traces.append({**trace, "xaxis": f"x{suffix}", "showlegend": is_new})
        title = f"<b>{theme.plain(label)}</b>: seconds" if len(runs) > 1 else "Seconds"
        width = 1.04 / len(runs)
        layout[f"xaxis{suffix}"] = {
            **theme.merged(theme.AXIS, {"title": {"text": title}}),
            "domain": [panel * width, min(1, (panel + 1) * width - 0.04)],
            "range": [0, 1.02 * max(stops.values())],
            "anchor": "y",
            "showline": True,
            "fixedrange": False,
        }
    yaxis = {"range": [low / divisor, high / divisor], "tickformat": ",~f", "fixedrange": False}
    layout["meta"] = {"narrow": {"dragmode": False}}
    title = theme.money_title("Objective" if sense else "Cost", unit)
    return theme.figure(traces, y=title, height=400, yaxis=yaxis, **layout)


def gap_figure(runs: Mapping[str, pd.DataFrame], ends: Mapping[str, float]) -> Figure:
    """The certified gap of each run against time, on a logarithmic axis."""
    stops = _stops(runs, ends)
    traces, shown = [], []
    for position, (label, bounds) in enumerate(runs.items()):
        best = _best_so_far(bounds, stops[label])
        gaps = ((best["upper"] - best["lower"]) / best["upper"].abs()).clip(lower=0).fillna(0)
        heights = _gap_heights(gaps)
        shown += list(heights)
        hover = (
            f"{percent(gap)} at {duration(seconds)}"
            for gap, seconds in zip(gaps, best["seconds"], strict=True)
        )
        trace = _run_line(theme.plain(label), position, best["seconds"], heights, hover, "hv")
        line = {"dash": "dash" if position % 2 else "solid"}
        line |= {"color": theme.BLUE} if len(runs) == 1 else {}
        traces.append(theme.merged(trace, {"mode": "lines", "line": line}))
    xaxis = {"range": [0, 1.02 * max(stops.values())], "showline": True}
    return theme.figure(
        traces, "Seconds", "Certified gap", 300, xaxis=xaxis, yaxis=_gap_axis(shown)
    )


def own_bounds_figure(
    runs: Mapping[str, pd.DataFrame], ends: Mapping[str, float], side: str, other_side_usd: float
) -> Figure:
    """One side's gap to `other_side_usd` against time, for the bounds marked `own` and the rest."""
    traces = []
    stop = max([1e-3, *ends.values()])
    for position, (label, bounds) in enumerate(runs.items()):
        for own in (True, False):
            rows = bounds[(bounds["side"] == side) & (bounds["own"] == own)]
            if rows.empty:
                continue
            steps = _improvements(rows, side, max(ends[label], *rows["seconds"]))
            gaps = _gaps(steps["value_usd"], side, other_side_usd)
            name = f"{theme.plain(label)}, {'own' if own else 'from shared spokes'}"
            hover = (
                f"{usd(value)}, {percent(gap)}, at {duration(time)}"
                for value, gap, time in zip(steps["value_usd"], gaps, steps["seconds"], strict=True)
            )
            trace = _run_line(name, position, steps["seconds"], _gap_heights(gaps), hover, "hv")
            look = {"line": {"dash": "dot", "width": 2}, "mode": "lines"}
            marks = {"marker": {"size": [6] * (len(steps) - 1) + [0]}}
            traces.append(theme.merged(trace, marks if own else look))
    layout = {
        "xaxis": {"range": [0, 1.02 * stop], "showline": True},
        "yaxis": _capped_gap_axis(traces),
        "meta": {"narrow": {"height": _HEIGHT + _LEGEND_ROW_PIXELS * len(traces)}},
    }
    return theme.figure(traces, "Seconds", _TITLES[side], _HEIGHT, showlegend=True, **layout)


def iterations_figure(runs: Mapping[str, pd.DataFrame], design_usd: float) -> Figure:
    """The gap between each run's `own_bound_usd` and the design, by iteration."""
    gaps = {
        label: rows.assign(gap=_gaps(rows["own_bound_usd"], "lower", design_usd))
        for label, rows in runs.items()
    }
    traces = [
        {**trace, "y": _gap_heights(trace["y"])} for trace in _by_iteration(gaps, "gap", percent)
    ]
    return _iteration_figure(traces, _TITLES["lower"], _capped_gap_axis(traces))


def distance_figure(runs: Mapping[str, pd.DataFrame]) -> Figure:
    traces = _by_iteration(runs, "distance", "{:.3g}".format)
    return _iteration_figure(traces, "Distance from consensus", {"rangemode": "tozero"})


def cuts_figure(runs: Mapping[str, pd.DataFrame]) -> Figure:
    traces = _by_iteration(runs, "cuts", lambda cuts: count(int(cuts), "cut"))
    return _iteration_figure(traces, "Cuts", {"rangemode": "tozero", "tickformat": ",~f"})


def _gap_heights(gaps: pd.Series) -> pd.Series:
    """Where gaps are drawn on a `_gap_axis`."""
    return 100 * gaps.clip(_SMALLEST_GAP, 1e3)


def _gap_axis(heights: Sequence[float]) -> dict[str, Any]:
    """A logarithmic axis of percentages that takes in these heights."""
    least, most = np.log10([min(heights, default=0.1), max(heights, default=10)])
    decades = range(int(np.floor(least - 0.1)), int(np.ceil(most + 0.01)) + 1)
    steps = (1, 2, 5) if len(decades) <= 4 else (1,)
    ticks = [step * 10.0**decade for decade in decades for step in steps]
    bottom = max(tick for tick in ticks if np.log10(tick) <= least - 0.1)
    top = min(tick for tick in ticks if np.log10(tick) >= most + 0.01)
    return {
        "type": "log",
        "range": [np.log10(bottom) - 0.05, np.log10(top) + 0.05],
        "tickvals": ticks,
        "ticktext": [percent(tick / 100) for tick in ticks],
    }


def _stops(runs: Mapping[str, pd.DataFrame], ends: Mapping[str, float]) -> dict[str, float]:
    return {
        label: max([ends.get(label, 0.0), 1e-3, *bounds["seconds"]])
        for label, bounds in runs.items()
    }


def _window(runs: list[pd.DataFrame]) -> tuple[float, float]:
    """The costs to show: where the runs end, since a first bound may be off by orders."""
    bounds = pd.concat(runs)
    if bounds.empty:
        return 0.0, 1.0
    lowers, uppers = ([_best(run, side) for run in runs] for side in ("lower", "upper"))
    finals = [value for value in lowers + uppers if not np.isnan(value)]
    low, high = min(finals), max(finals)
    reach = max(4 * (high - low), 0.005 * abs(high))
    near = bounds["value_usd"][bounds["value_usd"].between(low - reach, high + reach)]
    margin = max(0.08 * (near.max() - near.min()), 1e-4 * abs(high)) or 1.0
    return near.min() - margin, near.max() + margin


def _best(bounds: pd.DataFrame, side: str) -> float:
    values = bounds.loc[bounds["side"] == side, "value_usd"]
    return float(values.max() if side == "lower" else values.min())


def _best_so_far(bounds: pd.DataFrame, stop: float) -> pd.DataFrame:
    """Both best bounds at each change, from when both are known until `stop`."""
    rows = bounds.sort_values("seconds", kind="stable")
    values, is_lower = rows["value_usd"].astype(float), rows["side"] == "lower"
    best = pd.DataFrame(
        {
            "seconds": rows["seconds"],
            "lower": values.where(is_lower).cummax().ffill(),
            "upper": values.where(~is_lower).cummin().ffill(),
        }
    )
    best = best.dropna().drop_duplicates(["lower", "upper"])
    return pd.concat([best, best.tail(1).assign(seconds=stop)])


def _bracket(bounds: pd.DataFrame, stop: float, divisor: float) -> list[Trace]:
    best = _best_so_far(bounds, stop)
    edge = {"x": best["seconds"], "mode": "lines", "hoverinfo": "skip", "legendgroup": "bracket"}
    edge["line"] = {"shape": "hv", "width": 0}
    band = {"fill": "tonexty", "fillcolor": theme.translucent(theme.GREY, 0.18)}
    return [
        {**edge, "y": best["lower"] / divisor},
        {**edge, **band, "y": best["upper"] / divisor, "name": "Where the optimum lies"},
    ]


def _improvements(rows: pd.DataFrame, side: str, stop: float) -> pd.DataFrame:
    """Each bound of one side that beat those before it, and then the last again, at `stop`."""
    rows = rows.sort_values("seconds", kind="stable")
    best = rows["value_usd"].cummax() if side == "lower" else rows["value_usd"].cummin()
    steps = rows.assign(value_usd=best).drop_duplicates("value_usd")
    return pd.concat([steps, steps.tail(1).assign(seconds=stop)])


def _line(
    rows: pd.DataFrame, cylinder: str, side: str, is_design: bool, stop: float, divisor: float
) -> Trace:
    steps = _improvements(rows, side, stop)
    label, colour = _CYLINDERS.get(cylinder, (theme.plain(cylinder), theme.ORANGE))
    label = capitalised(label.removeprefix("the ")) if label.startswith("the ") else label
    name = f"{label}, {'best design' if is_design else f'{side} bound'}"
    return {
        "name": name,
        "legendgroup": name,
        "x": steps["seconds"],
        "y": steps["value_usd"] / divisor,
        "mode": "lines+markers",
        "line": {"shape": "hv", "color": colour, "dash": "solid" if is_design else "dot"},
        "marker": {
            "symbol": "triangle-up" if side == "lower" else "triangle-down",
            "size": [8] * (len(steps) - 1) + [0],
            "opacity": 1,
            "line": {"width": 0},
        },
        **theme.on_hover(
            f"{name}<br>{usd(value)} at {duration(time)}"
            for value, time in steps[["value_usd", "seconds"]].to_numpy()
        ),
    }


def _gaps(values_usd: pd.Series, side: str, other_side_usd: float) -> pd.Series:
    if side == "lower":
        return ((other_side_usd - values_usd) / abs(other_side_usd)).clip(lower=0)
    return ((values_usd - other_side_usd) / values_usd.abs()).clip(lower=0)


def _capped_gap_axis(traces: list[Trace]) -> dict[str, object]:
    """A first bound may be off by orders, so the scale stops at ten times the worst last one."""
    heights = [trace["y"].dropna() for trace in traces if trace["y"].notna().any()]
    ceiling = max([1.0, *(10 * line.iloc[-1] for line in heights)])
    return _gap_axis([min(height, ceiling) for line in heights for height in line])


def _by_iteration(
    runs: Mapping[str, pd.DataFrame], column: str, show: Callable[[float], str]
) -> list[Trace]:
    traces = []
    for position, (label, iterations) in enumerate(runs.items()):
        if (rows := iterations.dropna(subset=column)).empty:
            continue
        x, y = rows["iteration"], rows[column]
        hover = (
            f"{show(value)} in iteration {iteration}, at {duration(seconds)}"
            for value, iteration, seconds in zip(y, x, rows["seconds"], strict=True)
        )
        traces.append(_run_line(theme.plain(label), position, x, y, hover, "linear"))
    return traces


def _iteration_figure(traces: list[Trace], title: str, yaxis: Mapping[str, object]) -> Figure:
    last = max([1, *(trace["x"].max() for trace in traces)])
    xaxis = {
        "range": [-0.02 * last, 1.02 * last],
        "showline": True,
        "dtick": 1 if last < 9 else None,
    }
    return theme.figure(
        traces, "Iteration", title, _HEIGHT, xaxis=xaxis, yaxis=yaxis, showlegend=True
    )


def _run_line(
    name: str, position: int, x: pd.Series, y: pd.Series, hover: Iterable[str], shape: str
) -> Trace:
    colour, symbol = _COLOURS[position % len(_COLOURS)], _SYMBOLS[position % len(_SYMBOLS)]
    return {
        "name": name,
        "x": x,
        "y": y,
        "mode": "lines+markers",
        "line": {"shape": shape, "width": 2.5, "color": colour},
        "marker": {"size": 6, "symbol": symbol, "opacity": 1, "line": {"width": 0}},
        "hovertext": list(hover),
        "hoverinfo": "text+name",
    }
