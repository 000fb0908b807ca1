"""The objective (1) and the emissions, item by item, restated on a result's tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from panicum.results.verify.flows import Flows, summed
from panicum.results.verify.unit_costs import freight_usd_per_t, handling_usd_per_wet_t

Tables = Mapping[str, pd.DataFrame]
# An item, its rows, the column that holds their subject if it has one, and what each comes to.
Part = tuple[str, pd.DataFrame, str | None, Any]


def costs_and_emissions(
    reader: Flows, built: Tables, flows: Tables
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Laid out as the tables cost_items and emissions."""
    chain, at = reader.chain, reader.at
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
        emitted_kg.append(
            ("freight", rows, "mode", tonnes * rows["distance_km"] * rows["co2e_kg_per_t_km"])
        )
    for rows in hauls:
        usd_per_t = handling_usd_per_wet_t(chain, rows, at("moisture", rows), at("ash", rows))
        costs.append(("quality", rows, None, rows["wet_t"] * usd_per_t))
    for place, usd_per_t_month in (
        ("county", flows["county_stock"]["storage_usd_per_t_month"]),
        ("depot", chain.storage.depot_usd_per_t_month),
    ):
        rows = flows[f"{place}_stock"]
        costs.append(
            (f"{place}_storage", rows, None, rows["dry_t"] * rows["held_months"] * usd_per_t_month)
        )

    burnt, disposed, short = flows["fuel_use"], flows["disposal"], flows["shortfalls"]
    costs += [
        ("fuel", burnt, "product", -burnt["amount"] * burnt["fuel_value_usd"]),
        ("disposal", disposed, "product", disposed["amount"] * disposed["disposal_usd"]),
        (
            "shortfall",
            short,
            "product",
            short["amount"] * short["price_usd"].fillna(0) * at("price_factor", short),
        ),
    ]
    for rows in (
        routes,
        flows["gate_sales"].assign(own_demand=float("nan"), own_price_usd=float("nan")),
    ):
        # What meets a demand is not sold: it is not bought.
        price_usd = rows["own_price_usd"].fillna(rows["price_usd"]) * at("price_factor", rows)
        is_sold = rows["demand"].isna() & rows["own_demand"].isna()
        costs.append(("sales", rows, "product", -rows["amount"] * price_usd * is_sold))
        emitted_kg.append(("avoided", rows, "product", -rows["amount"] * rows["avoided_co2e_kg"]))

    emissions = _table(emitted_kg, "source", "co2e_t")
    emissions["co2e_t"] /= 1000
    costs.append(
        ("carbon", emissions, None, emissions["co2e_t"] * chain.emissions.carbon_price_usd_per_t)
    )
    return _table(costs, "item", "cost_usd"), emissions


def _table(parts: list[Part], name: str, column: str) -> pd.DataFrame:
    keys = ["scenario", name, "subject"]
    sums = [
        summed(
            rows.assign(**{name: item, "subject": rows[by] if by else ""}), keys, values
        ).reset_index(name=column)
        for item, rows, by, values in parts
    ]
    rows = pd.concat(sums, ignore_index=True)
    return rows[rows[column] != 0].groupby(keys, sort=False)[column].sum().reset_index()
