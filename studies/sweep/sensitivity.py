"""The outcome of a sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from panicum.data.case import Case
from panicum.data.reading.tables import write_table
from panicum.data.risk import objective_usd
from panicum.models.design import Design
from panicum.reports.page import Page
from panicum.reports.studies.printing import Printed
from panicum.reports.studies.sweep import SweepReport
from panicum.results.result import Result
from panicum.studies.sharing import distinct_designs
from panicum.studies.study import Study
from panicum.studies.sweep.grid import RHO, Point

_FROM_RESULT = ("upper_bound_usd", "lower_bound_usd", "gap", "expected_cost_usd", "saving_usd")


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
        """A row for each point. `value` is the first key's; every key has a column too.

        Where those are changes, as fractions, a column KEY_is_change says so.
        """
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
                    "trains": design and len(design.rows()[2]),
                    "dry_tonnes": _figure(result, "dry_tonnes"),
                    "design": design and numbers[design],
                    "status": result.status if result else "infeasible",
                    "seconds": _figure(result, "seconds"),
                    "iterations": result and result.statistics.get("iterations"),
                    **point.columns,
                    "gap_share_of_saving": _figure(result, "gap_share_of_saving"),
                }
            )
        integers = dict.fromkeys(
            ("depots", "biorefineries", "trains", "design", "iterations"), "Int64"
        )
        return pd.DataFrame(rows).astype(integers)

    @property
    def cross_prices(self) -> pd.DataFrame:
        """Each design's objective at each point, and its excess over the best; NaN if ruled out."""
        rows = [
            {
                **point.columns,
                "design": number,
                "cost_usd": costs_usd.get(design, math.nan),
                "regret_usd": costs_usd.get(design, math.nan) - min(costs_usd.values()),
            }
            for point, costs_usd in zip(self._points, self._costs_usd, strict=True)
            for design, number in self._design_numbers().items()
            if costs_usd
        ]
        columns = [*self._points[0].columns, "design", "cost_usd", "regret_usd"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def _case(self) -> Case:
        return self.case

    def _design_numbers(self) -> dict[Design, int]:
        designs = distinct_designs([result for result in self.results if result])
        return {design: number for number, design in enumerate(designs, 1)}

    def _write(self, folder: Path) -> None:
        for point, result in zip(self._points, self.results, strict=True):
            if result:
                result.save(point_folder(folder, point), overwrite=True)
        self._write_rest(folder)

    def _write_rest(self, folder: Path) -> None:
        write_table(self.table, folder / "sweep.csv")
        write_table(self.cross_prices, folder / "cross_prices.csv")

    def _blocks(self) -> list[Printed]:
        return self._telling().summary()

    def _page(self) -> Page:
        return self._telling().page()

    def _telling(self) -> SweepReport:
        folders = {
            str(point): point_folder(Path(), point).as_posix()
            for point, result in zip(self._points, self.results, strict=True)
            if result
        }
        axes = self._points[0].axes
        return SweepReport(self, axes, folders, varies_solver=RHO in self._points[0].values)


def _figure(result: Result | None, name: str) -> float:
    value = getattr(result, name, None)
    return math.nan if value is None else value


def _cvar_usd(result: Result) -> float:
    costs, tail_alone = result.scenario_costs, replace(result.case.risk, cvar_weight=1)
    return objective_usd(costs["total_usd"], costs["probability"], tail_alone)
