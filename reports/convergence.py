"""How several methods converge: own bounds against time and iterations, consensus and cuts.

Each figure takes the runs by their labels, and a run keeps its colour from figure to figure.
"""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from panicum.common.wording import count, duration, percent, usd
from panicum.reports import theme
from panicum.reports.bounds import gap_axis, gap_heights, run_colour
from panicum.reports.theme import Figure, Trace

_TITLES = {"lower": "Bound below best design", "upper": "Design above best bound"}
_SYMBOLS = ("circle", "square", "triangle-up", "diamond")  # runs differ in more than colour
_HEIGHT, _LEGEND_ROW_PIXELS = 320, 18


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
            values = rows["value_usd"].cummax() if side == "lower" else rows["value_usd"].cummin()
            steps = rows.assign(value_usd=values).drop_duplicates("value_usd")
            steps = pd.concat(
                [steps, steps.tail(1).assign(seconds=max(ends[label], *rows["seconds"]))]
            )
            gaps = _gaps(steps["value_usd"], side, other_side_usd)
            name = f"{theme.plain(label)}, {'own' if own else 'from shared spokes'}"
            hover = (
                f"{usd(value)}, {percent(gap)}, at {duration(seconds)}"
                for value, gap, seconds in zip(
                    steps["value_usd"], gaps, steps["seconds"], strict=True
                )
            )
            trace = _line(name, position, steps["seconds"], gap_heights(gaps), hover, "hv")
            look = {"line": {"dash": "dot", "width": 2}, "mode": "lines"}
            marks = {"marker": {"size": [6] * (len(steps) - 1) + [0]}}
            traces.append(theme.merged(trace, marks if own else look))
    layout = {
        "xaxis": {"range": [0, 1.02 * stop], "showline": True},
        "yaxis": _gap_axis(traces),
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
        {**trace, "y": gap_heights(trace["y"])} for trace in _by_iteration(gaps, "gap", percent)
    ]
    return _iteration_figure(traces, _TITLES["lower"], _gap_axis(traces))


def distance_figure(runs: Mapping[str, pd.DataFrame]) -> Figure:
    traces = _by_iteration(runs, "distance", "{:.3g}".format)
    return _iteration_figure(traces, "Distance from consensus", {"rangemode": "tozero"})


def cuts_figure(runs: Mapping[str, pd.DataFrame]) -> Figure:
    traces = _by_iteration(runs, "cuts", lambda cuts: count(int(cuts), "cut"))
    return _iteration_figure(traces, "Cuts", {"rangemode": "tozero", "tickformat": ",~f"})


def _gaps(values_usd: pd.Series, side: str, other_side_usd: float) -> pd.Series:
    if side == "lower":
        return ((other_side_usd - values_usd) / abs(other_side_usd)).clip(lower=0)
    return ((values_usd - other_side_usd) / values_usd.abs()).clip(lower=0)


def _gap_axis(traces: list[Trace]) -> dict[str, object]:
    """A first bound may be off by orders, so the scale stops at ten times the worst last one."""
    heights = [trace["y"].dropna() for trace in traces if trace["y"].notna().any()]
    ceiling = max([1.0, *(10 * line.iloc[-1] for line in heights)])
    return gap_axis([min(height, ceiling) for line in heights for height in line])


def _by_iteration(
    runs: Mapping[str, pd.DataFrame], column: str, show: Callable[[float], str]
) -> list[Trace]:
    traces = []
    for position, (label, iterations) in enumerate(runs.items()):
        rows = iterations.dropna(subset=column)
        hover = (
            f"{show(value)} in iteration {iteration}, at {duration(seconds)}"
            for value, iteration, seconds in rows[[column, "iteration", "seconds"]].itertuples(
                False
            )
        )
        if len(rows):
            traces.append(
                _line(theme.plain(label), position, rows["iteration"], rows[column], hover)
            )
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


def _line(
    name: str,
    position: int,
    x: pd.Series,
    y: pd.Series,
    hover: Iterable[str],
    shape: str = "linear",
) -> Trace:
    symbol = _SYMBOLS[position % len(_SYMBOLS)]
    return {
        "name": name,
        "x": x,
        "y": y,
        "mode": "lines+markers",
        "line": {"shape": shape, "width": 2.5, "color": run_colour(position)},
        "marker": {"size": 6, "symbol": symbol, "opacity": 1, "line": {"width": 0}},
        "hovertext": list(hover),
        "hoverinfo": "text+name",
    }
