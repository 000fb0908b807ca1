"""The map's supply and its lines of flow, with their classes of size in the legend."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from panicum.common.text import capitalised
from panicum.reports import theme
from panicum.reports.maps.basemap import Basemap
from panicum.reports.maps.regions import NONE
from panicum.reports.network import ModeFlows
from panicum.reports.theme import Trace, plain

# For each leg, a line width for each class of weight.
_WIDTHS = {
    "collection": (0.6, 1.4, 2.6),
    "direct_haul": (0.6, 1.4, 2.6),
    "shipment": (1.2, 2.4, 3.8),
}
_PRODUCT_COLOURS = (theme.INK, theme.PURPLE, theme.GREEN, theme.ORANGE, theme.SKY)
# After brown and blue, those that lie furthest from them, and from green, for every reader.
_MORE_MODE_COLOURS = (theme.INK, theme.PURPLE, "#5B5B5B", "#999933", theme.SKY)
_FULL_WIDTH_LINES = 250  # of one mode; with more, they are drawn finer and fainter
_MOST_LINES, _MOST_BUNDLES = 900, 400  # of one mode from counties; more would hide the supply
_GREENS = ("#F4F8E8", "#E0EECB", "#C3DFAB", "#9DCA8D", "#72B076")  # light, so that lines show
_DISC_GREENS = ("#DDECC4", "#C3DFAB", "#A5CF93", "#84BB80", "#62A56E")  # a small disc needs more
_DISC_SHARES = (0.36, 0.52, 0.68, 0.84, 1.0)  # of the largest diameter
_LARGEST_DISC_PIXELS = (7, 24)  # where sources crowd, and where they do not
_FEWEST_CELLS = 100


def entry(name: str, heading: str, rank: int, layer: str) -> dict[str, Any]:
    """A trace's place in the legend. `meta` names its layer, for scripts that restyle the map."""
    group = {"legendgroup": heading, "legendgrouptitle": {"text": f"<b>{heading}</b>"}}
    return {"name": name, "legendrank": rank, "showlegend": True, "meta": layer, **group}


def _classify(values: np.ndarray, every: np.ndarray, most: int) -> tuple[np.ndarray, list[str]]:
    """Sort `values` into at most `most` classes of a round width that suit `every` view."""
    if not (every > 0).any():
        return np.zeros(len(values), dtype=int), ["0"] * bool(len(values))
    step = _round_step(np.quantile(every[every > 0], 0.95) / (most + 0.5))
    breaks = [step * level for level in range(1, most) if step * level < every.max()]
    if not breaks:
        return np.zeros(len(values), dtype=int), [f"up to {step:,.10g}"]
    between = [f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(breaks)]
    labels = [f"up to {breaks[0]:,.10g}", *between, f"over {breaks[-1]:,.10g}"]
    return np.searchsorted(breaks, values), labels


def _round_step(least: float) -> float:
    """The smallest round number that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(
        step * power for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if step * power >= least
    )


@dataclass(frozen=True, eq=False)
class _Arcs:
    """The lines of one mode. `amounts` has a row for each view, and a column for each line."""

    flows: ModeFlows
    starts: np.ndarray
    ends: np.ndarray
    labels: np.ndarray
    amounts: np.ndarray
    is_bundled: bool = False

    def points(self) -> np.ndarray:
        """Each as a start, a middle to hover over, an end and a break."""
        middles = ((self.starts + self.ends) / 2).round(3)
        return np.stack([self.starts, middles, self.ends, self.starts * np.nan], axis=1)

    def texts(self, view: int) -> np.ndarray:
        title, unit = _title(self.flows), plain(self.flows.unit)
        pairs = zip(self.labels, self.amounts[view], strict=True)
        return np.array(
            [f"{to}<br>{title}: {size:,.0f} {unit}" for to, size in pairs], dtype=object
        )


class Routes:
    """`points` and `names` have each kind of place, by id."""

    def __init__(
        self,
        flows: list[ModeFlows],
        points: Mapping[str, Mapping[str, np.ndarray]],
        names: Mapping[str, Mapping[str, str]],
        products: pd.Index,
    ) -> None:
        self._points, self._names, self._products = points, names, products
        self._deliveries = [self._arcs(each) for each in flows if each.product]
        self._hauls = [self._arcs(each) for each in flows if not each.product]
        legs = {each.mode: each.leg for each in flows if not each.product}
        self._colours = theme.mode_colours(legs, _MORE_MODE_COLOURS)

    @property
    def has_bundles(self) -> bool:
        return any(arcs.is_bundled for arcs in self._hauls)

    def traces(self, view: int) -> list[Trace]:
        traces = [self._delivery(arcs, view) for arcs in self._deliveries]
        for place, arcs in enumerate(self._hauls):
            traces += self._weighted_lines(arcs, 200 + 5 * place, view)
        return traces

    def _arcs(self, flows: ModeFlows) -> _Arcs:
        """Those whose ends both have coordinates."""
        sides = list(zip(flows.ends, (flows.origins, flows.targets), strict=True))
        starts, ends = (
            np.reshape([self._points[kind][place] for place in places], (-1, 2))
            for kind, places in sides
        )
        origins, targets = (
            np.array([self._names[kind][place] for place in places], dtype=object)
            for kind, places in sides
        )
        kept = ~np.isnan(starts + ends).any(axis=1)
        labels = origins[kept] + " to " + targets[kept]
        arcs = _Arcs(flows, starts[kept], ends[kept], labels, flows.amounts[:, kept])
        are_too_many = flows.ends[0] == "county" and len(labels) > _MOST_LINES
        return _bundled(arcs, targets[kept]) if are_too_many else arcs

    def _weighted_lines(self, arcs: _Arcs, rank: int, view: int) -> list[Trace]:
        flows, widths, points = arcs.flows, _WIDTHS[arcs.flows.leg], arcs.points()
        classes, labels = _classify(arcs.amounts[view], arcs.amounts, len(widths))
        drawn = arcs.amounts[view] > 0
        fineness = min(_FULL_WIDTH_LINES / max(len(points), 1), 1) ** 0.4
        heading = f"{_title(flows)}{', bundled' * arcs.is_bundled}, {flows.unit}"
        traces = []
        for level, label in enumerate(labels):
            width = round(max(widths[level] * fineness, 0.4), 2)
            line = {"color": self._colours[flows.mode], "width": width}
            opacity = round(fineness ** (1 - level / (len(widths) - 1)), 2)
            listed = entry(label, heading, rank + level, flows.name)
            chosen = points[drawn & (classes == level)]
            traces.append(_lines(chosen, line=line, opacity=opacity, **listed))
        x, y = points[drawn, 1].T
        unseen = {"mode": "markers", "marker": {"opacity": 0, "size": 4}, "showlegend": False}
        return [*traces, {"x": x, "y": y, **theme.on_hover(arcs.texts(view)[drawn]), **unseen}]

    def _delivery(self, arcs: _Arcs, view: int) -> Trace:
        position = self._products.get_loc(arcs.flows.product)
        colour, drawn = _PRODUCT_COLOURS[position % len(_PRODUCT_COLOURS)], arcs.amounts[view] > 0
        return _lines(
            arcs.points()[drawn],
            line={"color": colour, "width": 1.2, "dash": "dot"},
            hovertext=np.repeat(arcs.texts(view)[drawn], 4),
            hoverinfo="text",
            visible="legendonly",
            **entry(_title(arcs.flows), "Deliveries", 900, arcs.flows.name),
        )


def _bundled(arcs: _Arcs, targets: np.ndarray) -> _Arcs:
    """Lines to one place from one square become one, from their centre of mass, with their sum."""
    extent_km = max(np.ptp(arcs.starts, axis=0).max(), 1)
    target = pd.factorize(targets)[0]
    for squares in (60, 45, 34, 26, 20, 15, 11, 8):  # along the longer side
        keys = np.c_[arcs.ends, target, np.floor(arcs.starts * squares / extent_km)]
        _, firsts, bundle = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(firsts) <= _MOST_BUNDLES:
            break
    weights, sizes = arcs.amounts.sum(axis=0) + 1e-12, np.bincount(bundle)
    moments = [np.bincount(bundle, weights * axis) for axis in arcs.starts.T]
    starts = (np.array(moments) / np.bincount(bundle, weights)).T.round(2)
    labels = [
        arcs.labels[first] if size == 1 else f"{size:,} counties to {targets[first]}"
        for first, size in zip(firsts, sizes, strict=True)
    ]
    amounts = np.array([np.bincount(bundle, row) for row in arcs.amounts])
    return _Arcs(arcs.flows, starts, arcs.ends[firsts], np.array(labels, object), amounts, True)


def _title(flows: ModeFlows) -> str:
    return plain(capitalised(flows.name))


def _lines(points: np.ndarray, **style: Any) -> Trace:
    # A line with no points would drop out of the legend.
    x, y = np.vstack([*points, [np.nan, np.nan]]).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}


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
        classes, labels = _classify(self._shown_t[view], self._classed_t, len(_GREENS))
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
            pixels = round(self._disc_pixels * _DISC_SHARES[level], 1)
            rim = {"color": "#5E9463", "width": 1 if self._disc_pixels > 20 else 0.4}
            marker = {"size": pixels, "color": _DISC_GREENS[level], "line": rim}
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
        return {"x": x, "y": y, "mode": "markers", **theme.on_hover(hover)}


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
