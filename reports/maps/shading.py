"""Which region each county's supply is shaded in: a user's own, or a real US county."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from panicum.common.errors import CaseError, Fault
from panicum.common.text import some_of
from panicum.common.wording import count
from panicum.data.outlines import Outlines
from panicum.reports.maps.regions import FEATURE_ID, Regions
from panicum.reports.network import DEGREES

NONE = -1
_NEAR_DEGREES = 0.25  # a named region's own point may lie off it: on an island, or in a bay
_OFFSHORE_DEGREES = 1.5  # the Census Bureau's point for a county may lie far out in a Great Lake
_SHORE_DEGREES = 0.02  # a simplified coast may leave a point this far out at sea
_KINDS_OF_REGION = re.compile(r"\s(county|parish|district|municipality|province)$")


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


def by_own_regions(counties: pd.DataFrame, regions: Regions) -> Shading:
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
        raise CaseError([Fault(regions.label, message=_why_no_match(counties, regions))])
    notices = list(regions.notices)
    if len(missed := counties.index[region_of == NONE]):
        notices.append(
            f"{regions.label} has no region for {count(len(missed), 'county')}: {some_of(missed)}."
        )
    method = f"Counties are matched to regions: {'; '.join(ways)}."
    return Shading(region_of, shapes, _names(regions), method, notices)


def _by_key(labels: Any, points: np.ndarray, regions: Regions, key: str) -> dict[int, list[int]]:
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


def _is_same(regions: Regions, first: int, second: int) -> bool:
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


def _why_no_match(counties: pd.DataFrame, regions: Regions) -> str:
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


def _names(regions: Regions) -> list[str]:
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
