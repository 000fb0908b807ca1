"""The bundled outlines, which scripts/build_outlines.py makes."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Literal

import numpy as np
import shapely

STEPS_PER_DEGREE = 200  # about 500 m, under a pixel on the map of a state


@dataclass(frozen=True, eq=False)
class Outlines:
    """Arrays with an item for each country, state or county. A US code is its FIPS code."""

    codes: np.ndarray
    names: np.ndarray
    shapes: np.ndarray

    def only(self, chosen: np.ndarray) -> "Outlines":
        return Outlines(self.codes[chosen], self.names[chosen], self.shapes[chosen])

    def count(self, degrees: np.ndarray) -> np.ndarray:
        """How many of the points each one holds. A point on a border counts once."""
        holder, point = shapely.STRtree(shapely.points(degrees)).query(self.shapes, "intersects")
        firsts = np.unique(point, return_index=True)[1]
        return np.bincount(holder[firsts], minlength=len(self.shapes))


@cache
def outlines(layer: Literal["countries", "states", "counties"]) -> Outlines:
    packed = resources.files("panicum.data") / "geography" / "outlines.npz"
    with packed.open("rb") as file, np.load(file) as arrays:
        degrees = arrays[f"{layer}_steps"].cumsum(axis=0) / STEPS_PER_DEGREE
        offsets = [arrays[f"{layer}_{level}"] for level in ("rings", "polygons", "shapes")]
        shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, degrees, offsets)
        return Outlines(arrays[f"{layer}_codes"], arrays[f"{layer}_names"], shapes)
