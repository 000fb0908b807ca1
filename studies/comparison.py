"""Two runs on one problem, side by side."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from panicum.cylinders.errors import SolveError
from panicum.data.tables import write_table
from panicum.reports.bounds import bounds_figure, gap_figure
from panicum.reports.page import Chart, Fact, Link, Note, Page, Section, Table, write_page
from panicum.reports.wording import count, duration, percent, usd, usd_short
from panicum.results.result import Result
from panicum.studies import contrast, race
from panicum.studies.differences import differences, in_words
from panicum.studies.study import Interval, Study, describe_objective, describe_rules, write_json

LABELS = {"ph": "PH", "lshaped": "L-shaped"}
_TABLES = ("methods", "time_to_gap", "cylinders", "differences")
# Runs on parallel ranks vary by this much from one time to the next.
_TIE_SHARE, _TIE_SECONDS = 0.1, 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """`ph` and `lshaped` are the two Results. Figures: gap, bounds, costs, and maps."""

    ph: Result
    lshaped: Result

    _FILES = ("ph", "lshaped", "compare.json", "report.html", *(f"{t}.csv" for t in _TABLES))

    def __post_init__(self) -> None:
        bracket = self._bracket()
        if bracket.low > bracket.high + 1e-6 * abs(bracket.high):
            raise SolveError(
                f"One method's lower bound, {usd(bracket.low)}, is above the cost of the other's "
                f"design, {usd(bracket.high)}. One of them is wrong."
            )

    @property
    def best(self) -> Result:
        """The run with the cheaper design."""
        return min(self._runs(), key=lambda run: _or(run.upper_bound_usd, math.inf))

    @property
    def upper_bound_usd(self) -> float | None:
        return self.best.upper_bound_usd

    @property
    def lower_bound_usd(self) -> float | None:
        """The better of the two. Both bound the same problem, so they combine."""
        bracket = self._bracket()
        return min(bracket.low, bracket.high) if math.isfinite(bracket.low) else None

    @property
    def gap(self) -> float | None:
        gap = race.gap_between(self.lower_bound_usd, self.upper_bound_usd)
        return gap if math.isfinite(gap) else None

    @property
    def methods(self) -> pd.DataFrame:
        """A row for each method. `own_gap` sets its hub's own bound against the best design."""
        return pd.DataFrame(
            {
                "method": run.method,
                "status": run.status,
                "seconds": run.seconds,
                "cpu_seconds": race.cpu_seconds(run),
                "iterations": run.statistics.get("iterations"),
                "upper_bound_usd": _or(run.upper_bound_usd),
                "lower_bound_usd": _or(run.lower_bound_usd),
                "gap": _or(run.gap),
                "own_bound_usd": race.own_bound_usd(run),
                "own_gap": race.gap_between(race.own_bound_usd(run), self.upper_bound_usd),
                "first_saving_seconds": race.first_saving_seconds(run),
            }
            for run in self._runs()
        )

    @property
    def time_to_gap(self) -> pd.DataFrame:
        """When each method first certified each gap, down to the one asked for; NaN for never."""
        gaps = race.milestones(self.ph.settings["gap"])
        seconds = {
            f"{run.method}_seconds": [race.seconds_to_gap(run, gap) for gap in gaps]
            for run in self._runs()
        }
        return pd.DataFrame({"gap": gaps, **seconds})

    @property
    def cylinders(self) -> pd.DataFrame:
        """What each hub and spoke contributed to each side of the bracket."""
        return pd.DataFrame([row for run in self._runs() for row in race.contributions(run)])

    @property
    def differences(self) -> pd.DataFrame:
        """What only one of the two designs builds."""
        return differences(self.ph.case, {run.method: run.design for run in self._runs()})

    def _runs(self) -> tuple[Result, Result]:
        return self.ph, self.lshaped

    def _labelled(self) -> dict[str, Result]:
        return {LABELS[run.method]: run for run in self._runs()}

    def _bracket(self) -> Interval:
        return Interval(
            max(_or(run.lower_bound_usd, -math.inf) for run in self._runs()),
            min(_or(run.upper_bound_usd, math.inf) for run in self._runs()),
        )

    def _write(self, folder: Path) -> None:
        for run in self._runs():
            run.save(folder / run.method, overwrite=True)
        self._write_tables(folder)

    def _save_beside_results(self, folder: Path) -> None:
        self._write_tables(folder)
        write_page(folder / "report.html", self._page())

    def _write_tables(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        bracket = {key: getattr(self, key) for key in ("upper_bound_usd", "lower_bound_usd", "gap")}
        design = self.best.design
        write_json(folder / "compare.json", {**bracket, "design": design and design.to_dict()})

    def _blocks(self) -> list[str | Note | Table]:
        return [
            f"{self.ph.case.name}: {self._conditions()}",
            self._verdict(),
            self._side_by_side(),
            self._together(),
            " ".join(contrast.sentences(self._labelled())),
            *self._notes(),
        ]

    def _page(self) -> Page:
        bounds = {LABELS[run.method]: run.bounds for run in self._runs()}
        ends = {LABELS[run.method]: run.seconds for run in self._runs()}
        facts = [
            Fact(LABELS[run.method], _gap(run.gap), f"after {duration(run.seconds)}")
            for run in self._runs()
        ]
        facts += [
            Fact("Together", _gap(self.gap), "best design against best bound"),
            Fact("Best design", usd_short(self.upper_bound_usd), in_words(self.best.design)),
        ]
        race_section = Section(
            "The race",
            *self._notes(),
            f"Both methods ran, one after the other, on {self._conditions()}",
            Chart(gap_figure(bounds, ends), "Each method's own certified gap.", "gap"),
            self._side_by_side(),
        )
        work_section = Section(
            "Who found what",
            Chart(
                bounds_figure(bounds, ends),
                "The best so far of each hub and spoke. Early bounds may lie off the scale.",
                "bounds",
            ),
            "The L-shaped hub's own bound is its master problem's. A PH hub has a bound only at "
            "zero weights; its later weights prove theirs in the Lagrangian spoke, which counts "
            "as its own. A report is an improvement if it beat all that the run knew until then.",
            self._contributions(),
        )
        designs = contrast.blocks(self._labelled()) + [
            Link(f"{label}'s own report", f"{method}/report.html")
            for method, label in LABELS.items()
        ]
        return Page(
            "Progressive hedging against L-shaped",
            f"{self._verdict()} {self._together()}",
            [race_section, work_section, Section("The designs", *designs)],
            facts,
            self.ph.case.name,
        )

    def _conditions(self) -> str:
        settings = self.ph.settings
        return (
            f"{count(len(self.ph.scenarios), 'scenario')} and {count(settings['ranks'], 'rank')}, "
            f"to a gap of {percent(settings['gap'])} or for {duration(settings['time_limit'])}."
        )

    def _verdict(self) -> str:
        target = percent(self.ph.settings["gap"])
        times = self.time_to_gap.iloc[-1]
        seconds = {run.method: times[f"{run.method}_seconds"] for run in self._runs()}
        first, second = sorted(
            self._runs(),
            key=lambda run: (_or(seconds[run.method], math.inf), _or(run.gap, math.inf)),
        )
        sooner, later = seconds[first.method], seconds[second.method]
        if math.isnan(sooner):
            return f"Neither method certified {target}: {_ending(first)}, and {_ending(second)}."
        won = f"{LABELS[first.method]} certified {target} in {duration(sooner)}"
        if math.isnan(later):
            return f"{won}; {_ending(second)}."
        both = f"{won} and {LABELS[second.method]} in {duration(later)}"
        if later - sooner <= max(_TIE_SECONDS, _TIE_SHARE * later):
            return f"{both}: too close to call."
        return f"{both}, {later / max(sooner, 1e-3):.1f} times as long."

    def _together(self) -> str:
        if self.upper_bound_usd is None or self.lower_bound_usd is None:
            return f"From both together, the optimum is {self._bracket().in_words(usd)}."
        finder = LABELS[self.best.method] + "'s"
        if self.ph.design == self.lshaped.design:
            finder = "their common"
        prover = max(self._runs(), key=lambda run: _or(run.lower_bound_usd, -math.inf))
        return (
            f"Together they put the optimum between {usd(self.lower_bound_usd)} "
            f"({LABELS[prover.method]}'s bound) and {usd(self.upper_bound_usd)} "
            f"({finder} design), a gap of {percent(self.gap)}."
        )

    def _notes(self) -> list[Note]:
        notes = describe_objective(self.ph.case, "Costs and bounds refer to")
        notes += describe_rules(self.ph.settings)
        notes += [f"{LABELS[run.method]}: {note}" for run in self._runs() for note in run.notes]
        return [Note(note) for note in notes]

    def _side_by_side(self) -> Table:
        methods, columns = self.methods.set_index("method"), {}
        for run in self._runs():
            row, times = methods.loc[run.method], self.time_to_gap.set_index("gap")
            columns[LABELS[run.method]] = {
                "Stopped": run.status.replace("_", " "),
                "Time": duration(run.seconds),
                "CPU time, all ranks": duration(row["cpu_seconds"]),
                "Iterations": f"{_or(row['iterations'], 0):,.0f}",
                "Best design": usd(run.upper_bound_usd),
                "Lower bound": usd(run.lower_bound_usd),
                "Gap": percent(run.gap),
                "Hub's own bound": usd(row["own_bound_usd"]),
                "Own bound below best design": percent(row["own_gap"]),
                "First design that saves money": _when(row["first_saving_seconds"]),
                **{
                    f"Time to {percent(gap)}": _when(seconds)
                    for gap, seconds in times[f"{run.method}_seconds"].items()
                },
            }
        frame = pd.DataFrame(columns).rename_axis(" ").reset_index()
        return Table(frame, formats=dict.fromkeys(columns, str))

    def _contributions(self) -> Table:
        frame = self.cylinders
        if not frame.empty:
            frame["method"] = frame["method"].map(LABELS)
            frame.columns = ["Method", "Cylinder", "Side", "Reports", "Improved", "Its best", "At"]
        return Table(frame, "What each hub and spoke reported", {"Its best": usd, "At": duration})


def _or(value: float | None, otherwise: float = math.nan) -> float:
    return otherwise if value is None or math.isnan(value) else value


def _gap(gap: float | None) -> str:
    return "No certificate" if gap is None else f"{percent(gap)} gap"


def _when(seconds: float) -> str:
    return "not reached" if math.isnan(seconds) else duration(seconds)


def _ending(run: Result) -> str:
    verb = {"stalled": "stalled", "interrupted": "was interrupted"}.get(run.status, "stopped")
    where = "with no certificate" if run.gap is None else f"at {percent(run.gap)}"
    return f"{LABELS[run.method]} {verb} {where} after {duration(run.seconds)}"
