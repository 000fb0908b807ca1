"""The result of a model that is no chain, and its folder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.process import is_spare_rank
from panicum.cylinders.bracket import relative_gap
from panicum.cylinders.options import Options
from panicum.cylinders.result import ScenarioResult, finder_of
from panicum.cylinders.stopping import ROUND_OFF
from panicum.data.files import PathLike, check_json_format, read_json, user_path
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.tables import read_table, write_table
from panicum.results.files import layout, record
from panicum.results.files.checkpoint import keep_checkpoint
from panicum.results.files.folder import claim_folder, drafting
from panicum.results.first_stage import FirstStage
from panicum.results.model_ledger import ModelLedger
from panicum.results.saving_ledger import UNCONFIRMED
from panicum.scenario_creators.own_model import ModelCase

SENSES = {1: "minimize", -1: "maximize"}
_SUMMARY = (
    *("status", "method", "seconds", "lower_bound", "upper_bound", "gap", "lower_bound_by"),
    *("upper_bound_by", "hub_iterations", "hub_bound", "first_stage", "notes", "settings"),
    *("statistics", "provenance"),
)


class Costs(NamedTuple):
    """What a first stage costs, over all scenarios and in each."""

    objective_usd: float
    by_scenario: np.ndarray


def _reports() -> Any:
    from panicum.reports import model_page

    return model_page


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelResult(ScenarioResult):
    """What `solve_scenarios` returns, with the means to print, draw and save it.

    `scenarios` has each one's probability, and the first stage's `value` in it. Names that end in
    `_usd` are for the studies, which count in costs: where the model maximises, in its negative.
    """

    case: ModelCase
    method: str
    scenarios: pd.DataFrame
    settings: dict[str, Any]
    provenance: dict[str, Any] = field(default_factory=dict)

    buy_everything_usd = saving_usd = None  # Only a chain has a saving.

    @classmethod
    def concluded(
        cls,
        ledger: ModelLedger,
        options: Options,
        case: ModelCase,
        names: Sequence[str],
        *notes: str,
    ) -> Self:
        """`names` are the scenarios'."""
        options, best = options.measured_from(None), ledger.outcome.best
        failure = ledger.outcome.failure
        if ledger.upper is None and isinstance(failure, CaseError):
            raise failure
        scenarios = pd.DataFrame({"scenario": names, "probability": math.nan, "value": math.nan})
        if ledger.compiled is not None:
            problem, form = ledger.compiled.problem, ledger.compiled.form
            scenarios["scenario"] = form.labels if form else names
            scenarios["probability"] = problem.risk.probabilities
            most = ledger.bracket.upper + ROUND_OFF * abs(ledger.bracket.upper)
            if best is not None and best.objective * problem.money_unit <= most:
                ledger.design = best.design  # the one that passed the last check
                scenarios["value"] = problem.sense * problem.money_unit * best.costs + 0.0
        sense = SENSES[ledger.sense] if ledger.compiled else None
        result = cls.of(
            ledger,
            options,
            case=case,
            method=options.method,
            scenarios=scenarios,
            settings=options.described() | {"ranks": ledger.ranks, "sense": sense},
            provenance={"fingerprint": ledger.fingerprint, "versions": dict(record.versions())},
        )
        notes += (str(failure),) * (result.status == "stalled" and failure is not None)
        notes += (UNCONFIRMED,) * (ledger.unconfirmed is not None)
        statistics = ledger.statistics(options)
        design = None if ledger.design is None else ledger.first_stage_of(ledger.design).to_dict()
        notes = (*result.notes, *notes)
        return replace(result, first_stage=design, notes=notes, statistics=statistics)

    @property
    def sense(self) -> int:
        """1 if the model minimises, and -1 if it maximises."""
        return -1 if self.settings.get("sense") == SENSES[-1] else 1

    @property
    def objective(self) -> float | None:
        """The first stage's expected value."""
        return self.upper_bound if self.sense > 0 else self.lower_bound

    @property
    def design(self) -> FirstStage | None:
        return None if self.first_stage is None else FirstStage.of(self.first_stage)

    @property
    def upper_bound_usd(self) -> float | None:
        return self._turned(self.objective)

    @property
    def lower_bound_usd(self) -> float | None:
        return self._turned(self.lower_bound if self.sense > 0 else self.upper_bound)

    @property
    def hub_bound_usd(self) -> float | None:
        return self._turned(self.hub_bound)

    @property
    def bounds_usd(self) -> pd.DataFrame:
        return self._turned_rows(self.bounds).rename(columns={"value": "value_usd"})

    @property
    def iterations_usd(self) -> pd.DataFrame:
        rows = self.iterations.assign(bound=self.sense * self.iterations["bound"])
        return rows.rename(columns={"bound": "bound_usd"})

    @property
    def operations(self) -> Costs | None:
        cost, values = self.upper_bound_usd, self.scenarios["value"].to_numpy()
        return None if cost is None or np.isnan(values).any() else Costs(cost, self.sense * values)

    def _turned(self, value: float | None) -> float | None:
        return None if value is None else self.sense * value + 0.0

    def _turned_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.sense > 0:
            return rows
        sides = rows["side"].map({"lower": "upper", "upper": "lower"})
        return rows.assign(side=sides, value=0.0 - rows["value"])

    def between(self, lower_usd: float | None, upper_usd: float | None) -> Self:
        """With these bounds on the cost."""
        if lower_usd is not None and upper_usd is not None:
            lower_usd = min(lower_usd, upper_usd)
        lower, upper = list(map(self._turned, (lower_usd, upper_usd)))[:: self.sense]
        return replace(
            self,
            lower_bound=lower,
            upper_bound=upper,
            gap=relative_gap(lower_usd, upper_usd),
            lower_bound_by=finder_of(self.bounds, "lower", lower),
            upper_bound_by=finder_of(self.bounds, "upper", upper),
        )

    def with_design(self, design: FirstStage, costs: Costs, bounds_usd: pd.DataFrame) -> Self:
        """With a better first stage, and the bounds that include its cost."""
        return replace(
            self,
            first_stage=design.to_dict(),
            scenarios=self.scenarios.assign(value=self.sense * costs.by_scenario),
            bounds=self._turned_rows(bounds_usd.rename(columns={"value_usd": "value"})),
        ).between(self.lower_bound_usd, costs.objective_usd)

    def summary(self) -> str:
        """The first stage, its value and its certificate, as text that is safe to print."""
        return _reports().summary(self)

    def __str__(self) -> str:
        return self.summary()

    def plot(self, name: str = "bounds") -> Any:
        """One figure of the report, as a plotly Figure: bounds, gap, scenarios, and so on."""
        return _reports().plot(self, name)

    def write_report(self, path: PathLike) -> None:
        """Write the HTML report alone, to the file `path`."""
        if not is_spare_rank():
            _reports().write_report(self, user_path(path))

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write a folder of files: all or nothing."""
        if is_workbook(user_path(folder)):
            raise CaseError("A model's result is saved as a folder, and not as a workbook.")
        if is_spare_rank():
            return
        case, values = self.case, (self.first_stage or {}).items()
        summary = {
            "format": layout.FORMAT,
            "model": {"name": case.name, **case.origin, "notices": case.notices},
            **{name: getattr(self, name) for name in _SUMMARY},
        }
        tables = {
            "bounds": self.bounds,
            "iterations": self.iterations,
            "by_scenario": self.scenarios,
            "first_stage": pd.DataFrame(values, columns=["variable", "value"]),
        }
        claim = claim_folder(folder, overwrite=overwrite, names=layout.MODEL_RUN_NAMES)
        with claim as claimed, drafting(claimed) as draft:
            record.write_summary(summary, draft)
            for name, table in tables.items():
                write_table(table, draft / f"{name}.csv")
            self.write_report(draft / layout.REPORT)
            inputs = {"problem": self.provenance.get("fingerprint")}
            keep_checkpoint(claimed, lambda saved: saved.inputs == inputs)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if the folder holds no model's result."""
        path = folder if folder.name == layout.SUMMARY else folder / layout.SUMMARY
        summary = read_json(path) if path.is_file() else None
        if not isinstance(summary, dict) or "model" not in summary:
            return None
        check_json_format(summary, layout.FORMAT, str(path))
        record.check_keys(summary, record.MODEL_SUMMARY_KEYS, str(path))
        if summary.get("first_stage") is not None:
            FirstStage.parse(summary["first_stage"], str(path))
        tables = {
            name: read_table(path.with_name(f"{name}.csv"), columns, layout.MODEL_MAY_BE_BLANK)
            for name, columns in layout.MODEL_TABLES.items()
        }
        origin = dict(summary["model"])
        fields: dict[str, Any] = {name: summary.get(name) for name in _SUMMARY}
        fields["notes"] = tuple(fields["notes"])
        return cls(
            case=ModelCase(origin.pop("name"), origin, tuple(origin.pop("notices"))),
            scenarios=tables.pop("by_scenario"),
            **fields | tables,
        )
