"""Plotly's scatter traces and shapes, as matplotlib's lines, areas and markers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from panicum.reports.theme import GREY, Trace

# For each symbol: matplotlib's marker, and the size that makes it look as large.
_SYMBOLS = {
    "circle": ("o", 1.0),
    "square": ("s", 1.0),
    "diamond": ("D", 0.9),
    "triangle-up": ("^", 1.15),
    "triangle-down": ("v", 1.15),
    "star": ("*", 1.5),
    "x": ("X", 1.15),
    "line-ns": ("|", 1.4),
}
_DASHES: dict[str, Any] = {"solid": "-", "dash": (0, (4, 2)), "dot": (0, (1, 1.4))}
_FINEST_PT = 0.25  # that journals will print


def colour(text: str) -> Any:
    if not text.startswith("rgba("):
        return text
    red, green, blue, alpha = map(float, text[5:-1].split(","))
    return red / 255, green / 255, blue / 255, alpha


def is_seen(trace: Trace) -> bool:
    """Some traces are only there to be pointed at, or to be switched on."""
    return trace.get("visible", True) is True and trace.get("marker", {}).get("opacity") != 0


def marker_size_pt(trace: Trace, pt_per_pixel: float) -> float:
    return float(np.max(trace.get("marker", {}).get("size", 6))) * pt_per_pixel


class Marks:
    """Draws on one pair of axes. Each thing lies over those before it, as in plotly."""

    def __init__(self, axes: Axes, pt_per_pixel: float) -> None:
        self.axes, self._scale, self._layer = axes, pt_per_pixel, 2.0
        self._last_y = np.empty(0)

    def next_layer(self) -> float:
        self._layer += 0.001
        return self._layer

    def scatter(self, trace: Trace, x: np.ndarray, y: np.ndarray, default: str) -> Artist:
        """Returns its sample for the legend."""
        layer, modes = self.next_layer(), trace.get("mode", "lines").split("+")
        line, below = self._line(trace.get("line", {}), default), self._last_y
        self._last_y = y
        if trace.get("fill") == "toself":
            look = {"facecolor": colour(trace["fillcolor"]), "edgecolor": line["color"]}
            look |= {"linewidth": line["linewidth"], "joinstyle": "round"}
            rings = [Path(ring, closed=True) for ring in _pieces(x, y)]
            if rings:
                self.axes.add_artist(
                    PathPatch(Path.make_compound_path(*rings), zorder=layer, **look)
                )
            return Patch(facecolor=look["facecolor"], edgecolor=GREY, linewidth=0.3)
        steps = trace.get("line", {}).get("shape") == "hv"
        if trace.get("fill") == "tonexty":
            band: dict[str, Any] = {"facecolor": colour(trace["fillcolor"]), "linewidth": 0}
            self.axes.fill_between(x, below, y, step="post" if steps else None, **band)
            return Patch(**band)
        sample: dict[str, Any] = {"linestyle": "none"}
        if "lines" in modes:
            sample = line | {"alpha": trace.get("opacity")}
            if np.isnan(x).any() and not steps:
                pieces = LineCollection(_pieces(x, y), zorder=layer, capstyle="round", **sample)
                self.axes.add_collection(pieces)
            else:
                style = "steps-post" if steps else "default"
                self.axes.plot(x, y, drawstyle=style, zorder=layer, solid_capstyle="butt", **sample)
        if "markers" in modes:
            look = self._marker(trace, line["color"])
            shown = np.broadcast_to(trace.get("marker", {}).get("size", 6), x.shape) > 0
            clip = trace.get("cliponaxis", True)
            (dots,) = self.axes.plot(x[shown], y[shown], ls="", zorder=layer, clip_on=clip, **look)
            dots.set_in_layout(False)
            sample |= look
        self.whiskers(trace, x, y)
        return Line2D([], [], **sample)

    def whiskers(self, trace: Trace, x: np.ndarray, y: np.ndarray) -> None:
        if error := trace.get("error_y"):
            down, up = (np.array(error[key], dtype=float) for key in ("arrayminus", "array"))
            look = {"color": colour(error["color"]), "linewidth": error["thickness"] * self._scale}
            self.axes.vlines(x, y - down, y + up, zorder=self.next_layer(), **look)

    def shapes(self, shapes: Iterable[dict[str, Any]]) -> list[tuple[str, Artist]]:
        """Each is a line, or a band of the full height. Returns the bands that a legend names."""
        named: list[tuple[str, Artist]] = []
        for shape in shapes:
            line = self._line(shape["line"], "black")
            line["zorder"] = self.next_layer()
            x = shape["x0"], shape["x1"]
            if shape["type"] == "line":
                self.axes.plot(x, (shape["y0"], shape["y1"]), **line)
            else:
                line["edgecolor"] = line.pop("color")
                band = self.axes.axvspan(*x, facecolor=colour(shape["fillcolor"]), **line)
                named += [(shape["name"], band)] if shape.get("showlegend") else []
        return named

    def _line(self, line: dict[str, Any], default: str) -> dict[str, Any]:
        pixels = line.get("width", 2)
        return {
            "color": colour(line.get("color", default)),
            "linewidth": pixels and max(pixels * self._scale, _FINEST_PT),
            "linestyle": _DASHES[line.get("dash", "solid")],
        }

    def _marker(self, trace: Trace, default: Any) -> dict[str, Any]:
        marker = trace.get("marker", {})
        symbol, edge = marker.get("symbol", "circle"), marker.get("line", {})
        shape, enlargement = _SYMBOLS[symbol.removesuffix("-open")]
        face = colour(marker["color"]) if "color" in marker else default
        is_open = symbol.endswith("-open")
        return {
            "marker": shape,
            "markersize": marker_size_pt(trace, self._scale) * enlargement,
            "markerfacecolor": "none" if is_open else face,
            "markeredgecolor": face if is_open else colour(edge.get("color", "none")),
            "markeredgewidth": edge.get("width", 0) * self._scale,
        }


def _pieces(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """The runs of points between breaks."""
    points = np.column_stack([x, y])
    runs = np.split(points, np.flatnonzero(np.isnan(points).any(axis=1)))
    whole = (run[~np.isnan(run).any(axis=1)] for run in runs)
    return [run for run in whole if len(run) > 1]
