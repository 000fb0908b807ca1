"""Equal-area projections in kilometres, and the part of the world that a map shows."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry, Polygon
from shapely.affinity import translate

from panicum.reports import theme
from panicum.reports.theme import Trace

_GLOBE = shapely.box(-180, -90, 180, 90)
EARTH_RADIUS_KM = 6371.0088
_WIDEST_AZIMUTHAL_DEGREES = 55  # from the centre; beyond it, shapes are squeezed by over a fifth
_TRUE_SCALE_KM = 2500  # this far from its centre, an azimuthal map's scale is 2% out
SCREEN_PIXELS = 780  # the longer side of a map on a laptop
_LEAST_KM = 20
_LEAST_ASPECT, _MOST_ASPECT = 0.55, 1.45  # height over width
_GRATICULE_DEGREES = (0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60)
_KM_PER_DEGREE = 111.2


def polygons_of(shape: Geometry) -> list[Polygon]:
    """Its parts that have an area. Clipping also leaves lines and points."""
    if isinstance(shape, Polygon):
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_of(part)]


def _mended(shape: Geometry) -> Geometry:
    """The same area, with no ring that crosses itself or another."""
    if shape.is_valid:
        return shape
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _within(shape: Geometry, window: Geometry) -> Geometry:
    """The part in a window whose longitudes, like the shape's, may run past 180."""
    (west, south, east, north), (left, bottom, right, top) = window.bounds, shape.bounds
    turns = [turn for turn in (-360, 0, 360) if left + turn < east and right + turn > west]
    if not turns or bottom > north or top < south:
        return Polygon()
    pieces = [(translate(shape, turn) if turn else shape) & window for turn in turns]
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)


def on_globe(shape: Geometry) -> Geometry:
    """Mended, and cut at longitude 180 if it runs past."""
    shape = _mended(shape)
    west, _, east, _ = shape.bounds
    return _within(shape, _GLOBE) if west < -180 or east > 180 else shape


def _middle_longitude(longitudes: np.ndarray) -> float:
    """The middle of the shortest arc that holds them all."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)


class Projection(ABC):
    longitude: float

    def __call__(self, degrees: ArrayLike) -> np.ndarray:
        """Rows of (longitude, latitude) as rows of (east, north)."""
        longitude, latitude = np.asarray(degrees, dtype=float).reshape(-1, 2).T
        east = longitude - self.longitude
        east = np.where(abs(east) > 180 + 1e-9, (east + 180) % 360 - 180, east)
        return EARTH_RADIUS_KM * self._on_unit_sphere(np.radians(east), np.radians(latitude)).T

    def shape(self, shape: Geometry, window: Geometry) -> Geometry:
        """The part of a shape that lies in one of our windows, projected."""
        part = _within(shape, window)
        if part.is_empty:
            return part
        return _mended(shapely.transform(shapely.segmentize(part, 0.5), self))

    @abstractmethod
    def _on_unit_sphere(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """From radians east of the central meridian, and north of the equator."""

    @abstractmethod
    def window(self, reach_km: float) -> Geometry:
        """Longitudes and latitudes that take in all that is drawn this near the origin."""

    @abstractmethod
    def scale(self, reach_km: float) -> tuple[float, str]:
        """The map's length for a true km from west to east, and where, unless it is everywhere."""


class Azimuthal(Projection):
    """Lambert's azimuthal equal-area projection, on a sphere."""

    def __init__(self, longitude: float, latitude: float) -> None:
        self.longitude, self.latitude = longitude, latitude

    def _on_unit_sphere(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        sine, cosine = np.sin(np.radians(self.latitude)), np.cos(np.radians(self.latitude))
        ahead = np.cos(north) * np.cos(east)
        nearness = np.maximum(1 + sine * np.sin(north) + cosine * ahead, 1e-9)
        flat = [np.cos(north) * np.sin(east), cosine * np.sin(north) - sine * ahead]
        return np.sqrt(2 / nearness) * np.array(flat)

    def window(self, reach_km: float) -> Geometry:
        reach = _arc_degrees(reach_km)
        south, north = max(self.latitude - reach, -90), min(self.latitude + reach, 90)
        if south > -90 and north < 90:
            sine = np.sin(np.radians(reach)) / np.cos(np.radians(self.latitude))
            half = np.degrees(np.arcsin(sine))
            return shapely.box(self.longitude - half, south, self.longitude + half, north)
        # The far side of the globe would be smeared around the whole map.
        sides = self.longitude - 180, self.longitude + 180
        far_side = shapely.MultiPoint([(side, -self.latitude) for side in sides]).buffer(20)
        return shapely.box(sides[0], south, sides[1], north) - far_side

    def scale(self, reach_km: float) -> tuple[float, str]:
        return 1.0, "at the centre" * bool(reach_km > _TRUE_SCALE_KM)


class EqualEarth(Projection):
    """For the whole world: the projection of Šavrič, Patterson and Jenny (2019)."""

    _HEIGHT = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    _SINE = np.sqrt(3) / 2

    def __init__(self, longitude: float) -> None:
        self.longitude = longitude

    def _on_unit_sphere(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        angle = np.arcsin(self._SINE * np.sin(north))
        width = np.cos(angle) / (self._SINE * self._HEIGHT.deriv()(angle))
        return np.array([east * width, self._HEIGHT(angle)])

    def window(self, reach_km: float) -> Geometry:
        return shapely.box(self.longitude - 180, -90, self.longitude + 180, 90)

    def scale(self, reach_km: float) -> tuple[float, str]:
        return float(1 / (self._SINE * self._HEIGHT.coef[1])), "at the equator"


def projection_for(degrees: np.ndarray) -> Projection:
    """Azimuthal, about the middle of the points or a pole that they ring, unless they span more."""
    longitude, latitudes = _middle_longitude(degrees[:, 0]), degrees[:, 1]

    def reach_km(latitude: float) -> float:
        return float(np.hypot(*Azimuthal(longitude, latitude)(degrees).T).max())

    middle = float(latitudes.min() + latitudes.max()) / 2
    latitude = min(np.linspace(middle, np.copysign(90, middle), 10).tolist(), key=reach_km)
    if _arc_degrees(reach_km(latitude)) > _WIDEST_AZIMUTHAL_DEGREES:
        return EqualEarth(longitude)
    return Azimuthal(longitude, latitude)


def _arc_degrees(from_centre_km: float) -> float:
    return float(2 * np.degrees(np.arcsin(min(from_centre_km / (2 * EARTH_RADIUS_KM), 1))))


class Frame:
    """A rectangle in kilometres around some points.

    `margin` on every side, and `footer` more at the bottom, are shares of their extent.
    """

    def __init__(self, degrees: np.ndarray, margin: float, footer: float = 0) -> None:
        self.project = projection_for(degrees)
        points = self.project(degrees)
        low, high = points.min(axis=0), points.max(axis=0)
        longest = max((high - low).max(), _LEAST_KM)
        low[1] -= footer * longest
        width, height = np.maximum(high - low, longest / 2) + 2 * margin * longest
        size = np.array([max(width, height / _MOST_ASPECT), max(height, width * _LEAST_ASPECT)])
        self.low, self.high = (low + high - size) / 2, (low + high + size) / 2
        self.aspect = float(size[1] / size[0])
        self.pixel_km = float(size.max() / SCREEN_PIXELS)
        self.box = shapely.box(*self.low, *self.high)
        self._bleed = self.box.buffer(4 * self.pixel_km, join_style="mitre")  # hides cut edges
        self._reach_km = float(np.hypot(*shapely.get_coordinates(self._bleed).T).max())
        self._window = self.project.window(self._reach_km)
        self._decimals = max(0, math.ceil(math.log10(5 / self.pixel_km)))

    def points(self, degrees: Any) -> np.ndarray:
        return self.project(degrees).round(self._decimals + 1)

    def shapes(self, shapes: Any) -> np.ndarray:
        """Shapes in degrees as they are seen: projected, cut to the frame, and no finer than it."""
        seen = np.empty(len(shapes), dtype=object)
        seen[:] = [self.project.shape(shape, self._window) for shape in shapes]
        west, _, east, _ = self._window.bounds
        if isinstance(self.project, Azimuthal) and east - west > 359:
            seen = shapely.buffer(seen, self.pixel_km / 20, quad_segs=1)  # closes the pole's seam
        return shapely.intersection(shapely.simplify(seen, self.pixel_km / 4), self._bleed)

    def sea(self) -> Geometry:
        return (
            self._bleed if isinstance(self.project, Azimuthal) else self.shapes([self._window])[0]
        )

    def areas(self, shapes: Any, **style: Any) -> Trace:
        """Shapes in kilometres as a trace. A hole winds the other way, and so stays unfilled."""
        parts = [part for shape in shapes for part in polygons_of(shape)]
        specks = shapely.area(parts) < self.pixel_km**2 / 2
        kept = parts if specks.all() else np.array(parts)[~specks]
        return self._trace(shapely.get_rings(shapely.orient_polygons(kept)), style)

    def graticule(self) -> tuple[Trace, dict[str, Any]]:
        """Its lines, and the axes that label them along the bottom and the left."""
        (west, south), (east, north) = self.low.tolist(), self.high.tolist()
        bottom = shapely.LineString([(west, south), (east, south)])
        left = shapely.LineString([(west, south), (west, north)])
        first, lowest, last, highest = self._window.bounds
        squeeze = max(math.cos(math.radians((lowest + highest) / 2)), 0.1)
        wanted = min(east - west, north - south) / _KM_PER_DEGREE / 4.5
        meridians = {
            _degrees((at + 180) % 360 - 180, "EW"): [(at, max(lowest, -88)), (at, min(highest, 88))]
            for at in _multiples(first, last, max(wanted / squeeze, (last - first) / 12))
        }
        parallels = {
            _degrees(at, "NS"): [(first, at), (last, at)]
            for at in _multiples(lowest, highest, wanted)
        }
        drawn, axes = [], {}
        for axis, (name, edge, lines) in enumerate(
            [("xaxis", bottom, meridians), ("yaxis", left, parallels)]
        ):
            ticks: dict[float, str] = {}
            for label, ends in lines.items():
                line = shapely.LineString(self.project(np.linspace(ends[0], ends[1], 120)))
                drawn.append(line.simplify(self.pixel_km / 8) & self._bleed)
                ticks |= {at[axis]: label for at in shapely.get_coordinates(line & edge).tolist()}
            axes[name] = {"tickvals": list(ticks), "ticktext": list(ticks.values())}
        style = {"meta": "graticule", "line": {"color": "rgba(90,110,125,0.18)", "width": 0.6}}
        return self._trace(shapely.get_parts(drawn), style), axes

    def scale_bar(self, busy: Any, borders: Any = ()) -> tuple[dict[str, Any], Geometry]:
        """Its part of the layout, and the room that it takes, in the corner least `busy`.

        Of corners alike in that, it takes the one with the least of `borders`.
        """
        size, (stretch, where) = self.high - self.low, self.project.scale(self._reach_km)
        power = 10.0 ** math.floor(math.log10(size[0] / 4))
        length_km = max(step * power for step in (1, 2, 5) if step * power <= size[0] / 4)
        length, inset = length_km * stretch, 0.028 * size.max()
        width, height = max(length, 0.3 * size[0] * bool(where)), 0.045 * size.max()
        corners = [
            shapely.box(x, y, x + width, y + height)
            for y in (self.low[1] + inset, self.high[1] - inset - height)
            for x in (self.low[0] + inset, self.high[0] - inset - width)
        ]

        def clutter(box: Geometry) -> tuple[int, float]:
            crossing = shapely.length(shapely.clip_by_rect(borders, *box.bounds)).sum()
            return shapely.dwithin(box, busy, inset / 2).sum(), crossing

        room = min(corners, key=clutter)
        middle, level = room.centroid.x, room.bounds[1]
        start, end, tick = middle - length / 2, middle + length / 2, level + inset / 4
        strokes = [(start, level, end, level), (start, level, start, tick), (end, level, end, tick)]
        look = {"type": "line", "line": {"color": theme.INK, "width": 1.5}, "opacity": 1}
        label = {"x": middle, "y": tick, "text": f"{length_km:,g} km {where}".strip()}
        return {
            "shapes": [
                {**look, "x0": x0, "y0": y0, "x1": x1, "y1": y1} for x0, y0, x1, y1 in strokes
            ],
            "annotations": [
                {**label, "showarrow": False, "yanchor": "bottom", "font": {"size": 11}}
            ],
        }, room

    def _trace(self, lines: Any, style: dict[str, Any]) -> Trace:
        """Each line is followed by a break, and one leads so that a legend keeps an empty trace."""
        points, line = shapely.get_coordinates(lines, return_index=True)
        starts = [*np.flatnonzero(np.diff(line, prepend=-1)), len(points)]
        x, y = np.insert(points.round(self._decimals), starts, np.nan, axis=0).T
        return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", "showlegend": False, **style}


def _multiples(low: float, high: float, least_step: float) -> list[float]:
    step = next((s for s in _GRATICULE_DEGREES if s >= least_step), _GRATICULE_DEGREES[-1])
    return [round(n * step, 2) for n in range(math.floor(low / step) + 1, math.ceil(high / step))]


def _degrees(value: float, sides: str) -> str:
    value = round(value, 2)
    return f"{abs(value):g}°{sides[value < 0] if abs(value) not in (0, 180) else ''}"
