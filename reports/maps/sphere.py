"""Shapes in longitude and latitude, where 180 degrees east is also 180 west."""

import numpy as np
import shapely
from shapely import Geometry, Polygon
from shapely.affinity import translate

_GLOBE = shapely.box(-180, -90, 180, 90)


def polygons_of(shape: Geometry) -> list[Polygon]:
    """Its parts that have an area. Clipping also leaves lines and points."""
    if isinstance(shape, Polygon):
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_of(part)]


def mended(shape: Geometry) -> Geometry:
    """The same area, with no ring that crosses itself or another."""
    if shape.is_valid:
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def within(shape: Geometry, window: Geometry) -> Geometry:
    """The part in a window whose longitudes, like the shape's, may run past 180."""
    (west, south, east, north), (left, bottom, right, top) = window.bounds, shape.bounds
    turns = [turn for turn in (-360, 0, 360) if left + turn < east and right + turn > west]
    if not turns or bottom > north or top < south:
        return Polygon()
    pieces = [(translate(shape, turn) if turn else shape) & window for turn in turns]
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)


def on_globe(shape: Geometry) -> Geometry:
    """Mended, and cut at longitude 180 if it runs past."""
    shape = mended(shape)
    west, _, east, _ = shape.bounds
    return within(shape, _GLOBE) if west < -180 or east > 180 else shape


def middle_longitude(longitudes: np.ndarray) -> float:
    """The middle of the shortest arc that holds them all."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)
