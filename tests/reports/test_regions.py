"""A user's own GeoJSON: how it is read, and which region each county falls to."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely

from panicum import CaseError
from panicum.reports.maps.regions import by_own_regions, read_regions

NOWHERE = (np.nan, np.nan)


def square(west, south, size=1, **properties):
    geometry = shapely.geometry.mapping(shapely.box(west, south, west + size, south + size))
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


def matched(features, points, ids="abcd", names="wxyz"):
    counties = pd.DataFrame(points, list(ids)[: len(points)], ["longitude", "latitude"])
    counties["name"] = list(names)[: len(points)]
    return by_own_regions(counties, read_regions(collection(*features)))


def test_ids_match_without_their_zeros_and_place_a_county_with_no_coordinates():
    features = [square(16, 59, kod=115.0), square(15, 59, kod=114)]
    found = matched(features, [(15.5, 59.5), NOWHERE], ["0114", "0115"])
    assert list(found.region_of) == [1, 0]
    assert 'by id, to the features\' property "kod"' in found.method


def test_names_match_without_case_or_accents():
    features = [square(16, 59, n="OSTERAKER"), square(15, 59, n="Story County")]
    found = matched(features, [NOWHERE, NOWHERE], names=["story", "Österåker"])
    assert list(found.region_of) == [1, 0]


def test_of_two_regions_with_one_name_the_county_takes_the_one_that_it_lies_in():
    features = [square(0, 0, name="Lee", state=1), square(5, 0, name="Lee", state=2)]
    assert list(matched(features, [(5.5, 0.5), NOWHERE], names=["Lee"] * 2).region_of) == [1, -1]


def test_row_numbers_are_not_taken_for_ids():
    features = [square(west, 0, OBJECTID=west + 1) for west in range(3)]
    found = matched(features, [(2.5, 0.5), (0.5, 0.5), (1.5, 0.5)], ids="123")
    assert list(found.region_of) == [2, 0, 1]


def test_islands_written_as_features_are_one_region():
    found = matched([square(0, 0, name="w"), square(3, 0, name="w")], [(0.5, 0.5)])
    assert found.shapes[found.region_of[0]].area == 2


def test_holes_overlaps_and_shores():
    ring = square(0, 0, 6)
    ring["geometry"] = shapely.geometry.mapping(shapely.box(0, 0, 6, 6) - shapely.box(2, 2, 4, 4))
    found = matched([square(0, 0), ring], [(0.5, 0.5), (5, 5), (3, 3), (6.01, 3)])
    assert list(found.region_of) == [0, 1, -1, 1]
    assert found.notices == ["regions has no region for 1 county: c."]


@pytest.mark.parametrize("east", [-179, 181])
def test_a_region_may_cross_longitude_180(east):
    ring = [[179, -18], [east, -18], [east, -16], [179, -16], [179, -18]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    assert list(matched([feature], [(179.5, -17), (-179.5, -17), (0, -17)]).region_of) == [0, 0, -1]


def test_the_sources_in_one_region_are_summed(unsolved, sources):
    case = sources([(15.2, 59.5), (15.8, 59.5), (16.5, 59.5)], supply_t=[400, 500, 100])
    regions = collection(square(15, 59, name="<West>"), square(16, 59, name="East"))
    figure = unsolved(case).plot("map", regions=SimpleNamespace(__geo_interface__=regions))
    shaded = [t for t in figure.data if t.meta == "supply" and t.fill and len(t.x) > 1]
    assert [trace.name for trace in shaded] == ["up to 200", "over 800"]
    assert np.nanmean(np.array(shaded[1].x, dtype=float)) < 0  # the western one
    assert "All of &lt;West&gt;: 900 dry t" in str([trace.hovertext for trace in figure.data])


def test_python_is_warned_of_counties_with_no_region(worked):
    with pytest.warns(UserWarning, match="no region for 1 county: Doña Ana") as caught:
        worked.plot("map", regions=square(-97.1, 30.9, 0.2))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_are_read_as_programs_write_them(tmp_path, encoding):
    crossed = [[0, 0, 9], [1, 1, 9], [1, 0, 9], [0, 1, 9]]  # with heights, and left open
    features = [square(0, 0, name="Växjö"), {"type": "Feature", "geometry": None}]
    features[0]["geometry"] = {"type": "MultiPolygon", "coordinates": [[crossed]]}
    path = tmp_path / "regions.json"
    path.write_text(json.dumps(collection(*features), ensure_ascii=False), encoding)
    regions = read_regions(path)
    assert (regions.properties[0]["name"], regions.shapes[0].area) == ("Växjö", 0.5)
    assert regions.notices == [f"{path}: left out 1 feature with no area: 2."]


SWEREF = {"crs": {"type": "name", "properties": {"name": "EPSG:3006"}}}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (collection(square(674000, 6580000), **SWEREF), r"is in EPSG:3006; expected degrees"),
        (collection(square(674000, 6580000)), "a projected coordinate system"),
        (collection(square(30, -98)), "longitude first"),
        (collection({"geometry": {"type": "Point", "coordinates": [1, 2]}}), "has no polygons"),
        (collection(), "has no polygons"),
        (collection(square(0, 0), {"geometry": {"type": "Polygon"}}), "feature 2 cannot be read"),
        ({"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}, "feature 1 cannot be read"),
        ({"type": "Polygon", "coordinates": [[[0, "NA"]] * 4]}, "that is not a number"),
        ({"type": "Topology"}, "is TopoJSON"),
        ([1, 2], "is not GeoJSON"),
        ("counties.shp", "counties.shp: is a shapefile, not GeoJSON. Convert"),
        ("absent.geojson", "does not exist"),
        (collection(square(10, 50)), "matches none .* span longitude 10.0 to 11.0"),
    ],
)
def test_bad_regions_say_what_is_wrong(worked, document, message):
    with pytest.raises(CaseError, match=message):
        worked.plot("map", regions=document)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.kml", b"", "KML"),
        ("a.geojson", b'\xef\xbb\xbf<?xml version="1.0"?>\n<kml xmlns="">', "KML"),
        ("a.json", b'<ogr:FeatureCollection xmlns:gml="http://www.opengis.net/gml">', "GML"),
        ("download", b"SQLite format 3\0", "a GeoPackage"),
        ("a.csv", b'WKT,id\n"POLYGON ((0 0,1 1,1 0,0 0))",a', "well-known text"),
    ],
)
def test_another_format_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(CaseError, match=f"is {kind}, not GeoJSON. Convert it"):
        read_regions(tmp_path / name)


def test_swapped_axes_are_named():
    with pytest.raises(CaseError, match="latitude before longitude"):
        matched([square(59, 15)], [(15.5, 59.5)])


def test_the_report_takes_regions_and_bad_ones_cost_nothing(command, worked, cases, tmp_path):
    worked.save(tmp_path / "out")
    path, report = tmp_path / "regions.geojson", tmp_path / "out" / "report.html"
    path.write_text(json.dumps(square(-97.1, 30.9, 0.2, code=7)))
    status, printed = command("report", report.parent, "--regions", path)
    assert (status, "no region for 1 county: Doña Ana" in printed) == (0, True)
    assert "1 by id" in (page := report.read_text("utf-8"))

    path.write_text(json.dumps(square(10, 50)))
    assert command("report", report.parent, "--regions", path)[0] == 2
    assert report.read_text("utf-8") == page
    status, printed = command("solve", "example", "--regions", path, "--out", tmp_path / "new")
    assert (status, "matches none" in printed, (tmp_path / "new").exists()) == (2, True, False)
