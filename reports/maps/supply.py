"""The map's supply: shaded regions, the cells of a grid, or discs."""

import numpy as np
import shapely

from panicum.reports.maps.basemap import Basemap
from panicum.reports.maps.legend import classify, entry
from panicum.reports.maps.shading import NONE
from panicum.reports.theme import Trace, plain

_GREENS = ("#F4F8E8", "#E0EECB", "#C3DFAB", "#9DCA8D", "#72B076")  # light, so that lines show
_DISC_GREENS = ("#DDECC4", "#C3DFAB", "#A5CF93", "#84BB80", "#62A56E")  # a small disc needs more
_DISC_SHARES = (0.36, 0.52, 0.68, 0.84, 1.0)  # of the largest diameter
_LARGEST_DISC_PIXELS = (7, 24)  # where sources crowd, and where they do not
_FEWEST_CELLS = 100


class Supply:
    """`supply_t` has a row for each view, and a column for each county."""

    def __init__(self, base: Basemap, names: list[str], supply_t: np.ndarray) -> None:
        self._base, self._names, self._supply_t = base, names, supply_t
        self._points = base.county_points
        self._located = ~np.isnan(self._points).any(axis=1)
        self._shapes, self._region_of = base.regions, base.shading.region_of
        spacing_km = _spacing_km(self._points[self._located])
        self._is_grid = not len(base.shading.used) and _is_regular(spacing_km)
        if self._is_grid:
            self._shapes, self._region_of = self._cells(float(np.median(spacing_km)))
            self._land = base.ashore(self._shapes)
        crowding = 1.8 * np.median(spacing_km) / base.frame.pixel_km if len(spacing_km) else np.inf
        self._disc_pixels = float(np.clip(crowding, *_LARGEST_DISC_PIXELS))
        self._shaded = self._region_of != NONE
        self._shown_t = supply_t.copy()  # for each county, the supply of its whole region
        regions = self._region_of[self._shaded]
        for row in self._shown_t:
            row[self._shaded] = np.bincount(regions, row[self._shaded])[regions]
        firsts = np.flatnonzero(self._shaded)[np.unique(regions, return_index=True)[1]]
        self._classed_t = self._shown_t[:, [*firsts, *np.flatnonzero(~self._shaded)]]
        is_summed = len(firsts) < len(regions) and not self._is_grid
        self._heading = f"Supply{' by region' * is_summed}, dry t"
        self._mean = self._draw(0)

    def traces(self, view: int) -> list[Trace]:
        is_as_mean = np.array_equal(self._supply_t[view], self._supply_t[0])
        return self._mean if is_as_mean else self._draw(view)

    def _cells(self, spacing_km: float) -> tuple[np.ndarray, np.ndarray]:
        """The land nearest to each source, as far as a cell of the grid would reach."""
        points, cell = np.unique(self._points[self._located], axis=0, return_inverse=True)
        nearest = shapely.voronoi_polygons(shapely.MultiPoint(points), ordered=True)
        reach = shapely.buffer(shapely.points(points), 0.56 * spacing_km, cap_style="square")
        region_of = np.full(len(self._points), NONE)
        region_of[self._located] = cell
        return shapely.intersection(shapely.get_parts(nearest), reach), region_of

    def _draw(self, view: int) -> list[Trace]:
        classes, labels = classify(self._shown_t[view], self._classed_t, len(_GREENS))
        has_areas, traces, discs = bool(self._shaded.any()), [], []
        for level, label in enumerate(labels):
            colour, chosen = _GREENS[level], classes == level
            listed = entry(label, self._heading, 100 + level, "supply")
            if has_areas:
                shapes = self._shapes[np.unique(self._region_of[chosen & self._shaded])]
                edge = {"color": "rgba(90,110,90,0.3)", "width": 0.5}
                if self._is_grid:
                    merged = shapely.union_all(shapes).simplify(self._base.frame.pixel_km / 4)
                    shapes, edge = [merged & self._land], {"color": colour, "width": 0.3}
                fill = {"fill": "toself", "fillcolor": colour, "line": edge}
                traces.append(self._base.frame.areas(shapes, **fill, **listed))
            marker = {
                "size": round(self._disc_pixels * _DISC_SHARES[level], 1),
                "color": _DISC_GREENS[level],
            }
            marker["line"] = {"color": "#5E9463", "width": 1 if self._disc_pixels > 20 else 0.4}
            look = {**listed, "marker": marker, "showlegend": not has_areas}
            discs.append(self._markers(chosen & ~self._shaded, view) | look)
        unseen = {"marker": {"opacity": 0}, "showlegend": False}
        # The small discs go on top, where the large cannot hide them.
        return [*traces, *reversed(discs), self._markers(self._shaded, view) | unseen]

    def _markers(self, chosen: np.ndarray, view: int) -> Trace:
        rows, hover = np.flatnonzero(chosen & self._located), []
        for row in rows:
            own_t, all_t = self._supply_t[view, row], self._shown_t[view, row]
            hover.append(f"<b>{self._names[row]}</b><br>Supply: {own_t:,.0f} dry t")
            if all_t != own_t:
                name = "" if self._is_grid else self._base.shading.names[self._region_of[row]]
                hover[-1] += f"<br>All of {plain(name) or 'its region'}: {all_t:,.0f} dry t"
        x, y = self._points[rows].T
        return {"x": x, "y": y, "mode": "markers", "hovertext": hover, "hoverinfo": "text"}


def _spacing_km(points: np.ndarray) -> np.ndarray:
    """From each point to the nearest other one."""
    distinct = shapely.points(np.unique(points, axis=0))
    tree = shapely.STRtree(distinct)
    return tree.query_nearest(distinct, return_distance=True, exclusive=True, all_matches=False)[1]


def _is_regular(spacing_km: np.ndarray) -> bool:
    if len(spacing_km) < _FEWEST_CELLS:
        return False
    low, high = np.quantile(spacing_km, [0.2, 0.8])
    return bool(high < 1.15 * low)
