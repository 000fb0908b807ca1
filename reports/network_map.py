"""The map: supply, sites built and unused, flows by weight, and outlets."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from panicum.data.text import shorten
from panicum.reports import network, theme
from panicum.reports.basemap import Basemap, round_step
from panicum.reports.solved import Solved
from panicum.reports.theme import Figure, Trace, plain

_GREENS = ("#F4F8E8", "#E0EECB", "#C3DFAB", "#9DCA8D", "#72B076")  # light, so that lines show
_SUPPLY_DIAMETERS = (9, 14, 19, 24, 29)
# Heading, unit, colour, and a line width for each class of weight.
_LINES = {
    "truck": ("Truck, wet t", "wet t", "#8A4B08", (0.6, 1.4, 2.6)),
    "rail": ("Rail, dry t", "dry t", theme.BLUE, (1.2, 2.4, 3.8)),
}
_DELIVERIES = {"ethanol": ("litres", theme.INK), "biochar": ("t", theme.PURPLE)}


def network_map(result: Solved, scenario: str | None = None) -> Figure | None:
    """The map of one scenario, or of the mean flows. None if no place has coordinates."""
    if not has_coordinates(result):
        return None
    scenarios = [] if scenario is None else [scenario]
    return NetworkMap(result, scenarios).figure(view=len(scenarios))


def has_coordinates(result: Solved) -> bool:
    case = result.case
    tables = (case.counties, case.depots, case.biorefineries, case.cities, case.power_plants)
    return any(table[network.DEGREES].notna().to_numpy().all(axis=1).any() for table in tables)


class NetworkMap:
    """View 0 shows the mean, and each later view one of `scenarios`, all with the same legend."""

    def __init__(self, result: Solved, scenarios: Sequence[str]) -> None:
        self._places = network.places(result)
        self._has_flows = not result.scenario_costs.empty
        self._closed = {
            kind: table["status"].eq("closed").groupby(table["id"].to_numpy()).all()
            for kind, table in (
                ("depot", result.case.depots),
                ("biorefinery", result.case.biorefineries),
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
        self._flows = {kind: network.flows(result, kind, scenarios) for kind in network.FLOWS}
        self._supply_t = network.supply_t(result, scenarios)
        self._land, self._borders = self.base.land(), self.base.borders()
        self._unused = [
            self._unused_sites("depot", "Depot, unused", "circle", rank=21),
            self._unused_sites("biorefinery", "Biorefinery, unused", "square", rank=11),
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
        white_edge, dark_edge = {"color": "white", "width": 1}, {"color": theme.INK, "width": 1}
        markers = {
            "power_plant": ("Power plant", 40, "triangle-up", 12, "#93306B", white_edge),
            "city": ("City", 30, "star", 12, theme.INK, {"color": "white", "width": 0.6}),
            "biorefinery": ("Biorefinery", 10, "square", 14, "#00456E", white_edge),
            "depot": ("Depot", 20, "circle", 8, theme.ORANGE, dark_edge),
        }
        return [
            *self._land,
            *(self._mean_supply if same_supply else self._supply(view)),
            *self._borders,
            *self._unused,
            *(self._deliveries(kind, view) for kind in _DELIVERIES),
            *(trace for kind in _LINES for trace in self._weighted_lines(kind, view)),
            *(self._used_places(kind, view, *style) for kind, style in markers.items()),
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
        inflow = next(flow for flow, ends in network.FLOWS.items() if ends[2] == kind)
        unit = _LINES[inflow][1] if inflow in _LINES else f"{_DELIVERIES[inflow][0]} of {inflow}"
        received = dict.fromkeys(table.index, 0.0)
        flows = self._flows[inflow]
        for target, amount in zip(flows.targets, flows.amounts[view], strict=True):
            received[target] = received.get(target, 0.0) + amount
        details = []
        for place, row in zip(table.index, table.to_dict("records"), strict=True):
            what = f"{name}, {plain(row['technology'])}" if "technology" in row else name
            size = row.get("capacity_t")
            use = f", {received[place] / size:.0%} of capacity" if size else ""
            receives = f"<br>Receives {received[place]:,.0f} {unit}{use}"
            details.append(what + receives if self._has_flows else what)
        marker = dict(zip(("symbol", "size", "color", "line"), look, strict=True))
        trace = self._markers(
            kind, table.index, details, marker=marker, customdata=list(table.index)
        )
        if kind == "city":
            trace |= self._city_labels
        return {**trace, **_entry(name, "Places", rank, kind)}

    @cached_property
    def _city_labels(self) -> dict[str, Any]:
        names = [shorten(name, 24) for name in self._places["city"]["name"]]
        sites = [
            self._points[kind][site]
            for kind in ("depot", "biorefinery")
            for site in self._places[kind].query("built").index
        ]
        sides = self.base.place_labels(list(self._points["city"].values()), names, sites)
        return {
            "mode": "markers+text",
            "text": [plain(name) if side else "" for name, side in zip(names, sides, strict=True)],
            "textposition": [side or "top center" for side in sides],
            "textfont": {"size": 11, "shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
        }

    def _arcs(self, kind: str, view: int, unit: str) -> tuple[np.ndarray, np.ndarray]:
        """Each arc as a start, a middle to hover over, an end and a break; and its text."""
        _, origin_kind, target_kind, _ = network.FLOWS[kind]
        flows = self._flows[kind]
        starts = np.reshape([self._points[origin_kind][place] for place in flows.origins], (-1, 2))
        ends = np.reshape([self._points[target_kind][place] for place in flows.targets], (-1, 2))
        points = np.stack([starts, ((starts + ends) / 2).round(2), ends, starts * np.nan], axis=1)
        texts = [
            f"{self._names[origin_kind][origin]} to {self._names[target_kind][target]}"
            f"<br>{kind.capitalize()}: {amount:,.0f} {unit}"
            for origin, target, amount in zip(
                flows.origins, flows.targets, flows.amounts[view], strict=True
            )
        ]
        return points, np.array(texts, dtype=object)

    def _weighted_lines(self, kind: str, view: int) -> list[Trace]:
        heading, unit, colour, widths = _LINES[kind]
        amounts = self._flows[kind].amounts
        points, texts = self._arcs(kind, view, unit)
        classes, labels = _classify(amounts[view], amounts, len(widths))
        drawn = amounts[view] > 0
        traces = []
        for level, label in enumerate(labels):
            entry = _entry(label, heading, (200 if kind == "truck" else 300) + level, kind)
            line = {"color": colour, "width": widths[level]}
            traces.append(_lines(points[drawn & (classes == level)], line=line, **entry))
        return [*traces, _middles(points[drawn], texts[drawn])]

    def _deliveries(self, kind: str, view: int) -> Trace:
        unit, colour = _DELIVERIES[kind]
        points, texts = self._arcs(kind, view, unit)
        drawn = self._flows[kind].amounts[view] > 0
        entry = _entry(kind.capitalize(), "Deliveries", 400, kind)
        return _lines(
            points[drawn],
            line={"color": colour, "width": 1.2, "dash": "dot"},
            hovertext=np.repeat(texts[drawn], 4),
            hoverinfo="text",
            visible="legendonly",
            **{**entry, "showlegend": bool(len(points))},
        )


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
