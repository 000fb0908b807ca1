"""The map's lines: each mode's flows by weight, and deliveries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.wording import capitalised
from panicum.reports import theme
from panicum.reports.maps.legend import classify, entry
from panicum.reports.network import Flows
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
_UNCROWDED_LINES = 250  # of one mode; with more, they are drawn finer and fainter
_MOST_LINES, _MOST_BUNDLES = 900, 400  # of one mode from counties; more would hide the supply


@dataclass(frozen=True, eq=False)
class _Arcs:
    """The lines of one mode. `amounts` has a row for each view, and a column for each line."""

    flows: Flows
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
        flows: list[Flows],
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

    def _arcs(self, flows: Flows) -> _Arcs:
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
        is_crowded = flows.ends[0] == "county" and len(labels) > _MOST_LINES
        return _bundled(arcs, targets[kept]) if is_crowded else arcs

    def _weighted_lines(self, arcs: _Arcs, rank: int, view: int) -> list[Trace]:
        flows, widths, points = arcs.flows, _WIDTHS[arcs.flows.leg], arcs.points()
        classes, labels = classify(arcs.amounts[view], arcs.amounts, len(widths))
        drawn = arcs.amounts[view] > 0
        fineness = min(_UNCROWDED_LINES / max(len(points), 1), 1) ** 0.4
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
        hover = {"hovertext": arcs.texts(view)[drawn], "hoverinfo": "text"}
        return [*traces, {"x": x, "y": y, **hover, **unseen}]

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


def _title(flows: Flows) -> str:
    return plain(capitalised(flows.name))


def _lines(points: np.ndarray, **style: Any) -> Trace:
    # A line with no points would drop out of the legend.
    x, y = np.vstack([*points, [np.nan, np.nan]]).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}
