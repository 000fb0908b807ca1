"""Plotly's traces and shapes as matplotlib's lines, areas, markers and bars, with their labels."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from panicum.reports.static import canvas
from panicum.reports.static.canvas import Sheet
from panicum.reports.theme import GREY, Trace, box_around, label_centre, place_labels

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
_THICKNESS = 0.76  # of the room for a category
_LABEL_GAP_PT = 2
_ON_TOP = 5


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


class Bars:
    """`mode` is plotly's barmode, for the `count` traces of bars that a figure has."""

    def __init__(self, marks: Marks, mode: str, count: int) -> None:
        self._marks, self._axes, self._mode, self._count = marks, marks.axes, mode, count
        self._drawn = 0
        self._stacked: dict[float, float] = defaultdict(float)
        self._labels: list[Annotation] = []

    def draw(self, trace: Trace, x: np.ndarray, y: np.ndarray, default: str) -> Patch:
        """Returns its sample for the legend."""
        is_flat = trace.get("orientation") == "h"
        places, lengths = (y, np.nan_to_num(x)) if is_flat else (x, np.nan_to_num(y))
        thickness, starts = trace.get("width", _THICKNESS), np.zeros(len(x)) + trace.get("base", 0)
        if self._mode == "group":
            thickness /= self._count
            places = places + (self._drawn - (self._count - 1) / 2) * thickness
        elif self._mode == "stack":
            starts = np.array([self._stacked[place] for place in places])
            self._stacked.update(zip(places, starts + lengths, strict=True))
        self._drawn += 1
        marker = trace.get("marker", {})
        fills = [colour(fill) for fill in np.atleast_1d(marker.get("color", default))]
        hatch = "/////" if marker.get("pattern", {}).get("shape") else None
        look: dict[str, Any] = {"hatch": hatch, "edgecolor": "white", "linewidth": 0}
        draw = self._axes.barh if is_flat else self._axes.bar
        draw(
            places, lengths, thickness, starts, color=fills, zorder=self._marks.next_layer(), **look
        )
        self._marks.whiskers(trace, places, lengths)
        for text, place, start, length in zip(
            trace.get("text", ()), places, starts, lengths, strict=False
        ):
            self._label(canvas.words(text), start + length, place, -1 if length < 0 else 1)
        return Patch(facecolor=fills[0], **look)

    def histogram(self, trace: Trace, values: np.ndarray, fill: str) -> Patch:
        edges = MaxNLocator(trace["nbinsx"], steps=[1, 2, 5, 10]).tick_values(
            values.min(), values.max()
        )
        self._axes.hist(
            values, list(edges), color=fill, rwidth=0.95, zorder=self._marks.next_layer()
        )
        self._axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        return Patch(facecolor=fill)

    def _label(self, text: str, x: float, y: float, side: int) -> None:
        label = self._axes.annotate(
            text,
            (x, y),
            (side * _LABEL_GAP_PT, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center_baseline",
            size=7,
            annotation_clip=False,
            in_layout=False,
        )
        self._labels.append(label)

    def make_room_for_labels(self, sheet: Sheet) -> None:
        """Set the axis to the bars and their labels, whose length in data depends on the axis."""
        if not self._labels:
            return
        ends = np.array([label.xy[0] for label in self._labels])
        sides = np.sign([label.xyann[0] for label in self._labels])
        widths_pt = np.array([sheet.extent(label).width for label in self._labels])
        shares = sides * (widths_pt + 2 * _LABEL_GAP_PT) / sheet.extent(self._axes).width
        least, most = min(0, self._axes.dataLim.x0), max(0, self._axes.dataLim.x1)
        low, high = least, most
        for _ in range(20):
            reaches = ends + shares * ((high - low) or 1)
            low, high = min(least, reaches.min()), max(most, reaches.max())
        self._axes.set_xlim(low, high)


def label_points(
    sheet: Sheet,
    axes: Axes,
    traces: Sequence[Trace],
    pt_per_pixel: float,
    size_pt: float,
    avoiding: Sequence[Sequence[float]] = (),
) -> list[str]:
    """Write each trace's `text` clear of every trace's markers. Returns what found no room."""
    taken, labels, clearance = [np.reshape(avoiding, (-1, 4))], [], 0.0
    for trace in reversed(traces):  # What is drawn on top has the first choice of room.
        data = np.array([trace["x"], trace["y"]], dtype=float).T
        radius = marker_size_pt(trace, pt_per_pixel) / 2
        taken.append(box_around(sheet.points(axes, data), 0.9 * radius))
        if "text" in trace["mode"]:
            labels += [
                (canvas.words(t), at) for t, at in zip(trace["text"], data, strict=True) if t
            ]
            clearance = max(clearance, radius + 1.5)
    if not labels:
        return []
    points = sheet.points(axes, np.array([at for _, at in labels]))
    sizes = np.array([(canvas.width_pt(text, size_pt) + 1, size_pt) for text, _ in labels])
    frame = np.array(sheet.extent(axes).extents)
    sides = place_labels(points, sizes, clearance, np.vstack(taken), frame)
    for (text, at), size, side in zip(labels, sizes, sides, strict=True):
        if side is not None:
            offset = tuple(label_centre(np.zeros(2), size, side, clearance))
            # The halo is drawn as outlines, so the text itself goes on top of it, and stays text.
            for effects in ([withStroke(linewidth=1.5, foreground="white", alpha=0.85)], []):
                axes.annotate(
                    text,
                    tuple(at),
                    offset,
                    textcoords="offset points",
                    ha="center",
                    va="center_baseline",
                    size=size_pt,
                    color="white" if effects else None,
                    path_effects=effects,
                    zorder=_ON_TOP,
                    gid="halo" if effects else None,
                )
    return [text for (text, _), side in zip(labels, sides, strict=True) if side is None]
