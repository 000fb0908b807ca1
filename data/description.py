"""What a case holds, so that a misreading shows before any solve; and its most extreme number."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from panicum.common.errors import Fault
from panicum.common.text import printable, shorten, some_of
from panicum.data.case import Case
from panicum.data.chain import Chain
from panicum.data.schema.tables import SCHEMA

_OUT_OF_PROPORTION = 1e5
_ADVICE = (
    "To rule something out, leave out its row or set its status to closed. For no limit, give a "
    "number just above what could be used."
)


def _span(values: pd.Series, unit: str) -> str:
    low, high = f"{values.min():,.0f}", f"{values.max():,.0f}"
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _sites(rows: pd.DataFrame, unit: str, currency: str) -> str:
    if rows.empty:
        return "none"
    parts = [
        f"{rows['id'].nunique():,}",
        f"each {_span(rows['capacity_t'], unit)} for {_span(rows['annual_cost_usd'], currency)}",
    ]
    forced = rows["status"].value_counts()
    parts += [f"{forced[status]:,} {status}" for status in ("open", "closed") if status in forced]
    return ", ".join(parts)


def _links(rows: pd.DataFrame) -> str:
    return f"{len(rows):,}, of {_span(rows['distance_km'], 'km')}" if len(rows) else "none"


def _contents(chain: Chain) -> dict[str, str]:
    supply_t = dict(zip(chain.feedstocks["id"], chain.dry_supply_t.sum(axis=0), strict=True))
    rows = {
        "Counties": f"{len(chain.counties):,}, with {sum(supply_t.values()):,.0f} dry t",
        "Feedstocks": some_of(f"{name} ({total_t:,.0f} t)" for name, total_t in supply_t.items()),
    }
    if len(chain.seasons) > 1:
        lengths = chain.seasons["months"].items()
        rows["Seasons"] = some_of((f"{name} ({months:g} months)" for name, months in lengths), 12)
    rows["Depot sites"] = _sites(chain.depots, "wet t", chain.currency)
    rows["Biorefinery sites"] = _sites(chain.biorefineries, "dry t", chain.currency)
    rows["Technologies"] = some_of(chain.technologies["id"])
    for product in chain.products.head(12).itertuples():
        markets = chain.markets[chain.markets["product"] == product.id]
        outlets = f"markets: {len(markets):,}" if len(markets) else "sold at the gate"
        demand = product.demand if product.demand >= 0 else markets["demand"].sum(min_count=1)
        price = f"{product.price_usd:,.6g} {chain.currency}/{product.unit}"
        needs = f", demand {demand:,.0f} {product.unit}" if demand >= 0 else ""
        rows[f"Product {shorten(product.id, 30)}"] = f"{price}{needs}, {outlets}"
    for mode in chain.modes.head(12).itertuples():
        found = _links(chain.links[chain.links["mode"] == mode.id])
        kind = "contracted links" if mode.annual_cost_usd >= 0 else "links"
        leg = f"{mode.origin} to {mode.destination}"
        rows[f"Mode {shorten(mode.id, 30)}"] = f"{leg}, {kind}: {found}"
    return rows


def _scenarios(case: Case) -> str:
    settings, table = case.scenarios, case.scenario_table
    if settings.creator == "table" and table is not None:
        is_weighted = table["probability"].notna().any()
        chances = "with given probabilities" if is_weighted else "equally likely"
        return f"{len(table):,} in the table, {chances}"
    if settings.creator == "typical" and not settings.has_uncertain_prices:
        return "one, at the tables' own values"
    return f"{settings.count:,} from the creator {settings.creator}, seed {settings.seed}"


def describe_case(case: Case, drawn: str = "") -> str:
    """`drawn` tells of scenarios that were drawn in place of the case's own."""
    rows, fields = _contents(case.chain) | {"Scenarios": drawn or _scenarios(case)}, SCHEMA.fields
    if case.precipitation is not None:
        years = case.precipitation["year"]
        rows["Precipitation"] = f"years {years.min()} to {years.max()}"
    width = max(18, *map(len, rows))
    lines = [case.name, *(f"  {label:<{width}} {text}" for label, text in rows.items())]
    cells = {key: value for key, value in case.overrides.items() if case.schema.is_cell(key)}
    changed = [
        f"  {key} = {value:,.12g}" if isinstance(value, float) else f"  {key} = {value}"
        for key, value in (case.stated_settings() | cells).items()
        if key != "name" and (key not in fields or value != fields[key].default)
    ]
    if changed:
        lines += ["Settings that differ from the defaults", *changed]
    lines += [f"Notice: {text}" for text in case.notices]
    lines += [f"Warning: {text}" for text in case.warnings]
    return "\n".join(map(printable, lines))


def most_extreme_cell(case: Case) -> Fault | None:
    ratio, cell = max(_extremes(case), key=lambda found: found[0], default=(0, None))
    return cell if ratio > _OUT_OF_PROPORTION else None


def _extremes(case: Case) -> Iterator[tuple[float, Fault]]:
    """Each column's farthest value from the rest, and each setting's distance from its default."""
    for section, keys in SCHEMA.keys.items():
        for key, field in keys.items():
            value = getattr(getattr(case, section), key)
            if field.kind == "number" and value and field.default:
                ratio = max(value / field.default, field.default / value)
                yield ratio, Fault(key=f"{section}.{key}", value=f"{value:g}", message=_ADVICE)
    where = " (as `panicum upgrade` writes it)" if case.migrated_from else ""
    for name, table in case.stated_tables().items():
        for field in SCHEMA.tables[name].fields:
            if field.kind == "number" and field.name in table and field.unit != "degrees":
                values = table[field.name].to_numpy(float)
                if len(positive := values[values > 0]):
                    is_tiny = np.median(positive) > 1 > positive.min() * positive.max()
                    extreme = positive.min() if is_tiny else positive.max()
                    row = int(np.flatnonzero(values == extreme)[0]) + 2
                    cell = Fault(
                        f"{name}.csv{where}", row, field.name, f"{extreme:g}", None, _ADVICE
                    )
                    yield positive.max() / positive.min(), cell
