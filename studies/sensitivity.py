"""The outcome of a sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.data.case import Case
from panicum.data.risk import objective_usd
from panicum.data.tables import write_table
from panicum.models.design import Design
from panicum.reports.page import Chart, Fact, Link, Note, Page, Section, Table, write_page
from panicum.reports.story import lacks_flows
from panicum.reports.wording import amount, count, percent, usd, usd_short
from panicum.results.result import Result
from panicum.studies import sweep_figures
from panicum.studies.grid import Point
from panicum.studies.points import distinct_designs
from panicum.studies.study import Interval, Study, describe_objective, describe_rules

_RISK_KEY = "risk.cvar_weight"
_FROM_RESULT = ("upper_bound_usd", "lower_bound_usd", "gap", "expected_cost_usd", "saving_usd")
_MOST_LINKS = 50


def point_folder(folder: Path, point: Point) -> Path:
    return folder / "points" / point.folder_name


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Study):
    """`results` has a Result for each row of `table`, or None where no design is feasible.

    Figures: cost, dry_tonnes, biorefineries; designs for one key; frontier for risk.cvar_weight.
    """

    case: Case
    _points: tuple[Point, ...]
    results: tuple[Result | None, ...]
    _costs_usd: tuple[Mapping[Design, float], ...]
    planned: int
    interrupted: bool
    notes: tuple[str, ...]

    _FILES = ("sweep.csv", "cross_prices.csv", "points", "report.html")

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point. `value` is the first key's; every key has a column too."""
        numbers = self._design_numbers()
        rows = []
        for point, result in zip(self._points, self.results, strict=True):
            design = result and result.design
            rows.append(
                {
                    "value": next(iter(point.values.values())),
                    **{name: _figure(result, name) for name in _FROM_RESULT},
                    "cvar_usd": _cvar_usd(result) if result and result.operations else math.nan,
                    "depots": design and len(design.depots),
                    "biorefineries": design and len(design.biorefineries),
                    "trains": design and len(design.trains),
                    "dry_tonnes": _figure(result, "dry_tonnes"),
                    "design": design and numbers[design],
                    "status": result.status if result else "infeasible",
                    "seconds": _figure(result, "seconds"),
                    **point.values,
                }
            )
        whole = dict.fromkeys(("depots", "biorefineries", "trains", "design"), "Int64")
        return pd.DataFrame(rows).astype(whole)

    @property
    def cross_prices(self) -> pd.DataFrame:
        """Each design's objective at each point, and its excess over the best; NaN if ruled out."""
        rows = [
            {
                **point.values,
                "design": number,
                "cost_usd": costs_usd.get(design, math.nan),
                "regret_usd": costs_usd.get(design, math.nan) - min(costs_usd.values()),
            }
            for point, costs_usd in zip(self._points, self._costs_usd, strict=True)
            for design, number in self._design_numbers().items()
            if costs_usd
        ]
        return pd.DataFrame(rows, columns=[*self._keys(), "design", "cost_usd", "regret_usd"])

    def _keys(self) -> list[str]:
        return list(self._points[0].values)

    def _design_numbers(self) -> dict[Design, int]:
        designs = distinct_designs([result for result in self.results if result])
        return {design: number for number, design in enumerate(designs, 1)}

    def _write(self, folder: Path) -> None:
        for point, result in zip(self._points, self.results, strict=True):
            if result:
                result.save(point_folder(folder, point), overwrite=True)
        self._write_tables(folder)

    def _save_beside_results(self, folder: Path) -> None:
        self._write_tables(folder)
        write_page(folder / "report.html", self._page())

    def _write_tables(self, folder: Path) -> None:
        write_table(self.table, folder / "sweep.csv")
        write_table(self.cross_prices, folder / "cross_prices.csv")

    def _blocks(self) -> list[str | Note | Table]:
        return [self._display(), " ".join([self._lead(), *self._steadiest()]), *self._notes()]

    def _page(self) -> Page:
        table, keys = self.table, self._keys()
        gaps = table.loc[table["status"] != "infeasible", "gap"]
        priced = "" if self.interrupted else "each priced at every point"
        facts = [
            Fact("Points", f"{len(table):,}"),
            Fact("Designs", f"{len(self._design_numbers()):,}", priced),
            Fact("Widest gap", percent(gaps.max(skipna=False)), "each point has its own bound"),
        ]
        sections = [Section("The points", *self._notes(), self._display())]
        if _RISK_KEY in keys:
            caption = "Each label is a weight on CVaR. Down and to the left is better."
            frontier = Chart(sweep_figures.frontier(table, keys, _RISK_KEY), caption, "frontier")
            sections.append(Section("Expected cost against risk", frontier))
        caption = "A whisker reaches down to the point's lower bound. Lines only join the points."
        sections += [
            Section("Cost", Chart(sweep_figures.cost(table, keys), caption, "cost")),
            Section(
                "What is built",
                Chart(sweep_figures.tonnage(table, keys), name="dry_tonnes"),
                Chart(sweep_figures.biorefineries(table, keys), name="biorefineries"),
            ),
        ]
        if len(keys) == 1 and self.cross_prices["design"].nunique() > 1:
            caption = "What each design costs above the best one found for that point."
            regret = Chart(sweep_figures.regret(self.cross_prices, keys[0]), caption, "designs")
            sections.append(Section("If the value turns out otherwise", *self._steadiest(), regret))
        links = [
            Link(str(point), f"{point_folder(Path(), point).as_posix()}/report.html")
            for point, result in zip(self._points, self.results, strict=True)
            if result
        ]
        rest = ["The others are in the folder points."] if len(links) > _MOST_LINKS else []
        sections.append(Section("Each point's own report", *links[:_MOST_LINKS], *rest))
        title = f"Varying {' and '.join(keys)}"
        return Page(title, self._lead(), sections, facts, self.case.name)

    def _lead(self) -> str:
        solved = self.table.dropna(subset="upper_bound_usd")
        if solved.empty:
            return "No point has a design."

        def span(column: str, show: Any) -> str:
            return Interval(solved[column].min(), solved[column].max()).in_words(show)

        designs = len(self._design_numbers())
        best = "One design is" if designs == 1 else f"{designs} different designs are"
        return (
            f"Over {count(len(solved), 'point')}, the cost is {span('upper_bound_usd', usd_short)} "
            f"a year and the biomass processed is {span('dry_tonnes', amount)} dry tonnes. "
            f"{best} the best found."
        )

    def _steadiest(self) -> list[str]:
        regrets = self.cross_prices.groupby("design")["regret_usd"]
        worst = regrets.max()[regrets.count() == regrets.size()]
        if len(regrets) < 2 or worst.empty or self.interrupted:
            return []
        return [
            f"Design {worst.idxmin()} is the safest across them: it never costs more than "
            f"{usd_short(worst.min())} a year above the best found."
        ]

    def _notes(self) -> list[Note]:
        notes, statuses = list(self.notes), self.table["status"]
        if self.interrupted:
            notes.append(
                f"Interrupted with {(statuses != 'interrupted').sum()} of {self.planned} points "
                "finished, before every design was priced at every point. Repeat the command with "
                "--resume to carry on."
            )
        if short := int(statuses.isin(["time_limit", "stalled"]).sum()):
            notes.append(f"{count(short, 'point')} stopped short of the gap asked for.")
        varies_level = "risk.cvar_level" in self._keys() and self.case.risk.cvar_weight
        if _RISK_KEY in self._keys() or varies_level:
            notes.append("Each point's cost and bound are those of its own objective, with risk.")
        else:
            notes += describe_objective(self.case, "Costs refer to")
        solved = [result for result in self.results if result]
        notes += describe_rules(solved[0].settings) if solved else []
        if flowless := sum(map(lacks_flows, solved)):
            notes.append(f"Flows, and so tonnages, are missing at {count(flowless, 'point')}.")
        return [Note(note) for note in notes]

    def _display(self) -> Table:
        table, keys = self.table, self._keys()
        headers = {key: key.partition(".")[2] for key in keys}
        headers |= {"upper_bound_usd": "Cost", "gap": "Gap"}
        if any(key.startswith("risk.") for key in keys):
            headers |= {"expected_cost_usd": "Expected", "cvar_usd": "CVaR"}
        headers |= {"depots": "Depots", "biorefineries": "Biorefineries"}
        headers |= {"dry_tonnes": "Dry tonnes", "design": "Design"}
        if (table["status"] != "gap_reached").any():
            headers["status"] = "Status"
        formats: dict[str, Any] = {headers[key]: "{:,.10g}".format for key in keys}
        formats |= {"Gap": percent, **dict.fromkeys(("Cost", "Expected", "CVaR"), usd)}
        return Table(table[list(headers)].rename(columns=headers), formats=formats)


def _figure(result: Result | None, name: str) -> float:
    value = getattr(result, name, None)
    return math.nan if value is None else value


def _cvar_usd(result: Result) -> float:
    costs, tail_alone = result.scenario_costs, replace(result.case.risk, cvar_weight=1)
    return objective_usd(costs["total_usd"], costs["probability"], tail_alone)
