"""What `compare` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from panicum.common.errors import SolveError
from panicum.common.wording import in_currency, usd
from panicum.cylinders.bracket import bounds_cross
from panicum.data.case import Case
from panicum.data.reading.tables import write_table
from panicum.reports.page import Page
from panicum.reports.studies.compare import page, verdict
from panicum.reports.studies.printing import Printed
from panicum.results.result import Result
from panicum.studies.compare.contender import LABELS, contenders
from panicum.studies.compare.race import Race
from panicum.studies.study import Study, write_json

_TABLES = (
    *("methods", "time_to_gap", "cylinders", "differences"),
    *("bounds", "iterations", "findings"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """The Results of several methods on one problem. A stock hub that did not run has None."""

    ph: Result
    lshaped: Result
    stock_ph: Result | None = None
    stock_lshaped: Result | None = None

    _FILES = (*LABELS, "compare.json", "report.html", *(f"{table}.csv" for table in _TABLES))

    def __post_init__(self) -> None:
        race = self._race
        if bounds_cross(race.prover.result.lower_bound_usd, race.upper_bound_usd):
            with in_currency(race.chain.currency):
                bound, cost = usd(race.bracket.low), usd(race.bracket.high)
            raise SolveError(
                f"The lower bound of {race.prover.label}, {bound}, is above the cost of "
                f"{race.finder.label}'s design, {cost}. One of them is wrong."
            )

    @property
    def results(self) -> list[Result]:
        """The runs, in the order in which they were made."""
        runs = self.ph, self.lshaped, self.stock_ph, self.stock_lshaped
        return [run for run in runs if run is not None]

    @property
    def best(self) -> Result:
        """The run with the cheapest design."""
        return self._race.finder.result

    @property
    def upper_bound_usd(self) -> float | None:
        return self._race.upper_bound_usd

    @property
    def lower_bound_usd(self) -> float | None:
        """The best of the runs'. All bound the same problem, so they combine."""
        return self._race.lower_bound_usd

    @property
    def gap(self) -> float | None:
        return self._race.gap

    @property
    def verdict(self) -> str:
        """Which method did better on this case, and at what."""
        return verdict.headline(self._race)

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each contest behind the verdict. `winners` is empty if it was too close."""
        rows = [
            (found.contest, ",".join(run.method for run in found.winners), found.words)
            for found in self._race.findings
        ]
        return pd.DataFrame(rows, columns=["contest", "winners", "finding"])

    @property
    def methods(self) -> pd.DataFrame:
        """A row for each method. `own_gap` sets its own lower bound against the best design."""
        return self._race.methods()

    @property
    def time_to_gap(self) -> pd.DataFrame:
        """When each method first certified each gap, down to the one asked for; NaN for never."""
        return self._race.time_to_gap()

    @property
    def cylinders(self) -> pd.DataFrame:
        """What each hub and spoke contributed to each side of the bracket."""
        return self._race.cylinders()

    @property
    def bounds(self) -> pd.DataFrame:
        """Every bound of every run, and whether it is the method's `own`."""
        return self._race.bounds()

    @property
    def iterations(self) -> pd.DataFrame:
        """Every iteration of every hub, with the lower bounds known by then."""
        return self._race.iterations()

    @property
    def differences(self) -> pd.DataFrame:
        """What only one of the designs of `ph` and `lshaped` builds."""
        return self._race.differences()

    @property
    def _case(self) -> Case:
        return self.ph.case

    @cached_property
    def _race(self) -> Race:
        return Race(contenders(self.results, self.lshaped))

    def _blocks(self) -> list[Printed]:
        return page.summary(self._race)

    def _page(self) -> Page:
        return page.report(self._race)

    def _write(self, folder: Path) -> None:
        for run in self.results:
            run.save(folder / run.method, overwrite=True)
        self._write_rest(folder)

    def _write_rest(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        keys = "upper_bound_usd", "lower_bound_usd", "gap", "verdict"
        design = self.best.design and self.best.design.to_dict()
        write_json(
            folder / "compare.json", {k: getattr(self, k) for k in keys} | {"design": design}
        )
