"""The paper's equations and our extensions, restated on a result's tables.

Nothing here comes from models/, so that a slip in the model cannot hide itself.
"""

import numpy as np
import pandas as pd

from panicum.data.case import Case
from panicum.data.risk import objective_usd
from panicum.data.scenario import ScenarioSet
from panicum.models.design import Design
from panicum.results.audit import ROUNDING, Audit
from panicum.results.operations import COST_ITEMS, LAYOUTS
from panicum.results.unit_costs import quality_usd_per_wet_t

FLOW_TOLERANCE = 1e-6  # of the most that a depot can take; solvers are good to about a tenth of it
COST_TOLERANCE = 1e-7  # of a scenario's costs
_SITE = ["scenario", "biorefinery"]


class Restatement:
    """One design and its flows, set against a case."""

    def __init__(
        self,
        audit: Audit,
        case: Case,
        scenarios: ScenarioSet,
        design: Design,
        tables: dict[str, pd.DataFrame],
    ) -> None:
        self.audit, self.case, self.scenarios, self.tables = audit, case, scenarios, tables
        self.names = pd.Index(scenarios.names, name="scenario")

        wet_supply_t = (scenarios.dry_supply_t / (1 - scenarios.moisture)).sum(axis=1).max()
        largest_t = min(case.depots["capacity_t"].max(), wet_supply_t)
        self.slack_t = FLOW_TOLERANCE * max(largest_t, 1e-3)
        yields = case.technologies[["ethanol_l_per_t_oil", "biodiesel_l_per_t_oil"]]
        self.slack_l = self.slack_t * max(yields.to_numpy().max(), 1)

        sites = case.biorefineries.rename(columns={"id": "biorefinery"})
        self.depots = _mark(case.depots.rename(columns={"id": "depot"}), ["depot"], design.depots)
        self.sites = _mark(sites, ["biorefinery", "technology"], design.biorefineries)
        self.rails = _mark(case.rails, ["depot", "biorefinery"], design.trains)

        self.stated = self._rows("scenario_costs").set_index("scenario")
        missing = self.names.difference(self.stated.index).to_frame()
        audit.forbid("scenario_costs", missing, "it has no row")
        self.stated = self.stated[~self.stated.index.duplicated()].reindex(self.names, fill_value=0)
        self.road = self._rows("road_flows", case.roads)
        self.rail = self._rows("rail_flows", self.rails.reset_index())
        self.rail = self.rail.join(case.technologies.drop(columns="id"), on="technology")
        self.biochar = self._rows("biochar_flows", self._deliveries("power_plant"))
        self.ethanol = self._rows("ethanol_flows", self._deliveries("city"))
        self.sales = self._rows("biodiesel_sales", sites[["biorefinery"]].drop_duplicates())

    def check(self) -> float:
        """Check every equation, and return the objective (1) that the flows come to."""
        self._check_status()
        self._check_capacities()
        self._check_balances()
        self._check_demand()
        self._check_biodiesel()
        return self._check_costs()

    def _deliveries(self, kind: str) -> pd.DataFrame:
        arcs = self.case.deliveries
        return arcs[arcs["kind"] == kind].rename(columns={"destination": kind})

    def _rows(self, table: str, arcs: pd.DataFrame | None = None) -> pd.DataFrame:
        """A table's rows with their arc's columns. Rows that the case has no place for are out."""
        keys, numbers = (list(columns) for columns in LAYOUTS[table])
        rows = self.tables[table]
        self.audit.forbid(table, rows.loc[rows.duplicated(keys), keys], "the row is repeated")
        known = rows["scenario"].isin(self.names)
        if "technology" in keys:
            known &= rows["technology"].isin(self.case.technologies["id"])
        self.audit.forbid(table, rows.loc[~known, keys], "no such scenario or technology")
        if arcs is None:
            return rows[known]
        ends = [key for key in keys if key in arcs]
        rows = rows[known].merge(arcs, on=ends, how="left", indicator=True)
        on_arc = rows["_merge"] == "both"
        self.audit.forbid(table, rows.loc[~on_arc, keys], "the case has no such route")
        for column in numbers:
            slack = self.slack_t if column.endswith("_t") else self.slack_l
            negative = rows.loc[rows[column] < -slack, keys]
            self.audit.forbid("(14)-(21) no negative flow", negative, f"{column} is negative")
        return rows[on_arc]

    def _by_county(self, field: str, rows: pd.DataFrame) -> np.ndarray:
        county = pd.Index(self.case.counties["id"]).get_indexer(rows["county"])
        return getattr(self.scenarios, field)[self.names.get_indexer(rows["scenario"]), county]

    def _check_status(self) -> None:
        for sites in (self.depots, self.sites):
            for status, wrong in (("open", ~sites["built"]), ("closed", sites["built"])):
                rows = sites.index[(sites["status"] == status) & wrong].to_frame()
                self.audit.forbid("status", rows, f"the case has it {status}; the design does not")

    def _check_capacities(self) -> None:
        taken = _sum(self.road, ["scenario", "county"], "wet_t")
        counties = taken.index.to_frame()
        dry_t, moisture = (self._by_county(f, counties) for f in ("dry_supply_t", "moisture"))
        self.audit.at_most("(2) supply, wet t", taken, dry_t / (1 - moisture), self.slack_t)
        for rule, flows, tonnes, things, size in (
            ("(3) depot capacity, wet t", self.road, "wet_t", self.depots, "capacity_t"),
            ("(4) biorefinery capacity, dry t", self.rail, "dry_t", self.sites, "capacity_t"),
            ("(5) train capacity, dry t", self.rail, "dry_t", self.rails, "train_capacity_t"),
        ):
            flow = _sum(flows, ["scenario", *things.index.names], tonnes)
            capacity = things.loc[things["built"], size]
            limit = capacity.reindex(flow.index.droplevel("scenario"), fill_value=0.0)
            self.audit.at_most(rule, flow, limit.to_numpy(), self.slack_t)

    def _check_balances(self) -> None:
        road, rail, audit = self.road, self.rail, self.audit
        dried = road["wet_t"] * (1 - self._by_county("moisture", road))
        stated = road.set_index(list(LAYOUTS["road_flows"][0]))["dry_t"]
        audit.equal("road_flows, dry_t", stated, dried.to_numpy(), self.slack_t)
        keys = ["scenario", "depot", "technology"]
        railed = _sum(rail, keys, "dry_t")
        audit.equal("(6) depot balance, dry t", railed, _sum(road, keys, dried), self.slack_t)
        made = _sum(rail, _SITE, rail["dry_t"] * rail["biochar_share"])
        shipped = _sum(self.biochar, _SITE, "biochar_t")
        audit.equal("(7) biochar balance, t", shipped, made, self.slack_t)
        made = _sum(rail, _SITE, rail["dry_t"] * rail["oil_share"] * rail["ethanol_l_per_t_oil"])
        shipped = _sum(self.ethanol, _SITE, "ethanol_l")
        audit.equal("(8) ethanol balance, l", shipped, made, self.slack_l)

    def _check_demand(self) -> None:
        case, audit = self.case, self.audit
        for rule, flows, column, bought, outlets, outlet, demand, slack in (
            ("(9) biochar demand, t", self.biochar, "biochar_t", "bought_coal_t",
             case.power_plants, "power_plant", "biochar_demand_t", self.slack_t),
            ("(10) ethanol demand, l", self.ethanol, "ethanol_l", "bought_ethanol_l",
             case.cities, "city", "ethanol_demand_l", self.slack_l),
        ):  # fmt: skip
            met = self._by_scenario(flows, flows[column]) + self.stated[bought]
            audit.equal(rule, met, getattr(case, demand), slack)
            negative = self.names[self.stated[bought] < -slack].to_frame()
            audit.forbid("(22)-(23) no negative purchase", negative, f"{bought} is negative")
            if demand in outlets:
                delivered = _sum(flows, ["scenario", outlet], column)
                limit = outlets[demand].reindex(delivered.index.get_level_values(outlet))
                audit.at_most(f"{demand} of an outlet", delivered, limit.to_numpy(), slack)

    def _check_biodiesel(self) -> None:
        rail, transport = self.rail, self.case.transport
        uses = [rows[[*_SITE, "biodiesel_l"]] for rows in (self.biochar, self.ethanol, self.sales)]
        used = _sum(pd.concat(uses, ignore_index=True), _SITE, "biodiesel_l")
        made = _sum(rail, _SITE, rail["dry_t"] * rail["oil_share"] * rail["biodiesel_l_per_t_oil"])
        self.audit.at_most("(11) biodiesel used and sold, l", used, made, self.slack_l)
        value = self.case.market.biodiesel_value_usd_per_l
        per_l_km = transport.ethanol_usd_per_t_km * transport.ethanol_kg_per_l / 1000
        for rule, rows, outlet, column, rate in (
            ("(12) biochar trucking, $", self.biochar, "power_plant", "biochar_t",
             transport.biochar_usd_per_t_km),
            ("(13) ethanol trucking, $", self.ethanol, "city", "ethanol_l", per_l_km),
        ):  # fmt: skip
            rows = rows.set_index([*_SITE, outlet])
            paid = rows["trucking_usd"] + value * rows["biodiesel_l"]
            due = rate * rows["distance_km"] * rows[column]
            self.audit.equal(rule, paid, due, self.slack_l * max(value, 1))

    def _check_costs(self) -> float:
        costs, stated, audit = self._costs(), self.stated, self.audit
        size_usd = costs.abs().sum(axis=1)
        for column in costs:
            slack = COST_TOLERANCE * size_usd + self.slack_t
            audit.equal(f"(1) cost, {column}", stated[column], costs[column], slack)
        parts = stated[list(COST_ITEMS)].sum(axis=1)
        audit.equal("(1) cost, total_usd", stated["total_usd"], parts, ROUNDING * size_usd)
        chances = self.scenarios.probabilities
        audit.equal("probability", stated["probability"], chances, ROUNDING)
        return objective_usd(costs.sum(axis=1), chances, self.case.risk)

    def _costs(self) -> pd.DataFrame:
        market, transport, total = self.case.market, self.case.transport, self._by_scenario
        road, rail, biochar, ethanol = self.road, self.rail, self.biochar, self.ethanol
        moisture, ash = self._by_county("moisture", road), self._by_county("ash", road)
        depots = self.depots.select_dtypes("number").loc[road["depot"]].set_axis(road.index)
        haul = transport.biomass_usd_per_t + transport.biomass_usd_per_t_km * road["distance_km"]
        freight = transport.rail_usd_per_t + transport.rail_usd_per_t_km * rail["distance_km"]
        per_l = transport.ethanol_usd_per_t * transport.ethanol_kg_per_l / 1000
        to_plants = transport.biochar_usd_per_t * biochar["biochar_t"] + biochar["trucking_usd"]
        to_cities = per_l * ethanol["ethanol_l"] + ethanol["trucking_usd"]
        harvested_t = total(road, road["wet_t"] * (1 - moisture))
        sold_l = total(self.sales, self.sales["biodiesel_l"])
        costs = {
            "depots_usd": self.depots.loc[self.depots["built"], "annual_cost_usd"].sum(),
            "biorefineries_usd": self.sites.loc[self.sites["built"], "annual_cost_usd"].sum(),
            "trains_usd": self.rails.loc[self.rails["built"], "train_cost_usd"].sum(),
            "biomass_usd": market.biomass_price_usd_per_dry_t * harvested_t,
            "trucking_usd": total(road, road["wet_t"] * haul),
            "quality_usd": total(
                road, road["wet_t"] * quality_usd_per_wet_t(depots, moisture, ash)
            ),
            "rail_usd": total(rail, rail["dry_t"] * freight),
            "processing_usd": total(rail, rail["dry_t"] * rail["processing_usd_per_t"]),
            "delivery_usd": total(biochar, to_plants) + total(ethanol, to_cities),
            "biodiesel_sales_usd": -market.biodiesel_sale_usd_per_l * sold_l,
            "coal_usd": self.scenarios.coal_price_usd_per_t * self.stated["bought_coal_t"],
            "ethanol_usd": self.scenarios.ethanol_price_usd_per_l * self.stated["bought_ethanol_l"],
            "rules_usd": self.stated["rules_usd"],  # only the user's own code could recompute it
        }
        return pd.DataFrame(costs, index=self.names)

    def _by_scenario(self, rows: pd.DataFrame, values: pd.Series) -> pd.Series:
        return _sum(rows, ["scenario"], values).reindex(self.names, fill_value=0.0)


def _mark(things: pd.DataFrame, keys: list[str], chosen: tuple) -> pd.DataFrame:
    """Index depots, biorefineries or rails by their ids, and say which the design builds."""
    things = things.set_index(keys)
    return things.assign(built=things.index.isin(chosen))


def _sum(rows: pd.DataFrame, keys: list[str], values: str | pd.Series) -> pd.Series:
    column = rows[values] if isinstance(values, str) else values
    return column.astype(float).groupby([rows[key] for key in keys], sort=False).sum()
