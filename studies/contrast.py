"""The designs of two runs, set against each other in words and figures."""

from collections.abc import Mapping

import pandas as pd

from panicum.data.text import some_of
from panicum.reports import theme
from panicum.reports.network_map import network_map
from panicum.reports.page import Block, Chart, Table
from panicum.reports.story import lacks_flows
from panicum.reports.wording import count, usd, usd_short
from panicum.results.result import Result
from panicum.studies.differences import differences, in_words
from panicum.studies.figures import bars


def sentences(runs: Mapping[str, Result]) -> list[str]:
    """`runs` holds two results on the same case, by their labels."""
    first, second = runs.values()
    if first.design is not None and first.design == second.design:
        return [f"Both found the same design, which builds {in_words(first.design)}."]
    if first.upper_bound_usd is None or second.upper_bound_usd is None:
        return [f"{label}: {in_words(run.design)}." for label, run in runs.items()]
    apart = _apart(runs)
    margin_usd = first.upper_bound_usd - second.upper_bound_usd
    cheaper = list(runs)[margin_usd > 0]
    outcome = f"and {cheaper}'s is cheaper by {usd_short(abs(margin_usd))} a year"
    return [
        f"The designs differ, {outcome if abs(margin_usd) >= 0.005 else 'but cost the same'}.",
        *(
            f"{label} builds {in_words(run.design)}{_own(apart[apart['only_in'] == label])}."
            for label, run in runs.items()
        ),
    ]


def blocks(runs: Mapping[str, Result]) -> list[Block]:
    apart = _apart(runs)
    shown: list[Block] = [*sentences(runs)]
    drawn = {label: run for label, run in runs.items() if run.design is not None}
    if apart.empty:
        drawn = dict(list(drawn.items())[:1])
    else:
        apart.columns = ["Kind", "Id", "Name", "Only in"]
        if not any(map(lacks_flows, runs.values())):
            shown.append(Chart(_costs_figure(runs), "Where the designs' costs differ.", "costs"))
        shown.append(Table(apart, "What only one design builds", folded=len(apart) > 12))
    for label, run in drawn.items():
        if figure := network_map(run):
            caption = f"{label}'s design{', with mean flows' if run.dry_tonnes else ''}."
            shown.append(Chart(figure, caption, f"{run.method}_map"))
    return shown


def _apart(runs: Mapping[str, Result]) -> pd.DataFrame:
    case = next(iter(runs.values())).case
    return differences(case, {label: run.design for label, run in runs.items()})


def _own(rows: pd.DataFrame) -> str:
    parts = [
        count(len(names), str(kind)) + ("" if kind == "train" else f" ({some_of(names)})")
        for kind, names in rows.groupby("kind")["name"]
    ]
    return f"; it alone has {', '.join(parts)}" if parts else ""


def _costs_figure(runs: Mapping[str, Result]) -> theme.Figure:
    first, second = (run.costs.set_index("item")["cost_usd"] for run in runs.values())
    extra = first.sub(second, fill_value=0).sort_values()
    extra = extra[extra.abs() >= 0.5]
    divisor, unit = theme.money_unit(extra)
    trace = bars("", extra.index, extra / divisor, list(map(usd, extra)), theme.BLUE)
    title = "{} less {}, {}".format(*runs, unit)
    return theme.figure([trace], title, xaxis={"zeroline": True, "zerolinecolor": theme.GREY})
