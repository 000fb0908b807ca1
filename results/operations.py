"""How a design is run: its flows, costs and emissions in every scenario."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from panicum.models.schema import COSTS, VARIABLES, WET_T

# For each table, the text columns that identify a row, then its numbers.
Layouts = dict[str, tuple[tuple[str, ...], tuple[str, ...]]]
Tables = dict[str, pd.DataFrame]

FLOWS: Layouts = {
    v.table: (("scenario", *v.index), (v.column, *["dry_t"] * (v.unit == WET_T)))
    for v in VARIABLES
    if v.table
}
GENERAL: Layouts = FLOWS | {
    "cost_items": (("scenario", "item", "subject"), ("cost_usd",)),
    "emissions": (("scenario", "source", "subject"), ("co2e_t",)),
    "scenario_costs": (("scenario",), ("probability", "net_co2e_t", "rules_usd", "total_usd")),
}
RULES = ("added rules", "other")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Operations:
    """Tables laid out as in `GENERAL`, without zeros, and the objective with risk included.

    Each table is an attribute too.
    """

    tables: Mapping[str, pd.DataFrame]
    objective_usd: float
    checked_scenarios: tuple[str, ...] = ()  # whose flows were tried in the unscaled Pyomo model

    def __post_init__(self) -> None:
        tidy = {name: laid_out(name, self.tables.get(name)) for name in GENERAL}
        vars(self).update(tables=tidy, objective_usd=float(self.objective_usd))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in GENERAL:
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
        frame = self.tables[table]
        return (
            self.weighted(table, column)
            .groupby([frame[key] for key in by], sort=False)
            .sum()
            .rename(column)
        )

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
    keys, numbers = GENERAL[name]
    kinds = dict.fromkeys(keys, str) | dict.fromkeys(numbers, float)
    frame = pd.DataFrame() if frame is None else frame
    if len(frame) and (missing := [column for column in kinds if column not in frame]):
        raise ValueError(f"{name} lacks the columns {', '.join(missing)}.")
    columns = {
        c: pd.Series(frame[c].array if len(frame) else [], dtype=kind) for c, kind in kinds.items()
    }
    return pd.DataFrame(columns)
