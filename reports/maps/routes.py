"""The map's lines: each mode's flows by weight, and deliveries."""

from collections.abc import Mapping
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
        self._deliveries = [each for each in flows if each.product]
        self._hauls = [each for each in flows if not each.product]
        self._colours = theme.mode_colours(
            {each.mode: each.leg for each in self._hauls}, _MORE_MODE_COLOURS
        )

    def traces(self, view: int) -> list[Trace]:
        traces = [self._delivery(flows, view) for flows in self._deliveries]
        for place, flows in enumerate(self._hauls):
            traces += self._weighted_lines(flows, 200 + 5 * place, view)
        return traces

    def _arcs(self, flows: Flows, view: int) -> tuple[np.ndarray, np.ndarray]:
        """Each arc as a start, a middle to hover over, an end and a break; and its text."""
        origin_kind, target_kind = flows.ends
        starts = np.reshape([self._points[origin_kind][place] for place in flows.origins], (-1, 2))
        ends = np.reshape([self._points[target_kind][place] for place in flows.targets], (-1, 2))
        points = np.stack([starts, ((starts + ends) / 2).round(3), ends, starts * np.nan], axis=1)
        texts = [
            f"{self._names[origin_kind][origin]} to {self._names[target_kind][target]}"
            f"<br>{_title(flows)}: {amount:,.0f} {plain(flows.unit)}"
            for origin, target, amount in zip(
                flows.origins, flows.targets, flows.amounts[view], strict=True
            )
        ]
        return points, np.array(texts, dtype=object)

    def _weighted_lines(self, flows: Flows, rank: int, view: int) -> list[Trace]:
        amounts, widths = flows.amounts, _WIDTHS[flows.leg]
        points, texts = self._arcs(flows, view)
        classes, labels = classify(amounts[view], amounts, len(widths))
        drawn = amounts[view] > 0
        fineness = min(_UNCROWDED_LINES / max(len(points), 1), 1) ** 0.4
        traces = []
        for level, label in enumerate(labels):
            listed = entry(label, f"{_title(flows)}, {flows.unit}", rank + level, flows.name)
            width = round(max(widths[level] * fineness, 0.4), 2)
            line = {"color": self._colours[flows.mode], "width": width}
            opacity = round(max(fineness, 0.3) ** (1 - level / len(widths)), 2)
            chosen = points[drawn & (classes == level)]
            traces.append(_lines(chosen, line=line, opacity=opacity, **listed))
        x, y = points[drawn, 1].T
        unseen = {"mode": "markers", "marker": {"opacity": 0, "size": 4}, "showlegend": False}
        return [*traces, {"x": x, "y": y, "hovertext": texts[drawn], "hoverinfo": "text", **unseen}]

    def _delivery(self, flows: Flows, view: int) -> Trace:
        colour = _PRODUCT_COLOURS[self._products.get_loc(flows.product) % len(_PRODUCT_COLOURS)]
        points, texts = self._arcs(flows, view)
        drawn = flows.amounts[view] > 0
        return _lines(
            points[drawn],
            line={"color": colour, "width": 1.2, "dash": "dot"},
            hovertext=np.repeat(texts[drawn], 4),
            hoverinfo="text",
            visible="legendonly",
            **entry(_title(flows), "Deliveries", 900, flows.name),
        )


def _title(flows: Flows) -> str:
    return plain(capitalised(flows.name))


def _lines(points: np.ndarray, **style: Any) -> Trace:
    # A line with no points would drop out of the legend.
    x, y = np.vstack([*points, [np.nan, np.nan]]).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}
