"""The map: supply, sites built and unused, flows by weight, and outlets."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import count, listed, shorten, unit_name
from panicum.reports import network, theme
from panicum.reports.maps.basemap import Basemap
from panicum.reports.maps.layers import Routes, Supply, entry
from panicum.reports.maps.regions import MapRegions
from panicum.reports.theme import Figure, Trace, box_around, place_labels, plain
from panicum.results.result import Result

_MOST_LABELS = 25
_HALO = ", ".join(f"{x}px {y}px 1px white" for x in (-1, 0, 1) for y in (-1, 0, 1))
_FULL_SIZE_PLACES = 30  # of one kind; with more, the markers shrink
_WHITE_EDGE, _THIN_EDGE = {"color": "white", "width": 1}, {"color": "white", "width": 0.6}
# For each kind of place: its name, rank in the legend, symbol, size, colour and edge.
_MARKERS: dict[str, tuple[str, int, str, float, str, dict[str, Any]]] = {
    network.MARKET: ("Market", 30, "star", 12, theme.INK, _THIN_EDGE),
    "biorefinery": ("Biorefinery", 10, "square", 14, "#00456E", _WHITE_EDGE),
    "depot": ("Depot", 20, "circle", 8, theme.ORANGE, {"color": theme.INK, "width": 1}),
}


def network_map(result: Result) -> Figure | None:
    """The map of the mean flows. None if no place has coordinates."""
    return NetworkMap(result).figure() if has_coordinates(result) else None


def has_coordinates(result: Result) -> bool:
    chain = result.case.chain
    tables = (chain.counties, chain.depots, chain.biorefineries, chain.markets)
    return any(table[network.DEGREES].notna().to_numpy().all(axis=1).any() for table in tables)


class NetworkMap:
    """View 0 shows the mean, and each later view one of `scenarios`, all with the same legend."""

    def __init__(
        self, result: Result, scenarios: Sequence[str] = (), regions: MapRegions | None = None
    ) -> None:
        self._places = network.places_of(result)
        self._has_flows = not result.scenario_costs.empty
        self._sites = {
            "depot": result.case.chain.depots,
            "biorefinery": result.case.chain.biorefineries,
        }
        self.base = Basemap(self._places, regions)
        self._points: dict[str, dict[str, np.ndarray]] = {}
        self._names: dict[str, dict[str, str]] = {}
        for kind, table in self._places.items():
            points = self.base.frame.points(table[network.DEGREES])
            points = self.base.county_points if kind == "county" else points
            self._points[kind] = dict(zip(table.index, points, strict=True))
            self._names[kind] = dict(zip(table.index, map(plain, table["name"]), strict=True))
        self._flows = network.flows_of(result, scenarios)
        products = result.case.chain.products.index
        self.routes = Routes(self._flows, self._points, self._names, products)
        counties = list(self._names["county"].values())
        self._supply = Supply(self.base, counties, network.supply_t(result, scenarios))
        self._land, self._borders = self.base.land(), self.base.borders()
        kinds = [kind for kind in self._sites if len(self._places[kind])]
        self._unused = list(map(self._unused_sites, kinds))

    @property
    def notices(self) -> list[str]:
        """What the map leaves out."""
        unplaced = sum(np.isnan(p[0]) for points in self._points.values() for p in points.values())
        left_out = f"The map leaves out {count(int(unplaced), 'place')} with no coordinates."
        return [*self.base.shading.notices, *[left_out] * bool(unplaced)]

    def figure(self, view: int = 0) -> Figure:
        legend = {
            "orientation": "v",
            "x": 1.01,
            "y": 1,
            "yanchor": "top",
            "font": {"size": 12},
            "grouptitlefont": {"size": 12},
            "groupclick": "toggleitem",
            "tracegroupgap": 8,
        }
        below = {"orientation": "h", "x": 0, "y": -0.07, "font": {"size": 11}}
        narrow = {
            "height": round(365 * min(self.base.frame.aspect, 1.4)) + 260,
            "margin": {"b": 260},
            "legend": {**below, "maxheight": 260},
            "dragmode": False,
        }
        return theme.figure(
            self.traces(view),
            height=round(np.clip(810 * self.base.frame.aspect, 620, 780)),
            margin={"l": 22, "r": 2, "t": 2, "b": 22},
            legend=legend,
            meta={"narrow": narrow, "narrow_scale": 0.6},
            **self.base.layout(),
        )

    def traces(self, view: int) -> list[Trace]:
        """Those that are the same in every view are the same objects."""
        kinds = [kind for kind in _MARKERS if len(self._places.get(kind, ()))]
        return [
            *self._land,
            *self._supply.traces(view),
            *self._borders,
            *self._unused,
            *self.routes.traces(view),
            *(self._used_places(kind, view) for kind in kinds),
        ]

    def _markers(
        self, kind: str, ids: Sequence[str], details: Sequence[str], **style: Any
    ) -> Trace:
        x, y = np.reshape([self._points[kind][place] for place in ids], (-1, 2)).T
        names = (self._names[kind][place] for place in ids)
        hover = [f"<b>{name}</b><br>{text}" for name, text in zip(names, details, strict=True)]
        return {"x": x, "y": y, "mode": "markers", **theme.on_hover(hover), **style}

    def _unused_sites(self, kind: str) -> Trace:
        noun, rank, symbol, *_ = _MARKERS[kind]
        name = f"{noun}, unused"
        sites = self._places[kind][~self._places[kind]["built"]]
        is_closed = self._sites[kind].set_index("id")["status"].eq("closed").groupby("id").all()
        details = [
            f"{name}<br>" + ("Closed" if is_closed[site] else f"Capacity on offer: {size:,.0f} t")
            for site, size in sites["capacity_t"].items()
        ]
        pixels, edge = 5 if len(sites) < 100 else 4, {"color": "#70767C", "width": 0.8}
        marker = {"symbol": symbol, "size": pixels, "color": "white", "line": edge}
        shown = entry(name, "Places", rank + 1, f"unused {kind}")
        return self._markers(kind, sites.index, details, marker=marker, **shown)

    def _in_use(self, kind: str) -> pd.DataFrame:
        table = self._places[kind]
        return table[table["built"]] if "built" in table else table

    def _used_places(self, kind: str, view: int) -> Trace:
        name, rank, symbol, pixels, colour, edge = _MARKERS[kind]
        table = self._in_use(kind)
        received: dict[str, Counter[str]] = defaultdict(Counter)
        for flows in (flows for flows in self._flows if flows.ends[1] == kind):
            unit = (
                f"{unit_name(flows.unit, True)} of {flows.product}" if flows.product else flows.unit
            )
            for target, amount in zip(flows.targets, flows.amounts[view], strict=True):
                received[target][plain(unit)] += amount
        details = []
        for place, row in zip(table.index, table.to_dict("records"), strict=True):
            traits = (row.get(key) for key in ("technology", "size", "products"))
            what = ", ".join([name, *map(plain, filter(None, traits))])
            amounts = listed([f"{amount:,.0f} {unit}" for unit, amount in received[place].items()])
            own_unit, size = "wet t" if kind == "depot" else "dry t", row.get("capacity_t")
            if size and set(received[place]) == {own_unit}:
                amounts += f", {received[place][own_unit] / size:.0%} of capacity"
            details.append(
                f"{what}<br>Receives {amounts or 'nothing'}" if self._has_flows else what
            )
        pixels = round(
            pixels * max(min(_FULL_SIZE_PLACES / max(len(table), 1), 1) ** 0.25, 0.65), 1
        )
        marker = {"symbol": symbol, "size": pixels, "color": colour, "line": edge}
        ids = list(table.index)
        trace = self._markers(kind, ids, details, marker=marker, customdata=ids)
        return {**trace, **self._labels.get(kind, {}), **entry(name, "Places", rank, kind)}

    @cached_property
    def _labels(self) -> dict[str, dict[str, Any]]:
        """By kind of place. The biorefineries built come first, if all of them can be named."""
        kinds = ["biorefinery"] * (len(self._in_use("biorefinery")) <= _MOST_LABELS)
        kinds.append(network.MARKET)
        named: dict[tuple[str, str], str] = {}
        for kind in kinds:
            earlier = set(named.values())  # A town with a plant and a market is named once.
            for place, name in self._in_use(kind)["name"].items():
                if shorten(name, 24) not in earlier and len(named) < _MOST_LABELS:
                    named[kind, place] = shorten(name, 24)
        sides, labels = self._sides(named), {}
        for kind in kinds:
            keys = [(kind, place) for place in self._in_use(kind).index]
            labels[kind] = {
                "mode": "markers+text",
                "text": [plain(named[key]) if sides.get(key) else "" for key in keys],
                "textposition": [sides.get(key) or "top center" for key in keys],
                "textfont": {"size": 11, "shadow": _HALO},
            }
        return labels

    def _sides(self, named: dict[tuple[str, str], str]) -> dict[tuple[str, str], str | None]:
        markers = [
            self._points[kind][place]
            for kind in self._places.keys() & _MARKERS
            for place in self._in_use(kind).index
        ]
        frame = self.base.frame
        taken = box_around(np.reshape(markers, (-1, 2)), 5 * frame.pixel_km)
        sides = place_labels(
            np.reshape([self._points[kind][place] for kind, place in named], (-1, 2)),
            np.reshape([(6 * len(name), 10) for name in named.values()], (-1, 2)) * frame.pixel_km,
            9 * frame.pixel_km,
            np.vstack([taken, self.base.scale_bar_room.bounds]),
            np.array(frame.box.bounds),
        )
        return dict(zip(named, sides, strict=True))
