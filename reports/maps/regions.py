"""The regions in which supply is shaded: a user's own, from GeoJSON, or real US counties."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from panicum.common.errors import CaseError, Fault
from panicum.common.text import count, shorten, some_of
from panicum.data.files import read_json, user_path
from panicum.data.outlines import Outlines
from panicum.reports.maps.projection import on_globe, polygons_of
from panicum.reports.network import DEGREES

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
NONE = -1
_NEAR_DEGREES = 0.25  # a named region's own point may lie off it: on an island, or in a bay
_OFFSHORE_DEGREES = 1.5  # the Census Bureau's point for a county may lie far out in a Great Lake
_SHORE_DEGREES = 0.02  # a simplified coast may leave a point this far out at sea
_KINDS_OF_REGION = re.compile(r"\s(county|parish|district|municipality|province)$")


@dataclass(frozen=True, eq=False)
class MapRegions:
    """The features that have an area, with their ids and properties."""

    label: str
    shapes: np.ndarray
    properties: list[dict[str, Any]]
    notices: list[str]


def read_regions(source: Any) -> MapRegions:
    """From a file, a dict of GeoJSON, or an object with `__geo_interface__`."""
    if isinstance(source, MapRegions):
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
    return MapRegions(label, np.array(shapes), properties, [notice] if skipped else [])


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


@dataclass(frozen=True, eq=False)
class Shading:
    """`region_of` has, for each county, the position of its region in `shapes`, or NONE."""

    region_of: np.ndarray
    shapes: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=object))
    names: list[str] = field(default_factory=list)
    method: str = ""  # how a user's regions were matched, as a sentence
    notices: list[str] = field(default_factory=list)

    @property
    def used(self) -> np.ndarray:
        return np.unique(self.region_of[self.region_of != NONE])


def by_us_county(counties: pd.DataFrame, real: Outlines) -> Shading:
    """The real county of each of the case's lies at its point, and shares a name or code.

    Unless nearly all match, the case's counties are something else, and none is shaded.
    """
    region_of, points = np.full(len(counties), NONE), _points(counties)
    labels = [{_key(id_), _key(name)} for id_, name in counties["name"].items()]
    # The code has the last word.
    for keys, reach_degrees in ((real.names, _NEAR_DEGREES), (real.codes, _OFFSHORE_DEGREES)):
        known = defaultdict(list)
        for region, key in enumerate(keys):
            known[_key(key)].append(region)
        for row, own in enumerate(labels):
            named = [region for label in own for region in known[label]]
            distances = shapely.distance(points[row], real.shapes[named])
            if (distances <= reach_degrees).any():
                region_of[row] = named[distances.argmin()]
    if (region_of != NONE).sum() < 0.9 * len(counties):
        region_of[:] = NONE
    return Shading(region_of, real.shapes, real.names.tolist())


def by_own_regions(counties: pd.DataFrame, regions: MapRegions) -> Shading:
    """By the property that best gives the counties' ids or names; the rest, by where they lie."""
    points = _points(counties)
    keys = dict.fromkeys(key for properties in regions.properties for key in properties)
    shapes, region_of, ways = regions.shapes.copy(), np.full(len(counties), NONE), []
    trials = [
        (key, column, _by_key(labels, points, regions, key))
        for column, labels in (("id", counties.index), ("name", counties["name"]))
        for key in keys
    ]
    key, column, found = max(trials, key=lambda trial: len(trial[2]))
    for row, (first, *islands) in found.items():
        region_of[row] = first
        shapes[first] = shapely.union_all(regions.shapes[[first, *islands]])
    if found:
        source = "id" if key == FEATURE_ID else f'property "{key}"'
        ways.append(f"{len(found):,} by {column}, to the features' {source}")
    rest = region_of == NONE
    region_of[rest] = _by_place(points[rest], regions.shapes)
    if placed := int((region_of[rest] != NONE).sum()):
        ways.append(f"{placed:,} by where they lie")
    if not ways:
        raise _fault(regions.label, _why_no_match(counties, regions))
    notices = list(regions.notices)
    if len(missed := counties.index[region_of == NONE]):
        notices.append(
            f"{regions.label} has no region for {count(len(missed), 'county')}: {some_of(missed)}."
        )
    method = f"Counties are matched to regions: {'; '.join(ways)}."
    return Shading(region_of, shapes, _names(regions), method, notices)


def _by_key(labels: Any, points: np.ndarray, regions: MapRegions, key: str) -> dict[int, list[int]]:
    """For each county that a property names, its features; nothing if that looks like chance."""
    features = defaultdict(list)
    for position, properties in enumerate(regions.properties):
        features[_key(properties.get(key))].append(position)
    features.pop("", None)
    found, contradicted, confirmed = {}, 0, 0
    for row, label in enumerate(labels):
        if not (named := features.get(_key(label))):
            continue
        distances = shapely.distance(points[row], regions.shapes[named])
        is_located = points[row] is not None
        best = named[int(distances.argmin())] if is_located else named[0]
        same = [other for other in named if _is_same(regions, best, other)]
        if is_located and distances.min() > max(_NEAR_DEGREES, regions.shapes[best].area ** 0.5):
            contradicted += 1
        elif is_located or len(same) == len(named):
            found[row] = [best, *(other for other in same if other != best)]
            confirmed += is_located and distances.min() <= _SHORE_DEGREES
    # Row numbers match numbered counties by chance, but few of those then lie in their feature.
    checked = contradicted + sum(points[row] is not None for row in found)
    if checked:
        return found if confirmed > checked / 2 else {}
    return found if len(found) >= min(len(labels), len(regions.shapes)) / 2 else {}


def _is_same(regions: MapRegions, first: int, second: int) -> bool:
    """Whether two features are parts of one region, as some programs write islands."""
    one, other = ({**regions.properties[each], FEATURE_ID: None} for each in (first, second))
    return one == other


def _by_place(points: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Where regions overlap, the smallest takes the point."""
    region_of, tree = np.full(len(points), NONE), shapely.STRtree(shapes)
    rows, regions = shapely.STRtree(points).query(shapes, "intersects")[::-1]
    largest_first = np.argsort(-shapely.area(shapes)[regions], kind="stable")
    region_of[rows[largest_first]] = regions[largest_first]
    outside = np.flatnonzero(region_of == NONE)
    rows, regions = tree.query_nearest(points[outside], _SHORE_DEGREES, all_matches=False)
    region_of[outside[rows]] = regions
    return region_of


def _why_no_match(counties: pd.DataFrame, regions: MapRegions) -> str:
    text = (
        "matches none of the case's counties. No property gives their ids "
        f"({some_of(counties.index, 3)}) or their names in the right places, and "
    )
    degrees = counties[DEGREES].dropna().to_numpy(float)
    if not len(degrees):
        return f"{text}they have no coordinates."
    if (_by_place(shapely.points(degrees[:, ::-1]), regions.shapes) != NONE).mean() > 0.5:
        return f"{text}it seems to give latitude before longitude. GeoJSON has longitude first."
    span = "longitude {0:.1f} to {2:.1f} and latitude {1:.1f} to {3:.1f}".format
    return (
        f"{text}none lies in a region. The regions span "
        f"{span(*shapely.total_bounds(regions.shapes))}; the counties, "
        f"{span(*degrees.min(axis=0), *degrees.max(axis=0))}."
    )


def _names(regions: MapRegions) -> list[str]:
    """From the property whose text best tells the regions apart; one called a name, if any."""
    texts = pd.DataFrame(regions.properties).map(lambda v: v if isinstance(v, str) else None)
    key = max(texts, key=lambda k: texts[k].nunique() * (1 + ("name" in str(k).casefold())))
    return texts[key].fillna("").tolist()


def _points(counties: pd.DataFrame) -> np.ndarray:
    """None for a county without coordinates."""
    degrees = counties[DEGREES].to_numpy(float)
    located = ~np.isnan(degrees).any(axis=1)
    points = np.full(len(degrees), None, dtype=object)
    points[located] = shapely.points(degrees[located])
    return points


def _key(label: Any) -> str:
    """What is left of an id or a name without case, accents, punctuation and leading zeros."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    if isinstance(label, bool) or not isinstance(label, str | int):
        return ""
    text = unicodedata.normalize("NFKD", str(label).strip().casefold())
    letters = "".join(filter(str.isalnum, _KINDS_OF_REGION.sub("", text)))
    return (letters.lstrip("0") or "0") if letters.isdigit() else letters
