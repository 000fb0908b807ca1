"""Turns listed arcs, or the coordinates of places, into the arcs that the model uses."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.distances import pairs_within
from panicum.data.format1.schema import TABLES, Transport


def _ends(name: str, tables: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """The places at which these arcs start, then those at which they end, in the case's order."""
    for column in TABLES[name].key:
        parts = []
        for table in TABLES[name][column].refers_to:
            places = tables[table].drop_duplicates("id")
            parts.append(places.reindex(columns=["id", "latitude", "longitude"]).assign(of=table))
        yield pd.concat(parts, ignore_index=True)


def resolve_arcs(
    name: str, tables: Mapping[str, pd.DataFrame | None], transport: Transport
) -> pd.DataFrame:
    """The roads, rails or deliveries, in the order of their places whatever the rows' order."""
    origins, targets = _ends(name, tables)
    origin, target = TABLES[name].key
    longest_km = transport.max_truck_km if name == "roads" else np.inf
    listed = tables.get(name)
    if listed is None:
        circuity = transport.rail_circuity if name == "rails" else transport.road_circuity
        starts, ends, distances = pairs_within(
            origins, targets, circuity, longest_km, name, f"Without a table of {name}"
        )
    else:
        listed = listed[listed["distance_km"] <= longest_km]
        listed = listed.merge(
            pd.DataFrame({target: targets["id"], "end": targets.index}), on=target
        )
        listed["start"] = pd.Index(origins["id"]).get_indexer(listed[origin])
        listed = listed[listed["start"] >= 0].sort_values(["start", "end"])
        starts, ends, distances = (listed[c].to_numpy() for c in ("start", "end", "distance_km"))
    arcs = pd.DataFrame(
        {origin: origins["id"].array.take(starts), target: targets["id"].array.take(ends)}
    )
    if name == "deliveries":
        kinds = targets["of"].map({"cities": "city", "power_plants": "power_plant"})
        arcs["kind"] = kinds.astype(str).array.take(ends)
    arcs["distance_km"] = distances
    for field in TABLES[name].fields:
        if not field.required:
            default = getattr(transport, field.name)
            own = None if listed is None else listed.get(field.name)
            arcs[field.name] = default if own is None else own.fillna(default).to_numpy()
    return arcs
