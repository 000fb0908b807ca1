"""A chart for print: panels side by side on one y axis, under a legend."""

import itertools
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, NullLocator

from panicum.common.text import shorten, some_of
from panicum.reports import theme
from panicum.reports.static import canvas
from panicum.reports.static.canvas import MARGIN_PT, Sheet
from panicum.reports.static.marks import Bars, Marks, is_seen, label_points
from panicum.reports.theme import SOFT_INK, Figure, Trace

_MOST_LETTERS = 24  # of a name along the bottom, which may have to stand upright
_PT_PER_PIXEL = 0.5
_MOST_LISTED_BARS = 500  # a list of more would be metres long
_LEAST_COLUMN_PT, _FEWEST_ROWS = 240, 12  # of a list of bars, with their names
_MOST_PASSES = 8  # of laying out, and then thinning the ticks


class Scale:
    """One axis, `letter` x or y, with the traces that are drawn against it."""

    def __init__(self, letter: str, spec: dict[str, Any], traces: Sequence[Trace]) -> None:
        self._letter, self._spec = letter, spec
        values = [value for trace in traces for value in trace.get(letter, ())]
        names = dict.fromkeys(value for value in values if isinstance(value, str))
        self.categories = {name: place for place, name in enumerate(names)}
        self.title = canvas.words(spec.get("title", {}).get("text", ""))

    def places(self, trace: Trace) -> np.ndarray:
        values = trace.get(self._letter, ())
        return np.array([self.categories.get(value, value) for value in values], dtype=float)

    def names(self, sheet: Sheet) -> list[str]:
        """The categories, as they are written down the side."""
        room_pt = 0.36 * sheet.width_pt
        return [
            canvas.wrapped(canvas.words(name), room_pt, sheet.font_pt, canvas.weight(name), 2)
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
                label.set_fontweight(canvas.weight(name))
            axis.set_tick_params(length=0, pad=3)
        elif self.categories:
            step = math.ceil(len(self.categories) * (sheet.font_pt + 2.5) / (0.8 * sheet.width_pt))
            names = [shorten(canvas.words(name), _MOST_LETTERS) for name in self.categories]
            axis.set_ticks(range(0, len(names), step), names[::step])
        elif "tickvals" in spec:
            axis.set_ticks(spec["tickvals"], list(map(canvas.words, spec["ticktext"])))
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


def draw_chart(sheet: Sheet, figure: Figure) -> None:
    layout, traces = figure["layout"], list(filter(is_seen, figure["data"]))
    y = Scale("y", layout["yaxis"], traces)
    names = [name for name in layout if name.startswith("xaxis")]
    row = sheet.figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    panels = [_Panel(sheet, axes, figure, name, y) for name, axes in zip(names, row, strict=True)]
    entries = [entry for panel in panels for entry in panel.entries]
    y.apply(sheet, row[0].yaxis)
    for axes in row[1:]:
        axes.yaxis.grid(True)
    legend = (
        _legend(sheet, entries) if entries and layout.get("showlegend", len(traces) > 1) else None
    )
    legend_pt = sheet.extent(legend).height + 2 * MARGIN_PT if legend else 0
    plot_pt = _plot_height_pt(sheet, layout, y, traces)
    for _ in range(_MOST_PASSES):
        upright = [t for t in row[0].get_xticklabels() if t.get_rotation()]
        below_pt = max((sheet.extent(label).height for label in upright), default=0)
        sheet.set_height(plot_pt + below_pt + legend_pt)
        if not _lay_out(sheet, panels, y, 1 - legend_pt / sheet.height_pt):
            break
    if legend:
        spare_pt = sheet.width_pt - MARGIN_PT - sheet.extent(legend).width
        left_pt = min(sheet.extent(row[0]).x0, spare_pt)
        legend.set_bbox_to_anchor(sheet.share(left_pt, sheet.height_pt - MARGIN_PT))
    for panel in panels:
        if lost := label_points(
            sheet, panel.axes, panel.labelled, _PT_PER_PIXEL, sheet.font_pt - 1
        ):
            sheet.notices.append(f"At this width there is no room for the labels {some_of(lost)}.")


def needs_bar_list(sheet: Sheet, figure: Figure) -> bool:
    """Whether it has upright bars whose names are too many, or too long, to stand under them."""
    layout = figure["layout"]
    if layout.get("barmode") != "overlay" or layout["xaxis"].get("type") != "category":
        return False
    letters = [len(canvas.words(name)) for trace in figure["data"] for name in trace["x"]]
    if len(letters) > _MOST_LISTED_BARS:
        sheet.notices.append(f"There is no room to name all {len(letters):,} bars.")
        return False
    return (
        len(letters) > 0.7 * sheet.width_pt / (sheet.font_pt + 2.5) or max(letters) > _MOST_LETTERS
    )


def draw_bar_list(sheet: Sheet, figure: Figure) -> None:
    """The bars on their sides, each beside its name, in as many columns as the sheet takes."""
    layout, traces = figure["layout"], figure["data"]
    names = [canvas.words(name).rstrip() for trace in traces for name in trace["x"]]
    columns = max(min(int(sheet.width_pt // _LEAST_COLUMN_PT), len(names) // _FEWEST_ROWS), 1)
    length, size_pt = math.ceil(len(names) / columns), sheet.font_pt - 1
    scale, room_pt = Scale("x", layout["yaxis"], []), 0.55 * sheet.width_pt / columns
    rows = pd.DataFrame(
        (value, below, above, trace["marker"]["color"])
        for trace in traces
        for value, below, above in zip(
            trace["y"], trace["error_y"]["arrayminus"], trace["error_y"]["array"], strict=True
        )
    )
    for column, axes in enumerate(sheet.figure.subplots(1, columns, squeeze=False)[0]):
        part = slice(column * length, (column + 1) * length)
        places, (values, below, above, fills) = rows.index[part], rows[part].to_numpy().T
        look = {"ecolor": theme.INK, "elinewidth": _PT_PER_PIXEL}
        axes.barh(places, values, color=fills, xerr=[below, above], error_kw=look)
        labels = [canvas.wrapped(name, room_pt, size_pt, most_lines=1) for name in names[part]]
        axes.set_yticks(places, labels, size=size_pt)
        axes.set(ylim=(part.stop - 0.4, part.start - 0.6), xlabel=scale.title)
        axes.tick_params("y", length=0)
        axes.spines[["top", "right"]].set_visible(False)
        scale.apply(sheet, axes.xaxis)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 5, 10]))
    entries = [(canvas.words(t["name"]), Patch(facecolor=t["marker"]["color"])) for t in traces]
    legend = _legend(sheet, entries)
    legend_pt = sheet.extent(legend).height + 2 * MARGIN_PT
    sheet.set_height(length * (size_pt + 1.5) + 3.5 * sheet.font_pt + legend_pt)
    _fit(sheet, 1 - legend_pt / sheet.height_pt)
    legend.set_bbox_to_anchor(sheet.share(MARGIN_PT, sheet.height_pt - MARGIN_PT))


class _Panel:
    """One pair of axes, drawn. `entries` has the names and samples that it gives the legend."""

    def __init__(self, sheet: Sheet, axes: Axes, figure: Figure, axis_name: str, y: Scale) -> None:
        layout, key = figure["layout"], axis_name.replace("axis", "")
        traces = [t for t in figure["data"] if is_seen(t) and t.get("xaxis", "x") == key]
        self.axes, self.x = axes, Scale("x", layout[axis_name], traces)
        self.labelled = [trace for trace in traces if "text" in trace.get("mode", "")]
        self.entries: list[tuple[str, Artist]] = []
        marks = Marks(axes, _PT_PER_PIXEL)
        count = sum(trace.get("type") == "bar" for trace in traces)
        self.bars = Bars(marks, layout.get("barmode", "group"), count)
        for trace, default in zip(traces, itertools.cycle(theme.PALETTE)):
            if trace.get("type") == "histogram":
                sample: Artist = self.bars.histogram(trace, self.x.places(trace), default)
            else:
                draw = self.bars.draw if trace.get("type") == "bar" else marks.scatter
                sample = draw(trace, self.x.places(trace), y.places(trace), default)
            if trace.get("name") and trace.get("showlegend", True):
                self.entries.append((canvas.words(trace["name"]), sample))
        self.entries += marks.shapes(layout.get("shapes", ()))
        axes.spines[["top", "right"]].set_visible(False)
        if self.labelled:
            axes.margins(0.14)
        self.x.apply(sheet, axes.xaxis)


def _legend(sheet: Sheet, entries: Sequence[tuple[str, Artist]]) -> Any:
    """In as many columns as fit."""
    room_pt = sheet.width_pt - 2 * MARGIN_PT
    names = [
        canvas.wrapped(name, room_pt - 3 * sheet.font_pt, sheet.font_pt) for name, _ in entries
    ]
    for columns in range(min(len(entries), 6), 0, -1):
        legend = sheet.figure.legend(
            [sample for _, sample in entries], names, ncols=columns, loc="upper left"
        )
        if columns == 1 or sheet.extent(legend).width <= room_pt:
            return legend
        legend.remove()


def _plot_height_pt(sheet: Sheet, layout: dict[str, Any], y: Scale, traces: list[Trace]) -> float:
    """That of the panels, with their ticks and titles."""
    if not y.categories:
        return (95 + 0.24 * sheet.width_pt) * (layout.get("height", 360) / 360) ** 0.5
    lines = 1 + max(name.count("\n") for name in y.names(sheet))
    row_pt = lines * sheet.font_pt * canvas.LINE_SPACING + (4 if lines == 1 else 1)
    is_grouped = "barmode" not in layout and sum(t.get("type") == "bar" for t in traces) > 1
    least_pt = 18 if is_grouped or len(y.categories) < 5 else 0
    return max(row_pt, least_pt) * (len(y.categories) + 0.2) + 3.5 * sheet.font_pt


def _fit(sheet: Sheet, top: float) -> None:
    """Fit the axes, with their labels, under this share of the sheet's height."""
    pad = MARGIN_PT / 72  # in inches
    engine = ConstrainedLayoutEngine(w_pad=pad, h_pad=pad, wspace=0.04, rect=(0, 0, 1, top))
    engine.execute(sheet.figure)


def _lay_out(sheet: Sheet, panels: list[_Panel], y: Scale, top: float) -> bool:
    """Returns whether anything had to give way, so that it must be done again."""
    _fit(sheet, top)
    first, changed = panels[0].axes, False
    titles: list[tuple[Axis, str, float]] = [(first.yaxis, y.title, sheet.extent(first).height)]
    titles += [(p.axes.xaxis, p.x.title, sheet.extent(p.axes).width) for p in panels]
    for axis, title, room_pt in titles:
        text = canvas.wrapped(title, room_pt, sheet.font_pt)
        changed |= text != axis.get_label_text()
        axis.set_label_text(text)
    for panel in panels:
        before = panel.axes.get_xlim()
        panel.bars.make_room_for_labels(sheet)
        changed |= abs(panel.axes.get_xlim()[1] - before[1]) > 1e-3 * (before[1] - before[0])
        changed |= panel.x.relieve(sheet, panel.axes.xaxis)
    return y.relieve(sheet, first.yaxis) or changed
