"""`compare`: progressive hedging and the L-shaped method on the same problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Unpack

import pandas as pd

from panicum.common.errors import CaseError, SolveError
from panicum.common.text import METHOD_NAMES, in_currency, usd
from panicum.cylinders.bracket import bounds_cross
from panicum.cylinders.options import PH_METHODS, Options, checked_sppy
from panicum.cylinders.ranks.pool import collective, ranks_at_hand, received_signal
from panicum.cylinders.ranks.resources import Workload, default_ranks
from panicum.cylinders.stock.catalogue import FOR_PH, FOR_STOCK_PH
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.reading.tables import write_table
from panicum.reports.page import currency_of
from panicum.reports.studies.comparison import ComparisonReport, headline
from panicum.results.model_result import ModelResult
from panicum.results.result import AnyResult
from panicum.studies.bench import Bench, StudyOptions
from panicum.studies.compare.contender import LABELS, Contender
from panicum.studies.compare.race import Race
from panicum.studies.model_bench import bench_for
from panicum.studies.study import Study, study_output, write_json
from panicum.studies.workbench import uninterrupted

_TABLES = "methods", "time_to_gap", "cylinders", "differences", "bounds", "iterations", "findings"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """The Results of several methods on one problem. A stock hub that did not run has None."""

    ph: AnyResult
    lshaped: AnyResult
    stock_ph: AnyResult | None = None
    stock_lshaped: AnyResult | None = None

    _FILES = (*LABELS, "compare.json", "report.html", *(f"{table}.csv" for table in _TABLES))

    def __post_init__(self) -> None:
        race = self._race
        if bounds_cross(race.prover.result.lower_bound_usd, race.upper_bound_usd):
            with in_currency(currency_of(self.case)):
                bound, cost = usd(race.bracket.low), usd(race.bracket.high)
            raise SolveError(
                f"The lower bound of {race.prover.label}, {bound}, is above the cost of "
                f"{race.finder.label}'s design, {cost}. One of them is wrong."
            )

    @property
    def results(self) -> list[AnyResult]:
        """The runs, in the order in which they were made."""
        runs = self.ph, self.lshaped, self.stock_ph, self.stock_lshaped
        return [run for run in runs if run is not None]

    @property
    def best(self) -> AnyResult:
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
        return headline(self._race)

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
    def case(self) -> Any:
        return self.ph.case

    @cached_property
    def _race(self) -> Race:
        return Race([Contender.of(run, self.lshaped) for run in self.results])

    def _report(self) -> ComparisonReport:
        return ComparisonReport(self._race)

    def _write(self, folder: Path) -> None:
        for run in self.results:
            run.save(folder / run.method, overwrite=True)
        self._write_rest(folder)

    def _write_rest(self, folder: Path) -> None:
        for name in _TABLES:
            write_table(getattr(self, name), folder / f"{name}.csv")
        keys = "upper_bound_usd", "lower_bound_usd", "gap", "verdict"
        design = self.best.design and self.best.design.to_dict()
        content = {key: getattr(self, key) for key in keys} | {"design": design}
        if isinstance(both := self._race.together, ModelResult):
            content |= {"lower_bound": both.lower_bound, "upper_bound": both.upper_bound}
            content["sense"] = both.settings["sense"]
        write_json(folder / "compare.json", content)


@collective
def compare(
    case: Case | PathLike | ModuleType,
    *,
    alone: bool = False,
    stock: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[StudyOptions],
) -> Comparison:
    """Run PH and then L-shaped with the same scenarios, ranks and limits, for a `Comparison`.

    Neither sees the other's designs or bounds. With `alone`, a hub has no help but its own spoke:
    the Lagrangian one for PH, and none for L-shaped. `stock` adds mpi-sppy's own two hubs.
    `options` are keywords of `solve` other than `method`, and apply to each run. `case` may be
    any model that `solve` takes.
    """
    if "method" in options:
        raise TypeError("compare runs both methods, and takes no `method`")
    bench = bench_for(case, options)
    plans = _plans(bench, alone, stock)
    with study_output(bench, Comparison, out, overwrite) as output:
        scenarios = bench.draw_for(plans)
        if bench.options.get("ranks") is None:
            bench.options["ranks"] = _ranks(plans, bench.workload(scenarios))
        # Whichever ran first would otherwise pay for starting the ranks and their imports.
        bench.warm_up(scenarios)
        results: list[AnyResult] = []
        for number, plan in enumerate(plans, 1):
            bench.step(f"Solving with {METHOD_NAMES[plan.method]}", number, len(plans))
            keywords: dict[str, Any] = plan.keywords() | {"overwrite": overwrite}
            keywords["ranks"] = bench.options["ranks"]
            target = output.folder and output.folder / plan.method
            results.append(bench.solve(bench.case, scenarios, out=target, **keywords))
            if number == 1:  # After a later run is interrupted, there is still a comparison.
                uninterrupted(results[0])
            elif results[-1].status == "interrupted" or received_signal():
                break
        is_partial = len(results) < len(plans) or results[-1].status == "interrupted"
        output.save(comparison := Comparison(*results), is_partial)
    return comparison


def _plans(bench: Bench, alone: bool, stock: bool) -> list[Options]:
    """The options of each run, all checked before the first takes any time."""
    given = bench.given(*Options.KEYWORDS)
    extensions = given.pop("hub_extension", ())
    if alone and given.get("spokes") is not None:
        raise CaseError("--alone chooses the spokes itself. Leave out --spokes, or --alone.")
    sppy = checked_sppy(given.pop("sppy", None))
    plans = []
    for method in list(LABELS)[: 4 if stock else 2]:
        keywords: dict[str, Any] = given | {"method": method}
        if alone:
            keywords["spokes"] = "lagrangian" if method in PH_METHODS else "none"
        if method in PH_METHODS:
            keywords["hub_extension"] = extensions
        for_others = {"stock-ph": (), "ph": FOR_STOCK_PH}.get(method, FOR_PH + FOR_STOCK_PH)
        keywords["sppy"] = {name: sppy[name] for name in sppy if name not in for_others}
        plan = Options.of(**keywords)
        plan.check_risk(bench.case.risk.cvar_weight, bench.case.risk.cvar_level)
        # Rho is for the runs that have one, and the others need not say that they do not.
        has_no_rho = any("rho" in notice for notice in plan.notices)
        plans.append(replace(plan, rho=None, rho_setter=None) if has_no_rho else plan)
    return plans


def _ranks(plans: list[Options], workload: Workload) -> int:
    """One number for all runs. PH's have the most cylinders, so they decide it."""
    usual = min(default_ranks(workload, plan) for plan in plans if plan.method in PH_METHODS)
    return max(ranks_at_hand() or usual, len(plans[0].cylinders))
