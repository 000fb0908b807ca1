"""The report's last section: what the answer rests on, and how the run was made."""

from typing import Any

import pandas as pd

from panicum.data.schema import KEYS
from panicum.reports.page import Section, Table
from panicum.reports.solved import Solved
from panicum.reports.story import objective, rule_names
from panicum.reports.wording import amount, count


def assumptions(result: Solved) -> Section:
    case = result.case
    sizes = [
        count(len(case.counties), "county"),
        count(len(case.depots), "depot site"),
        count(case.biorefineries["id"].nunique(), "biorefinery site"),
        count(len(case.rails), "possible train"),
        count(len(case.cities), "city"),
    ]
    market = (
        f"The case has {', '.join(sizes)} and {count(len(case.power_plants), 'power plant')}. "
        f"Demand is {amount(case.ethanol_demand_l)} litres of ethanol and "
        f"{amount(case.biochar_demand_t)} tonnes of biochar a year; what is not made is bought. "
        "Neither can be thrown away, so no more of either is made than is demanded."
    )
    origin = result.scenarios.origin
    source = f' from the creator "{origin["creator"]}"' if "creator" in origin else ""
    model = (
        "The model is that of Keith and Castillo-Villar, Energies 16, 4070 (2023). Depots, "
        "biorefineries and trains are chosen first; flows are chosen once the year's harvest is "
        f"known. Costs and bounds hold for {count(len(result.scenarios), 'scenario')}{source}, "
        "and other years may differ from them."
    )
    if case.risk.cvar_weight:
        model += f" Unlike the paper's, its objective is {objective(result)}."
    if rules := rule_names(result.settings):
        model += f" It includes the rules added by {rules}."
    technologies = case.technologies.rename(columns=lambda column: column.replace("_", " "))
    return Section(
        "Assumptions",
        model,
        market + _farm_gate(result),
        Table(_settings(result), "Prices, costs and other settings", folded=True),
        Table(technologies, "Technologies", folded=True),
        Table(_run(result), "The run and its software", folded=True),
    )


def _farm_gate(result: Solved) -> str:
    if result.case.market.biomass_price_usd_per_dry_t:
        return ""
    if rule_names(result.settings):
        return " The case sets no price at the farm gate, beyond any that the added rules charge."
    flatters = result.dry_tonnes and (result.saving_usd or 0) > 0
    return (
        f" Biomass costs nothing at the farm gate{', which flatters the saving' * bool(flatters)}."
    )


def _in_use(result: Solved, key: str, value: float) -> str:
    """What the model uses in place of a setting, where scenarios or rows have their own."""
    case, drawn = result.case, result.scenarios
    for owner, table in (
        ("Scenarios", vars(drawn)),
        ("Depots", case.depots),
        ("Rails", case.rails),
    ):
        if key in table and (table[key] != value).any():
            ends = dict.fromkeys(f"{end:,.6g}" for end in (table[key].min(), table[key].max()))
            return f". {owner} have their own: {' to '.join(ends)}"
    return ""


def _settings(result: Solved) -> pd.DataFrame:
    case, rows = result.case, []
    for section in ("market", "transport", "quality", "risk"):
        for key, declared in KEYS[section].items():
            # A demand is asked of the case itself, since its outlets' own may replace it.
            value = getattr(case, key, getattr(getattr(case, section), key))
            default = "" if value == declared.default else f"{declared.default:,.10g}"
            meaning = declared.meaning + _in_use(result, key, value)
            rows.append((f"{section}.{key}", f"{value:,.10g}", declared.unit, default, meaning))
    return pd.DataFrame(rows, columns=["Key", "Value", "Unit", "Default, if different", "Meaning"])


def _run(result: Solved) -> pd.DataFrame:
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
