"""Projections, the base map anywhere in the world, and crowded cases."""

import numpy as np
import pandas as pd
import pytest
import shapely

from panicum.data.distances import great_circle_km
from panicum.data.outlines import outlines
from panicum.reports.maps.layers import Routes
from panicum.reports.maps.projection import Azimuthal, EqualEarth, projection_for
from panicum.reports.network import ModeFlows

RADIUS_KM = 6371.0088


def layers(figure, name):
    return [trace for trace in figure.data if trace.meta == name]


def filled(traces):
    """What a browser fills: rings that wind one way add, and the others cut holes."""
    rings = []
    for trace in traces:
        points = np.array([trace.x, trace.y], dtype=float).T
        rings += [run[1:] for run in np.split(points, np.flatnonzero(np.isnan(points[:, 0])))]
    rings = [shapely.LinearRing(ring) for ring in rings if len(ring) > 3]

    areas, signs = shapely.polygons(rings), np.where(shapely.is_ccw(rings), 1, -1)
    return lambda point: bool(signs @ shapely.contains_xy(areas, *point) > 0)


@pytest.mark.parametrize(
    "points",
    [
        [(-106.5, 31.8), (-95.4, 29.8)],
        [(179, -17), (-179, -16)],
        [(-58, -35), (-47, -23)],
        [(0, 85), (170, 85)],
    ],
)
def test_distances_on_the_map_are_true(points):
    first, second = projection_for(np.array(points, dtype=float))(points)
    places = pd.DataFrame(points, columns=["longitude", "latitude"])
    true_km = great_circle_km(places, places)[0, 1]
    assert np.hypot(*(first - second)) == pytest.approx(true_km, rel=0.002)


@pytest.mark.parametrize("projection", [Azimuthal(20, 50), Azimuthal(0, -90), EqualEarth(100)])
def test_areas_are_true(projection):
    cell = shapely.segmentize(shapely.box(10, -10, 40, 30), 0.1)
    true_km2 = RADIUS_KM**2 * np.radians(30) * (0.5 + np.sin(np.radians(10)))
    assert shapely.transform(cell, projection).area == pytest.approx(true_km2, rel=1e-4)


def test_the_projection_suits_the_extent():
    arctic = np.array([(longitude, 68.0) for longitude in range(-180, 180, 45)])
    assert projection_for(arctic).latitude == 90
    assert abs(projection_for(np.array([(178.0, -18), (-178, -16)])).longitude) == 180
    assert isinstance(projection_for(np.array([(-124.0, 48), (-70, 44), (-81, 25)])), Azimuthal)
    assert isinstance(projection_for(np.array([(-95.0, 40), (10, 50), (140, -30)])), EqualEarth)


@pytest.mark.parametrize(
    ("layer", "point", "names"),
    [
        ("states", (-97.74, 30.27), ["Texas"]),
        ("counties", (-97.74, 30.27), ["Travis"]),
        ("countries", (17.64, 59.86), ["Sweden"]),
        ("countries", (28.2, -29.5), ["Lesotho"]),
        ("countries", (-175, 67), ["Russia"]),
        ("countries", (-81.2, 42.4), []),  # Lake Erie
    ],
)
def test_known_places_lie_in_their_outlines(layer, point, names):
    every = outlines(layer)
    assert list(every.names[every.count(np.array([point])) > 0]) == names


@pytest.mark.parametrize(
    ("land", "sea"),
    [
        ([(15, 60), (14, 57), (18, 64)], [(19, 56.5), (13.3, 58.9)]),  # the second is Lake Vänern
        ([(178, -17.8), (179.3, -16.6)], [(-179.5, -17.5)]),
        ([(179.5, 67), (-179.5, 67.5), (-160, 66)], [(-170, 68)]),
        ([(0, -80), (120, -80), (180, -88), (-110, -80)], [(180, -75)]),
        ([(100, 65), (-40, 72), (-120, 65)], [(0, 90)]),
        ([(-100, 40), (20, 10), (135, -25), (-60, -10)], [(-30, 0), (80, -30)]),
    ],
    ids=["sweden", "fiji", "bering", "south pole", "north pole", "world"],
)
def test_land_and_sea_are_where_they_should_be(unsolved, sources, land, sea):
    figure = unsolved(sources(land + sea)).plot("map")
    is_land = filled(layers(figure, "countries"))
    [discs] = [trace for trace in layers(figure, "supply") if len(trace.x)]
    found = [is_land(point) for point in zip(discs.x, discs.y, strict=True)]
    assert found == [True] * len(land) + [False] * len(sea)


def test_the_scale_bar_measures_the_map(unsolved, sources):
    figure = unsolved(sources([(30, -1), (30, 2)])).plot("map")
    [discs] = [trace for trace in layers(figure, "supply") if len(trace.x)]
    bar, label = figure.layout.shapes[0], figure.layout.annotations[0].text
    bars = (discs.y[1] - discs.y[0]) / (bar.x1 - bar.x0)
    assert bars * float(label.removesuffix(" km")) == pytest.approx(3 * 111.195, rel=0.002)
    assert "0°" in figure.layout.yaxis.ticktext


@pytest.mark.parametrize("point", [(0, 90), (0, -90), (180, 0), (-140, -50)])
def test_one_place_anywhere_has_a_map(unsolved, sources, point):
    assert unsolved(sources([point])).plot("map").layout.shapes


def test_a_us_county_whose_point_is_out_in_a_lake_is_still_shaded(unsolved, sources):
    points = [(-84.37, 42.6), (-85.55, 43.03), (-86.75, 42.6)]
    figure = unsolved(sources(points, ["26065", "26081", "26005"])).plot("map")
    assert sum(t.x.count(None) - 1 for t in layers(figure, "supply") if t.fill) == 3


def test_sources_on_a_grid_are_cells(unsolved, sources):
    grid = [(76 + x / 10, 20 + y / 10) for x in range(12) for y in range(12)]
    figure = unsolved(sources(grid)).plot("map")
    assert not any(len(t.x) for t in layers(figure, "supply") if t.mode == "markers")
    is_shaded = filled(t for t in layers(figure, "supply") if t.fill)
    assert all(map(is_shaded, [(0, 0), (55, 55), (-55, 20)]))
    assert not is_shaded((0, 75))  # the grid is 133 km high


def test_thousands_of_lines_are_bundled_and_no_tonne_is_lost():
    counties = {f"c{n}": np.array([n % 50, n // 50]) * 10.0 for n in range(2500)}
    points = {"county": counties, "depot": {"d": np.array([250.0, 250.0])}}
    names = {kind: {place: place for place in places} for kind, places in points.items()}
    leg = "truck", "collection", "truck", "", ("county", "depot"), "wet_t", "wet t"
    flows = ModeFlows(*leg, list(counties), ["d"] * 2500, np.full((1, 2500), 3.0))
    texts = Routes([flows], points, names, pd.Index([])).traces(0)[-1]["hovertext"]
    assert 100 < len(texts) <= 400
    assert sum(int(text.split()[-3].replace(",", "")) for text in texts) == 7500


def test_the_biorefineries_that_are_built_are_named(everything):
    (plants,) = layers(everything.plot("map"), "biorefinery")
    assert sorted(plants.text) == sorted(everything.biorefineries["name"])
