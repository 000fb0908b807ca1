"""How a design is run: its flows and costs in every scenario."""

from dataclasses import dataclass

import pandas as pd

# The cost columns of scenario_costs, each with its name and its group in the paper's Figure 4.
COST_ITEMS = {
    "biorefineries_usd": ("biorefineries", "biorefineries"),
    "depots_usd": ("depots", "depots"),
    "trains_usd": ("unit trains", "transport and handling"),
    "biomass_usd": ("biomass at the farm gate", "transport and handling"),
    "trucking_usd": ("biomass trucking", "transport and handling"),
    "quality_usd": ("moisture and ash", "transport and handling"),
    "rail_usd": ("rail freight", "transport and handling"),
    "processing_usd": ("processing", "transport and handling"),
    "delivery_usd": ("product delivery", "transport and handling"),
    "ethanol_usd": ("ethanol bought", "third parties"),
    "coal_usd": ("coal bought", "third parties"),
    "biodiesel_sales_usd": ("biodiesel sold", "other"),
    "rules_usd": ("added rules", "other"),
}
# For each table, the text columns that identify a row, then its numbers.
LAYOUTS = {
    "road_flows": (("scenario", "county", "depot", "technology"), ("wet_t", "dry_t")),
    "rail_flows": (("scenario", "depot", "biorefinery", "technology"), ("dry_t",)),
    "biochar_flows": (
        ("scenario", "biorefinery", "power_plant"),
        ("biochar_t", "biodiesel_l", "trucking_usd"),
    ),
    "ethanol_flows": (
        ("scenario", "biorefinery", "city"),
        ("ethanol_l", "biodiesel_l", "trucking_usd"),
    ),
    "biodiesel_sales": (("scenario", "biorefinery"), ("biodiesel_l",)),
    "scenario_costs": (
        ("scenario",),
        ("probability", "bought_coal_t", "bought_ethanol_l", *COST_ITEMS, "total_usd"),
    ),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Operations:
    """Tables laid out as in `LAYOUTS`, without zero flows, and the objective with risk included.

    In a table of deliveries, `biodiesel_l` is d and `trucking_usd` is gamma of (12) and (13).
    """

    road_flows: pd.DataFrame
    rail_flows: pd.DataFrame
    biochar_flows: pd.DataFrame
    ethanol_flows: pd.DataFrame
    biodiesel_sales: pd.DataFrame
    scenario_costs: pd.DataFrame
    objective_usd: float
    checked_scenarios: tuple[str, ...] = ()  # whose flows were tried in the unscaled Pyomo model

    def __post_init__(self) -> None:
        object.__setattr__(self, "objective_usd", float(self.objective_usd))
        for name, (keys, numbers) in LAYOUTS.items():
            frame = getattr(self, name)
            kinds = dict.fromkeys(keys, str) | dict.fromkeys(numbers, float)
            if len(frame) and (missing := [column for column in kinds if column not in frame]):
                raise ValueError(f"{name} lacks the columns {', '.join(missing)}.")
            frame = frame.reindex(columns=list(kinds)).astype(kinds).reset_index(drop=True)
            object.__setattr__(self, name, frame)

    def __repr__(self) -> str:
        return f"Operations({len(self.scenario_costs)} scenarios, ${self.objective_usd:,.0f})"

    def expected(self, table: str, column: str) -> float:
        """The mean over scenarios of a column's sum."""
        frame = getattr(self, table)
        probabilities = self.scenario_costs.set_index("scenario")["probability"]
        return float((frame[column] * frame["scenario"].map(probabilities).astype(float)).sum())
