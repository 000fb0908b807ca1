"""A chart for print: panels side by side on one y axis, under a legend."""

import itertools
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.layout_engine import ConstrainedLayoutEngine

from panicum.common.text import some_of
from panicum.reports import theme
from panicum.reports.static import lettering
from panicum.reports.static.bars import Bars
from panicum.reports.static.marks import Marks, is_seen
from panicum.reports.static.point_labels import label_points
from panicum.reports.static.scales import Scale
from panicum.reports.static.sheet import MARGIN_PT, Sheet
from panicum.reports.theme import Figure, Trace

_PT_PER_PIXEL = 0.5
_MOST_PASSES = 8  # of laying out, and then thinning the ticks


@dataclass(frozen=True)
class _Panel:
    axes: Axes
    x: Scale
    bars: Bars
    traces: list[Trace]


def draw_chart(sheet: Sheet, figure: Figure) -> None:
    layout, traces = figure["layout"], list(filter(is_seen, figure["data"]))
    y = Scale("y", layout["yaxis"], traces)
    names = [name for name in layout if name.startswith("xaxis")]
    row = sheet.figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    panels: list[_Panel] = []
    entries: list[tuple[str, Artist]] = []
    for name, axes in zip(names, row, strict=True):
        own = [trace for trace in traces if trace.get("xaxis", "x") == name.replace("axis", "")]
        panels.append(
            _draw_panel(sheet, axes, own, layout, Scale("x", layout[name], own), y, entries)
        )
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
        labelled = [trace for trace in panel.traces if "text" in trace.get("mode", "")]
        if lost := label_points(sheet, panel.axes, labelled, _PT_PER_PIXEL, sheet.font_pt - 1):
            sheet.notices.append(f"At this width there is no room for the labels {some_of(lost)}.")


def _draw_panel(
    sheet: Sheet,
    axes: Axes,
    traces: list[Trace],
    layout: dict[str, Any],
    x: Scale,
    y: Scale,
    entries: list[tuple[str, Artist]],
) -> _Panel:
    """Adds to `entries` those of its traces that the legend names."""
    marks = Marks(axes, _PT_PER_PIXEL)
    bars = Bars(marks, layout.get("barmode", "group"), sum(t.get("type") == "bar" for t in traces))
    for trace, default in zip(traces, itertools.cycle(theme.PALETTE)):
        if trace.get("type") == "histogram":
            sample: Artist = bars.histogram(trace, x.places(trace), default)
        else:
            draw = bars.draw if trace.get("type") == "bar" else marks.scatter
            sample = draw(trace, x.places(trace), y.places(trace), default)
        if trace.get("name") and trace.get("showlegend", True):
            entries.append((lettering.words(trace["name"]), sample))
    entries += marks.shapes(layout.get("shapes", ()))
    axes.spines[["top", "right"]].set_visible(False)
    if any("text" in trace.get("mode", "") for trace in traces):
        axes.margins(0.14)
    x.apply(sheet, axes.xaxis)
    return _Panel(axes, x, bars, traces)


def _legend(sheet: Sheet, entries: list[tuple[str, Artist]]) -> Any:
    """In as many columns as fit."""
    room_pt = sheet.width_pt - 2 * MARGIN_PT
    names = [
        lettering.wrapped(name, room_pt - 3 * sheet.font_pt, sheet.font_pt) for name, _ in entries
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
    row_pt = lines * sheet.font_pt * lettering.LINE_SPACING + (4 if lines == 1 else 1)
    is_grouped = "barmode" not in layout and sum(t.get("type") == "bar" for t in traces) > 1
    least_pt = 18 if is_grouped or len(y.categories) < 5 else 0
    return max(row_pt, least_pt) * (len(y.categories) + 0.2) + 3.5 * sheet.font_pt


def _lay_out(sheet: Sheet, panels: list[_Panel], y: Scale, top: float) -> bool:
    """Returns whether anything had to give way, so that it must be done again."""
    pad_inches = MARGIN_PT / 72
    engine = ConstrainedLayoutEngine(
        w_pad=pad_inches, h_pad=pad_inches, wspace=0.04, rect=(0, 0, 1, top)
    )
    engine.execute(sheet.figure)
    first, changed = panels[0].axes, False
    titles: list[tuple[Axis, str, float]] = [(first.yaxis, y.title, sheet.extent(first).height)]
    titles += [(p.axes.xaxis, p.x.title, sheet.extent(p.axes).width) for p in panels]
    for axis, title, room_pt in titles:
        text = lettering.wrapped(title, room_pt, sheet.font_pt)
        changed |= text != axis.get_label_text()
        axis.set_label_text(text)
    for panel in panels:
        before = panel.axes.get_xlim()
        panel.bars.make_room_for_labels(sheet)
        changed |= abs(panel.axes.get_xlim()[1] - before[1]) > 1e-3 * (before[1] - before[0])
        changed |= panel.x.relieve(sheet, panel.axes.xaxis)
    return y.relieve(sheet, first.yaxis) or changed
