"""A comparison of methods as people read it: the verdict, the designs and the report."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from panicum.common.text import (
    a_year,
    capitalised,
    count,
    duration,
    least_sum,
    listed,
    percent,
    some_of,
    usd,
    usd_short,
)
from panicum.cylinders.stopping import ROUND_OFF
from panicum.reports import convergence, theme
from panicum.reports.maps.network_map import network_map
from panicum.reports.page import Block, Callout, Chart, DataTable, Fact, Link, Page, Section
from panicum.reports.story import gap_of, lacks_flows
from panicum.reports.studies.parts import (
    Printed,
    about_costs,
    about_risk,
    about_sense,
    builds,
    built,
    differences_table,
)
from panicum.results.result import Result

if TYPE_CHECKING:
    from panicum.studies.compare.contender import Contender
    from panicum.studies.compare.race import Race


_MERITS = {
    "certificate": "certifying a gap",
    "own_bound": "proving a bound of its own",
    "design": "finding a cheap design",
}
_WHAT_IS_OWN = (
    "A method's own bounds are those of its hub. PH's weights prove their bounds in the Lagrangian "
    "spoke, which also branches and solves scenarios together. That spoke's bounds count as PH's "
    "own, but for those that owe nothing to the weights where L-shaped has the spoke too. All else "
    "came from the shared spokes, which may also get most of the work."
)


@dataclass(frozen=True)
class ComparisonReport:
    """A comparison in words and figures."""

    race: "Race"

    def summary(self) -> list[Printed]:
        race = self.race
        return [
            f"{race.runs[0].result.case.name}: {_conditions(race)}",
            headline(race),
            _together(race),
            *(finding.words for finding in race.findings),
            _shared_help(race),
            *_help_of_own_spoke(race),
            _side_by_side(race),
            " ".join(_designs_in_words(race)),
            *_notes(race),
        ]

    def page(self) -> Page:
        race = self.race
        caption = "Each run's certified gap, with its spokes' help."
        facts = [
            Fact(_title(run), gap_of(run.result), f"its gap after {duration(run.result.seconds)}")
            for run in race.runs
        ]
        best = race.finder.result
        facts += [
            Fact("Together", gap_of(race.together), "best design against best bound"),
            Fact("Best design", usd_short(best.upper_bound_usd), built(best.design, race.chain)),
        ]
        outcome = Section(
            "The verdict",
            *_notes(race),
            f"The methods ran one after the other, on {_conditions(race)}",
            *(finding.words for finding in race.findings),
            _shared_help(race),
            *_help_of_own_spoke(race),
            Chart(convergence.gap_figure(*_records(race.runs)), caption, "gap"),
            _side_by_side(race),
        )
        links = [
            Link(f"{_title(run)}'s own report", f"{run.method}/report.html") for run in race.runs
        ]
        sections = [
            outcome,
            Section("Own bounds", _WHAT_IS_OWN, *_against_time(race)),
            Section("Iterations", *_against_iterations(race)),
            Section("Who found what", *_by_cylinder(race)),
            Section("The designs", *_designs(race), *links),
        ]
        lead = f"{headline(race)} {_together(race)}"
        return Page("Progressive hedging against L-shaped", lead, sections, facts, best.case.name)


def names_of(runs: Iterable["Contender"]) -> str:
    return listed([run.label for run in runs])


def headline(race: "Race") -> str:
    cut_short = [run for run in race.runs if run.result.status == "interrupted"]
    caveat = f" But {names_of(cut_short)} was interrupted." if cut_short else ""
    won: dict[str, list[str]] = {}
    for finding in (finding for finding in race.findings if finding.winners):
        won.setdefault(names_of(finding.winners), []).append(_MERITS[finding.contest])
    if not won:
        return f"On this case no method did clearly better.{caveat}"
    parts = [
        f"{names} {'' if position else 'did better '}at {listed(merits)}"
        for position, (names, merits) in enumerate(won.items())
    ]
    return f"On this case {'; '.join(parts)}.{caveat}"


def _shared_help(race: "Race") -> str:
    """What the shared spokes decided, which is no merit of any hub."""
    bounds, designs = ([run for run in race.runs if run.owes(side)] for side in ("lower", "upper"))
    if len(bounds) == len(designs) == len(race.runs):
        was_reached = any(run.result.status == "gap_reached" for run in race.runs)
        further = "a smaller gap" if was_reached else "wider limits"
        return (
            "The shared spokes gave every run both its lower bound and its design, so the gaps "
            f"say little about the hubs. Try --alone, or {further}."
        )
    gifts = [
        f"the {gift} of {'every run' if len(runs) == len(race.runs) else names_of(runs)}"
        for runs, gift in ((bounds, "lower bound"), (designs, "design"))
        if runs
    ]
    if not gifts:
        return "No run owes its lower bound or its design to a shared spoke."
    return f"The shared spokes supplied {', and '.join(gifts)}."


def _help_of_own_spoke(race: "Race") -> list[str]:
    """For each run whose own lower bound is not its hub's."""
    return [
        f"{_title(run)}'s own lower bound was proved in its Lagrangian spoke; the hub by itself "
        f"proved {_or('none', usd, run.hub_bound_usd)}."
        for run in race.runs
        if (own_usd := run.best_usd("lower", own=True)) != run.hub_bound_usd
        and not math.isnan(own_usd)
    ]


def _together(race: "Race") -> str:
    if race.upper_bound_usd is None or race.lower_bound_usd is None:
        return f"From the runs together, the optimum is {race.bracket.in_words(usd)}."
    is_common = all(run.result.design == race.finder.result.design for run in race.runs)
    finder = "their common" if is_common else f"{race.finder.label}'s"
    gap = "" if race.gap is None else f", a gap of {gap_of(race.together)}"
    return (
        f"Together they put the optimum between {usd(race.lower_bound_usd)} "
        f"({race.prover.label}'s bound) and {usd(race.upper_bound_usd)} "
        f"({finder} design){gap}."
    )


def _designs_in_words(race: "Race") -> list[str]:
    runs, chain = _ours(race), race.chain
    first, second = runs.values()
    both = " and ".join(runs)
    if first.design is not None and first.design == second.design:
        return [f"{both} found the same design, which {builds(first.design, chain)}."]
    if first.upper_bound_usd is None or second.upper_bound_usd is None:
        return [f"{label}: {built(run.design, chain)}." for label, run in runs.items()]
    apart = race.differences()
    margin_usd = first.upper_bound_usd - second.upper_bound_usd
    cheaper = list(runs)[margin_usd > 0]
    outcome = f"and {cheaper}'s is cheaper by {usd_short(abs(margin_usd))}{a_year()}"
    if abs(margin_usd) < max(least_sum(), ROUND_OFF * abs(first.upper_bound_usd)):
        outcome = "but cost the same"
    if chain is None and apart.empty:
        return [f"{both} found the same design to round-off, which {builds(first.design, chain)}."]
    if chain is None:
        return [f"The designs of {both} differ in {count(len(apart), 'variable')}, {outcome}."]
    return [
        f"The designs of {both} differ, {outcome}.",
        *(
            f"{label} builds {built(run.design, chain)}"
            f"{_own(apart[apart['only_in'] == run.method], chain.link_noun)}."
            for label, run in runs.items()
        ),
    ]


def _designs(race: "Race") -> list[Block]:
    runs, apart = _ours(race), race.differences()
    shown: list[Block] = [*_designs_in_words(race)]
    if race.chain is None:
        labels = {run.method: label for label, run in runs.items()}
        return shown + [differences_table(apart.rename(columns=labels), "")] * (not apart.empty)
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


def _ours(race: "Race") -> dict[str, Any]:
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
    trace = theme.bars("", extra.index, extra / divisor, map(usd, extra), theme.BLUE)
    title = "{} less {}, {}".format(*runs, unit)
    return theme.figure([trace], title, xaxis={"zeroline": True, "zerolinecolor": theme.GREY})


def _against_time(race: "Race") -> list[Block]:
    bounds, ends = _records(race.runs)
    if race.upper_bound_usd is None or race.lower_bound_usd is None:
        return ["Without both a design and a lower bound, there is no gap to draw."]
    if not (race.upper_bound_usd and race.lower_bound_usd):
        return ["A best bound of 0 leaves no gap to draw as a share of it."]
    return [
        Chart(
            convergence.own_bounds_figure(bounds, ends, "lower", race.upper_bound_usd),
            "How far each lower bound lies below the best design of any run. Lower is better.",
            "own_bounds",
        ),
        Chart(
            convergence.own_bounds_figure(bounds, ends, "upper", race.lower_bound_usd),
            "How far each design's cost lies above the best lower bound of any run.",
            "own_designs",
        ),
    ]


def _against_iterations(race: "Race") -> list[Block]:
    table = race.iterations()
    runs = {_title(run): table[table["method"] == run.method] for run in race.runs}
    charts = [
        Chart(
            convergence.iterations_figure(runs, race.upper_bound_usd or math.nan),
            "Each method's own lower bound at the end of each iteration of its hub.",
            "iterations",
        ),
        Chart(
            convergence.distance_figure(runs),
            "How far the scenarios' decisions lie from their mean. At 0, PH has converged.",
            "distance",
        ),
        Chart(convergence.cuts_figure(runs), "The cuts that the L-shaped hub has made.", "cuts"),
    ]
    return [
        "An iteration is different work in each method, so counts show how each converges, and "
        "not which is faster.",
        *(chart for chart in charts if chart.figure["data"]),
    ]


def _by_cylinder(race: "Race") -> list[Block]:
    caption = "The best so far of each hub and spoke. Early bounds may lie off the scale."
    pairs = {"bounds": race.runs[:2], "stock_bounds": race.runs[2:]}
    frame = race.cylinders()
    frame["method"] = frame["method"].map({run.method: _title(run) for run in race.runs})
    frame.columns = ["Method", "Cylinder", "Side", "Reports", "Improved", "Its best", "At"]
    return [
        *(
            Chart(convergence.bounds_figure(*_records(runs)), caption, name)
            for name, runs in pairs.items()
            if runs
        ),
        "A report is an improvement if it beat all that the run knew until then.",
        DataTable(frame, "What each hub and spoke reported", {"Its best": usd, "At": duration}),
    ]


def _side_by_side(race: "Race") -> DataTable:
    times, columns = race.time_to_gap().set_index("gap"), {}
    pays = "saves money" if race.chain and race.chain.has_demand else "makes a profit"
    for run, row in zip(race.runs, race.methods().to_dict("records"), strict=True):
        columns[_title(run)] = {
            "Spokes": row["spokes"],
            "Ranks used": str(run.result.settings["ranks"]),
            "Stopped": row["status"].replace("_", " "),
            "Time": duration(row["seconds"]),
            "CPU time, all ranks": duration(row["cpu_seconds"]),
            "CPU time of the hub": duration(row["hub_cpu_seconds"]),
            "Iterations": f"{run.result.statistics.get('iterations') or 0:,}",
            "Distance from consensus": _or("", "{:.3g}".format, row["distance"]),
            "Cuts": _or("", "{:,.0f}".format, row["cuts"]),
            "Hub's lower bound": _or("none", usd, row["hub_bound_usd"]),
            "Own lower bound": _or("none", usd, row["own_bound_usd"]),
            "Shared spokes' lower bound": _or("none", usd, row["shared_bound_usd"]),
            "Own design": _or("none", usd, row["own_design_usd"]),
            "Shared spokes' design": _or("none", usd, row["shared_design_usd"]),
            "Gap": gap_of(run.result),
            "Own bound below best design": percent(row["own_gap"]),
            f"First design that {pays}": _when(row["first_saving_seconds"]) if race.chain else "",
            **{
                f"Time to {percent(g)} of the cost": _when(s)
                for g, s in times[f"{run.method}_seconds"].items()
            },
        }
    frame = pd.DataFrame(columns)
    frame = frame[~frame.isin(["", "none"]).all(axis=1)]
    return DataTable(frame.rename_axis(" ").reset_index(), formats=dict.fromkeys(columns, str))


def _conditions(race: "Race") -> str:
    first = race.runs[0].result
    settings, most = first.settings, first.settings.get("max_iterations")
    ranks = max(run.result.settings["ranks"] for run in race.runs)
    limits = duration(settings["time_limit"]) + (f" or {count(most, 'iteration')}" if most else "")
    return (
        f"{count(len(first.scenarios), 'scenario')} and {count(ranks, 'rank')}, "
        f"to a gap of {race.target} or for {limits}."
    )


def _notes(race: "Race") -> list[Callout]:
    first = race.runs[0].result
    notes = about_risk(race.chain, "Costs and bounds refer to")
    notes += about_costs(race.chain, first.settings)
    notes += about_sense(first.settings, "the optimum", race.bracket)
    notes += [f"{_title(run)}: {note}" for run in race.runs for note in run.result.notes]
    return [Callout(note) for note in notes]


def _records(runs: Sequence["Contender"]) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    """Each run's bounds and its length, by its title."""
    bounds = {_title(run): run.bounds for run in runs}
    return bounds, {_title(run): run.result.seconds for run in runs}


def _title(run: "Contender") -> str:
    return capitalised(run.label)


def _or(otherwise: str, show: Callable[[float], str], value: float) -> str:
    return otherwise if math.isnan(value) else show(value)


def _when(seconds: float) -> str:
    return _or("not reached", duration, seconds)
