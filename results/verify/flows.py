"""A result's tables of flows beside the case's data, and the objective (1) restated on them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from panicum.data.chain import Chain
from panicum.data.scenario import ScenarioSet
from panicum.results.tables import FLOWS, OPERATIONS
from panicum.results.verify.audit import Audit
from panicum.results.verify.unit_costs import demands, freight_usd_per_t, handling_usd_per_wet_t

FLOW_TOLERANCE = 1e-6  # of the most that a site can take; solvers are good to about a tenth of it
_NONE = pd.DataFrame()
_LEGS = {
    "collections": ("county", "depot"),
    "direct_hauls": ("county", "biorefinery"),
    "shipments": ("depot", "biorefinery"),
    "deliveries": ("biorefinery", "market"),
}
Tables = Mapping[str, pd.DataFrame]
# An item, its rows, the column that holds their subject if it has one, and what each comes to.
Part = tuple[str, pd.DataFrame, str | None, Any]


class FlowReader:
    """Reads tables of flows. A row that has no place in the case is a breach, and left out."""

    def __init__(self, audit: Audit, chain: Chain, scenarios: ScenarioSet) -> None:
        self.audit, self.chain, self.scenarios = audit, chain, scenarios
        self.names = pd.Index(scenarios.names, name="scenario")
        wet_supply_t = (scenarios.dry_supply_t / (1 - scenarios.moisture)).sum(axis=(1, 2)).max()
        largest_t = np.r_[chain.depots["capacity_t"], chain.biorefineries["capacity_t"]].max()
        self.slack_t = FLOW_TOLERANCE * max(min(largest_t, wet_supply_t), 1e-3)
        most = chain.yields.groupby("product")["per_dry_t"].max()
        most = most.reindex(chain.products.index, fill_value=1)
        self.slack_of = self.slack_t * most.clip(lower=1)

    def read(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {name: self.rows(name, tables[name], *self._places(name)) for name in FLOWS}

    @cached_property
    def _known(self) -> dict[str, list[pd.DataFrame]]:
        chain, products = self.chain, self.chain.products.rename(columns={"id": "product"})
        sites = pd.DataFrame({"biorefinery": chain.site_ids})
        counties = pd.DataFrame({"county": chain.counties["id"].array})
        feedstocks = chain.feedstocks.rename(columns={"id": "feedstock"})
        return {
            **{table: [feedstocks] for table in _LEGS},
            "purchases": [chain.supply.astype({"step": str}), chain.harvests, feedstocks],
            "county_stock": [counties, feedstocks.dropna(subset="storage_loss_per_month")],
            "depot_stock": [pd.DataFrame({"depot": chain.depot_ids}), feedstocks],
            "conversion": [
                chain.biorefineries.rename(columns={"id": "biorefinery"}),
                chain.yields[["technology", "feedstock"]],
            ],
            "deliveries": [products],
            "gate_sales": [sites, products[~products["product"].isin(chain.markets["product"])]],
            "fuel_use": [sites, products[products["fuel_value_usd"] > 0]],
            "disposal": [sites, products.dropna(subset="disposal_usd")],
            "shortfalls": [demands(chain)],
        }

    def _places(self, table: str) -> list[pd.DataFrame]:
        """Tables in each of which a row must find itself."""
        chain, places = self.chain, list(self._known[table])
        if table in _LEGS:
            places.append(chain.routes() if table == "deliveries" else chain.arcs(*_LEGS[table]))
        if "season" in FLOWS[table][0]:
            has_no_stock = table.endswith("stock") and len(self._seasons) < 2
            places.append(self._seasons.head(0) if has_no_stock else self._seasons)
        return places

    @cached_property
    def _seasons(self) -> pd.DataFrame:
        ids, months = self.chain.seasons["id"].tolist(), self.chain.seasons["months"].to_numpy()
        held_months = (months + np.roll(months, -1)) / 2
        columns = {"season": ids, "following": ids[1:] + ids[:1], "held_months": held_months}
        return pd.DataFrame(columns)

    def rows(self, table: str, rows: pd.DataFrame, *places: pd.DataFrame) -> pd.DataFrame:
        """Those that are sound, each joined to its own row in each of the `places`."""
        keys, numbers = map(list, OPERATIONS[table])

        def refuse(rule: str, is_wrong: np.ndarray, problem: str) -> None:
            self.audit.forbid(rule, rows.loc[is_wrong, keys] if is_wrong.any() else _NONE, problem)

        refuse(table, rows.duplicated(keys).to_numpy(), "the row is repeated")
        is_known = rows["scenario"].isin(self.names).to_numpy()
        refuse(table, ~is_known, "no such scenario")
        found = []
        for place in places:
            on = [key for key in keys if key in place]
            position = {key: row for row, key in enumerate(_keys(place, on))}
            found.append(np.array([position.get(key, -1) for key in _keys(rows, on)], int))
            refuse(table, is_known & (found[-1] < 0), f"the case allows no such {', '.join(on)}")
            is_known = is_known & (found[-1] >= 0)
        for column in numbers if places else ():
            slack = self.slack_t if column.endswith("_t") else self.slack_of.max()
            is_negative = rows[column].to_numpy() < -slack
            refuse("(14)-(23) no negative flow", is_negative, f"{column} is negative")
        parts = [rows[is_known]]
        parts += [place.take(at[is_known]) for place, at in zip(places, found, strict=True)]
        joined = pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")
        return joined.loc[:, ~joined.columns.duplicated()]


def _keys(rows: pd.DataFrame, columns: list[str]) -> Iterator[tuple[Any, ...]]:
    return zip(*(rows[column].tolist() for column in columns), strict=True)


def summed(rows: pd.DataFrame, keys: list[str], values: Any) -> pd.Series:
    """The sum of a column, or of a value for each row, over each group of rows."""
    column = rows[values] if isinstance(values, str) else pd.Series(values, rows.index)
    return column.astype(float).groupby([rows[key] for key in keys], sort=False).sum()


def added(*parts: pd.Series) -> pd.Series:
    """Of sums that have the same keys."""
    filled = [part for part in parts if len(part)] or parts[:1]
    return pd.concat(filled).groupby(level=parts[0].index.names, sort=False).sum()


def costs_and_emissions(
    reader: FlowReader, built: Tables, flows: Tables
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Laid out as the tables cost_items and emissions."""
    chain, at = reader.chain, reader.scenarios.at
    bought, converted, routes = flows["purchases"], flows["conversion"], flows["deliveries"]
    costs: list[Part] = [
        ("biomass", bought, "feedstock", bought["dry_t"] * bought["price_usd_per_dry_t"]),
        ("processing", converted, None, converted["dry_t"] * converted["processing_usd_per_t"]),
    ]
    processing_kg = converted["technology"].map(chain.technologies["co2e_kg_per_dry_t"])
    emitted_kg: list[Part] = [
        ("biomass", bought, "feedstock", bought["dry_t"] * bought["co2e_kg_per_dry_t"]),
        ("processing", converted, "technology", converted["dry_t"] * processing_kg),
    ]
    for item, rows in built.items():
        every = reader.names.to_frame(index=False).merge(rows, how="cross")
        costs.append((item, every, "mode" if item == "contracts" else None, "annual_cost_usd"))

    hauls = [flows["collections"], flows["direct_hauls"]]
    for rows, tonnes in (
        *((rows, rows["wet_t"]) for rows in hauls),
        (flows["shipments"], flows["shipments"]["dry_t"]),
        (routes, routes["amount"] * routes["kg_per_unit"] / 1000),
    ):
        costs.append(("freight", rows, "mode", tonnes * freight_usd_per_t(rows)))
        tonne_km = tonnes * rows["distance_km"]
        emitted_kg.append(("freight", rows, "mode", tonne_km * rows["co2e_kg_per_t_km"]))
    for rows in hauls:
        usd_per_t = handling_usd_per_wet_t(chain, rows, at("moisture", rows), at("ash", rows))
        costs.append(("quality", rows, None, rows["wet_t"] * usd_per_t))
    for place, usd_per_t_month in (
        ("county", flows["county_stock"]["storage_usd_per_t_month"]),
        ("depot", chain.storage.depot_usd_per_t_month),
    ):
        rows = flows[f"{place}_stock"]
        tonne_months = rows["dry_t"] * rows["held_months"]
        costs.append((f"{place}_storage", rows, None, tonne_months * usd_per_t_month))

    burnt, disposed, short = flows["fuel_use"], flows["disposal"], flows["shortfalls"]
    bought_usd = short["amount"] * short["price_usd"].fillna(0) * at("price_factor", short)
    costs += [
        ("fuel", burnt, "product", -burnt["amount"] * burnt["fuel_value_usd"]),
        ("disposal", disposed, "product", disposed["amount"] * disposed["disposal_usd"]),
        ("shortfall", short, "product", bought_usd),
    ]
    for rows in (routes, flows["gate_sales"].assign(own_demand=np.nan, own_price_usd=np.nan)):
        # What meets a demand is not sold: it is not bought.
        price_usd = rows["own_price_usd"].fillna(rows["price_usd"]) * at("price_factor", rows)
        is_sold = rows["demand"].isna() & rows["own_demand"].isna()
        costs.append(("sales", rows, "product", -rows["amount"] * price_usd * is_sold))
        emitted_kg.append(("avoided", rows, "product", -rows["amount"] * rows["avoided_co2e_kg"]))

    emissions = _table(emitted_kg, "source", "co2e_t")
    emissions["co2e_t"] /= 1000
    carbon_usd = emissions["co2e_t"] * chain.emissions.carbon_price_usd_per_t
    costs.append(("carbon", emissions, None, carbon_usd))
    return _table(costs, "item", "cost_usd"), emissions


def _table(parts: list[Part], name: str, column: str) -> pd.DataFrame:
    keys = ["scenario", name, "subject"]
    sums = []
    for item, rows, by, values in parts:
        labelled = rows.assign(**{name: item, "subject": rows[by] if by else ""})
        sums.append(summed(labelled, keys, values).reset_index(name=column))
    rows = pd.concat(sums, ignore_index=True)
    return rows[rows[column] != 0].groupby(keys, sort=False)[column].sum().reset_index()
