"""The look and the kinds of trace that all figures share, and the placing of labels.

Figures are plain plotly dictionaries, because importing and validating plotly's classes would
take longer than solving a small case. `to_plotly` gives Python users the real thing.
"""

import html
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from panicum.common.text import a_year, money_sign

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito's palette, whose colours stay apart under each common colour blindness.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
VERMILION, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
GREY, SOFT_INK, INK = "#8C9196", "#60676E", "#1F2429"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)
BROWN = "#8A4B08"

_SYMBOLS = ("circle", "diamond-open", "square", "triangle-up", "x")
_TOOLBAR_PIXELS = 40

AXIS = {
    "automargin": True,
    "fixedrange": True,  # so that a finger on a chart scrolls the page
    "gridcolor": "#E9EBED",
    "linecolor": GREY,
    "zeroline": False,
    "title": {"standoff": 10, "font": {"size": 13}},
}
_LAYOUT = {
    "font": {"family": "Helvetica Neue, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
    "colorway": PALETTE,
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "margin": {"l": 10, "r": 16, "t": 28, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}},
    "hovermode": "closest",
    "xaxis": AXIS,
    "yaxis": AXIS,
}
# By plotly's names for them, in the order of preference.
SIDES = {
    "bottom center": (0, -1),
    "middle left": (-1, 0),
    "middle right": (1, 0),
    "top center": (0, 1),
    "top right": (1, 1),
    "top left": (-1, 1),
    "bottom right": (1, -1),
    "bottom left": (-1, -1),
}


def figure(
    traces: Iterable[Trace], x: str = "", y: str = "", height: int = 360, **layout: Any
) -> Figure:
    """A figure in our style, with axis titles `x` and `y`.

    `meta={"narrow": {...}}` holds changes to the layout that a page applies on a phone, and
    `meta={"narrow_scale": 0.6}` shrinks markers and lines there, and drops their labels. With
    `meta={"least_width": 900}`, a narrower page scrolls the figure.
    """
    titles = {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}, "height": height}
    return {"data": list(traces), "layout": merged(merged(_LAYOUT, titles), layout)}


def on_hover(texts: Iterable[str]) -> Trace:
    """The part of a trace that shows each point's text when the reader points at it."""
    return {"hovertext": list(texts), "hoverinfo": "text"}


def columns(name: str, labels: Any, values: Any, hover: Iterable[str], colour: str) -> Trace:
    """Upright bars."""
    look = {"type": "bar", "marker": {"color": colour}}
    return {"name": name, "x": list(labels), "y": values, **look, **on_hover(hover)}


def bars(name: str, labels: Any, values: Any, hover: Iterable[str], colour: str) -> Trace:
    """Bars that lie on their sides."""
    trace = columns(name, labels, values, hover, colour)
    return trace | {"orientation": "h", "x": trace["y"], "y": trace["x"]}


def markers(name: str, x: Any, y: Any, hover: Iterable[str], position: int = 0) -> Trace:
    """A series that differs from its neighbours in shape as well as in colour."""
    colour = PALETTE[position % len(PALETTE)]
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
        "cliponaxis": False,
        **on_hover(hover),
    }


def line(name: str, x: Any, y: Any, hover: Iterable[str], position: int = 0) -> Trace:
    return markers(name, x, y, hover, position) | {"mode": "lines+markers"}


def guide(name: str, x: list[float], y: list[float], colour: str) -> Trace:
    """A dashed line that marks a level."""
    look = {"mode": "lines", "line": {"color": colour, "dash": "dash", "width": 1.5}}
    return {"name": name, "x": x, "y": y, "hoverinfo": "skip", **look}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A deep copy of nested dictionaries, with `changes` laid over it."""
    both = {**base, **changes}
    for key, value in both.items():
        if isinstance(value, Mapping):
            under = base.get(key)
            both[key] = merged(under if isinstance(under, Mapping) else {}, value)
    return both


def plain(name: object) -> str:
    """A name made safe for a figure, where plotly would read tags and links in it."""
    return html.escape(str(name), quote=False)


def mode_colours(legs: Mapping[str, str], more: Iterable[str]) -> dict[str, str]:
    """For each mode, given its leg: the first from counties is brown, and from depots blue."""
    colours: dict[str, str] = {}
    others = itertools.cycle(more)
    for mode in sorted(legs, key=lambda mode: (legs[mode], mode)):
        own = BLUE if legs[mode] == "shipment" else BROWN
        colours[mode] = next(others) if own in colours.values() else own
    return colours


def translucent(colour: str, alpha: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{alpha})"


def money_unit(values: Iterable[float]) -> tuple[float, str]:
    """The divisor and its name for an axis that shows `values`."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    sign = plain(money_sign())
    return (1e6, f"million {sign}".strip()) if largest >= 1e7 else (1.0, sign)


def money_title(what: str, unit: str) -> str:
    """Of an axis, such as "Cost, million $ a year"."""
    return f"{what}, {unit}{a_year()}" if unit else what


def as_json(value: Any) -> str:
    """Figures as JSON, whether they hold lists, arrays, columns or plotly's own objects."""

    def convert(item: Any) -> Any:
        if hasattr(item, "to_plotly_json"):
            return item.to_plotly_json()
        return item.tolist() if hasattr(item, "tolist") else list(item)

    text = json.dumps(value, default=convert, separators=(",", ":"))
    if "NaN" in text or "Infinity" in text:  # JSON has neither, and plotly reads null as a break
        text = json.dumps(json.loads(text, parse_constant=lambda _: None), separators=(",", ":"))
    return text


def to_plotly(drawn: Figure) -> Any:
    """The figure as a `plotly.graph_objects.Figure`."""
    from plotly.graph_objects import Figure as PlotlyFigure

    parts = json.loads(as_json(drawn))
    # Away from our page, the toolbar needs a margin on a side that the legend leaves free.
    layout = {**parts["layout"], "template": "none"}
    side = "t" if layout["legend"]["orientation"] == "v" else "r"
    layout["margin"][side] = max(layout["margin"][side], _TOOLBAR_PIXELS)
    layout["modebar"] = {"orientation": "h" if side == "t" else "v"}
    return PlotlyFigure(parts["data"], layout)


def box_around(centres: np.ndarray, half_sizes: np.ndarray | float) -> np.ndarray:
    """Rows of (left, bottom, right, top)."""
    return np.hstack([centres - half_sizes, centres + half_sizes])


def label_centre(point: np.ndarray, size: np.ndarray, side: str, clearance: float) -> np.ndarray:
    direction = np.array(SIDES[side])
    return point + direction * (size / 2 + clearance / np.hypot(*direction))


def place_labels(
    points: np.ndarray, sizes: np.ndarray, clearance: float, taken: np.ndarray, frame: np.ndarray
) -> list[str | None]:
    """For each label in turn, a side of its point that is free, or None.

    `sizes` are widths and heights, `frame` is a box and `taken` has rows of them, all in one unit.
    """
    sides: list[str | None] = []
    for point, size in zip(points, sizes, strict=True):
        sides.append(None)
        for side in SIDES:
            box = box_around(label_centre(point, size, side, clearance), size / 2)
            fits = (box[:2] > frame[:2]).all() and (box[2:] < frame[2:]).all()
            if fits and not ((box[:2] < taken[:, 2:]) & (box[2:] > taken[:, :2])).all(axis=1).any():
                sides[-1], taken = side, np.vstack([taken, box])
                break
    return sides
