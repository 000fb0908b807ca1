"""The flow diagram for print. It is stacked anew, so that every label has room."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from panicum.reports.static import canvas
from panicum.reports.static.canvas import MARGIN_PT, Sheet
from panicum.reports.static.marks import colour
from panicum.reports.theme import SOFT_INK, Figure

_GAP_PT, _PAD_PT, _FINEST_PT = 7, 2, 0.4


@dataclass(eq=False)
class _Slot:
    """A node or, with no colour, the room for a band that passes its column. `top_pt` runs down."""

    column: int
    size_pt: float
    colour: str | None = None
    name: str = ""
    amount: str = ""
    top_pt: float = 0.0


def draw_sankey(sheet: Sheet, figure: Figure) -> None:
    (trace,) = figure["data"]
    nodes, links = trace["node"], trace["link"]
    places, font_pt = sorted(set(nodes["x"])), sheet.font_pt - 0.5
    thickness_pt = 4 if sheet.font_pt < 8 else 7
    tonnes = np.maximum(
        *(np.bincount(links[end], links["value"], len(nodes["x"])) for end in ("source", "target"))
    )
    column_of = [places.index(x) for x in nodes["x"]]
    pt_per_t = (50 + 0.18 * sheet.width_pt) / np.bincount(column_of, tonnes).max()
    pitch_pt = (sheet.width_pt - 2 * MARGIN_PT) / len(places)
    room_pt, slots = pitch_pt - thickness_pt - 1.5 * _PAD_PT, []
    for column, size_t, fill, label in zip(
        column_of, tonnes, nodes["color"], nodes["label"], strict=True
    ):
        name, _, amount = canvas.words(label).partition("\n")
        name = canvas.wrapped(name, room_pt, font_pt, "bold")
        amount = canvas.wrapped(amount, room_pt, font_pt)
        slots.append(_Slot(column, size_t * pt_per_t, fill, name, amount))

    columns: list[list[_Slot]] = [[] for _ in places]
    routes = []
    for source, target, value, fill in sorted(
        zip(links["source"], links["target"], links["value"], links["color"], strict=True)
    ):
        passed = range(column_of[source] + 1, column_of[target])
        passing = [_Slot(column, value * pt_per_t) for column in passed]
        for slot in passing:
            columns[slot.column].append(slot)
        routes.append(([slots[source], *passing, slots[target]], value * pt_per_t, fill))
    for node in np.argsort(nodes["y"], kind="stable"):
        columns[column_of[node]].append(slots[node])
    line_pt = font_pt * canvas.LINE_SPACING
    note = canvas.words(figure["layout"]["annotations"][0]["text"])
    note = canvas.wrapped(note, sheet.width_pt - 2 * MARGIN_PT, font_pt)
    note_top_pt = _stack(columns, line_pt) + _GAP_PT
    sheet.set_height(note_top_pt + len(note.splitlines()) * line_pt + 2 * MARGIN_PT)
    axes = sheet.figure.add_axes((0, 0, 1, 1))
    axes.set(
        xlim=(-MARGIN_PT, sheet.width_pt - MARGIN_PT),
        ylim=(sheet.height_pt - MARGIN_PT, -MARGIN_PT),
    )
    axes.set_axis_off()
    axes.text(0, note_top_pt, note, size=font_pt, color=SOFT_INK, va="top")
    for path, fill in _bands(routes, pitch_pt, thickness_pt):
        axes.add_artist(PathPatch(path, facecolor=colour(fill), linewidth=0))
    for slot in slots:
        left_pt, height_pt = slot.column * pitch_pt, max(slot.size_pt, _FINEST_PT)
        axes.add_artist(Rectangle((left_pt, slot.top_pt), thickness_pt, height_pt, fc=slot.colour))
        lines = _lines(slot)
        top_pt = slot.top_pt + (slot.size_pt - len(lines) * line_pt) / 2
        for row, (text, weight) in enumerate(lines):
            at = left_pt + thickness_pt + _PAD_PT, top_pt + (row + 0.8) * line_pt
            axes.text(*at, text, size=font_pt, weight=weight)


def _lines(slot: _Slot) -> list[tuple[str, str]]:
    parts = (slot.name, "bold"), (slot.amount, "normal")
    return [(line, weight) for text, weight in parts for line in text.splitlines()]


def _stack(columns: list[list[_Slot]], line_pt: float) -> float:
    """Give each slot its top, with every column centred. Returns the height."""
    heights = []
    for slots in columns:
        top_pt, passing = 0.0, [slot for slot in slots if slot.colour is None]
        for slot in slots:
            height_pt = max(slot.size_pt, len(_lines(slot)) * line_pt)
            slot.top_pt = top_pt + (height_pt - slot.size_pt) / 2
            top_pt += height_pt + _GAP_PT * bool(slot.colour or slot is passing[-1])
        heights.append(top_pt - _GAP_PT)
    for slots, height_pt in zip(columns, heights, strict=True):
        for slot in slots:
            slot.top_pt += (max(heights) - height_pt) / 2
    return max(heights)


def _bands(routes: list[Any], pitch_pt: float, thickness_pt: float) -> list[tuple[Path, str]]:
    """At each slot, bands lie in the order of their far ends, so that few of them cross."""
    hops = [(*ends, size_pt) for route, size_pt, _ in routes for ends in pairwise(route)]
    tops: dict[tuple[_Slot, _Slot, int], float] = {}
    for near in (0, 1):
        used_pt: dict[_Slot, float] = defaultdict(float)
        for hop in sorted(hops, key=lambda hop: hop[1 - near].top_pt):
            tops[hop[0], hop[1], near] = hop[near].top_pt + used_pt[hop[near]]
            used_pt[hop[near]] += hop[2]
    bands = []
    for route, size_pt, fill in routes:
        edge = [(route[0].column * pitch_pt + thickness_pt, tops[route[0], route[1], 0])]
        for start, end in pairwise(route):
            (left, high), right, low = edge[-1], end.column * pitch_pt, tops[start, end, 1]
            edge += [((left + right) / 2, high), ((left + right) / 2, low), (right, low)]
        upper = np.array(edge)
        lower = upper[::-1] + np.array([0, max(size_pt, _FINEST_PT)])
        curves = [Path.CURVE4] * (len(edge) - 1)
        codes = [Path.MOVETO, *curves, Path.LINETO, *curves, Path.CLOSEPOLY]
        bands.append((Path(np.vstack([upper, lower, upper[:1]]), codes), fill))
    return bands
