"""The report's section on what the answer rests on, and how the run was made."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from panicum.common.wording import amount, count, listed, rule_names
from panicum.reports import products, story
from panicum.reports.origins import PAPER
from panicum.reports.page import Section, Table
from panicum.results.result import Result

_TABLES_SHOWN = ("feedstocks", "technologies", "yields", "products", "modes", "seasons", "harvests")


def assumptions(result: Result) -> Section:
    case, chain = result.case, result.case.chain
    origin = result.scenarios.origin
    source = f' from the creator "{origin["creator"]}"' if "creator" in origin else ""
    decided = (
        ["depots"] * bool(len(chain.depots))
        + ["biorefineries"]
        + [f"{chain.link_noun}s"] * bool(len(chain.contracts))
    )
    model = (
        f"The model follows {PAPER}. The "
        f"{listed(decided)} are chosen first; flows are chosen once the year's harvest is "
        f"known. Costs and bounds hold for {count(len(result.scenarios), 'scenario')}{source}, "
        "and other years may differ from them."
    )
    if case.risk.cvar_weight:
        model += f" Unlike the paper's, its objective is {story.objective(result)}."
    if rules := rule_names(result.settings):
        model += f" It includes the rules added by {rules}."

    def heading(column: str) -> str:
        return column.replace("_", " ").replace("usd", result.currency)

    tables = [
        Table(
            table.dropna(axis="columns", how="all").rename(columns=heading),
            name.capitalize(),
            folded=True,
        )
        for name, table in case.tables().items()
        if name in _TABLES_SHOWN and len(table)
    ]
    return Section(
        "Assumptions",
        model,
        " ".join([_sizes(result), *_markets(result)]) + _farm_gate(result),
        Table(_settings(result), "Settings", folded=True),
        *tables,
        Table(_run(result), "The run and its software", folded=True),
    )


def _sizes(result: Result) -> str:
    chain = result.case.chain
    numbers = {
        "county": len(chain.counties),
        "depot site": len(chain.depot_ids),
        "biorefinery site": len(chain.site_ids),
        f"possible {chain.link_noun}": len(chain.contracts),
        "market": chain.markets["id"].nunique(),
    }
    return f"The case has {listed([count(n, noun) for noun, n in numbers.items() if n])}."


def _markets(result: Result) -> Iterator[str]:
    disposal_usd = result.case.chain.products["disposal_usd"]
    wanted = {p: demand for p in disposal_usd.index if (demand := products.mean_demand(result, p))}
    needs = [f"{amount(n)} {products.unit_of(result, p, True)} of {p}" for p, n in wanted.items()]
    if needs:
        yield f"Demand is {listed(needs)} a year; what is not made is bought."
    elif not result.case.chain.has_demand:
        yield "No demand is stated, so all that is made can be sold at its price."
    if kept := [product for product in wanted if pd.isna(disposal_usd[product])]:
        yield f"No {' or '.join(kept)} can be thrown away, so no more is made than has an outlet."


def _farm_gate(result: Result) -> str:
    if result.case.chain.supply["price_usd_per_dry_t"].any():
        return ""
    if rule_names(result.settings):
        return " The case sets no price at the farm gate, beyond any that the added rules charge."
    flatters = result.dry_tonnes and (result.saving_usd or 0) > 0
    return (
        f" Biomass costs nothing at the farm gate{', which flatters the result' * bool(flatters)}."
    )


def _in_use(result: Result, key: str, value: float) -> str:
    """What the model uses in place of a setting, where depots have their own."""
    own = result.case.depots.get(key, pd.Series()).dropna()
    if (own == value).all():
        return ""
    ends = dict.fromkeys(f"{end:,.6g}" for end in (own.min(), own.max()))
    return f". Depots have their own: {' to '.join(ends)}"


def _settings(result: Result) -> pd.DataFrame:
    case, rows = result.case, []
    for section, keys in case.schema.keys.items():
        if section == "scenarios" or (section == "quality" and case.chain.quality is None):
            continue
        for key, declared in keys.items():
            # A demand is asked of the case itself, since its outlets' own may replace it.
            if (value := getattr(case, key, getattr(getattr(case, section), key))) is not None:
                default = "" if declared.default in (value, None) else _shown(declared.default)
                meaning = declared.meaning + _in_use(result, key, value)
                unit = re.sub("money|USD", lambda _: result.currency, declared.unit)
                rows.append((f"{section}.{key}", _shown(value), unit, default, meaning))
    return pd.DataFrame(rows, columns=["Key", "Value", "Unit", "Default, if different", "Meaning"])


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"


def _run(result: Result) -> pd.DataFrame:
    origin = result.scenarios.origin
    items: dict[str, Any] = {"method": result.method, "status": result.status}
    items |= {**result.settings, "extend": rule_names(result.settings)}
    items |= {key: origin.get(key) for key in ("creator", "seed")}
    if isinstance(origin.get("options"), dict):
        items |= {f"scenarios.{key}": value for key, value in origin["options"].items()}
    items |= {f"--set {key}": value for key, value in result.provenance["overrides"].items()}
    items |= result.provenance["versions"]
    rows = [(key, str(value)) for key, value in items.items() if value not in (None, "")]
    return pd.DataFrame(rows, columns=["Item", "Value"])
