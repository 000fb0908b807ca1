"""Read a user's own regions from GeoJSON."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from panicum.common.errors import CaseError, Fault
from panicum.common.text import shorten, some_of
from panicum.common.wording import count
from panicum.data.files import read_json, user_path
from panicum.reports.maps.sphere import on_globe, polygons_of

FEATURE_ID = ""  # the key of a feature's own id, which is no property
# Each one's file endings, and what the start of such a file holds.
_OTHER_FORMATS = {
    "KML": ((".kml", ".kmz"), rb"(?s)<kml|^PK.*\.kml"),
    "GML": ((".gml",), rb"opengis\.net/gml"),
    "GPX": ((".gpx",), rb"<gpx"),
    "a shapefile": ((".shp", ".shx", ".dbf", ".prj"), rb"(?s)^\0\0'\n|^PK.*\.(shp|shx|dbf|prj)"),
    "a GeoPackage": ((".gpkg", ".sqlite"), rb"^SQLite"),
    "FlatGeobuf": ((".fgb",), rb"^fgb"),
    "GeoParquet": ((".parquet", ".geoparquet"), rb"^PAR1"),
    "a file geodatabase": ((".gdb",), rb"(?s)^PK.*\.gdb"),
    "a MapInfo file": ((".tab", ".mif"), rb"^!table"),
    "well-known text": ((".wkt",), rb"\b(MULTI)?POLYGON ?\(\("),
    "a zip archive": ((".zip",), rb"^PK"),
    "XML": ((".xml", ".osm", ".svg"), rb"^\W*<"),
}
_GEOMETRIES = ("Polygon", "MultiPolygon", "GeometryCollection")
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")
_CONVERT = "ogr2ogr -t_srs EPSG:4326 regions.geojson YOUR_FILE"


@dataclass(frozen=True, eq=False)
class Regions:
    """The features that have an area, with their ids and properties."""

    label: str
    shapes: np.ndarray
    properties: list[dict[str, Any]]
    notices: list[str]


def read_regions(source: Any) -> Regions:
    """From a file, a dict of GeoJSON, or an object with `__geo_interface__`."""
    if isinstance(source, Regions):
        return source
    label, document = "regions", getattr(source, "__geo_interface__", source)
    if isinstance(source, str | os.PathLike):
        path = user_path(source)
        label = str(path)
        if other := _other_format(path):
            advice = f"Convert it in your GIS, or run: {_CONVERT}"
            raise _fault(label, f"is {other}, not GeoJSON. {advice}")
        if path.is_file() and not path.stat().st_size:
            raise _fault(label, "is empty.")
        document = read_json(path)
    shapes, properties, skipped = [], [], []
    for number, feature in enumerate(_features(document, label), start=1):
        try:
            polygons = list(_polygons(feature.get("geometry")))
        except FloatingPointError:
            raise _fault(
                label, f"feature {number} has a coordinate that is not a number."
            ) from None
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
            expected = "a polygon is a list of rings, each of four or more [longitude, latitude]"
            raise _fault(label, f"feature {number} cannot be read: {expected}.") from None
        _refuse_other_units(polygons, document, label, number)
        parts = [part for polygon in polygons for part in polygons_of(_placed(polygon))]
        if not parts:
            skipped.append(number)
            continue
        shapes.append(shapely.union_all(parts))
        given = feature.get("properties")
        own = dict(given) if isinstance(given, Mapping) else {}
        properties.append({FEATURE_ID: feature.get("id"), **own})
    if not shapes:
        raise _fault(
            label, "has no polygons. Regions are features of type Polygon or MultiPolygon."
        )
    notice = f"{label}: left out {count(len(skipped), 'feature')} with no area: {some_of(skipped)}."
    return Regions(label, np.array(shapes), properties, [notice] if skipped else [])


def _other_format(path: Path) -> str | None:
    """By its ending or its content, since a download may have any name."""
    start = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:  # Reading it whole reports the error.
            start = file.read(2000)
    if re.match(rb"\W*[{\[]", start.partition(b"<")[0]):
        return None
    formats = _OTHER_FORMATS.items()
    found = [name for name, (_, mark) in formats if re.search(mark, start)]
    named = [name for name, (endings, _) in formats if path.suffix.lower() in endings]
    return next(iter(named + found), None)


def _features(document: Any, label: str) -> list[Any]:
    kind = document.get("type") if isinstance(document, Mapping) else None
    if kind == "FeatureCollection" and isinstance(document.get("features"), list | tuple):
        return list(document["features"])
    if kind == "Feature":
        return [document]
    if kind == "GeometryCollection" and isinstance(document.get("geometries"), list | tuple):
        return [{"geometry": geometry} for geometry in document["geometries"]]
    if kind in _GEOMETRIES + _WITHOUT_AREA:
        return [{"geometry": document}]
    if isinstance(document, list) and document:
        kinds = [item.get("type") if isinstance(item, Mapping) else None for item in document]
        if kinds.count("Feature") == len(kinds):
            return document
    if kind == "Topology" or (isinstance(document, Mapping) and "spatialReference" in document):
        other = "TopoJSON" if kind == "Topology" else "Esri's JSON"
        raise _fault(label, f"is {other}, not GeoJSON. Convert it with: {_CONVERT}")
    expected = 'an object with "type": "FeatureCollection" and a list of "features"'
    raise _fault(label, f"is not GeoJSON; expected {expected}.")


def _polygons(geometry: Any) -> Iterator[shapely.Polygon]:
    if geometry is None or geometry["type"] in _WITHOUT_AREA:
        return
    if geometry["type"] not in _GEOMETRIES:
        raise ValueError(geometry["type"])
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _polygons(member)
        return
    coordinates = geometry["coordinates"]
    for part in filter(len, [coordinates] if geometry["type"] == "Polygon" else coordinates):
        shell, *holes = map(_ring, part)
        yield shapely.Polygon(shell, holes)


def _ring(points: Any) -> np.ndarray:
    pairs = [(point[0], point[1]) for point in points]  # A height may follow.
    try:
        ring = np.array(pairs, dtype=float)
    except ValueError:
        raise FloatingPointError from None
    if not np.isfinite(ring).all():
        raise FloatingPointError
    return ring


def _refuse_other_units(polygons: list[Geometry], document: Any, label: str, number: int) -> None:
    points = shapely.get_coordinates(polygons)
    if not len(outside := points[(abs(points) > (360.001, 90.001)).any(axis=1)]):
        return
    found = "feature {} has the point [{:.10g}, {:.10g}]".format(number, *outside[0])
    if (abs(points) <= (90, 180)).all():
        raise _fault(label, f"{found}. GeoJSON gives the longitude first, and then the latitude.")
    try:
        system = shorten(str(document["crs"]["properties"]["name"]))
    except (LookupError, TypeError):
        system = "a projected coordinate system"
    raise _fault(
        label,
        f"{found}, which is in {system}; expected degrees of longitude and latitude. "
        f"Export it as WGS 84 (EPSG:4326), or run: {_CONVERT}",
    )


def _placed(polygon: shapely.Polygon) -> Geometry:
    """An edge from 179 to -179 goes the short way. One from 180 to -180 spans the globe."""
    longitudes = shapely.get_coordinates(polygon.exterior)[:, 0]
    jumps = abs(np.diff(longitudes))
    crossings = int(((jumps > 180) & (jumps < 360)).sum())
    if crossings and crossings % 2 == 0:
        polygon = shapely.transform(polygon, lambda p: np.c_[p[:, 0] % 360, p[:, 1]])
    return on_globe(polygon)


def _fault(label: str, message: str) -> CaseError:
    return CaseError([Fault(label, message=message)])
