"""Our results beside the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from panicum.data.case import Case
from panicum.data.reading.tables import write_table
from panicum.reports.page import Page
from panicum.reports.studies.printing import Printed
from panicum.reports.studies.reproduce import ReproductionReport
from panicum.results.result import Result
from panicum.studies.reproduce import published
from panicum.studies.reproduce.break_even import BreakEven
from panicum.studies.reproduce.litre import cost_of_a_litre
from panicum.studies.reproduce.paper_chain import COAL, ETHANOL, FARM_GATE, mean_price_usd
from panicum.studies.study import Interval, Study, write_json

_TABLES = ("findings", "sensitivity", "costs", "cost_per_litre")
_FROM_RESULT = (
    *("upper_bound_usd", "lower_bound_usd", "gap"),
    *("saving_usd", "gap_share_of_saving", "dry_tonnes"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Study):
    """`base` is the Result at the case's own prices.

    Figures: costs, ethanol_price, coal_price, cost_per_litre (the paper's 4, 5, 5 and 6).
    """

    _results: published.Results
    _break_even: BreakEven | None
    _needs_usd_per_l: Mapping[float, float]  # for the base design to pay, by farm-gate price

    _FILES = ("base", "break_even.json", "report.html", *(f"{name}.csv" for name in _TABLES))

    @property
    def base(self) -> Result:
        return self._results[ETHANOL, 0.0]

    @property
    def break_even_usd_per_l(self) -> Interval | None:
        """None where a status, a floor or a rule forces something to be built at any price."""
        return self._break_even.price_usd_per_l if self._break_even else None

    @property
    def findings(self) -> pd.DataFrame:
        """Each published result, ours, the verdict, and the rule that gave it."""
        return published.judge(self._results, self.cost_per_litre)

    @property
    def costs(self) -> pd.DataFrame:
        return published.cost_groups(self.base)

    @property
    def cost_per_litre(self) -> pd.DataFrame:
        return cost_of_a_litre(self.base)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """A row for each solve: the price changed, its relative change and its value."""
        return pd.DataFrame(
            {
                "key": key,
                "change": math.nan if key == FARM_GATE else change,
                "value": change
                if key == FARM_GATE
                else mean_price_usd(result.case, result.scenarios, key),
                **{name: getattr(result, name) for name in _FROM_RESULT},
                "depots": len(result.depots),
                "biorefineries": len(result.biorefineries),
                "status": result.status,
                "seconds": result.seconds,
            }
            for (key, change), result in sorted(self._results.items())
        ).astype(dict.fromkeys(_FROM_RESULT, float))

    @property
    def _case(self) -> Case:
        return self.base.case

    def _write(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        price, design = self.break_even_usd_per_l, self._break_even and self._break_even.design
        content = {ETHANOL: price and price.to_dict(), "design": design and design.to_dict()}
        write_json(folder / "break_even.json", content)
        self.base.save(folder / "base", overwrite=True)

    def _blocks(self) -> list[Printed]:
        return self._telling().summary()

    def _page(self) -> Page:
        return self._telling().page()

    def _telling(self) -> ReproductionReport:
        verdicts = list(self.findings["verdict"])
        return ReproductionReport(
            self,
            tally={verdict: verdicts.count(verdict) for verdict in published.VERDICTS},
            stated_tonnes={key: published.stated_tonnes(key) for key in (ETHANOL, COAL)},
            ethanol_usd_per_l=mean_price_usd(self.base.case, self.base.scenarios),
            break_even=self._break_even,
            farm_gate={
                price: (self._results[FARM_GATE, price], needs)
                for price, needs in self._needs_usd_per_l.items()
            },
        )
