"""The one result that every method returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from panicum.common.errors import CaseError
from panicum.common.process import is_spare_rank
from panicum.common.text import in_currency
from panicum.cylinders.bracket import BOUND_TOLERANCE, bounds_cross, relative_gap
from panicum.cylinders.result import best_bound_of, finder_of
from panicum.data.case import Case
from panicum.data.files import PathLike, user_path
from panicum.data.reading.sources import is_workbook
from panicum.data.scenario import ScenarioSet
from panicum.data.schema.sections import objective_usd
from panicum.models.design import Design
from panicum.results import diagnosis, tables
from panicum.results.designs import parse_design, unknown_parts
from panicum.results.files import layout
from panicum.results.files import record as stored
from panicum.results.files.folder import claim_folder, drafting
from panicum.results.files.record import Record, describe_provenance
from panicum.results.model_result import ModelResult
from panicum.results.tables import OPERATIONS, Operations
from panicum.results.verify.unit_costs import buy_everything_usd

STATUSES = ("gap_reached", "time_limit", "iteration_limit", "stalled", "interrupted", "evaluated")
HEADLINES = (
    "expected_cost_usd",
    "buy_everything_usd",
    "saving_usd",
    "gap_share_of_saving",
    "dry_tonnes",
    "net_co2e_t",
)
_CREDITS = ("lower_bound_by", "upper_bound_by", "hub_iterations", "hub_bound_usd")


def _reports() -> Any:
    """Here results/ reaches up, for the released methods that print and draw."""
    from panicum.reports import views

    return views


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A design, how it is run, and a proof of how far from the best it can be.

    A run that ended before it had a design has None for its figures, and empty tables. One that
    could not work out its design's flows has no `operations`, and the cost in `evaluated_usd`.
    Each table of the operations is an attribute too.
    """

    case: Case
    scenarios: ScenarioSet
    design: Design | None
    operations: Operations | None
    status: str
    method: str
    seconds: float
    lower_bound_usd: float | None = None
    bounds: pd.DataFrame = field(default_factory=pd.DataFrame)
    iterations: pd.DataFrame = field(default_factory=pd.DataFrame)
    settings: dict[str, Any] = field(default_factory=dict)
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    evaluated_usd: float | None = None  # as evaluated earlier in the run, for want of operations

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in OPERATIONS:
            return self._operations.tables[name]
        return object.__getattribute__(self, name)

    def __post_init__(self) -> None:
        columns, steps = layout.BOUNDS_COLUMNS, layout.ITERATIONS_COLUMNS
        tidy = {
            "bounds": self.bounds.reindex(columns=list(columns)).astype(columns),
            "iterations": self.iterations.reindex(columns=list(steps)).astype(steps),
            "notes": tuple(map(str, self.notes)),
            "provenance": self.provenance or describe_provenance(self.case, self.scenarios.notices),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        self._refuse_impossible_run()
        if self.design is not None and (faults := unknown_parts(self.design, self.case)):
            raise ValueError(f"The design is not of this case: {faults[0]}")
        if self.operations is not None:
            self._refuse_impossible_operations(self.operations)
        if self.lower_bound_usd is not None:
            upper = math.inf if self.upper_bound_usd is None else self.upper_bound_usd
            if bounds_cross(self.lower_bound_usd, self.upper_bound_usd):
                raise ValueError(f"The lower bound {self.lower_bound_usd} is above {upper}.")
            object.__setattr__(self, "lower_bound_usd", min(float(self.lower_bound_usd), upper))

    def _refuse_impossible_run(self) -> None:
        if self.status not in STATUSES:
            raise ValueError(f"The status {self.status!r} is none of {', '.join(STATUSES)}.")
        if not 0 <= self.seconds < math.inf:
            raise ValueError(f"A run cannot take {self.seconds} seconds.")
        if (self.design is None) != (self.upper_bound_usd is None):
            raise ValueError("A design and its operations come together.")
        known = self.lower_bound_usd or 0, self.evaluated_usd or 0, *self.bounds["value_usd"]
        if not np.isfinite(known).all():
            raise ValueError("A bound must be finite; one that is not known is None.")
        if not self.bounds["side"].isin(["lower", "upper"]).all():
            raise ValueError("The side of a bound is lower or upper.")
        if self.status == "gap_reached" and (self.design is None or self.lower_bound_usd is None):
            raise ValueError("A gap cannot be reached without both bounds.")

    def _refuse_impossible_operations(self, operations: Operations) -> None:
        for name, (_, numbers) in OPERATIONS.items():
            if not np.isfinite(getattr(operations, name)[list(numbers)].to_numpy()).all():
                raise ValueError(f"{name} holds a number that is not finite.")
        costs = operations.scenario_costs
        if sorted(costs["scenario"]) != sorted(self.scenarios.names):
            raise ValueError("scenario_costs must have one row for each scenario.")
        parts = operations.cost_parts().to_numpy()
        tolerance = BOUND_TOLERANCE * max(abs(parts).sum(axis=1).max(), 1)
        if abs(parts.sum(axis=1) - costs["total_usd"]).max() > tolerance:
            raise ValueError("The costs of a scenario do not add up to its total.")
        implied = objective_usd(costs["total_usd"], costs["probability"], self.case.risk)
        if not abs(implied - operations.objective_usd) <= tolerance:
            raise ValueError(f"The scenarios cost {implied}, not {operations.objective_usd}.")

    @property
    def upper_bound_usd(self) -> float | None:
        """The design's objective over all scenarios."""
        return self.evaluated_usd if self.operations is None else self.operations.objective_usd

    @property
    def gap(self) -> float | None:
        """(upper - lower) / |upper|."""
        return relative_gap(self.lower_bound_usd, self.upper_bound_usd)

    @property
    def lower_bound_by(self) -> str | None:
        """The cylinder that proved the lower bound, as `bounds` names it."""
        return finder_of(self._bounds, "lower", self.lower_bound_usd)

    @property
    def upper_bound_by(self) -> str | None:
        """The cylinder that first reported the design's cost."""
        return finder_of(self._bounds, "upper", self.upper_bound_usd)

    @property
    def hub_iterations(self) -> int | None:
        """How many the hub finished; after a resume, since then. None if they were not counted."""
        number = self.statistics.get("iterations")
        return number if isinstance(number, int) else None

    @property
    def hub_bound_usd(self) -> float | None:
        """The best lower bound that the hub proved by itself."""
        return best_bound_of(self._bounds, self.method, "lower")

    @property
    def bounds_usd(self) -> pd.DataFrame:
        """`bounds`, by the name under which a model's result has them as costs."""
        return self.bounds

    @property
    def iterations_usd(self) -> pd.DataFrame:
        """The same for `iterations`."""
        return self.iterations

    @property
    def _bounds(self) -> pd.DataFrame:
        return self.bounds.rename(columns={"value_usd": "value"})

    @property
    def expected_cost_usd(self) -> float | None:
        """The mean cost. It differs from the upper bound only when risk has a weight."""
        return self.operations.expected("scenario_costs", "total_usd") if self.operations else None

    @property
    def dry_tonnes(self) -> float | None:
        """The mean biomass processed."""
        return self.operations.expected("conversion", "dry_t") if self.operations else None

    @property
    def net_co2e_t(self) -> float | None:
        """The mean of the emissions, less those that the products avoid."""
        return self.operations.expected("emissions", "co2e_t") if self.operations else None

    @property
    def currency(self) -> str:
        """What `_usd` stands for in every name."""
        return self.case.chain.currency

    @cached_property
    def buy_everything_usd(self) -> float:
        """The objective when nothing is built and all demand is bought."""
        return buy_everything_usd(self.case, self.scenarios)

    @property
    def saving_usd(self) -> float | None:
        """What the design saves over buying everything. Without a demand, that is its profit."""
        if self.upper_bound_usd is None:
            return None
        saving = self.buy_everything_usd - self.upper_bound_usd
        return saving if abs(saving) > 1e-8 * abs(self.upper_bound_usd) else 0.0

    @property
    def gap_share_of_saving(self) -> float | None:
        """(upper - lower) / saving; None when nothing is saved."""
        upper, lower, saving = self.upper_bound_usd, self.lower_bound_usd, self.saving_usd
        if upper is None or lower is None or saving is None or saving <= 0:
            return None
        return (upper - lower) / saving

    @property
    def why_nothing_is_built(self) -> str | None:
        if self.design != Design() or self.status == "evaluated":
            return None
        with in_currency(self.currency):
            return diagnosis.why_nothing_is_built(self)

    @cached_property
    def depots(self) -> pd.DataFrame:
        """The depots built, with names, coordinates and mean use."""
        return tables.with_mean_use(*self._built["depot"], "depot")

    @cached_property
    def biorefineries(self) -> pd.DataFrame:
        """The biorefineries built, with names, coordinates and mean use."""
        return tables.with_mean_use(*self._built["biorefinery"], "biorefinery")

    @cached_property
    def trains(self) -> pd.DataFrame:
        """The trains run, with the names and coordinates of both ends, and mean use."""
        return tables.with_mean_use(*self._built["train"], "train")

    @cached_property
    def capacity_use(self) -> pd.DataFrame:
        """The flow through everything built, in every scenario, against its capacity."""
        return tables.capacity_use({kind: flows for kind, (_, flows) in self._built.items()})

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Costs by item, in the groups of the paper's Figure 4. They add up to the upper bound."""
        items = tables.costs(self.case.chain, self._operations)
        return items.head(0) if self.operations is None else items

    @cached_property
    def products(self) -> pd.DataFrame:
        """For each product, the mean amount made, where it goes, and the demand left unmet."""
        made = tables.products(self.case.chain, self._operations)
        return made.head(0) if self.operations is None else made

    @cached_property
    def cost_per_unit(self) -> pd.DataFrame:
        """The cost of the product that earns most, by item; empty if none is marketed."""
        chain = self.case.chain
        worth_usd = tables.worth_usd(self.scenarios, chain, self._operations)
        return tables.cost_per_unit(self.costs, tables.products(chain, self._operations), worth_usd)

    @cached_property
    def _operations(self) -> Operations:
        return self.operations or Operations(tables={}, objective_usd=0.0)

    @cached_property
    def _built(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        built, run = tables.built(self.case.chain, self.design or Design()), self._operations
        return {kind: (rows, tables.flows_through(rows, kind, run)) for kind, rows in built.items()}

    def summary(self) -> str:
        """The design, its cost and its certificate, as text that is safe to print."""
        return _reports().summary(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        shown = ("status", "method", "upper_bound_usd", "lower_bound_usd", "gap")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def plot(self, name: str = "map", scenario: str | None = None, *, regions: Any = None) -> Any:
        """One figure of the report, as a plotly Figure.

        `name` is map, flows, costs, cost_per_unit, supply, stock, emissions,
        bounds, gap, scenarios or capacity. The first two show the mean, or the `scenario` named.
        The map shades `regions`: a GeoJSON file, a dict of GeoJSON, or a GeoDataFrame.
        """
        return _reports().plot(self, name, scenario, regions)

    def save_figure(
        self,
        name: str,
        path: PathLike,
        *,
        width: str | float = "double",
        scenario: str | None = None,
        regions: Any = None,
    ) -> None:
        """Write a figure of `plot` for print, to a file that ends in .pdf, .svg or .png.

        `width` is "single" (90 mm), "double" (180 mm), or a number of millimetres.
        """
        _reports().save_figure(self, name, path, width, scenario, regions)

    def write_report(self, path: PathLike, *, regions: Any = None) -> None:
        """Write the HTML report alone, to the file `path`. `regions` is as in `plot`."""
        if not is_spare_rank():
            _reports().write_report(self, user_path(path), regions)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write a folder of files, or one workbook if the name ends in .xlsx: all or nothing."""
        if is_spare_rank():
            return
        if is_workbook(user_path(folder)):
            stored.write_as_workbook(self.to_record(), user_path(folder), overwrite)
            return
        with claim_folder(folder, overwrite=overwrite) as claimed, drafting(claimed) as draft:
            stored.write_files(self.to_record(), draft)
            _reports().write_network(self, draft / layout.NETWORK)
            self.write_report(draft / layout.REPORT)

    def to_record(self) -> Record:
        """All that is saved."""
        first = ("status", "method", "seconds", "upper_bound_usd", "lower_bound_usd", "gap")
        summary = {
            "format": layout.FORMAT,
            "case": self.case.name,
            "currency": self.currency,
            **{name: getattr(self, name) for name in first + _CREDITS + HEADLINES},
            "design": self.design and self.design.as_in(self.case).to_dict(),
            "has_flows": self.operations is not None,
            "has_iterations": not self.iterations.empty,
            "checked_scenarios": list(self._operations.checked_scenarios),
            "costs_usd": self.costs.set_index("item")["cost_usd"].to_dict(),
            "disposed_share": self.products.set_index("product")["disposed_share"].to_dict(),
            "why_nothing_is_built": self.why_nothing_is_built,
            "notes": list(self.notes),
            "settings": self.settings,
            "scenarios": self.scenarios.origin,
            "statistics": self.statistics,
            "provenance": self.provenance,
        }
        saved = {name: getattr(self, name) for name in layout.TABLES}
        return Record(summary, saved, self.case, self.scenarios)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `to_record`. Raises ValueError if the record contradicts itself."""
        summary, upper = record.summary, record.summary["upper_bound_usd"]
        design, checked = summary.get("design"), summary.get("checked_scenarios")
        checked = tuple(checked) if isinstance(checked, list) else ()
        operations = None
        if upper is not None and summary.get("has_flows", True):
            operations = Operations(record.tables, upper, checked)
        kept = ("status", "method", "seconds", "lower_bound_usd", "notes", "settings", "statistics")
        return cls(
            case=record.case,
            scenarios=record.scenarios,
            design=None if design is None else parse_design(design, layout.SUMMARY),
            operations=operations,
            evaluated_usd=None if operations else upper,
            bounds=record.tables["bounds"],
            iterations=record.tables["iterations"],
            provenance=summary["provenance"],
            **{name: summary[name] for name in kept},
        )


AnyResult = Result | ModelResult


def load_result(folder: PathLike) -> Any:
    """Read a result's folder or workbook. Nothing in it is run, and no plug-in is loaded."""
    if (of_a_model := ModelResult.read(user_path(folder))) is not None:
        return of_a_model
    try:
        return Result.from_record(stored.read_record(user_path(folder)))
    except ValueError as error:
        raise CaseError(f"{folder} contradicts itself. {error}") from None
