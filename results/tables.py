"""The tables that follow from a design and its operations, one for each question."""

import pandas as pd

from panicum.data.case import Case
from panicum.data.text import natural_order
from panicum.models.design import Design
from panicum.results.operations import COST_ITEMS, Operations

_PLACE = ["name", "latitude", "longitude"]
_SIZE = ["annual_cost_usd", "capacity_t"]
# For each kind of thing built: the columns that name one, and where its flow is found.
_KINDS = {
    "depot": (["id"], "road_flows", ["depot"], "wet_t"),
    "biorefinery": (["id", "technology"], "rail_flows", ["biorefinery", "technology"], "dry_t"),
    "train": (["depot", "biorefinery"], "rail_flows", ["depot", "biorefinery"], "dry_t"),
}
_USE_KEYS = ["scenario", "kind", "id", "technology", "to_biorefinery"]


def built(case: Case, design: Design, kind: str) -> pd.DataFrame:
    """The design's depots, biorefineries or trains, with their names, places, costs and sizes."""
    keys = _KINDS[kind][0]
    chosen = {
        "depot": [(depot,) for depot in design.depots],
        "biorefinery": design.biorefineries,
        "train": design.trains,
    }[kind]
    in_order = sorted(chosen, key=lambda ids: [natural_order(part) for part in ids])
    rows = pd.DataFrame(in_order, columns=keys, dtype=str)
    if kind != "train":
        sites = case.depots if kind == "depot" else case.biorefineries
        return rows.merge(sites[keys + _PLACE + _SIZE], on=keys)
    rows = rows.merge(case.rails, on=keys)
    ends = {"depot": case.depots, "biorefinery": case.biorefineries.drop_duplicates("id")}
    for end, sites in ends.items():
        places = sites.set_index("id")[_PLACE].add_prefix(f"{end}_")
        rows = rows.join(places, on=end)
    rows = rows.rename(columns={"train_cost_usd": _SIZE[0], "train_capacity_t": _SIZE[1]})
    return rows[[*keys, *(f"{end}_{c}" for end in ends for c in _PLACE), "distance_km", *_SIZE]]


def flows_through(rows: pd.DataFrame, kind: str, operations: Operations) -> pd.DataFrame:
    """Each of the `built` rows in each scenario, with `flow_t` and `use`, its share of capacity."""
    keys, table, columns, tonnes = _KINDS[kind]
    flows = getattr(operations, table).groupby(["scenario", *columns])[tonnes].sum()
    flows = flows.rename("flow_t").rename_axis(["scenario", *keys]).reset_index()
    scenarios = operations.scenario_costs[["scenario", "probability"]]
    grid = scenarios.merge(rows[[*keys, "capacity_t"]], how="cross")
    grid = grid.merge(flows, on=["scenario", *keys], how="left").fillna({"flow_t": 0.0})
    return grid.assign(use=_share(grid["flow_t"], grid["capacity_t"]))


def with_mean_use(rows: pd.DataFrame, flows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The `built` rows with their mean flow and use, which are NaN if flows are missing."""
    keys = _KINDS[kind][0]
    weighted = flows.assign(mean_flow_t=flows["flow_t"] * flows["probability"])
    means = weighted.groupby(keys, as_index=False)["mean_flow_t"].sum()
    rows = rows.merge(means, on=keys, how="left")
    use = _share(rows["mean_flow_t"], rows["capacity_t"])
    return rows.assign(mean_use=use.where(rows["mean_flow_t"].notna()))


def capacity_use(flows: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of the `flows_through` each kind. A train's id is its depot's."""
    parts = [
        frame.rename(columns={"depot": "id", "biorefinery": "to_biorefinery"})
        .assign(kind=kind)
        .reindex(columns=_USE_KEYS, fill_value="")
        .join(frame[["flow_t", "capacity_t", "use"]])
        for kind, frame in flows.items()
    ]
    return pd.concat(parts, ignore_index=True)


def costs(case: Case, operations: Operations) -> pd.DataFrame:
    """Expected cost by item. With the row for risk, the items add up to the objective."""
    table = operations.scenario_costs
    means = table["probability"] @ table[list(COST_ITEMS)]
    rows = [
        (item, group, means[column])
        for column, (item, group) in COST_ITEMS.items()
        if group != "other" or means[column]
    ]
    if case.risk.cvar_weight:
        rows.append(("risk premium", "other", operations.objective_usd - means.sum()))
    frame = pd.DataFrame(rows, columns=["item", "group", "cost_usd"])
    total = operations.objective_usd
    return frame.assign(share=frame["cost_usd"] / total if total else 0.0)


def cost_per_litre(
    items: pd.DataFrame, operations: Operations, coal_prices_usd_per_t: pd.Series
) -> pd.DataFrame:
    """What a litre of the chain's own ethanol costs, less the coal that its biochar replaces."""
    own = items[(items["group"] != "third parties") & (items["item"] != "risk premium")]
    biochar = operations.biochar_flows
    worth = coal_prices_usd_per_t * operations.scenario_costs.set_index("scenario")["probability"]
    credit = (biochar["biochar_t"] * biochar["scenario"].map(worth).astype(float)).sum()
    litres = operations.expected("ethanol_flows", "ethanol_l")
    parts = [*zip(own["item"], own["cost_usd"], strict=True), ("coal replaced by biochar", -credit)]
    rows = [(item, cost / litres) for item, cost in parts if litres > 0]
    return pd.DataFrame(rows, columns=["item", "usd_per_l"])


def _share(flow_t: pd.Series, capacity_t: pd.Series) -> pd.Series:
    return (flow_t / capacity_t.where(capacity_t > 0)).fillna(0.0)
