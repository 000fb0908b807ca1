"""A matplotlib figure of a fixed width, and its text, measured and wrapped."""

import html
import json
import re
import textwrap
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from panicum.common.text import printable

LINE_SPACING = 1.2
_FAMILIES = ("Arial", "Liberation Sans", "Helvetica")  # of one design, and the first that there is
_BUNDLED = "DejaVu Sans"
_TAG = re.compile(r"</?b>")
MARGIN_PT = 2.0
_PT_PER_INCH, _MM_PER_INCH = 72, 25.4
_DOTS_PER_PT = 4  # fine enough to measure small text


def words(text: Any) -> str:
    """As the reader should see it. Names from a case were escaped, so only our own tags go."""
    lines = _TAG.sub("", str(text)).split("<br>")
    return "\n".join(printable(html.unescape(line)) for line in lines)


def weight(text: Any) -> str:
    return "bold" if str(text).startswith("<b>") and str(text).endswith("</b>") else "normal"


def width_pt(text: str, size_pt: float, weight: str = "normal") -> float:
    font = FontProperties(size=size_pt, weight=weight)
    lines = text.split("\n")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)


def wrapped(
    text: str, most_pt: float, size_pt: float, weight: str = "normal", most_lines: int = 4
) -> str:
    """In lines no wider than `most_pt`. A word is broken only if it is wider by itself."""
    if "\n" in text:
        return "\n".join(wrapped(line, most_pt, size_pt, weight) for line in text.split("\n"))
    if (whole_pt := width_pt(text, size_pt, weight)) <= most_pt:
        return text
    for letters in range(max(round(1.3 * len(text) * most_pt / whole_pt), 3), 2, -1):
        lines = "\n".join(textwrap.wrap(text, letters, max_lines=most_lines, placeholder="…"))
        if lines == "…":  # textwrap gives up on a first word that overflows its lines
            lines = f"{text[: letters - 1]}…"
        if width_pt(lines, size_pt, weight) <= most_pt:
            break
    return lines


def fonts_for(figure: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The families to try in turn, and the figure's letters that no installed font has."""
    installed = {
        font.name: font.fname
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name)
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    }
    families = [*[name for name in _FAMILIES if name in installed][:1], _BUNDLED]
    shown = [
        [trace.get(key) for key in ("name", "text", "legendgroup")]
        + [trace.get("node", {}).get("label")]
        + [[value for value in trace.get(axis, ()) if isinstance(value, str)] for axis in "xy"]
        for trace in figure["data"]
    ]
    text = json.dumps([shown, figure["layout"]], ensure_ascii=False)
    lacking = {letter for letter in set(text) if not letter.isascii() and letter.isprintable()}
    for name in dict.fromkeys([*families, *installed]):
        if not lacking:
            break
        try:
            known = font_manager.get_font(installed[name]).get_charmap()
        except (OSError, RuntimeError):  # removed since matplotlib listed it, or not scalable
            continue
        if found := {letter for letter in lacking if ord(letter) in known}:
            lacking -= found
            families += [name] * (name not in families)
    # The last is for a program that opens an SVG and has none of the others.
    return [*families, "sans-serif"], sorted(lacking)


class Sheet:
    """It is no part of pyplot, so it needs no display and leaves a user's figures alone."""

    def __init__(self, width_mm: float, font_pt: float) -> None:
        self.width_pt, self.font_pt = width_mm / _MM_PER_INCH * _PT_PER_INCH, font_pt
        self.figure = Figure(dpi=_DOTS_PER_PT * _PT_PER_INCH)
        FigureCanvasAgg(self.figure)
        self.notices: list[str] = []
        self.set_height(self.width_pt)

    def set_height(self, height_pt: float) -> None:
        self.height_pt = height_pt
        self.figure.set_size_inches(self.width_pt / _PT_PER_INCH, height_pt / _PT_PER_INCH)

    def share(self, x_pt: float, y_pt: float) -> tuple[float, float]:
        return x_pt / self.width_pt, y_pt / self.height_pt

    def extent(self, artist: Artist) -> Bbox:
        return Bbox(artist.get_window_extent().get_points() / _DOTS_PER_PT)

    def points(self, axes: Axes, data: np.ndarray) -> np.ndarray:
        """Where rows of (x, y) lie on the sheet."""
        return axes.transData.transform(data) / _DOTS_PER_PT
