"""How a design is run in every scenario, and the tables that follow from that."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from panicum.common.text import natural_order
from panicum.data.chain import Chain
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.models.schema import COSTS, SITES_AND_LINKS, VARIABLES, WET_T
from panicum.results.verify.unit_costs import demand_value_usd

# For each table, the text columns that identify a row, then its numbers.
Layouts = dict[str, tuple[tuple[str, ...], tuple[str, ...]]]
Tables = dict[str, pd.DataFrame]

FLOWS: Layouts = {
    v.table: (("scenario", *v.index), (v.column, *["dry_t"] * (v.unit == WET_T)))
    for v in VARIABLES
    if v.table
}
OPERATIONS: Layouts = FLOWS | {
    "cost_items": (("scenario", "item", "subject"), ("cost_usd",)),
    "emissions": (("scenario", "source", "subject"), ("co2e_t",)),
    "scenario_costs": (("scenario",), ("probability", "net_co2e_t", "rules_usd", "total_usd")),
}
RULES = ("added rules", "other")
KINDS = ("depot", "biorefinery", "train")
OPERATING_GROUPS = ("biomass", "storage", "transport", "processing")
OWN_GROUPS = ("biorefineries", "depots", *OPERATING_GROUPS)
GROUPS = (*OWN_GROUPS, "third parties", "sales", "other")
USE_KEYS = ("scenario", "kind", "id", "technology", "to_biorefinery", "size", "mode")
OUTLETS = {
    "delivered": "deliveries",
    "sold": "gate_sales",
    "burnt": "fuel_use",
    "disposed": "disposal",
}
_PLACE = ["name", "latitude", "longitude"]
_SIZE = ["annual_cost_usd", "capacity_t"]
_INDEX = {kind: list(decision.index) for kind, decision in zip(KINDS, SITES_AND_LINKS, strict=True)}
# Where the flow through each kind of thing is found.
_FLOWS = {
    "depot": ("collections", ["depot"], "wet_t"),
    "biorefinery": ("conversion", _INDEX["biorefinery"], "dry_t"),
    "train": ("shipments", _INDEX["train"], "dry_t"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Operations:
    """Tables laid out as in `OPERATIONS`, without zeros, and the objective with risk included.

    Each table is an attribute too.
    """

    tables: Mapping[str, pd.DataFrame]
    objective_usd: float
    checked_scenarios: tuple[str, ...] = ()  # whose flows were tried in the unscaled Pyomo model

    def __post_init__(self) -> None:
        tidy = {name: laid_out(name, self.tables.get(name)) for name in OPERATIONS}
        vars(self).update(tables=tidy, objective_usd=float(self.objective_usd))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in OPERATIONS:
            raise AttributeError(f"Operations has no attribute {name!r}")
        return self.tables[name]

    def __repr__(self) -> str:
        return f"Operations({len(self.scenario_costs)} scenarios, {self.objective_usd:,.0f})"

    def expected(self, table: str, column: str) -> float:
        """The mean over scenarios of a column's sum."""
        return float(self.weighted(table, column).sum())

    def weighted(self, table: str, column: str) -> pd.Series:
        """A column, with each row multiplied by its scenario's probability."""
        frame = self.tables[table]
        probabilities = self.scenario_costs.set_index("scenario")["probability"]
        return frame[column] * frame["scenario"].map(probabilities).astype(float)

    def means(self, table: str, column: str, *by: str) -> pd.Series:
        """The mean over scenarios of a column's sum, for each group of rows."""
        groups = [self.tables[table][key] for key in by]
        return self.weighted(table, column).groupby(groups, sort=False).sum().rename(column)

    def cost_parts(self) -> pd.DataFrame:
        """A row for each row of scenario_costs, and a column for each (label, group)."""
        items, totals = self.cost_items, self.scenario_costs
        if unknown := set(items["item"]) - set(COSTS):
            raise ValueError(f"cost_items has the item {min(unknown)}, which the model lacks.")
        wide = items.pivot_table("cost_usd", "scenario", ["item", "subject"], "sum", sort=False)
        wide = wide.reindex(totals["scenario"]).fillna(0.0)
        parts = {
            (cost.label.format(subject), cost.group): wide[item, subject].to_numpy()
            for name, cost in COSTS.items()
            for item, subject in sorted(wide.columns)
            if item == name
        }
        return pd.DataFrame(parts | {RULES: totals["rules_usd"].to_numpy()})


def laid_out(name: str, frame: pd.DataFrame | None) -> pd.DataFrame:
    keys, numbers = OPERATIONS[name]
    kinds = dict.fromkeys(keys, str) | dict.fromkeys(numbers, float)
    frame = pd.DataFrame() if frame is None else frame
    if len(frame) and (missing := [column for column in kinds if column not in frame]):
        raise ValueError(f"{name} lacks the columns {', '.join(missing)}.")
    columns = {
        c: pd.Series(frame[c].array if len(frame) else [], dtype=kind) for c, kind in kinds.items()
    }
    return pd.DataFrame(columns)


def built(chain: Chain, design: Design) -> dict[str, pd.DataFrame]:
    """The design's depots, biorefineries and trains, with their names, places, costs and sizes."""
    sites = {"depot": chain.depots, "biorefinery": chain.biorefineries}
    found = {}
    for kind, offered, chosen in zip(KINDS, chain.candidates(), design.rows(chain), strict=True):
        keys, details = _INDEX[kind], _PLACE
        in_order = sorted(chosen, key=lambda ids: [natural_order(part) for part in ids])
        rows = pd.DataFrame(in_order, columns=keys, dtype=str).merge(offered, on=keys)
        if kind == "train":
            for end, table in sites.items():
                places = table.drop_duplicates("id").set_index("id")[_PLACE]
                rows = rows.join(places.add_prefix(f"{end}_"), on=end)
            details = [*(f"{end}_{column}" for end in sites for column in _PLACE), "distance_km"]
        found[kind] = rows[[*keys, *details, *_SIZE]]
    return found


def flows_through(rows: pd.DataFrame, kind: str, operations: Operations) -> pd.DataFrame:
    """Each of the `built` rows in each scenario, with `flow_t` and `use`, its share of capacity."""
    table, keys, tonnes = _FLOWS[kind]
    flows = operations.tables[table].groupby(["scenario", *keys])[tonnes].sum()
    scenarios = operations.scenario_costs[["scenario", "probability"]]
    grid = scenarios.merge(rows[[*_INDEX[kind], "capacity_t"]], how="cross")
    grid = grid.merge(flows.reset_index(name="flow_t"), how="left").fillna({"flow_t": 0.0})
    return grid.assign(use=_share(grid["flow_t"], grid["capacity_t"]))


def with_mean_use(rows: pd.DataFrame, flows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The `built` rows with their mean flow and use, which are NaN if flows are missing."""
    keys = _INDEX[kind]
    weighted = flows.assign(mean_flow_t=flows["flow_t"] * flows["probability"])
    means = weighted.groupby(keys, as_index=False)["mean_flow_t"].sum()
    rows = rows.merge(means, on=keys, how="left")
    flow_t = rows["mean_flow_t"]
    rows["mean_use"] = _share(flow_t, rows["capacity_t"]).where(flow_t.notna())
    rows[keys[-1]] = rows.pop(keys[-1])  # The size or mode goes last.
    return rows.rename(columns={kind: "id"})


def capacity_use(flows: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of the `flows_through` each kind. A train's id is its depot's."""
    columns = [*USE_KEYS[:-2], "flow_t", "capacity_t", "use", *USE_KEYS[-2:]]
    parts = [
        frame.rename(columns={"biorefinery": "to_biorefinery", _INDEX[kind][0]: "id"})
        .assign(kind=kind)
        .reindex(columns=columns, fill_value="")
        for kind, frame in flows.items()
    ]
    return pd.concat(parts, ignore_index=True)


def costs(chain: Chain, operations: Operations) -> pd.DataFrame:
    """Expected cost by item. With the row for risk, the items add up to the objective."""
    parts = operations.cost_parts()
    means = operations.scenario_costs["probability"].to_numpy() @ parts.to_numpy()
    rows = [(*name, usd) for name, usd in zip(parts, means, strict=True)]
    rows = [(item, group, usd) for item, group, usd in rows if usd or group != "other"]
    rows.sort(key=lambda row: GROUPS.index(row[1]))
    if chain.risk.cvar_weight:
        rows.append(("risk premium", "other", operations.objective_usd - means.sum()))
    kinds = {"item": str, "group": str, "cost_usd": float}
    frame = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    total = operations.objective_usd
    return frame.assign(share=frame["cost_usd"] / total if total else 0.0)


def products(chain: Chain, operations: Operations) -> pd.DataFrame:
    """The mean amount of each product that is made, where it goes, and the demand left unmet."""
    converted_t = operations.means("conversion", "dry_t", "technology", "feedstock")
    yields = chain.yields.join(converted_t, on=["technology", "feedstock"], how="inner")
    amounts = {"made": (yields["per_dry_t"] * yields["dry_t"]).groupby(yields["product"]).sum()}
    for name, table in OUTLETS.items():
        amounts[name] = operations.means(table, "amount", "product")
    short = operations.means("shortfalls", "amount", "product", "market").reset_index()
    is_valued = (short["market"] == "") | short["product"].map(chain.products["demand"]).isna()
    amounts["unmet"] = short[is_valued].groupby("product")["amount"].sum()
    ids = chain.products.index
    frame = pd.DataFrame({name: amounts[name].reindex(ids, fill_value=0.0) for name in amounts})
    frame["disposed_share"] = _share(frame["disposed"], frame["made"])
    frame.insert(0, "unit", chain.products["unit"])
    return frame.rename_axis("product").reset_index()


def worth_usd(scenarios: ScenarioSet, chain: Chain, operations: Operations) -> pd.Series:
    """What each product earns on average, by sales and by purchases that it makes needless."""
    items_usd = operations.means("cost_items", "cost_usd", "item", "subject").reset_index()
    traded = items_usd[items_usd["item"].isin(["shortfall", "sales"])]
    paid_usd = traded.groupby("subject")["cost_usd"].sum()
    needed_usd = scenarios.probabilities @ demand_value_usd(chain, scenarios)
    return needed_usd - paid_usd.reindex(chain.products.index, fill_value=0.0)


def cost_per_unit(items: pd.DataFrame, made: pd.DataFrame, worth: pd.Series) -> pd.DataFrame:
    """What a unit of the product that earns most costs, less what the others earn."""
    marketed = made.set_index("product")[["delivered", "sold"]].sum(axis=1)
    worth = worth[marketed[worth.index] > 0]
    rows = []
    if len(worth):
        main = worth.idxmax()
        own = items[items["group"].isin([*OWN_GROUPS, "other"]) & (items["item"] != "risk premium")]
        parts = [*zip(own["item"], own["cost_usd"], strict=True)]
        parts += [(f"credit for {name}", -usd) for name, usd in worth.drop(main).items() if usd]
        rows = [(main, item, cost_usd / marketed[main]) for item, cost_usd in parts]
    return pd.DataFrame(rows, columns=["product", "item", "usd_per_unit"])


def _share(part: pd.Series, whole: pd.Series) -> pd.Series:
    return (part / whole.where(whole > 0)).fillna(0.0)
