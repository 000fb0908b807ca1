"""Two equal-area projections in kilometres, and the choice between them."""

from abc import ABC, abstractmethod

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from panicum.reports.maps.sphere import mended, middle_longitude, within

EARTH_RADIUS_KM = 6371.0088
_WIDEST_AZIMUTHAL_DEGREES = 55  # from the centre; beyond it, shapes are squeezed by over a fifth
_TRUE_SCALE_KM = 2500  # this far from its centre, an azimuthal map's scale is 2% out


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
        part = within(shape, window)
        if part.is_empty:
            return part
        return mended(shapely.transform(shapely.segmentize(part, 0.5), self))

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
    longitude, latitudes = middle_longitude(degrees[:, 0]), degrees[:, 1]

    def reach_km(latitude: float) -> float:
        return float(np.hypot(*Azimuthal(longitude, latitude)(degrees).T).max())

    middle = float(latitudes.min() + latitudes.max()) / 2
    latitude = min(np.linspace(middle, np.copysign(90, middle), 10).tolist(), key=reach_km)
    if _arc_degrees(reach_km(latitude)) > _WIDEST_AZIMUTHAL_DEGREES:
        return EqualEarth(longitude)
    return Azimuthal(longitude, latitude)


def _arc_degrees(from_centre_km: float) -> float:
    return float(2 * np.degrees(np.arcsin(min(from_centre_km / (2 * EARTH_RADIUS_KM), 1))))
