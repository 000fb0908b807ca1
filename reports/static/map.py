"""The map for print, with its legend beside it or, in a narrow column, below."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from panicum.reports.maps.projection import SCREEN_PIXELS
from panicum.reports.static import canvas
from panicum.reports.static.canvas import MARGIN_PT, Sheet
from panicum.reports.static.marks import Marks, is_seen, label_points
from panicum.reports.theme import SOFT_INK, Figure, Trace

_LEAST_WIDTH_BESIDE_PT = 390  # about 140 mm
_LEAST_PT_PER_PIXEL = 0.38  # markers shrink with the map, but no further than this
_MOST_HEIGHT = 1.12  # of the width: a double column then fits a page, with its caption
_TICKS_PT, _GAP_PT = 10, 8
_WIDEST_ENTRY_PT = 100
_SMALL_PT = 6


def draw_map(sheet: Sheet, figure: Figure) -> None:
    layout, traces = figure["layout"], list(filter(is_seen, figure["data"]))
    (west, east), (south, north) = layout["xaxis"]["range"], layout["yaxis"]["range"]
    aspect, is_beside = (north - south) / (east - west), sheet.width_pt > _LEAST_WIDTH_BESIDE_PT
    longer_pt = sheet.width_pt * (0.78 if is_beside else 0.95) * max(aspect, 1) ** 0.5
    scale = max(longer_pt / SCREEN_PIXELS, _LEAST_PT_PER_PIXEL)
    axes = sheet.figure.add_axes((0, 0, 1, 1), xlim=(west, east), ylim=(south, north))
    marks, groups = Marks(axes, scale), defaultdict(list)
    for trace in traces:
        x, y = (np.array(trace[axis], dtype=float) for axis in "xy")
        sample = marks.scatter(trace, x, y, "black")
        # On the screen a layer stays in the legend for other scenarios' sake.
        is_empty = (
            trace["mode"] == "markers" and trace.get("meta") != "supply" and np.isnan(x).all()
        )
        if trace.get("showlegend") and not is_empty:
            groups[trace["legendgroup"]].append((trace["legendrank"], trace["name"], sample))
    ranked = sorted(groups.items(), key=lambda group: min(entry[0] for entry in group[1]))
    legends = [_legend(sheet, heading, entries) for heading, entries in ranked]
    (_arrange_beside if is_beside else _arrange_below)(sheet, axes, legends, aspect)
    _label_graticule(sheet, axes, layout)
    marks.shapes(layout["shapes"])
    look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": sheet.font_pt - 1, "zorder": 5}
    texts = [
        axes.annotate(
            note["text"], (note["x"], note["y"]), (0, 1), textcoords="offset points", **look
        )
        for note in layout["annotations"]
    ]
    for trace in traces:
        texts += _name_areas(sheet, axes, trace) if trace["mode"] == "text" else []
    places = [trace for trace in traces if _is_place_in_use(trace)]
    avoiding = [list(sheet.extent(text).padded(2).extents) for text in texts]
    label_points(sheet, axes, places, scale, sheet.font_pt - 1, avoiding)


def _is_place_in_use(trace: Trace) -> bool:
    return trace.get("legendgroup") == "Places" and not trace["meta"].startswith("unused")


def _legend(sheet: Sheet, heading: str, entries: list[tuple[int, str, Any]]) -> Legend:
    size_pt = 7 if sheet.font_pt > 7 else 6.5
    _, names, samples = zip(*sorted(entries, key=lambda entry: entry[0]), strict=True)
    marker_pt = max(s.get_markersize() if isinstance(s, Line2D) else 0 for s in samples)
    title = canvas.wrapped(canvas.words(heading), _WIDEST_ENTRY_PT, size_pt, "bold")
    return sheet.figure.legend(
        samples,
        list(map(canvas.words, names)),
        title=title,
        loc="upper left",
        alignment="left",
        fontsize=size_pt,
        title_fontproperties={"size": size_pt, "weight": "bold"},
        handlelength=max(1.5, marker_pt / size_pt),
        labelspacing=0.35 if marker_pt < 1.5 * size_pt else marker_pt / size_pt - 0.9,
    )


def _arrange_beside(sheet: Sheet, axes: Axes, legends: list[Legend], aspect: float) -> None:
    sizes = [sheet.extent(legend).size for legend in legends]
    legend_pt = max((width for width, _ in sizes), default=0) + _GAP_PT
    room_pt = sheet.width_pt - 2 * MARGIN_PT - _TICKS_PT - legend_pt
    width_pt = min(room_pt, _MOST_HEIGHT * sheet.width_pt / aspect)
    stacked_pt = sum(height + _GAP_PT for _, height in sizes)
    if stacked_pt > 1.15 * width_pt * aspect:
        _arrange_below(sheet, axes, legends, aspect)
        return
    sheet.set_height(max(width_pt * aspect + _TICKS_PT, stacked_pt) + 2 * MARGIN_PT)
    left_pt = MARGIN_PT + _TICKS_PT + (room_pt - width_pt) / 2
    top_pt = _place(sheet, axes, left_pt, width_pt, aspect)
    for legend, (_, height) in zip(legends, sizes, strict=True):
        legend.set_bbox_to_anchor(sheet.share(left_pt + width_pt + _GAP_PT, top_pt))
        top_pt -= height + _GAP_PT


def _arrange_below(sheet: Sheet, axes: Axes, legends: list[Legend], aspect: float) -> None:
    left_pt = MARGIN_PT + _TICKS_PT
    width_pt = sheet.width_pt - MARGIN_PT - left_pt
    sizes = np.reshape([sheet.extent(legend).size for legend in legends], (-1, 2))
    for count in range(max(len(legends), 1), 0, -1):  # as many columns as fit
        depths_pt, widths_pt, spots = np.zeros(count), np.zeros(count), []
        for width, height in sizes:
            column = int(depths_pt.argmin())
            spots.append((column, depths_pt[column]))
            depths_pt[column] += height + _GAP_PT / 2
            widths_pt[column] = max(widths_pt[column], width)
        if (spare_pt := width_pt - widths_pt.sum()) >= (count - 1) * _GAP_PT / 2:
            break
    pitches_pt = widths_pt + min(spare_pt / max(count - 1, 1), 3 * _GAP_PT)
    sheet.set_height(width_pt * aspect + _TICKS_PT + depths_pt.max() + 2 * MARGIN_PT + _GAP_PT / 2)
    _place(sheet, axes, left_pt, width_pt, aspect)
    for legend, (column, depth_pt) in zip(legends, spots, strict=True):
        corner = left_pt + pitches_pt[:column].sum(), depths_pt.max() - depth_pt
        legend.set_bbox_to_anchor(sheet.share(*corner))


def _place(sheet: Sheet, axes: Axes, left_pt: float, width_pt: float, aspect: float) -> float:
    """At the top of the sheet, whose height it returns."""
    top_pt, height_pt = sheet.height_pt - MARGIN_PT, width_pt * aspect
    axes.set_position(
        (*sheet.share(left_pt, top_pt - height_pt), *sheet.share(width_pt, height_pt))
    )
    return top_pt


def _label_graticule(sheet: Sheet, axes: Axes, layout: dict[str, Any]) -> None:
    frame = sheet.extent(axes)
    for name, axis, length_pt in (
        ("xaxis", axes.xaxis, frame.width),
        ("yaxis", axes.yaxis, frame.height),
    ):
        (low, high), kept, free_pt = layout[name]["range"], {}, 0.0
        ticks = zip(layout[name].get("tickvals", ()), layout[name].get("ticktext", ()), strict=True)
        for value, text in sorted(ticks):
            at_pt = (value - low) / (high - low) * length_pt
            half_pt = canvas.width_pt(text, _SMALL_PT) / 2
            if free_pt <= at_pt - half_pt and at_pt + half_pt <= length_pt:
                kept[value], free_pt = text, at_pt + half_pt + 3
        upright: dict[str, Any] = {"rotation": 90, "va": "center"} if name == "yaxis" else {}
        axis.set_ticks(list(kept), list(kept.values()), size=_SMALL_PT, color=SOFT_INK, **upright)
    axes.tick_params(pad=1.5)
    axes.spines[:].set_zorder(4)


def _name_areas(sheet: Sheet, axes: Axes, trace: Trace) -> list[Any]:
    """Those countries and states whose names still fit in them."""
    pt_per_km = sheet.extent(axes).width / np.ptp(axes.get_xlim())
    texts = map(canvas.words, trace["text"])
    names = zip(trace["x"], trace["y"], texts, trace["customdata"], strict=True)
    return [
        axes.text(x, y, name, size=_SMALL_PT, color=SOFT_INK, ha="center", va="center", zorder=4)
        for x, y, name, room_km in names
        if canvas.width_pt(name, _SMALL_PT) < room_km * pt_per_km
    ]
