"""What lies under the network: the sea, countries, US states, and the regions to shade."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from panicum.data.outlines import Outlines, outlines
from panicum.reports import theme
from panicum.reports.maps.projection import Frame, polygons_of
from panicum.reports.maps.regions import NONE, MapRegions, Shading, by_own_regions, by_us_county
from panicum.reports.network import DEGREES
from panicum.reports.theme import Trace

_SEA, _ABROAD, _HOME = "#E2EDF5", "#EFEFEC", "#FDFDFB"
_USA = "United States of America"
_NAME_PIXELS_PER_LETTER = 7.5
_MOST_NAMES = 12
_WIDEST_WITH_COUNTIES_KM = 3000


class Basemap:
    """Drawn on plain axes, since plotly's own maps fetch their outlines from the internet."""

    def __init__(self, places: dict[str, pd.DataFrame], regions: MapRegions | None = None) -> None:
        counties = places["county"]
        degrees = np.vstack([table[DEGREES].dropna().to_numpy(float) for table in places.values()])
        states = outlines("states")
        held = states.count(degrees)
        self._is_in_us = held.sum() > len(degrees) / 2
        self._has_own_regions = regions is not None
        if regions is not None:
            self.shading = by_own_regions(counties, regions)
        elif self._is_in_us:
            real = outlines("counties")
            nearby = real.only(np.isin(real.codes.astype("U2"), states.codes[held > 0]))
            self.shading = by_us_county(counties, nearby)
        else:
            self.shading = Shading(np.full(len(counties), NONE))
        shaded = self.shading.shapes[self.shading.used]
        extent = np.vstack([degrees, shapely.get_coordinates(shaded)])
        margin = 0.04 if len(shaded) else 0.09
        self.frame = Frame(extent, margin)
        self.regions = self.frame.shapes(self.shading.shapes)
        self.county_points = self._county_points(counties)
        points = np.vstack([self.frame.project(degrees), self.county_points])
        points = points[~np.isnan(points[:, 0])]
        self._busy = np.concatenate([shapely.points(points), self.regions[self.shading.used]])
        if shapely.intersects(self.frame.scale_bar(self._busy)[1], self._busy).any():
            self.frame = Frame(extent, margin, footer=0.05)  # No corner is free, so make room.
            self.regions = self.frame.shapes(self.shading.shapes)
        self._countries = self._seen(outlines("countries"))
        self._states = self._seen(states if self._is_in_us else states.only(held < 0))
        units = self._states if self._is_in_us else self._countries
        self._home = units.only(units.count(points) > 0)
        self._graticule, self._ticks = self.frame.graticule()
        borders = shapely.get_rings(
            [p for shape in self._countries.shapes for p in polygons_of(shape)]
        )
        self._scale_bar, self.scale_bar_room = self.frame.scale_bar(self._busy, borders)

    @property
    def credit(self) -> str:
        has_us = self._is_in_us or _USA in self._countries.names
        return f"Outlines: Natural Earth{' and the US Census Bureau' * int(has_us)}."

    def _seen(self, every: Outlines) -> Outlines:
        shapes = self.frame.shapes(every.shapes)
        return Outlines(every.codes, every.names, shapes).only(~shapely.is_empty(shapes))

    def _county_points(self, counties: pd.DataFrame) -> np.ndarray:
        """A county with a region and no coordinates is put inside its region."""
        degrees, region_of = counties[DEGREES].to_numpy(float, copy=True), self.shading.region_of
        lacking = np.isnan(degrees).any(axis=1) & (region_of != NONE)
        inside = shapely.point_on_surface(self.shading.shapes[region_of[lacking]])
        degrees[lacking] = shapely.get_coordinates(inside)
        return self.frame.points(degrees)

    def ashore(self, shapes: np.ndarray) -> Geometry:
        """The land, if it holds some of nearly every one of these shapes; else the whole frame."""
        land = shapely.union_all(self._countries.shapes)
        shapely.prepare(land)
        return land if shapely.intersects(land, shapes).mean() > 0.9 else self.frame.box

    def land(self) -> list[Trace]:
        def filled(shapes: Any, layer: str, colour: str, edge: str, width: float) -> Trace:
            line = {"color": edge, "width": width}
            return self.frame.areas(shapes, meta=layer, fill="toself", fillcolor=colour, line=line)

        countries = self._countries
        if self._is_in_us:
            countries = countries.only(countries.names != _USA)
        traces = [
            filled([self.frame.sea()], "sea", _SEA, _SEA, 0),
            filled(countries.shapes, "countries", _ABROAD, "#B4BBC1", 0.7),
        ]
        if self._is_in_us:
            traces.append(filled(self._states.shapes, "states", _ABROAD, "#B4BBC1", 0.7))
        traces += [filled(self._home.shapes, "home", _HOME, _HOME, 0), self._graticule]
        is_narrow = (self.frame.high - self.frame.low).max() < _WIDEST_WITH_COUNTIES_KM
        if len(self.regions) and (is_narrow or self._has_own_regions):
            unshaded = np.delete(self.regions, self.shading.used)
            line = {"color": "#D5D9DD", "width": 0.6}
            traces.append(self.frame.areas(unshaded, meta="county outlines", line=line))
        return traces

    def borders(self) -> list[Trace]:
        """Those of the states or countries that hold the case, to go over the shading."""
        line = {"color": "#7C848B", "width": 0.6 if self._has_own_regions else 0.9}
        return [self.frame.areas(self._home.shapes, meta="borders", line=line), self._names()]

    def _names(self) -> Trace:
        """Each country or state is named in its widest empty part. `customdata` is that width."""
        pixel_km, found = self.frame.pixel_km, []
        taken = [shapely.GeometryCollection(list(self._busy)).convex_hull, self.scale_bar_room]
        free = self.frame.box - shapely.union_all(shapely.buffer(taken, 12 * pixel_km))
        for layer in (self._countries, self._states):
            for name, shape in zip(layer.names.tolist(), layer.shapes, strict=True):
                if (self._is_in_us and name == _USA) or shape.area < (40 * pixel_km) ** 2:
                    continue
                room = shape.simplify(2 * pixel_km) & free
                if room.area < (30 * pixel_km) ** 2:
                    continue
                # Squeezed, the largest circle is the largest oval of a name's shape.
                squeezed = shapely.transform(room.buffer(0), lambda points: points / (3, 1))
                radius = shapely.maximum_inscribed_circle(squeezed, pixel_km)
                (x, y), width_km = radius.coords[0], 5.4 * radius.length
                if width_km > (len(name) + 1) * _NAME_PIXELS_PER_LETTER * pixel_km:
                    found.append((round(width_km, 1), round(3 * x, 1), round(y, 1), name))
        widest = sorted(found, reverse=True)[:_MOST_NAMES]
        widths_km, xs, ys, names = ([row[column] for row in widest] for column in range(4))
        return {
            "x": xs,
            "y": ys,
            "text": [theme.plain(name.upper()) for name in names],
            "customdata": widths_km,
            "mode": "text",
            "textfont": {"size": 10, "color": theme.SOFT_INK},
            "meta": "names",
            "hoverinfo": "skip",
            "showlegend": False,
        }

    def layout(self) -> dict[str, Any]:
        (west, south), (east, north) = self.frame.low.tolist(), self.frame.high.tolist()
        axis = {
            "fixedrange": False,
            "constrain": "domain",
            "showgrid": False,
            "showline": True,
            "mirror": True,
            "tickfont": {"size": 10, "color": theme.SOFT_INK},
            "ticks": "outside",
            "ticklen": 3,
        }
        upright = {"scaleanchor": "x", "constraintoward": "top", "tickangle": -90}
        return {
            "xaxis": {**axis, **self._ticks["xaxis"], "range": [west, east], "tickangle": 0},
            "yaxis": {**axis, **self._ticks["yaxis"], "range": [south, north], **upright},
            **self._scale_bar,
        }
