"""A matplotlib figure of a fixed width, measured in points."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

MARGIN_PT = 2.0
_PT_PER_INCH, _MM_PER_INCH = 72, 25.4
_DOTS_PER_PT = 4  # fine enough to measure small text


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
