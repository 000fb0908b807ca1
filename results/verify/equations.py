"""The model's rows, restated on a result's tables. Numbers in brackets are the paper's equations.

No row and no cost comes from models/, so that a slip in the model cannot hide itself.
"""

import pandas as pd

from panicum.data.chain import Chain
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.sections import objective_usd
from panicum.models.design import Design
from panicum.results.tables import FLOWS, OPERATIONS
from panicum.results.verify.audit import KEYS, ROUNDING, Audit, check_design
from panicum.results.verify.flows import FlowReader, Tables, added, costs_and_emissions, summed
from panicum.results.verify.unit_costs import demands

COST_TOLERANCE = 1e-7  # of a scenario's costs
_CARGO = ["feedstock", "season"]
_OUTPUT = ["scenario", "biorefinery", "product"]
# Where the flow through each kind of thing is found.
_THROUGH = {
    "depots": ("collections", "wet_t", ["depot"]),
    "contracts": ("shipments", "dry_t", KEYS["contracts"]),
    "biorefineries": ("conversion", "dry_t", KEYS["biorefineries"]),
}


class Equations:
    """One design and its flows, set against a case."""

    def __init__(self, audit: Audit, chain: Chain, scenarios: ScenarioSet, design: Design) -> None:
        self.audit, self.chain, self.scenarios = audit, chain, scenarios
        self.reader = FlowReader(audit, chain, scenarios)
        self.names, self.slack_t, self.at = self.reader.names, self.reader.slack_t, scenarios.at
        self.built = check_design(audit, chain, design)

    def check(self, tables: Tables) -> float:
        """Check every equation, and return the objective (1) that the flows come to."""
        self.flows = self.reader.read(tables)
        self._dry_out()
        self._check_supply()
        self._check_depots()
        self._check_biorefineries()
        self._check_products()
        self._check_demands()

        totals = self.reader.rows("scenario_costs", tables["scenario_costs"]).set_index("scenario")
        missing = self.names.difference(totals.index).to_frame()
        self.audit.forbid("scenario_costs", missing, "it has no row")
        totals = totals[~totals.index.duplicated()].reindex(self.names, fill_value=0)
        items, emissions = costs_and_emissions(self.reader, self.built, self.flows)

        slack_t = COST_TOLERANCE * self._by_scenario(emissions, emissions["co2e_t"].abs())
        slack_t += self.slack_t
        size_usd = self._by_scenario(items, items["cost_usd"].abs())
        slack_usd = COST_TOLERANCE * size_usd + self.slack_t
        self._check_items("emissions", "emissions", tables, emissions, slack_t)
        total_usd = self._check_items("(1) cost", "cost_items", tables, items, slack_usd)
        net_t = self._by_scenario(emissions, "co2e_t")
        self.audit.equal("emissions, net_co2e_t", totals["net_co2e_t"], net_t, slack_t)

        rules_usd = totals["rules_usd"]
        slack_usd = ROUNDING * (size_usd + rules_usd.abs())
        self.audit.equal(
            "(1) cost, total_usd", totals["total_usd"], total_usd + rules_usd, slack_usd
        )
        probabilities = self.scenarios.probabilities
        self.audit.equal("probability", totals["probability"], probabilities, ROUNDING)
        # Only the user's own code could work out the cost of a rule.
        costs_usd = self._by_scenario(items, "cost_usd") + rules_usd
        return objective_usd(costs_usd, probabilities, self.chain.risk)

    def _check_items(
        self, rule: str, table: str, tables: Tables, ours: pd.DataFrame, slack: pd.Series
    ) -> pd.Series:
        """Set the stated costs or emissions against ours. Returns their sum in each scenario."""
        keys, (column,) = OPERATIONS[table]
        stated = self.reader.rows(table, tables[table])
        found, expected = (summed(rows, list(keys), column) for rows in (stated, ours))
        found, expected = found.align(expected, fill_value=0.0)
        self.audit.equal(rule, found, expected, slack[found.index.get_level_values(0)].to_numpy())
        return self._by_scenario(stated, column)

    def _by_scenario(self, rows: pd.DataFrame, values: str | pd.Series) -> pd.Series:
        return summed(rows, ["scenario"], values).reindex(self.names, fill_value=0.0)

    def _dry_out(self) -> None:
        """From here on, the dry tonnes of a wet flow are our own."""
        for name, rows in self.flows.items():
            if "wet_t" in FLOWS[name][1]:
                dry_t = rows["wet_t"] * (1 - self.at("moisture", rows))
                stated_t = rows.set_index(list(FLOWS[name][0]))["dry_t"]
                self.audit.equal(f"{name}, dry_t", stated_t, dry_t.to_numpy(), self.slack_t)
                self.flows[name] = rows.assign(dry_t=dry_t)

    def _dry_t(self, place: str, *tables: str) -> pd.Series:
        keys = ["scenario", place, *_CARGO]
        return added(*(summed(self.flows[name], keys, "dry_t") for name in tables))

    def _carried_t(self, place: str, loss: pd.Series | float) -> pd.Series:
        stock = self.flows[f"{place}_stock"]
        left_t = stock["dry_t"] * (1 - loss) ** stock["held_months"]
        return summed(stock.assign(season=stock["following"]), ["scenario", place, *_CARGO], left_t)

    def _check_supply(self) -> None:
        bought, source = self.flows["purchases"], ["county", "feedstock"]
        steps = self.chain.supply.groupby(source)["dry_supply_t"].agg(["sum", "size"])
        steps = bought[source].join(steps, on=source)
        part = (bought["dry_supply_t"] / steps["sum"]).where(steps["size"] > 1, 1.0).fillna(0.0)
        offered_t = self.at("dry_supply_t", bought) * part * bought["share"]
        found_t = bought.set_index(list(FLOWS["purchases"][0]))["dry_t"]
        self.audit.at_most("(2) supply, dry t", found_t, offered_t.to_numpy(), self.slack_t)
        carried_t = self._carried_t("county", self.flows["county_stock"]["storage_loss_per_month"])
        leaving_t = self._dry_t("county", "collections", "direct_hauls", "county_stock")
        arriving_t = added(self._dry_t("county", "purchases"), carried_t)
        self.audit.equal("county balance, dry t", leaving_t, arriving_t, self.slack_t)

    def _check_capacity(self, rule: str, things: str) -> None:
        """In each season, against the share of the year, less any outage."""
        table, column, keys = _THROUGH[things]
        rows = self.flows[table]
        rows = rows[rows["annual_cost_usd"].notna()] if things == "contracts" else rows
        flow_t = summed(rows, ["scenario", *keys, "season"], column)
        places = flow_t.index.to_frame(index=False)
        built_t = summed(self.built[things], keys, "capacity_t")
        limit_t = places.join(built_t, on=keys)["capacity_t"].fillna(0.0)
        limit_t *= places["season"].map(self.chain.seasons["months"]).astype(float) / 12
        limit_t *= 1 if things == "contracts" else self.at(f"{keys[0]}_available", places)
        self.audit.at_most(rule, flow_t, limit_t.to_numpy(), self.slack_t)

    def _check_depots(self) -> None:
        self._check_capacity("(3) depot capacity, wet t", "depots")
        self._check_capacity("(5) train capacity, dry t", "contracts")
        kept_t = summed(self.flows["depot_stock"], ["scenario", "depot", "season"], "dry_t")
        room_t = summed(self.built["depots"], ["depot"], "storage_t")
        room_t = room_t.reindex(kept_t.index.get_level_values("depot"), fill_value=0.0)
        self.audit.at_most("depot storage, dry t", kept_t, room_t.to_numpy(), self.slack_t)
        carried_t = self._carried_t("depot", self.chain.storage.depot_loss_per_month)
        leaving_t = self._dry_t("depot", "shipments", "depot_stock")
        arriving_t = added(self._dry_t("depot", "collections"), carried_t)
        self.audit.equal("(6) depot balance, dry t", leaving_t, arriving_t, self.slack_t)

    def _check_biorefineries(self) -> None:
        converted, plant = self.flows["conversion"], ["scenario", *KEYS["biorefineries"]]
        self._check_capacity("(4) biorefinery capacity, dry t", "biorefineries")
        arriving_t = self._dry_t("biorefinery", "shipments", "direct_hauls")
        taken_t = self._dry_t("biorefinery", "conversion")
        self.audit.equal("biorefinery intake, dry t", taken_t, arriving_t, self.slack_t)

        plants = self.built["biorefineries"].query("min_use_share > 0")
        plants = self.names.to_frame(index=False).merge(plants, how="cross")
        available_t = plants["capacity_t"] * self.at("biorefinery_available", plants)
        least_t = summed(plants, plant, plants["min_use_share"] * available_t)
        used_t = summed(converted, plant, "dry_t").reindex(least_t.index, fill_value=0.0)
        self.audit.at_least("min_use_share, dry t", used_t, least_t, self.slack_t)
        if share := self.chain.limits.min_processed_share:
            least_t = share * self.scenarios.dry_supply_t.sum(axis=(1, 2))
            used_t = self._by_scenario(converted, "dry_t")
            self.audit.at_least("limits.min_processed_share, dry t", used_t, least_t, self.slack_t)

    def _check_products(self) -> None:
        outputs = self.flows["conversion"].merge(self.chain.yields, on=["technology", "feedstock"])
        made = summed(outputs, _OUTPUT, outputs["dry_t"] * outputs["per_dry_t"])
        outlets = ("deliveries", "gate_sales", "fuel_use", "disposal")
        used = added(*(summed(self.flows[name], _OUTPUT, "amount") for name in outlets))
        used, made = used.align(made, fill_value=0.0)
        products = used.index.get_level_values("product")
        slack = self.reader.slack_of[products].to_numpy()
        self.audit.equal("(7), (8), (11) product balance", used, made, slack)

        burnt, routes = self.flows["fuel_use"], self.flows["deliveries"]
        saved_usd = summed(burnt, _OUTPUT[:2], burnt["amount"] * burnt["fuel_value_usd"])
        tonne_km = routes["amount"] * routes["kg_per_unit"] / 1000 * routes["distance_km"]
        due_usd = summed(routes, _OUTPUT[:2], tonne_km * routes["usd_per_t_km"])
        fuel_usd = self.chain.products["fuel_value_usd"].clip(lower=1)
        slack_usd = (self.reader.slack_of * fuel_usd).max()
        self.audit.at_most("(12), (13) fuel burnt, in money", saved_usd, due_usd, slack_usd)

    def _check_demands(self) -> None:
        keys, flows = ["scenario", "product", "market"], self.flows
        wanted = self.names.to_frame(index=False).merge(demands(self.chain), how="cross")
        demand = summed(wanted, keys, wanted["demand"] * self.at("demand_factor", wanted))
        routes = flows["deliveries"]
        # A product's own demand has the market "", and all that is delivered or sold meets it.
        outlets = (routes, routes.assign(market=""), flows["gate_sales"].assign(market=""))
        met = added(*(summed(rows, keys, "amount") for rows in outlets))
        met = met.reindex(demand.index, fill_value=0.0)
        short = summed(flows["shortfalls"], keys, "amount").reindex(demand.index, fill_value=0.0)
        slack = self.reader.slack_of[wanted["product"]].to_numpy()
        self.audit.equal("(9), (10) demand", met + short, demand, slack)
        least = demand * wanted["min_demand_share"].to_numpy()
        self.audit.at_least("min_demand_share", met, least, slack)
