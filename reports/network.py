"""A result's places and flows, for the map and as GeoJSON for GIS users."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.files import write_atomically
from panicum.results.result import Result

DEGREES = ["longitude", "latitude"]
MARKET = "market"
_ROUND_OFF = 1e-9  # of the largest flow of its kind; less than this is a solver's zero
# For each table of flows: what one is, the kinds of place at its ends, and its amount and unit.
_LEGS = {
    "collections": ("collection", "county", "depot", "wet_t", "wet t"),
    "direct_hauls": ("direct_haul", "county", "biorefinery", "wet_t", "wet t"),
    "shipments": ("shipment", "depot", "biorefinery", "dry_t", "dry t"),
    "deliveries": ("delivery", "biorefinery", MARKET, "amount", ""),
}


def places_of(result: Result) -> dict[str, pd.DataFrame]:
    """Each kind of place by id. Sites have `built`, and the capacity that is built or on offer."""
    chain = result.case.chain
    tables = {"county": chain.counties, "depot": chain.depots, "biorefinery": chain.biorefineries}
    tables[MARKET] = chain.markets
    found = {
        kind: table.drop_duplicates("id").set_index("id")[["name", *DEGREES]]
        for kind, table in tables.items()
    }

    def listed(kind: str, rows: pd.DataFrame, column: str) -> pd.Series:
        return rows.groupby("id")[column].agg(", ".join).reindex(found[kind].index, fill_value="")

    for kind, built in (("depot", result.depots), ("biorefinery", result.biorefineries)):
        sizes = built.groupby("id")["capacity_t"].sum().reindex(found[kind].index)
        largest = tables[kind].groupby("id")["capacity_t"].max()
        found[kind] = found[kind].assign(built=sizes.notna(), capacity_t=sizes.fillna(largest))
        if (tables[kind]["size"] != "").any():
            found[kind]["size"] = listed(kind, built, "size")
    found["biorefinery"]["technology"] = listed("biorefinery", result.biorefineries, "technology")
    found[MARKET]["products"] = listed(MARKET, chain.markets, "product")
    return found


@dataclass(frozen=True)
class ModeFlows:
    """Those of one mode or, to market, of one mode and product.

    `amounts` has a column for each link, a row for the mean, then one for each scenario asked.
    """

    name: str
    leg: str
    mode: str
    product: str
    ends: tuple[str, str]  # the kinds of place
    column: str
    unit: str
    origins: list[str]
    targets: list[str]
    amounts: np.ndarray


def flows_of(result: Result, scenarios: Sequence[str] = ()) -> list[ModeFlows]:
    """For each mode in use."""
    found = []
    for table, (leg, origin, target, column, unit) in _LEGS.items():
        every = getattr(result, table)
        every = every.assign(product=every.get("product", ""))
        for (mode, product), rows in every.groupby(["mode", "product"], sort=True):
            rows = rows[rows[column] > _ROUND_OFF * rows[column].max()]
            links = rows[[origin, target]].drop_duplicates()
            link = rows.groupby([origin, target], sort=False).ngroup().to_numpy()
            scenario = pd.Index(result.scenarios.names).get_indexer(rows["scenario"])
            weights = [result.scenarios.probabilities[scenario]]
            weights += [scenario == result.scenarios.names.index(name) for name in scenarios]
            amounts = [
                np.bincount(link, rows[column].to_numpy() * weight, len(links))
                for weight in weights
            ]
            name = product or mode
            if product and every.loc[every["product"] == product, "mode"].nunique() > 1:
                name += f" by {mode}"
            own_unit = unit or result.case.chain.products["unit"][product]
            origins, targets = links[origin].tolist(), links[target].tolist()
            carried = column, own_unit, origins, targets, np.array(amounts)
            found.append(ModeFlows(name, leg, mode, product, (origin, target), *carried))
    return found


def supply_t(result: Result, scenarios: Sequence[str] = ()) -> np.ndarray:
    """Dry supply by county: the mean, then each scenario asked."""
    drawn = result.scenarios
    rows = [drawn.dry_supply_t[drawn.names.index(name)] for name in scenarios]
    return np.array([drawn.mean().dry_supply_t[0], *rows]).sum(axis=2)


def write_network(result: Result, path: Path) -> None:
    """Places without coordinates are left out, with their flows."""
    places = places_of(result)
    places["county"]["mean_dry_supply_t"] = supply_t(result)[0]
    features, located = [], {}
    for kind, table in places.items():
        for place, row in zip(table.index, table.to_dict("records"), strict=True):
            point = [row.pop(axis) for axis in DEGREES]
            if not any(map(math.isnan, point)):
                located[kind, place] = point
                features.append(_feature("Point", point, {"kind": kind, "id": place, **row}))
    for flows in flows_of(result):
        label = {"kind": flows.leg, "mode": flows.mode}
        if flows.product:
            label |= {"product": flows.product, "unit": flows.unit}
        for *ends, mean in zip(flows.origins, flows.targets, flows.amounts[0], strict=True):
            start, end = map(located.get, zip(flows.ends, ends, strict=True))
            if start and end:
                details = {"from": ends[0], "to": ends[1], f"mean_{flows.column}": float(mean)}
                features.append(_feature(*_line(start, end), label | details))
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
