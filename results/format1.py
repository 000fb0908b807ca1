"""The tables of a result of format 1, in the paper's names, to and from the general ones."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from panicum.data.case import Case
from panicum.data.chain import WHOLE_YEAR, Chain
from panicum.data.format1.case import Format1Case
from panicum.data.format1.chain import FEEDSTOCK, RAIL, ROAD, TRUCKS
from panicum.results.operations import GENERAL, RULES, Layouts, Operations, Tables, laid_out

_HANDLING = "transport and handling"
# The cost columns of scenario_costs, each with its name and its group in the paper's Figure 4.
COST_ITEMS = {
    "biorefineries_usd": ("biorefineries", "biorefineries"),
    "depots_usd": ("depots", "depots"),
    "trains_usd": ("unit trains", _HANDLING),
    "biomass_usd": ("biomass at the farm gate", _HANDLING),
    "trucking_usd": ("biomass trucking", _HANDLING),
    "quality_usd": ("moisture and ash", _HANDLING),
    "rail_usd": ("rail freight", _HANDLING),
    "processing_usd": ("processing", _HANDLING),
    "delivery_usd": ("product delivery", _HANDLING),
    "ethanol_usd": ("ethanol bought", "third parties"),
    "coal_usd": ("coal bought", "third parties"),
    "biodiesel_sales_usd": ("biodiesel sold", "other"),
    "rules_usd": RULES,
}
# The column of each general item and subject. Any other item has a column of its own name.
_COLUMNS = {
    ("contracts", RAIL): "trains_usd",
    ("freight", ROAD): "trucking_usd",
    ("freight", RAIL): "rail_usd",
    **{("freight", truck): "delivery_usd" for truck in TRUCKS.values()},
    ("fuel", "biodiesel"): "delivery_usd",
    ("shortfall", "ethanol"): "ethanol_usd",
    ("shortfall", "biochar"): "coal_usd",
    ("sales", "biodiesel"): "biodiesel_sales_usd",
}
# For each product that is delivered: the columns of its outlet, its amount, and what is bought.
DELIVERED = {
    "biochar": ("power_plant", "biochar_t", "bought_coal_t"),
    "ethanol": ("city", "ethanol_l", "bought_ethanol_l"),
}
LAYOUTS: Layouts = {
    "road_flows": (("scenario", "county", "depot", "technology"), ("wet_t", "dry_t")),
    "rail_flows": (("scenario", "depot", "biorefinery", "technology"), ("dry_t",)),
    **{
        f"{product}_flows": (
            ("scenario", "biorefinery", outlet),
            (amount, "biodiesel_l", "trucking_usd"),
        )
        for product, (outlet, amount, _) in DELIVERED.items()
    },
    "biodiesel_sales": (("scenario", "biorefinery"), ("biodiesel_l",)),
    "scenario_costs": (
        ("scenario",),
        ("probability", "bought_coal_t", "bought_ethanol_l", *COST_ITEMS, "total_usd"),
    ),
}


def operations_type(case: Case) -> type[Operations]:
    return Format1Operations if isinstance(case, Format1Case) else Operations


class Format1Operations(Operations):
    """In a table of deliveries, `biodiesel_l` is d and `trucking_usd` is gamma of (12) and (13)."""

    LAYOUTS: ClassVar = LAYOUTS

    @classmethod
    def restated(cls, solved: Tables, chain: Chain) -> Tables:
        """The streams of this model are technologies."""
        sales, totals = solved["gate_sales"], solved["scenario_costs"].set_index("scenario")
        is_sale = (sales["product"] == "biodiesel") & bool(
            chain.products.at["biodiesel", "price_usd"]
        )
        tables = {
            "road_flows": solved["collections"].rename(columns={"feedstock": "technology"}),
            "rail_flows": solved["shipments"].rename(columns={"feedstock": "technology"}),
            "biodiesel_sales": sales[is_sale].rename(columns={"amount": "biodiesel_l"}),
        }
        deliveries, short = solved["deliveries"], solved["shortfalls"]
        for product, (outlet, amount, bought) in DELIVERED.items():
            rows = deliveries[deliveries["product"] == product].rename(columns={"amount": amount})
            for name, column in (
                (f"{product}_diesel", "biodiesel_l"),
                (f"{product}_trucking_usd", "trucking_usd"),
            ):
                extra = solved[name].rename(columns={"amount": column})
                rows = rows.merge(extra, how="left").fillna({column: 0.0})
            tables[f"{product}_flows"] = rows.rename(columns={"market": outlet})
            own = short[(short["product"] == product) & (short["market"] == "")]
            totals[bought] = own.set_index("scenario")["amount"].reindex(
                totals.index, fill_value=0.0
            )
        costs = in_columns(solved["cost_items"], totals.index)
        return tables | {"scenario_costs": totals.join(costs).reset_index()}

    def flows(self, name: str) -> pd.DataFrame:
        known = vars(self).setdefault("_flows", {})
        if name not in known:
            known[name] = laid_out(name, general_table(name, self.tables), GENERAL)
        return known[name]

    def cost_parts(self) -> pd.DataFrame:
        return pd.DataFrame({name: self.scenario_costs[key] for key, name in COST_ITEMS.items()})


def in_columns(cost_items: pd.DataFrame, scenarios: pd.Index) -> pd.DataFrame:
    """The general items, added up into the columns of scenario_costs but for the rules'."""
    keys = zip(cost_items["item"], cost_items["subject"], strict=True)
    column = [_COLUMNS.get(key, f"{key[0]}_usd") for key in keys]
    sums = cost_items.assign(column=column).pivot_table("cost_usd", "scenario", "column", "sum")
    return sums.reindex(index=scenarios, columns=list(COST_ITEMS)[:-1]).astype(float).fillna(0.0)


def general_table(name: str, tables: Mapping[str, Any]) -> pd.DataFrame | None:
    """None for what the paper's chain does not have. Its costs stay in scenario_costs."""
    cargo = {"feedstock": FEEDSTOCK, "season": WHOLE_YEAR}

    def summed(rows: pd.DataFrame, **constants: str) -> pd.DataFrame:
        keys, numbers = GENERAL[name]
        return (
            rows.assign(**constants)
            .groupby(list(keys), sort=False)[list(numbers)]
            .sum()
            .reset_index()
        )

    def of_each(columns: list[tuple[str, dict[str, str], dict[str, str]]]) -> pd.DataFrame:
        parts = [
            summed(tables[table].rename(columns=names), **more) for table, names, more in columns
        ]
        rows = pd.concat(parts, ignore_index=True)
        return rows[rows["amount"] != 0]

    diesel = {"biodiesel_l": "amount"}, {"product": "biodiesel"}
    match name:
        case "purchases":
            return summed(tables["road_flows"], step="1", **cargo)
        case "collections":
            return summed(tables["road_flows"], mode=ROAD, **cargo)
        case "shipments":
            return summed(tables["rail_flows"], mode=RAIL, **cargo)
        case "conversion":
            return summed(tables["rail_flows"], size="", **cargo)
        case "deliveries":
            return of_each(
                [
                    (
                        f"{p}_flows",
                        {outlet: "market", amount: "amount"},
                        {"product": p, "mode": TRUCKS[p]},
                    )
                    for p, (outlet, amount, _) in DELIVERED.items()
                ]
            )
        case "gate_sales":
            return of_each([("biodiesel_sales", *diesel)])
        case "fuel_use":
            return summed(of_each([(f"{product}_flows", *diesel) for product in DELIVERED]))
        case "shortfalls":
            return of_each(
                [
                    ("scenario_costs", {bought: "amount"}, {"product": p, "market": ""})
                    for p, (*_, bought) in DELIVERED.items()
                ]
            )
        case "scenario_costs":
            return tables[name].assign(net_co2e_t=0.0)
    return None


def cost_per_litre(
    items: pd.DataFrame, operations: Operations, coal_usd_per_t: pd.Series
) -> pd.DataFrame:
    """What a litre of the chain's own ethanol costs, less the coal that its biochar replaces."""
    own = items[(items["group"] != "third parties") & (items["item"] != "risk premium")]
    prices_usd = operations.biochar_flows["scenario"].map(coal_usd_per_t).astype(float)
    credit_usd = (operations.weighted("biochar_flows", "biochar_t") * prices_usd).sum()
    litres = operations.expected("ethanol_flows", "ethanol_l")
    parts = [
        *zip(own["item"], own["cost_usd"], strict=True),
        ("coal replaced by biochar", -credit_usd),
    ]
    rows = [(item, cost / litres) for item, cost in parts if litres > 0]
    return pd.DataFrame(rows, columns=["item", "usd_per_l"])
