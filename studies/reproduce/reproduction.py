"""`reproduce`: the paper's case study and sensitivity analysis, beside its own results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import pandas as pd

from panicum.cylinders.ranks.pool import collective
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.reading.tables import write_table
from panicum.models.design import Design
from panicum.reports.studies.reproduce import ReproductionReport
from panicum.results.result import Result
from panicum.studies.bench import StudyOptions
from panicum.studies.designs import cross_evaluate, distinct_designs
from panicum.studies.reproduce import prices, published
from panicum.studies.reproduce.prices import BreakEven, find_break_even, mean_price_usd
from panicum.studies.reproduce.published import COAL, ETHANOL, FARM_GATE
from panicum.studies.study import Interval, Study, study_output, write_json
from panicum.studies.workbench import Workbench, found

_TABLES = ("findings", "sensitivity", "costs", "cost_per_litre")
_FROM_RESULT = (
    *("upper_bound_usd", "lower_bound_usd", "gap"),
    *("saving_usd", "gap_share_of_saving", "dry_tonnes"),
)
# Fifteen solves at most, so that the whole stays under 20 minutes.
_TIME_LIMIT = 60.0
_PROBE_SHARE = 2 / 3  # of the time limit, for a solve in search of the break-even price
# The paper's changes, and two more where its tonnage falls. Each is near the one before.
_ETHANOL_CHANGES = (*published.ETHANOL_CHANGES[:2], -0.03, -0.05, published.ETHANOL_CHANGES[2])
_FARM_GATE_USD_PER_DRY_T = (20, 60)  # assumed: a token price, and one that growers might accept
_STARTS = 3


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
        return prices.cost_of_a_litre(self.base)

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
    def case(self) -> Case:
        return self.base.case

    def _write(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        price, design = self.break_even_usd_per_l, self._break_even and self._break_even.design
        content = {ETHANOL: price and price.to_dict(), "design": design and design.to_dict()}
        write_json(folder / "break_even.json", content)
        self.base.save(folder / "base", overwrite=True)

    def _report(self) -> ReproductionReport:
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


@collective
def reproduce(
    case: Case | PathLike = "texas",
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[StudyOptions],
) -> Reproduction:
    """Solve the case at the paper's prices and at others, and judge each published finding.

    The case must be the paper's chain. `options` are keywords of `solve`, and `time_limit` is 60 s
    for each solve unless given. Returns a `Reproduction`.
    """
    options.setdefault("time_limit", _TIME_LIMIT)
    bench = Workbench(case, options)
    published.require_paper_chain(bench.case.chain)
    with study_output(bench, Reproduction, out, overwrite) as output:
        scenarios = bench.draw()
        problems = _problems(bench.case)
        solved: list[Result] = []
        for number, (title, priced) in enumerate(problems.values(), 1):
            bench.step(title, number, len(problems))
            start = distinct_designs([*solved[:1], *reversed(solved)])[:_STARTS]
            solved.append(bench.solve(priced, scenarios, start=start))
            found(solved[-1], title.lower())
        results = dict(zip(problems, solved, strict=True))
        known = {1 + change: result for (key, change), result in results.items() if key == ETHANOL}
        break_even = find_break_even(bench, solved[0], known, _PROBE_SHARE * options["time_limit"])
        probes = break_even.probes if break_even else {}
        # A design that pays below -7% must also count against "production stops".
        shared = cross_evaluate(bench, solved, list(probes.values()))
        results = {change: result for change, (result, _) in zip(problems, shared, strict=True)}
        for factor, result in probes.items():
            if result.design is not None:
                results.setdefault((ETHANOL, factor - 1), result)
        base = results[ETHANOL, 0.0]
        needs = {
            price: _ethanol_price_needed(bench, result, base.design)
            for (key, price), result in results.items()
            if key == FARM_GATE
        }
        output.save(reproduction := Reproduction(results, break_even, needs))
    return reproduction


def _problems(case: Case) -> dict[tuple[str, float], tuple[str, Case]]:
    """Each solve's title and case, by the key changed and the change."""
    problems = {(ETHANOL, 0.0): ("The case as it is", case)}
    for key, changes in ((COAL, published.COAL_CHANGES), (ETHANOL, _ETHANOL_CHANGES)):
        for change in changes:
            title = f"The {key.partition('_')[0]} price {100 * change:+g}%"
            problems[key, change] = title, prices.scaled(case, key, 1 + change)
    for price in _FARM_GATE_USD_PER_DRY_T:
        priced = case.with_settings({"supply.*.price_usd_per_dry_t": price})
        problems[FARM_GATE, price] = f"Biomass at ${price} a dry tonne", priced
    return problems


def _ethanol_price_needed(bench: Workbench, at: Result, design: Design | None) -> float:
    if design is None or design == Design():
        return math.nan
    factor = prices.pays_from(bench, at.case, at.scenarios, design)
    price = mean_price_usd(at.case, at.scenarios)
    return factor * price if math.isfinite(factor) else math.nan
