"""The summary that a solve prints."""

import textwrap

import pandas as pd

from panicum.common.text import (
    amount,
    capitalised,
    count,
    percent,
    printable,
    shorten,
    some_of,
    usd,
)
from panicum.reports import story
from panicum.reports.page import caveats
from panicum.results.result import Result

_WIDTH = 96
_MOST_NAMES = 12


def summarise(result: Result) -> str:
    blocks = [[f"{result.case.name}, {count(len(result.scenarios), 'scenario')}"]]
    if result.status != "evaluated":
        blocks[0] += wrapped(story.certificate(result, is_brief=True))
    blocks[0] += wrapped(f"{story.ending(result)} {story.credit(result)}")
    blocks.append(wrapped(story.decision(result)) + _design(result))
    blocks.append(_output(result))
    blocks.append(aligned(_certificate(result)))
    if result.upper_bound_usd is not None:
        blocks.append([line for text in caveats(result.case) for line in wrapped(text)])
    blocks.append(wrapped(story.missing(result)))
    if result.status == "evaluated" and not story.lacks_flows(result):
        blocks.append(aligned(_performance(result)))
    blocks.append([line for note in result.notes for line in wrapped(f"Note: {note}")])
    return as_lines(blocks)


def as_lines(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines)


def _design(result: Result) -> list[str]:
    def named(sites: pd.DataFrame, *details: str) -> list[str]:
        extras = (", ".join(filter(None, row)) for row in sites[list(details)].to_numpy())
        return [
            f"{name} ({more})" if more else name
            for name, more in zip(sites["name"], extras, strict=True)
        ]

    technology = ["technology"] * (len(result.case.chain.technologies) > 1)
    lines = []
    for label, names in (
        ("Depots", named(result.depots, "size")),
        ("Biorefineries", named(result.biorefineries, *technology, "size")),
    ):
        if len(names):
            lines += wrapped(some_of(names, _MOST_NAMES), f"  {label:<15}")
    return lines


def _output(result: Result) -> list[str]:
    lines = []
    for name, fate in story.fates(result).items():
        lines += wrapped(fate, f"  {printable(shorten(capitalised(name), 30)):<14} ")
    return lines + wrapped(story.emissions(result))


def _certificate(result: Result) -> list[tuple[str, str, str]]:
    upper, lower, saving = result.upper_bound_usd, result.lower_bound_usd, result.saving_usd
    risk, (measure, sign), rows = result.case.risk, story.measure(result), []
    if upper is not None and risk.cvar_weight:
        rows.append(("Objective", usd(sign * upper), story.objective(result)))
    if (expected := result.expected_cost_usd if risk.cvar_weight else upper) is not None:
        rows.append((f"Expected {measure}", usd(sign * expected), "a year"))
    if rules_usd := story.item_usd(result, "added rules"):
        rows.append(("Added rules", usd(sign * rules_usd), f"counted in that {measure}"))
    if lower is not None:
        bound = "Lower bound" if sign > 0 else "Most possible"
        rows.append((bound, usd(sign * lower), f"no {story.rivals(result)} can do better"))
    if (gap_usd := story.gap_usd(result)) is not None:
        # The first sentence has the share of the saving.
        is_new = gap_usd and upper and saving and sign > 0
        rows.append(("Gap", usd(gap_usd), f"{percent(result.gap)} of the cost" if is_new else ""))
    if saving is not None and sign > 0 and not story.is_forced(result):
        baseline = f"over buying everything for {usd(result.buy_everything_usd)}"
        rows.append(("Saving", usd(saving), baseline + story.baseline(result)))
    return rows


def _performance(result: Result) -> list[tuple[str, str, str]]:
    """What someone who evaluates their own design asks next."""
    costs, sign = result.scenario_costs, story.measure(result)[1]
    best, worst = story.best_and_worst(result)
    rows = [
        ("Standard deviation", usd(story.deviation_usd(result)), ""),
        ("Best case", usd(sign * best["total_usd"]), f"in scenario {best['scenario']}"),
        ("Worst case", usd(sign * worst["total_usd"]), f"in scenario {worst['scenario']}"),
    ]
    ids = result.case.chain.products.index
    for product, unmet in story.unmet(result).reindex(columns=ids, fill_value=0.0).items():
        mean = costs["probability"].to_numpy() @ unmet.to_numpy()
        if demand := story.mean_demand(result, str(product)):
            unit = story.unit_of(result, str(product), plural=True)
            detail = f"{amount(mean)} {unit} bought on average, {amount(unmet.max())} at worst"
            rows.append((f"Unmet {product} demand", percent(round(mean / demand, 6)), detail))
    for kind, (mean, least) in story.capacity_use(result).items():
        rows.append((f"Use of {kind}", percent(mean), f"the least used at {percent(least)}"))
    return rows


def aligned(rows: list[tuple[str, str, str]]) -> list[str]:
    labels, values = (max((len(row[i]) for row in rows), default=0) for i in (0, 1))
    return [f"  {a:<{labels}}  {b:>{values}}  {c}".rstrip() for a, b, c in rows]


def wrapped(text: str, label: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
