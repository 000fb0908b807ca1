"""The map: supply, sites built and unused, flows by weight, and outlets."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from panicum.common.text import shorten
from panicum.common.wording import capitalised, listed, unit_name
from panicum.reports import network, theme
from panicum.reports.basemap import Basemap, round_step
from panicum.reports.theme import Figure, Trace, plain
from panicum.results.result import Result

_GREENS = ("#F4F8E8", "#E0EECB", "#C3DFAB", "#9DCA8D", "#72B076")  # light, so that lines show
_SUPPLY_DIAMETERS = (9, 14, 19, 24, 29)
# For each leg, its modes' colours, and a line width for each class of weight.
_LINES = {
    "collection": (("#8A4B08", "#C98F3B", "#5B5B5B"), (0.6, 1.4, 2.6)),
    "direct_haul": ((theme.VERMILION, "#7A2E8E", "#5B5B5B"), (0.6, 1.4, 2.6)),
    "shipment": ((theme.BLUE, theme.SKY, "#00514A"), (1.2, 2.4, 3.8)),
}
_PRODUCT_COLOURS = (theme.INK, theme.PURPLE, theme.GREEN, theme.ORANGE, theme.SKY)
_WHITE_EDGE, _THIN_EDGE = {"color": "white", "width": 1}, {"color": "white", "width": 0.6}
# For each kind of place: its name, rank in the legend, symbol, size, colour and edge.
_MARKERS = {
    "power_plant": ("Power plant", 40, "triangle-up", 12, "#93306B", _WHITE_EDGE),
    "city": ("City", 30, "star", 12, theme.INK, _THIN_EDGE),
    network.MARKET: ("Market", 30, "star", 12, theme.INK, _THIN_EDGE),
    "biorefinery": ("Biorefinery", 10, "square", 14, "#00456E", _WHITE_EDGE),
    "depot": ("Depot", 20, "circle", 8, theme.ORANGE, {"color": theme.INK, "width": 1}),
}


def network_map(result: Result, scenario: str | None = None) -> Figure | None:
    """The map of one scenario, or of the mean flows. None if no place has coordinates."""
    if not has_coordinates(result):
        return None
    scenarios = [] if scenario is None else [scenario]
    return NetworkMap(result, scenarios).figure(view=len(scenarios))


def has_coordinates(result: Result) -> bool:
    chain = result.case.chain
    tables = (chain.counties, chain.depots, chain.biorefineries, chain.markets)
    return any(table[network.DEGREES].notna().to_numpy().all(axis=1).any() for table in tables)


class NetworkMap:
    """View 0 shows the mean, and each later view one of `scenarios`, all with the same legend."""

    def __init__(self, result: Result, scenarios: Sequence[str]) -> None:
        self._places = network.places(result)
        self._labelled = "city" if "city" in self._places else network.MARKET
        self._has_flows = not result.scenario_costs.empty
        self._closed = {
            kind: table["status"].eq("closed").groupby(table["id"].to_numpy()).all()
            for kind, table in (
                ("depot", result.case.chain.depots),
                ("biorefinery", result.case.chain.biorefineries),
            )
        }
        self.base = Basemap(self._places)
        self._points = {
            kind: dict(zip(table.index, self.base.project(table[network.DEGREES]), strict=True))
            for kind, table in self._places.items()
        }
        self._names = {
            kind: dict(zip(table.index, map(plain, table["name"]), strict=True))
            for kind, table in self._places.items()
        }
        self._flows = network.flows(result, scenarios)
        self._products = result.case.chain.products.index
        self._supply_t = network.supply_t(result, scenarios)
        self._land, self._borders = self.base.land(), self.base.borders()
        self._unused = [
            self._unused_sites(kind, f"{kind.capitalize()}, unused", symbol, rank)
            for kind, symbol, rank in (("depot", "circle", 21), ("biorefinery", "square", 11))
            if len(self._places[kind])
        ]
        self._mean_supply = self._supply(0)

    @property
    def unplaced(self) -> int:
        """How many places have no coordinates."""
        return sum(np.isnan(p).any() for points in self._points.values() for p in points.values())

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
        below = {"orientation": "h", "x": 0, "y": -0.01, "font": {"size": 11}}
        narrow = {
            "height": round(365 * min(self.base.aspect, 1.4)) + 260,
            "margin": {"b": 260},
            "legend": {**below, "maxheight": 260},
            "dragmode": False,
        }
        return theme.figure(
            self.traces(view),
            height=round(np.clip(810 * self.base.aspect, 620, 780)),
            margin={"l": 0, "r": 0, "t": 0, "b": 0},
            legend=legend,
            meta={"narrow": narrow, "narrow_scale": 0.6},
            **self.base.layout(),
        )

    def traces(self, view: int) -> list[Trace]:
        """Those that are the same in every view are the same objects."""
        same_supply = np.array_equal(self._supply_t[view], self._supply_t[0])
        hauls = [flows for flows in self._flows if not flows.product]
        kinds = [kind for kind in _MARKERS if len(self._places.get(kind, ()))]
        return [
            *self._land,
            *(self._mean_supply if same_supply else self._supply(view)),
            *self._borders,
            *self._unused,
            *(self._deliveries(flows, view) for flows in self._flows if flows.product),
            *(
                trace
                for place in range(len(hauls))
                for trace in self._weighted_lines(hauls, place, view)
            ),
            *(self._used_places(kind, view, *_MARKERS[kind]) for kind in kinds),
        ]

    def _markers(
        self, kind: str, ids: Sequence[str], details: Sequence[str], **style: Any
    ) -> Trace:
        x, y = np.reshape([self._points[kind][place] for place in ids], (-1, 2)).T
        names = (self._names[kind][place] for place in ids)
        hover = [f"<b>{name}</b><br>{text}" for name, text in zip(names, details, strict=True)]
        return {"x": x, "y": y, "mode": "markers", "hovertext": hover, "hoverinfo": "text", **style}

    def _supply(self, view: int) -> list[Trace]:
        """Filled counties where they are real ones, and discs where they are not."""
        ids, tonnes = self._places["county"].index.to_numpy(object), self._supply_t[view]
        details = np.array([f"Supply: {value:,.0f} dry t" for value in tonnes], dtype=object)
        classes, labels = _classify(tonnes, self._supply_t, len(_GREENS))
        shapes = self.base.county_shapes
        filled = np.array([county in shapes for county in ids])
        traces = []
        for level, label in enumerate(labels):
            colour, chosen = _GREENS[level], classes == level
            entry = _entry(label, "Supply, dry t", 100 + level, "supply")
            if shapes:
                members = [shapes[county] for county in ids[chosen & filled]]
                edge = {"color": "rgba(90,110,90,0.25)", "width": 0.5}
                traces.append(
                    self.base.shapes(members, fill="toself", fillcolor=colour, line=edge, **entry)
                )
            disc = {"size": _SUPPLY_DIAMETERS[level], "line": {"color": "#5E9463", "width": 1}}
            chosen &= ~filled
            discs = self._markers("county", ids[chosen], details[chosen], **entry)
            traces.append({**discs, "marker": {**disc, "color": colour}, "showlegend": not shapes})
        unseen = {"marker": {"opacity": 0}, "showlegend": False}
        return [*traces, self._markers("county", ids[filled], details[filled], **unseen)]

    def _unused_sites(self, kind: str, name: str, symbol: str, rank: int) -> Trace:
        sites = self._places[kind][~self._places[kind]["built"]]
        details = [
            f"{name}<br>"
            + ("Closed" if self._closed[kind][site] else f"Capacity on offer: {size:,.0f} t")
            for site, size in sites["capacity_t"].items()
        ]
        marker = {"symbol": symbol, "size": 5, "color": "white"}
        marker["line"] = {"color": "#70767C", "width": 0.8}
        entry = _entry(name, "Places", rank, f"unused {kind}")
        return self._markers(kind, sites.index, details, marker=marker, **entry)

    def _used_places(self, kind: str, view: int, name: str, rank: int, *look: Any) -> Trace:
        table = self._places[kind]
        table = table[table["built"]] if "built" in table else table
        received: dict[str, Counter[str]] = defaultdict(Counter)
        for flows in (flows for flows in self._flows if flows.ends[1] == kind):
            unit = (
                f"{unit_name(flows.unit, True)} of {flows.product}" if flows.product else flows.unit
            )
            for target, amount in zip(flows.targets, flows.amounts[view], strict=True):
                received[target][plain(unit)] += amount
        details = []
        for place, row in zip(table.index, table.to_dict("records"), strict=True):
            what = ", ".join(
                [
                    name,
                    *(
                        plain(row[key])
                        for key in ("technology", "size", "products")
                        if row.get(key)
                    ),
                ]
            )
            amounts = listed([f"{amount:,.0f} {unit}" for unit, amount in received[place].items()])
            own_unit, size = "wet t" if kind == "depot" else "dry t", row.get("capacity_t")
            if size and set(received[place]) == {own_unit}:
                amounts += f", {received[place][own_unit] / size:.0%} of capacity"
            details.append(
                f"{what}<br>Receives {amounts or 'nothing'}" if self._has_flows else what
            )
        marker = dict(zip(("symbol", "size", "color", "line"), look, strict=True))
        trace = self._markers(
            kind, table.index, details, marker=marker, customdata=list(table.index)
        )
        if kind == self._labelled:
            trace |= self._labels
        return {**trace, **_entry(name, "Places", rank, kind)}

    @cached_property
    def _labels(self) -> dict[str, Any]:
        names = [shorten(name, 24) for name in self._places[self._labelled]["name"]]
        sites = [
            self._points[kind][site]
            for kind in ("depot", "biorefinery")
            for site in self._places[kind].query("built").index
        ]
        sides = self.base.place_labels(list(self._points[self._labelled].values()), names, sites)
        return {
            "mode": "markers+text",
            "text": [plain(name) if side else "" for name, side in zip(names, sides, strict=True)],
            "textposition": [side or "top center" for side in sides],
            "textfont": {"size": 11, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
        }

    def _arcs(self, flows: network.Flows, view: int) -> tuple[np.ndarray, np.ndarray]:
        """Each arc as a start, a middle to hover over, an end and a break; and its text."""
        origin_kind, target_kind = flows.ends
        starts = np.reshape([self._points[origin_kind][place] for place in flows.origins], (-1, 2))
        ends = np.reshape([self._points[target_kind][place] for place in flows.targets], (-1, 2))
        points = np.stack([starts, ((starts + ends) / 2).round(2), ends, starts * np.nan], axis=1)
        texts = [
            f"{self._names[origin_kind][origin]} to {self._names[target_kind][target]}"
            f"<br>{_title(flows)}: {amount:,.0f} {plain(flows.unit)}"
            for origin, target, amount in zip(
                flows.origins, flows.targets, flows.amounts[view], strict=True
            )
        ]
        return points, np.array(texts, dtype=object)

    def _weighted_lines(self, hauls: list[network.Flows], place: int, view: int) -> list[Trace]:
        flows, amounts = hauls[place], hauls[place].amounts
        colours, widths = _LINES[flows.leg]
        colour = colours[sum(other.leg == flows.leg for other in hauls[:place]) % len(colours)]
        points, texts = self._arcs(flows, view)
        classes, labels = _classify(amounts[view], amounts, len(widths))
        drawn = amounts[view] > 0
        traces = []
        for level, label in enumerate(labels):
            entry = _entry(
                label, f"{_title(flows)}, {flows.unit}", 200 + 5 * place + level, flows.name
            )
            line = {"color": colour, "width": widths[level]}
            traces.append(_lines(points[drawn & (classes == level)], line=line, **entry))
        return [*traces, _middles(points[drawn], texts[drawn])]

    def _deliveries(self, flows: network.Flows, view: int) -> Trace:
        colour = _PRODUCT_COLOURS[self._products.get_loc(flows.product) % len(_PRODUCT_COLOURS)]
        points, texts = self._arcs(flows, view)
        drawn = flows.amounts[view] > 0
        entry = _entry(_title(flows), "Deliveries", 900, flows.name)
        return _lines(
            points[drawn],
            line={"color": colour, "width": 1.2, "dash": "dot"},
            hovertext=np.repeat(texts[drawn], 4),
            hoverinfo="text",
            visible="legendonly",
            **entry,
        )


def _title(flows: network.Flows) -> str:
    return plain(capitalised(flows.name))


def _entry(name: str, heading: str, rank: int, layer: str) -> dict[str, Any]:
    """A trace's place in the legend. `meta` names its layer, for scripts that restyle the map."""
    group = {"legendgroup": heading, "legendgrouptitle": {"text": f"<b>{heading}</b>"}}
    return {"name": name, "legendrank": rank, "showlegend": True, "meta": layer, **group}


def _lines(points: np.ndarray, **style: Any) -> Trace:
    # A line with no points would drop out of the legend.
    x, y = np.vstack([*points, [np.nan, np.nan]]).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}


def _middles(points: np.ndarray, texts: np.ndarray) -> Trace:
    x, y = points[:, 1].T
    unseen = {"mode": "markers", "marker": {"opacity": 0, "size": 4}, "showlegend": False}
    return {"x": x, "y": y, "hovertext": texts, "hoverinfo": "text", **unseen}


def _classify(values: np.ndarray, every: np.ndarray, most: int) -> tuple[np.ndarray, list[str]]:
    """Sort `values` into at most `most` classes of a round width that suit `every` view."""
    if not (every > 0).any():
        return np.zeros(len(values), dtype=int), ["0"] * bool(len(values))
    step = round_step(np.quantile(every[every > 0], 0.95) / (most + 0.5))
    breaks = [step * level for level in range(1, most) if step * level < every.max()]
    if not breaks:
        return np.zeros(len(values), dtype=int), [f"up to {step:,.10g}"]
    between = [f"{low:,.10g} to {high:,.10g}" for low, high in pairwise(breaks)]
    labels = [f"up to {breaks[0]:,.10g}", *between, f"over {breaks[-1]:,.10g}"]
    return np.searchsorted(breaks, values), labels
