"""The summary that a solve prints."""

import textwrap

import pandas as pd

from panicum.data.text import printable, some_of
from panicum.reports import story
from panicum.reports.solved import Solved
from panicum.reports.wording import amount, count, percent, usd

_WIDTH = 96
_MOST_NAMES = 12


def summarise(result: Solved) -> str:
    blocks = [[f"{result.case.name}, {count(len(result.scenarios), 'scenario')}"]]
    blocks[0] += _wrapped(story.ending(result))
    blocks.append(_wrapped(story.decision(result)) + _design(result))
    blocks.append(_aligned(_certificate(result)))
    blocks.append(_wrapped(story.missing(result)))
    if result.status == "evaluated" and not story.lacks_flows(result):
        blocks.append(_aligned(_performance(result)))
    blocks.append([line for note in result.notes for line in _wrapped(f"Note: {note}")])
    return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines)


def _design(result: Solved) -> list[str]:
    sites = result.biorefineries
    site_names = sites["name"]
    if len(result.case.technologies) > 1:
        site_names = site_names + " (" + sites["technology"] + ")"
    lines = []
    for label, names in (("Depots", result.depots["name"]), ("Biorefineries", site_names)):
        if len(names):
            lines += _wrapped(some_of(names, _MOST_NAMES), f"  {label:<15}")
    return lines


def _certificate(result: Solved) -> list[tuple[str, str, str]]:
    upper, lower, saving = result.upper_bound_usd, result.lower_bound_usd, result.saving_usd
    risk = result.case.risk
    rows = []
    if upper is not None and risk.cvar_weight:
        rows.append(("Objective", usd(upper), story.objective(result)))
    if (expected := result.expected_cost_usd if risk.cvar_weight else upper) is not None:
        rows.append(("Expected cost", usd(expected), "a year"))
    if rules_usd := story.item_usd(result, "added rules"):
        rows.append(("Added rules", usd(rules_usd), "counted in that cost"))
    if lower is not None:
        rows.append(("Lower bound", usd(lower), f"no {story.rivals(result)} can do better"))
    if upper is not None and lower is not None:
        share = result.gap_share_of_saving
        of_saving = "" if share is None else f", or {percent(share)} of the saving"
        rows.append(("Gap", percent(result.gap), usd(upper - lower) + of_saving))
    if saving is not None:
        baseline = f"over buying everything for {usd(result.buy_everything_usd)}"
        rows.append(("Saving", usd(saving), baseline + story.baseline(result)))
    return rows


def _performance(result: Solved) -> list[tuple[str, str, str]]:
    """What someone who prices their own design asks next."""
    costs, case = result.scenario_costs, result.case
    best, worst = (costs.loc[row] for row in costs["total_usd"].agg(["idxmin", "idxmax"]))
    rows = [
        ("Standard deviation", usd(story.deviation_usd(result)), ""),
        ("Best case", usd(best["total_usd"]), f"in scenario {best['scenario']}"),
        ("Worst case", usd(worst["total_usd"]), f"in scenario {worst['scenario']}"),
    ]
    for label, column, demand, unit in (
        ("Unmet ethanol demand", "bought_ethanol_l", case.ethanol_demand_l, "litres"),
        ("Unmet biochar demand", "bought_coal_t", case.biochar_demand_t, "tonnes"),
    ):
        if demand:
            mean, most = costs["probability"] @ costs[column], costs[column].max()
            detail = f"{amount(mean)} {unit} bought on average, {amount(most)} at worst"
            rows.append((label, percent(round(mean / demand, 6)), detail))
    for label in ("depots", "biorefineries", "trains"):
        built: pd.DataFrame = getattr(result, label)
        if capacity_t := built["capacity_t"].sum():
            least = f"the least used at {percent(built['mean_use'].min())}"
            rows.append(
                (f"Use of {label}", percent(built["mean_flow_t"].sum() / capacity_t), least)
            )
    return rows


def _aligned(rows: list[tuple[str, str, str]]) -> list[str]:
    labels, values = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
    return [f"  {a:<{labels}}  {b:>{values}}  {c}".rstrip() for a, b, c in rows]


def _wrapped(text: str, label: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
