"""Distances along the Class I lines of the North American Rail Network."""

import json

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from panicum.data.distances import great_circle_km
from panicum.data.download.fetching import Copies

# The graph has only junctions and ends of line, so a place on a line may lie far from any node.
ACCESS_KM = 50
ACCESS_CIRCUITY = 1.2


class Railway:
    def __init__(self, copies: Copies) -> None:
        graph = json.loads(copies.path("rail/north_america_rail.graphjson").read_bytes())
        edges = [(a, int(b), km) for a, ends in enumerate(graph["graph"]) for b, km in ends.items()]
        starts, ends, lengths_km = zip(*edges, strict=True)
        track_km = csr_array((lengths_km, (starts, ends)), shape=(len(graph["nodes"]),) * 2)
        # A stray piece of track would be nearest to some place, and lead nowhere.
        _, piece = connected_components(track_km, directed=False)
        main = np.flatnonzero(piece == np.bincount(piece).argmax())
        self._track_km = track_km[main][:, main]
        self._nodes = pd.DataFrame(graph["nodes"], columns=["latitude", "longitude"]).iloc[main]

    def serves(self, places: pd.DataFrame) -> np.ndarray:
        return np.isfinite(self._access(places)[1])

    def distances_km(self, origins: pd.DataFrame, targets: pd.DataFrame) -> np.ndarray:
        """To the nearest node, along the track, and on; infinite where either has no rail."""
        (starts, to_rail_km), (ends, from_rail_km) = self._access(origins), self._access(targets)
        along_km = dijkstra(self._track_km, directed=False, indices=starts)[:, ends]
        by_rail_km = to_rail_km[:, None] + along_km + from_rail_km
        return np.maximum(by_rail_km, great_circle_km(origins, targets))

    def _access(self, places: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        blocks = (places.iloc[first : first + 200] for first in range(0, len(places), 200))
        nodes, straight_km = [], []
        for distances_km in (great_circle_km(block, self._nodes) for block in blocks):
            nodes += list(distances_km.argmin(axis=1))
            straight_km += list(distances_km.min(axis=1))
        is_served = np.array(straight_km) <= ACCESS_KM
        return np.array(nodes), np.where(is_served, ACCESS_CIRCUITY * np.array(straight_km), np.inf)
