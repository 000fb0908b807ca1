"""The designs of our two hubs, set against each other in words and figures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.text import some_of
from panicum.common.wording import count, usd, usd_short
from panicum.reports import theme
from panicum.reports.maps.network_map import network_map
from panicum.reports.page import Block, Chart
from panicum.reports.story import lacks_flows
from panicum.reports.studies.figures import bars, differences_table
from panicum.reports.studies.words import built
from panicum.results.result import Result

if TYPE_CHECKING:
    from panicum.studies.compare.race import Race


def sentences(race: "Race") -> list[str]:
    runs, chain = _ours(race), race.chain
    first, second = runs.values()
    both = " and ".join(runs)
    if first.design is not None and first.design == second.design:
        return [f"{both} found the same design, which builds {built(first.design, chain)}."]
    if first.upper_bound_usd is None or second.upper_bound_usd is None:
        return [f"{label}: {built(run.design, chain)}." for label, run in runs.items()]
    apart = race.differences()
    margin_usd = first.upper_bound_usd - second.upper_bound_usd
    cheaper = list(runs)[margin_usd > 0]
    outcome = f"and {cheaper}'s is cheaper by {usd_short(abs(margin_usd))} a year"
    if abs(margin_usd) < 0.005:
        outcome = "but cost the same"
    return [
        f"The designs of {both} differ, {outcome}.",
        *(
            f"{label} builds {built(run.design, chain)}"
            f"{_own(apart[apart['only_in'] == run.method], chain.link_noun)}."
            for label, run in runs.items()
        ),
    ]


def blocks(race: "Race") -> list[Block]:
    runs, apart = _ours(race), race.differences()
    shown: list[Block] = [*sentences(race)]
    drawn = {label: run for label, run in runs.items() if run.design is not None}
    if apart.empty:
        drawn = dict(list(drawn.items())[:1])
    else:
        if not any(map(lacks_flows, runs.values())):
            shown.append(Chart(_costs_figure(runs), "Where the designs' costs differ.", "costs"))
        labels = {run.method: label for label, run in runs.items()}
        shown.append(differences_table(apart.replace({"only_in": labels}), "Only in"))
    for label, run in drawn.items():
        if figure := network_map(run):
            caption = f"{label}'s design{', with mean flows' if run.dry_tonnes else ''}."
            shown.append(Chart(figure, caption, f"{run.method}_map"))
    return shown


def _ours(race: "Race") -> dict[str, Result]:
    return {run.label: run.result for run in race.runs[:2]}


def _own(rows: pd.DataFrame, link_noun: str) -> str:
    parts = [
        count(len(names), str(kind)) + ("" if kind == link_noun else f" ({some_of(names)})")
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
