"""Plotly's bars and histograms, and the labels at their ends."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from panicum.reports.static import lettering
from panicum.reports.static.marks import Marks, colour
from panicum.reports.static.sheet import Sheet
from panicum.reports.theme import Trace

_THICKNESS = 0.76  # of the room for a category
_LABEL_GAP_PT = 2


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
            self._label(lettering.words(text), start + length, place, -1 if length < 0 else 1)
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
        sides = np.array(
            [1 if label.get_horizontalalignment() == "left" else -1 for label in self._labels]
        )
        widths_pt = np.array([sheet.extent(label).width for label in self._labels])
        shares = sides * (widths_pt + 2 * _LABEL_GAP_PT) / sheet.extent(self._axes).width
        least, most = min(0, self._axes.dataLim.x0), max(0, self._axes.dataLim.x1)
        low, high = least, most
        for _ in range(20):
            reaches = ends + shares * ((high - low) or 1)
            low, high = min(least, reaches.min()), max(most, reaches.max())
        self._axes.set_xlim(low, high)
