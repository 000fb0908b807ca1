"""A comparison as people read it: the printed summary and the report."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from panicum.common.wording import capitalised, count, duration, percent, usd, usd_short
from panicum.reports import convergence
from panicum.reports.bounds import bounds_figure, gap_figure
from panicum.reports.page import Block, Chart, Fact, Link, Note, Page, Section, Table
from panicum.reports.studies.compare import contrast, verdict
from panicum.reports.studies.printing import Printed
from panicum.reports.studies.words import about_costs, about_risk, built, gap_of

if TYPE_CHECKING:
    from panicum.studies.compare.contender import Contender
    from panicum.studies.compare.race import Race

_WHAT_IS_OWN = (
    "A method's own bounds are those of its hub. PH's weights prove their bounds in the Lagrangian "
    "spoke, so those count as PH's own too, but for the ones at zero weights, which the spoke "
    "finds beside either hub. All else came from the shared spokes."
)


def summary(race: "Race") -> list[Printed]:
    return [
        f"{race.runs[0].result.case.name}: {_conditions(race)}",
        verdict.headline(race),
        verdict.together(race),
        *(finding.words for finding in race.findings),
        verdict.shared_help(race),
        _side_by_side(race),
        " ".join(contrast.sentences(race)),
        *_notes(race),
    ]


def report(race: "Race") -> Page:
    bounds, ends = _records(race.runs)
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
        verdict.shared_help(race),
        Chart(gap_figure(bounds, ends), "Each run's certified gap, with its spokes' help.", "gap"),
        _side_by_side(race),
    )
    links = [Link(f"{_title(run)}'s own report", f"{run.method}/report.html") for run in race.runs]
    sections = [
        outcome,
        Section("Own bounds", _WHAT_IS_OWN, *_against_time(race)),
        Section("Iterations", *_against_iterations(race)),
        Section("Who found what", *_by_cylinder(race)),
        Section("The designs", *contrast.blocks(race), *links),
    ]
    lead = f"{verdict.headline(race)} {verdict.together(race)}"
    return Page("Progressive hedging against L-shaped", lead, sections, facts, best.case.name)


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
            Chart(bounds_figure(*_records(runs)), caption, name)
            for name, runs in pairs.items()
            if runs
        ),
        "A report is an improvement if it beat all that the run knew until then.",
        Table(frame, "What each hub and spoke reported", {"Its best": usd, "At": duration}),
    ]


def _side_by_side(race: "Race") -> Table:
    times, columns = race.time_to_gap().set_index("gap"), {}
    pays = "saves money" if race.chain.has_demand else "makes a profit"
    for run, row in zip(race.runs, race.methods().to_dict("records"), strict=True):
        columns[_title(run)] = {
            "Spokes": row["spokes"],
            "Ranks used": str(run.result.settings["ranks"]),
            "Stopped": row["status"].replace("_", " "),
            "Time": duration(row["seconds"]),
            "CPU time, all ranks": duration(row["cpu_seconds"]),
            "Iterations": f"{run.result.statistics.get('iterations') or 0:,}",
            "Distance from consensus": _or("", "{:.3g}".format, row["distance"]),
            "Cuts": _or("", "{:,.0f}".format, row["cuts"]),
            "Own lower bound": _or("none", usd, row["own_bound_usd"]),
            "Shared spokes' lower bound": _or("none", usd, row["shared_bound_usd"]),
            "Own design": _or("none", usd, row["own_design_usd"]),
            "Shared spokes' design": _or("none", usd, row["shared_design_usd"]),
            "Gap": gap_of(run.result),
            "Own bound below best design": percent(row["own_gap"]),
            f"First design that {pays}": _when(row["first_saving_seconds"]),
            **{
                f"Time to {percent(g)} of the cost": _when(s)
                for g, s in times[f"{run.method}_seconds"].items()
            },
        }
    frame = pd.DataFrame(columns)
    frame = frame[~frame.isin(["", "none"]).all(axis=1)]
    return Table(frame.rename_axis(" ").reset_index(), formats=dict.fromkeys(columns, str))


def _conditions(race: "Race") -> str:
    first = race.runs[0].result
    settings, most = first.settings, first.settings.get("max_iterations")
    ranks = max(run.result.settings["ranks"] for run in race.runs)
    limits = duration(settings["time_limit"]) + (f" or {count(most, 'iteration')}" if most else "")
    return (
        f"{count(len(first.scenarios), 'scenario')} and {count(ranks, 'rank')}, "
        f"to a gap of {race.target} or for {limits}."
    )


def _notes(race: "Race") -> list[Note]:
    first = race.runs[0].result
    notes = about_risk(race.chain, "Costs and bounds refer to")
    notes += about_costs(race.chain, first.settings)
    notes += [f"{_title(run)}: {note}" for run in race.runs for note in run.result.notes]
    return [Note(note) for note in notes]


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
