"""Says what a case holds, so that a misreading shows before any solve."""

from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.text import printable

if TYPE_CHECKING:
    from panicum.data.case import Case


def span(values: pd.Series, unit: str) -> str:
    low, high = f"{values.min():,.0f}", f"{values.max():,.0f}"
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def sites(rows: pd.DataFrame, unit: str, currency: str) -> str:
    parts = [
        f"{rows['id'].nunique():,}",
        f"each {span(rows['capacity_t'], unit)} for {span(rows['annual_cost_usd'], currency)}",
    ]
    forced = rows["status"].value_counts()
    parts += [f"{forced[status]:,} {status}" for status in ("open", "closed") if status in forced]
    return ", ".join(parts)


def links(rows: pd.DataFrame) -> str:
    return f"{len(rows):,}, of {span(rows['distance_km'], 'km')}" if len(rows) else "none"


def _scenarios(case: "Case") -> str:
    settings, table = case.scenarios, case.scenario_table
    if settings.creator == "table" and table is not None:
        is_weighted = "probability" in table and table["probability"].notna().any()
        chances = "with given probabilities" if is_weighted else "equally likely"
        count = table[case.schema.tables["scenarios"].key[0]].nunique()
        return f"{count:,} in the table, {chances}"
    if settings.creator == "typical" and not settings.has_uncertain_prices:
        return "one, at the tables' own values"
    return f"{settings.count:,} from the creator {settings.creator}, seed {settings.seed}"


def describe_case(case: "Case", drawn: str = "") -> str:
    """`drawn` tells of scenarios that were drawn in place of the case's own."""
    rows, fields = case.contents() | {"Scenarios": drawn or _scenarios(case)}, case.schema.fields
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
