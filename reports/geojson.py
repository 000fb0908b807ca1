"""The network for GIS users: a point for each place, and a line for each mean flow."""

import json
import math
from pathlib import Path
from typing import Any

from panicum.data.files import write_atomically
from panicum.reports import network
from panicum.results.result import Result


def write_network(result: Result, path: Path) -> None:
    """Places without coordinates are left out, with their flows."""
    places = network.places(result)
    places["county"]["mean_dry_supply_t"] = network.supply_t(result)[0]
    features, located = [], {}
    for kind, table in places.items():
        for place, row in zip(table.index, table.to_dict("records"), strict=True):
            point = [row.pop(axis) for axis in network.DEGREES]
            if not any(map(math.isnan, point)):
                located[kind, place] = point
                features.append(_feature("Point", point, {"kind": kind, "id": place, **row}))
    for flows in network.flows(result):
        label = {"kind": flows.leg, "mode": flows.mode}
        if flows.product:
            label |= {"product": flows.product, "unit": flows.unit}
        for *ends, mean in zip(flows.origins, flows.targets, flows.amounts[0], strict=True):
            start, end = map(located.get, zip(flows.ends, ends, strict=True))
            if start and end:
                details = {
                    **label,
                    "from": ends[0],
                    "to": ends[1],
                    f"mean_{flows.column}": float(mean),
                }
                features.append(_feature(*_line(start, end), details))
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    write_atomically(path, f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


def _line(start: list[float], end: list[float]) -> tuple[str, list[Any]]:
    """The short way between two points, cut where it crosses 180 degrees (RFC 7946, 3.1.9)."""
    (x1, y1), (x2, y2) = start, end
    if abs(x2 - x1) <= 180:
        return "LineString", [start, end]
    edge = math.copysign(180, x1)
    if x1 == edge:
        return "LineString", [[-edge, y1], end]
    if x2 == -edge:
        return "LineString", [start, [edge, y2]]
    y = round(y1 + (y2 - y1) * (edge - x1) / (x2 + 2 * edge - x1), 7)
    return "MultiLineString", [[start, [edge, y]], [[-edge, y], end]]


def _feature(shape: str, coordinates: list[Any], properties: dict[Any, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
