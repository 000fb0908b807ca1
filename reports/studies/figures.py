"""Parts that the studies' figures and tables share."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.common.wording import usd
from panicum.reports import theme
from panicum.reports.page import Table
from panicum.reports.theme import Figure, Trace

if TYPE_CHECKING:
    from panicum.studies.study import Interval

_SYMBOLS = ("circle", "diamond-open", "square", "triangle-up", "x")


def markers(name: str, x: Any, y: Any, hover: Sequence[str], position: int = 0) -> Trace:
    """A series that differs from its neighbours in shape as well as in colour."""
    colour = theme.PALETTE[position % len(theme.PALETTE)]
    return {
        "name": name,
        "x": x,
        "y": y,
        "mode": "markers",
        "line": {"color": colour},
        "marker": {
            "color": colour,
            "symbol": _SYMBOLS[position % len(_SYMBOLS)],
            "size": 9,
            "line": {"width": 2 if position == 1 else 0},
        },
        "hovertext": list(hover),
        "hoverinfo": "text",
        "cliponaxis": False,
    }


def line(name: str, x: Any, y: Any, hover: Sequence[str], position: int = 0) -> Trace:
    return markers(name, x, y, hover, position) | {"mode": "lines+markers"}


def intervals_figure(rows: Mapping[str, "Interval"], suffix: str) -> Figure:
    """A bar from the low to the high end of each interval, on one money axis."""
    ends = {
        label: [end for end in (row.low, row.high) if math.isfinite(end)]
        for label, row in rows.items()
    }
    divisor, unit = theme.money_unit(end for pair in ends.values() for end in pair)
    traces = [
        {
            "x": [end / divisor for end in pair],
            "y": [label] * len(pair),
            "mode": "lines+markers",
            "line": {"width": 8, "color": theme.translucent(theme.BLUE, 0.45)},
            "marker": {
                "symbol": "line-ns-open",
                "size": 14,
                "color": theme.BLUE,
                "line": {"width": 3},
            },
            "hovertext": rows[label].in_words(usd),
            "hoverinfo": "text",
        }
        for label, pair in ends.items()
        if pair
    ]
    return theme.figure(
        traces,
        f"Cost, {unit} {suffix}",
        height=110 + 45 * len(traces),
        showlegend=False,
        xaxis={"tickformat": ",~f"},
        yaxis={"range": [len(traces) - 0.5, -0.5], "type": "category"},
    )


def bars(name: str, labels: Any, values: Any, hover: Sequence[str], colour: str) -> Trace:
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "x": values,
        "y": list(labels),
        "marker": {"color": colour},
        "hovertext": list(hover),
        "hoverinfo": "text",
    }


def differences_table(differences: pd.DataFrame, owner_header: str) -> Table:
    frame = differences.set_axis(["Kind", "Id", "Name", owner_header], axis=1)
    return Table(frame, "What only one design builds", folded=len(frame) > 12)
