"""Plotly's axes in matplotlib: categories, ranges, and ticks that do not collide."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, NullLocator

from panicum.common.text import shorten
from panicum.reports.static import lettering
from panicum.reports.static.sheet import Sheet
from panicum.reports.theme import SOFT_INK, Trace

_MOST_LETTERS = 24  # of a name along the bottom, which may have to stand upright


class Scale:
    """One axis, `letter` x or y, with the traces that are drawn against it."""

    def __init__(self, letter: str, spec: dict[str, Any], traces: Sequence[Trace]) -> None:
        self._letter, self._spec = letter, spec
        values = [value for trace in traces for value in trace.get(letter, ())]
        names = dict.fromkeys(value for value in values if isinstance(value, str))
        self.categories = {name: place for place, name in enumerate(names)}
        self.title = lettering.words(spec.get("title", {}).get("text", ""))

    def places(self, trace: Trace) -> np.ndarray:
        values = trace.get(self._letter, ())
        return np.array([self.categories.get(value, value) for value in values], dtype=float)

    def names(self, sheet: Sheet) -> list[str]:
        """The categories, as they are written down the side."""
        room_pt = 0.36 * sheet.width_pt
        return [
            lettering.wrapped(
                lettering.words(name), room_pt, sheet.font_pt, lettering.weight(name), 2
            )
            for name in self.categories
        ]

    def apply(self, sheet: Sheet, axis: Axis) -> None:
        """After the traces are drawn."""
        spec, axes, letter = self._spec, axis.axes, self._letter
        if spec.get("type") == "log":
            axes.set(**{f"{letter}scale": "log"})
            axis.set_minor_locator(NullLocator())
        if self.categories and letter == "y":
            axis.set_ticks(range(len(self.categories)), self.names(sheet))
            for label, name in zip(axis.get_ticklabels(), self.categories, strict=True):
                label.set_fontweight(lettering.weight(name))
            axis.set_tick_params(length=0, pad=3)
        elif self.categories:
            step = math.ceil(len(self.categories) * (sheet.font_pt + 2.5) / (0.8 * sheet.width_pt))
            names = [shorten(lettering.words(name), _MOST_LETTERS) for name in self.categories]
            axis.set_ticks(range(0, len(names), step), names[::step])
        elif "tickvals" in spec:
            axis.set_ticks(spec["tickvals"], list(map(lettering.words, spec["ticktext"])))
        else:
            if spec.get("dtick"):
                axis.set_major_locator(MultipleLocator(spec["dtick"]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: self._number(value, axis)))
        axes.set(**{f"{letter}lim": self._limits(axis)})
        axis.grid(spec.get("showgrid", True) and not self.categories)
        if spec.get("zeroline") and letter == "x":
            axes.axvline(0, color=SOFT_INK, linewidth=0.5, zorder=3)
            axes.spines["left"].set_visible(False)

    def _limits(self, axis: Axis) -> tuple[float, float]:
        spec = self._spec
        if "range" in spec:
            low, high = spec["range"]
            return (10**low, 10**high) if spec.get("type") == "log" else (low, high)
        low, high = axis.axes.get_xlim() if self._letter == "x" else axis.axes.get_ylim()
        if self.categories:
            low, high = -0.6, len(self.categories) - 0.4
        elif spec.get("rangemode") == "tozero":
            least, most = np.nan_to_num(axis.get_data_interval(), posinf=0, neginf=0)
            high = 1.06 * most if most > 1e-9 else 1
            low = low if least < -1e-6 * high else 0
        return (high, low) if spec.get("autorange") == "reversed" else (low, high)

    def _number(self, value: float, axis: Axis) -> str:
        """With as many decimals as any tick of the axis needs."""
        style, suffix = self._spec.get("tickformat", ""), self._spec.get("ticksuffix", "")
        ticks = np.asarray(axis.get_majorticklocs())
        if style.endswith("%"):
            value, ticks, suffix = 100 * value, 100 * ticks, "%"
        slack = 1e-4 * np.ptp(ticks) / len(ticks)
        decimals = next((d for d in range(9) if abs(ticks.round(d) - ticks).max() <= slack), 9)
        plus = "+" if style.startswith("+") and value > slack else ""
        sign = "\N{MINUS SIGN}" if value < -slack else plus
        return f"{sign}{abs(value):,.{decimals}f}{suffix}"

    def relieve(self, sheet: Sheet, axis: Axis) -> bool:
        """If tick labels collide, take one step against it, and return True."""
        labels = _shown(axis)
        boxes = [sheet.extent(label) for label in labels]
        if self._letter == "x":
            boxes = [box.padded(1 if labels[0].get_rotation() else 2, 0) for box in boxes]
        else:
            boxes = [box.padded(0, -0.4) for box in boxes]
        if not any(one.overlaps(other) for one, other in pairwise(boxes)):
            return False
        places = [label.get_position()["xy".index(self._letter)] for label in labels]
        texts = [label.get_text() for label in labels]
        is_named = self.categories or ("tickvals" in self._spec and self._spec.get("type") != "log")
        if is_named and self._letter == "x" and not labels[0].get_rotation():
            axis.set_ticks(places, texts, rotation=90)
        elif self.categories or "tickvals" in self._spec:
            axis.set_ticks(places[::2], texts[::2])
        else:
            bins, is_whole = max(len(texts) - 2, 1), bool(self._spec.get("dtick"))
            fewer = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=1)
            axis.set_major_locator(fewer)
        return True


def _shown(axis: Axis) -> list[Text]:
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [
        label for at, label in pairs if low - slack <= at <= high + slack and label.get_visible()
    ]
