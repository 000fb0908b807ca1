"""Choose how to draw a figure, in a style that a user's own matplotlib settings cannot change."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style

from panicum.common.text import some_of
from panicum.reports import theme
from panicum.reports.static import canvas
from panicum.reports.static.canvas import Sheet
from panicum.reports.static.chart import draw_bar_list, draw_chart, needs_bar_list
from panicum.reports.static.map import draw_map
from panicum.reports.static.sankey import draw_sankey
from panicum.reports.theme import Figure

_STYLE = {
    # Text stays text, in TrueType as journals ask.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "panicum",
    "text.hinting": "no_hinting",  # so that it is as wide in every format
    "text.parse_math": False,  # $ is money
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor"), theme.INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), theme.SOFT_INK),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.5),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2),
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 2),
    "ytick.labelcolor": theme.INK,
    "axes.axisbelow": True,
    "grid.color": "#E3E6E8",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 1.9,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
}


@contextmanager
def drawing(figure: Figure, width_mm: float) -> Iterator[Sheet]:
    """`figure` holds plain lists, as JSON gives them. Save the sheet before leaving the style."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # One notice says so, below.
        families, lacking = canvas.fonts_for(figure)
        font_pt = 7 if width_mm < 140 else 8
        matplotlib.rcParams.update(
            {"font.family": families, "font.size": font_pt, "legend.title_fontsize": font_pt}
        )
        sheet = Sheet(width_mm, font_pt)
        if lacking:
            sheet.notices.append(
                f"No installed font has the letters {some_of(lacking)}. They are boxes in a PDF or "
                "a PNG; an SVG keeps them."
            )
        if any(trace.get("type") == "sankey" for trace in figure["data"]):
            draw_sankey(sheet, figure)
        elif "scaleanchor" in figure["layout"]["yaxis"]:
            draw_map(sheet, figure)
        elif needs_bar_list(sheet, figure):
            draw_bar_list(sheet, figure)
        else:
            draw_chart(sheet, figure)
        yield sheet
