"""A result's places and flows, in the shape that the map and the GeoJSON file both need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panicum.reports.solved import Solved

DEGREES = ["longitude", "latitude"]
_ROUND_OFF = 1e-9  # of the largest flow of its kind; less than this is a solver's zero
# For each kind of flow: its table, the kinds of place at its two ends, and its amount.
FLOWS = {
    "truck": ("road_flows", "county", "depot", "wet_t"),
    "rail": ("rail_flows", "depot", "biorefinery", "dry_t"),
    "ethanol": ("ethanol_flows", "biorefinery", "city", "ethanol_l"),
    "biochar": ("biochar_flows", "biorefinery", "power_plant", "biochar_t"),
}


def places(result: Solved) -> dict[str, pd.DataFrame]:
    """Each kind of place by id. Sites have `built`, and the capacity that is built or on offer."""
    case = result.case
    columns = ["name", *DEGREES]
    found = {
        kind: table.set_index("id")[columns]
        for kind, table in (
            ("county", case.counties),
            ("depot", case.depots),
            ("biorefinery", case.biorefineries.drop_duplicates("id")),
            ("city", case.cities),
            ("power_plant", case.power_plants),
        )
    }
    for kind, offered, built in (
        ("depot", case.depots, result.depots),
        ("biorefinery", case.biorefineries, result.biorefineries),
    ):
        sites = found[kind]
        sizes = built.groupby("id")["capacity_t"].sum().reindex(sites.index)
        largest = offered.groupby("id")["capacity_t"].max()
        found[kind] = sites.assign(built=sizes.notna(), capacity_t=sizes.fillna(largest))
    technologies = result.biorefineries.groupby("id")["technology"].agg(", ".join)
    found["biorefinery"]["technology"] = technologies.reindex(
        found["biorefinery"].index, fill_value=""
    )
    return found


@dataclass(frozen=True)
class Flows:
    """`amounts` has a column for each arc, a row for the mean, then one for each scenario asked."""

    origins: list[str]
    targets: list[str]
    amounts: np.ndarray


def flows(result: Solved, kind: str, scenarios: Sequence[str] = ()) -> Flows:
    table, origin, target, column = FLOWS[kind]
    rows = getattr(result, table)
    rows = rows[rows[column] > _ROUND_OFF * rows[column].max()]
    ends = rows[[origin, target]]
    arcs = ends.drop_duplicates()
    arc = ends.groupby([origin, target], sort=False).ngroup().to_numpy()
    scenario = pd.Index(result.scenarios.names).get_indexer(rows["scenario"])
    weights = [result.scenarios.probabilities[scenario]]
    weights += [scenario == result.scenarios.names.index(name) for name in scenarios]
    values = rows[column].to_numpy()
    amounts = np.array([np.bincount(arc, values * weight, len(arcs)) for weight in weights])
    return Flows(arcs[origin].tolist(), arcs[target].tolist(), amounts)


def supply_t(result: Solved, scenarios: Sequence[str] = ()) -> np.ndarray:
    """Dry supply by county: the mean, then each scenario asked."""
    drawn = result.scenarios
    rows = [drawn.dry_supply_t[drawn.names.index(name)] for name in scenarios]
    return np.array([drawn.mean().dry_supply_t[0], *rows])
