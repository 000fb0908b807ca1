"""`sweep`: a case solved for each value of one key or more."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Unpack

import pandas as pd

from panicum.common.errors import CaseError, InfeasibleError
from panicum.cylinders.ranks.pool import collective
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.data.reading.tables import write_table
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.sections import objective_usd
from panicum.models.design import Design
from panicum.reports.studies.sweep import SweepReport
from panicum.results.files.checkpoint import has_current_proofs
from panicum.results.files.layout import CHECKPOINT_NAMES, SUMMARY
from panicum.results.result import Result, load_result
from panicum.studies.bench import StudyOptions
from panicum.studies.designs import cross_evaluate, distinct_designs
from panicum.studies.grid import RHO, GridPoint, are_same, make_grid, modelled_numbers
from panicum.studies.study import Study, known, stopping_rule, study_output
from panicum.studies.workbench import Workbench, uninterrupted

_FROM_RESULT = ("upper_bound_usd", "lower_bound_usd", "gap", "expected_cost_usd", "saving_usd")
_STARTS, _CASES_KEPT = 4, 32
# A flag that would silently override each key.
_OVERRIDES = {"scenarios.count": "scenarios", "scenarios.seed": "seed", RHO: RHO}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Study):
    """`results` has a Result for each row of `table`, or None where no design is feasible.

    Figures: cost, dry_tonnes, biorefineries; designs for one key; frontier for risk.cvar_weight.
    """

    case: Case
    _points: tuple[GridPoint, ...]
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
                    **{name: _number(result, name) for name in _FROM_RESULT},
                    "cvar_usd": _cvar_usd(result) if result and result.operations else math.nan,
                    "depots": design and len(design.depots),
                    "biorefineries": design and len(design.biorefineries),
                    "trains": design and len(design.rows()[2]),
                    "dry_tonnes": _number(result, "dry_tonnes"),
                    "design": design and numbers[design],
                    "status": result.status if result else "infeasible",
                    "seconds": _number(result, "seconds"),
                    "iterations": result and result.statistics.get("iterations"),
                    **point.columns,
                    "gap_share_of_saving": _number(result, "gap_share_of_saving"),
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

    def _design_numbers(self) -> dict[Design, int]:
        designs = distinct_designs([result for result in self.results if result])
        return {design: number for number, design in enumerate(designs, 1)}

    def _write(self, folder: Path) -> None:
        for point, result in zip(self._points, self.results, strict=True):
            if result:
                result.save(folder / point.folder, overwrite=True)
        self._write_rest(folder)

    def _write_rest(self, folder: Path) -> None:
        write_table(self.table, folder / "sweep.csv")
        write_table(self.cross_prices, folder / "cross_prices.csv")

    def _report(self) -> SweepReport:
        folders = {
            str(point): point.folder
            for point, result in zip(self._points, self.results, strict=True)
            if result
        }
        axes = self._points[0].axes
        return SweepReport(self, axes, folders, varies_solver=RHO in self._points[0].values)


def _number(result: Result | None, name: str) -> float:
    return known(getattr(result, name, None))


def _cvar_usd(result: Result) -> float:
    costs, tail_alone = result.scenario_costs, replace(result.case.risk, cvar_weight=1)
    return objective_usd(costs["total_usd"], costs["probability"], tail_alone)


@collective
def sweep(
    case: Case | PathLike,
    vary: Mapping[str, Iterable[float | str]],
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    **options: Unpack[StudyOptions],
) -> Sensitivity:
    """Solve at each point of a grid, then evaluate every design found at every point.

    `vary` maps "section.key" or "table.id.column" to numbers, or to changes such as "-7%"; and
    "rho" to numbers, for which the method is PH unless another is given. `options` are keywords of
    `solve`, and apply to each point. With `out` each is saved as it ends, and `resume` solves only
    those that are missing. Returns a `Sensitivity`; after Ctrl-C, of the points reached.
    """
    if RHO in vary:
        options["method"] = options.get("method") or "ph"
    bench = Workbench(case, options)
    if resume and out is None:
        raise CaseError("To resume a sweep, give its folder as `out`.")
    grid = make_grid(bench.case, vary, options.get("creator"))
    # Making a case takes as long as compiling it, and each is needed twice.
    case_at = lru_cache(_CASES_KEPT)(lambda **settings: bench.case.with_settings(settings))
    notes = _check(bench, grid, case_at)
    with study_output(bench, Sensitivity, out, overwrite, resume) as output:
        run = _Run(bench, grid, case_at, output.folder, notes)
        output.so_far = lambda: run.outcome() if run.results else None
        try:
            if resume:
                run.take_up_saved_points()
            run.solve_the_rest(resume)
            run.share_designs()
            run.is_finished = True
        except KeyboardInterrupt:
            if not run.results:
                raise
        output.save(outcome := run.outcome(), outcome.interrupted)
    return outcome


def _check(bench: Workbench, grid: list[GridPoint], case_at: Callable[..., Case]) -> list[str]:
    """Refuse a bad value now, not an hour in, and say if a key has no effect."""
    bench.require_own_draws("sweep")
    keys = list(grid[0].values)
    for key, keyword in _OVERRIDES.items():
        if key in keys and bench.options.get(keyword) is not None:
            raise CaseError(f"--{keyword} would override every value of {key}. Leave it out.")
    notes = []
    for key in grid[0].settings:
        values = dict.fromkeys(point.settings[key] for point in grid)
        cases = (case_at(**{**grid[0].settings, key: value}) for value in values)
        numbers = (modelled_numbers(case, bench.draw(case)) for case in cases)
        first = next(numbers)
        are_alike = [are_same(first, other) for other in numbers]
        if are_alike and all(are_alike):
            notes.append(
                f"{key} changes nothing here: the model is the same at each of its values. A "
                "table or the scenario creator may override it."
            )
            bench.notice(notes[-1])
    return notes


class _Run:
    """A sweep under way: the points solved so far, which an interruption keeps."""

    def __init__(
        self,
        bench: Workbench,
        grid: list[GridPoint],
        case_at: Callable[..., Case],
        folder: Path | None,
        notes: list[str],
    ) -> None:
        self.bench, self.grid, self.folder, self.notes = bench, grid, folder, notes
        self._case_at = case_at
        self.results: dict[int, Result | None] = {}  # None: no design is feasible there
        self.costs_usd: dict[int, dict[Design, float]] = {}
        self.is_finished = False

    def outcome(self) -> Sensitivity:
        reached = sorted(self.results)
        return Sensitivity(
            self.bench.case,
            tuple(self.grid[index] for index in reached),
            tuple(self.results[index] for index in reached),
            tuple(self.costs_usd.get(index, {}) for index in reached),
            planned=len(self.grid),
            interrupted=not self.is_finished,
            notes=tuple(self.notes),
        )

    def take_up_saved_points(self) -> None:
        for index, point in enumerate(self.grid):
            place = self._place(point)
            if place is None or not (place / SUMMARY).exists():
                continue
            saved, (case, scenarios) = load_result(place), self._problem(point)
            if saved.case.migrated_from and (place / CHECKPOINT_NAMES[0]).exists():
                continue  # `solve` compares it with this problem, and carries on from it.
            # A saved case lists its scenarios, however they were drawn.
            if (
                saved.case.fingerprint() != case.listing(scenarios).fingerprint()
                or saved.scenarios.fingerprint_by_id() != scenarios.fingerprint_by_id()
                or bool(saved.settings["extend"]) != bool(self.bench.rules)
            ):
                raise CaseError(
                    f"{place} was solved from other inputs: the case, the scenarios, the rules or "
                    "the keys varied differ. Repeat the first command, or start again."
                )
            finished = saved.status != "interrupted" and saved.operations and self._is_close(saved)
            # A point solved under other rules or by an older release is left to `solve`.
            if (
                finished
                and has_current_proofs(place)
                and self._has_same_rules(saved, case, scenarios)
            ):
                self.results[index] = replace(saved, case=case, scenarios=scenarios)
        self.bench.notice(f"{len(self.results)} of {len(self.grid)} points were already finished.")

    def _is_close(self, saved: Result) -> bool:
        """False if tighter gaps are asked for than the point was solved to, and it misses them."""
        lower_usd, upper_usd = saved.lower_bound_usd, saved.upper_bound_usd
        assert upper_usd is not None
        rule = self.bench.solve_options().measured_from(saved.buy_everything_usd)
        is_no_tighter = rule.tolerance(upper_usd) >= stopping_rule(saved).tolerance(upper_usd)
        return is_no_tighter or (lower_usd is not None and rule.is_closed(lower_usd, upper_usd))

    def _has_same_rules(self, saved: Result, case: Case, scenarios: ScenarioSet) -> bool:
        if not self.bench.rules:
            return True
        effect = saved.statistics.get("rules_effect")
        return effect is not None and effect == self.bench.rules_effect(case, scenarios)

    def solve_the_rest(self, resume: bool) -> None:
        for index, point in enumerate(self.grid):
            if index in self.results:
                continue
            self.bench.step(str(point), index + 1, len(self.grid))
            place = self._place(point)
            resumable = resume and place is not None and (place / CHECKPOINT_NAMES[0]).exists()
            try:
                result = self.bench.solve(
                    *self._problem(point),
                    start=self._nearest_designs(point),
                    out=place,
                    resume=resumable,
                    overwrite=not resumable,
                    rho=point.values.get(RHO, self.bench.options.get(RHO)),
                )
            except InfeasibleError as error:
                self.bench.notice(f"At {point}: {error}")
                result = None
            self.results[index] = result
            if self.folder:
                self.outcome()._write_rest(self.folder)
            if result:
                uninterrupted(result)

    def share_designs(self) -> None:
        if RHO in self.grid[0].values:
            return  # Each point is to show what its own run found.
        solved = {index: result for index, result in self.results.items() if result}
        evaluated = cross_evaluate(self.bench, list(solved.values()))
        for index, (result, costs_usd) in zip(solved, evaluated, strict=True):
            if result is not solved[index] and (place := self._place(self.grid[index])):
                result.save(place, overwrite=True)
            self.results[index], self.costs_usd[index] = result, costs_usd

    def _problem(self, point: GridPoint) -> tuple[Case, ScenarioSet]:
        # The same seed at every point: scenarios differ only where the key reaches them.
        case = self._case_at(**point.settings)
        return case, self.bench.draw(case)

    def _nearest_designs(self, point: GridPoint) -> list[Design]:
        if RHO in point.values:
            return []  # A head start would hide what rho does.
        nearest = sorted(self.results, key=lambda index: point.steps_to(self.grid[index]))
        return distinct_designs([r for index in nearest if (r := self.results[index])])[:_STARTS]

    def _place(self, point: GridPoint) -> Path | None:
        return self.folder / point.folder if self.folder else None
