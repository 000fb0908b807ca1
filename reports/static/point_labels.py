"""Names beside markers, placed anew for the size at which they are printed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from panicum.reports.labels import box_around, label_centre, place_labels
from panicum.reports.static import lettering
from panicum.reports.static.marks import marker_size_pt
from panicum.reports.static.sheet import Sheet
from panicum.reports.theme import Trace

_ON_TOP = 5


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
                (lettering.words(t), at) for t, at in zip(trace["text"], data, strict=True) if t
            ]
            clearance = max(clearance, radius + 1.5)
    if not labels:
        return []
    points = sheet.points(axes, np.array([at for _, at in labels]))
    sizes = np.array([(lettering.width_pt(text, size_pt) + 1, size_pt) for text, _ in labels])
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
