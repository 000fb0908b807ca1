"""What `solve_scenarios` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from panicum.common.errors import FailedCheckError, UnboundedError
from panicum.cylinders.bracket import bounds_cross, relative_gap
from panicum.cylinders.ledger import Ledger
from panicum.cylinders.options import Options
from panicum.cylinders.stopping import ROUND_OFF

if TYPE_CHECKING:
    import pandas as pd

BOUNDS_COLUMNS = ["seconds", "cylinder", "side", "value"]
ITERATIONS_COLUMNS = ["iteration", "seconds", "bound", "distance", "cuts"]


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioResult:
    """A first stage and its certificate, in the model's own units. What is not known is None.

    When minimising, the design gives the upper bound and the proof the lower; when maximising,
    the other way round. The gap is their distance over the size of the design's value.
    """

    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    status: str
    first_stage: dict[str, float] | None
    bounds: "pd.DataFrame"
    iterations: "pd.DataFrame"
    seconds: float
    notes: tuple[str, ...]
    lower_bound_by: str | None = None  # the cylinder that found it
    upper_bound_by: str | None = None
    hub_iterations: int = 0
    hub_bound: float | None = None  # the best that the hub proved by itself
    statistics: dict[str, Any] = field(default_factory=dict)  # the strategy and the rounds

    def __repr__(self) -> str:
        shown = ("status", "lower_bound", "upper_bound", "gap")
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__name__}({fields})"

    @classmethod
    def of(cls, ledger: Ledger, options: Options, **more: Any) -> Self:
        """Raises if the record shows that there is no answer to give. `more` is a subclass's."""
        raise_if_unanswerable(ledger)
        lower, upper, first_stage = ledger.lower, ledger.upper, None
        if lower is not None and upper is not None:
            lower = min(lower, upper)
        if ledger.compiled is not None and ledger.design is not None:
            problem = ledger.compiled.problem
            values = problem.values_to_model(ledger.design).tolist()
            first_stage = dict(zip(problem.nonant_names(), values, strict=True))
        bounds, (least, most) = bounds_table(ledger), ledger.in_own_sense(lower, upper)
        return cls(
            least,
            most,
            gap=relative_gap(lower, upper),
            status=status_of(ledger, options),
            first_stage=first_stage,
            bounds=bounds,
            iterations=iterations_table(ledger),
            seconds=ledger.seconds,
            notes=notes_of(ledger),
            lower_bound_by=finder_of(bounds, "lower", least),
            upper_bound_by=finder_of(bounds, "upper", most),
            hub_iterations=ledger.last_iteration,
            hub_bound=best_bound_of(bounds, options.method, ledger.own_side("lower")),
            statistics=ledger.schedule_record(),
            **more,
        )


def finder_of(bounds: "pd.DataFrame", side: str, final: float | None) -> str | None:
    """The cylinder that first reported the final bound. One that only repeats it gets no credit."""
    rows, sign = bounds[bounds["side"] == side], 1 if side == "lower" else -1
    strengths = sign * rows["value"]
    if final is None or rows.empty or bounds_cross(sign * final, strengths.max()):
        return None
    is_best = strengths >= strengths.max() - ROUND_OFF * abs(final)
    return str(rows["cylinder"][is_best].iloc[0])


def best_bound_of(bounds: "pd.DataFrame", cylinder: str, side: str) -> float | None:
    values = bounds["value"][(bounds["cylinder"] == cylinder) & (bounds["side"] == side)]
    return None if values.empty else float(values.max() if side == "lower" else values.min())


def raise_if_unanswerable(ledger: Ledger) -> None:
    failure = ledger.outcome.failure
    ledger.check()
    if isinstance(failure, FailedCheckError):
        ledger.withdraw_bounds()
    if isinstance(failure, FailedCheckError | UnboundedError):
        raise failure


def status_of(ledger: Ledger, options: Options) -> str:
    status, bracket = ledger.outcome.status, ledger.bracket
    if status != "interrupted" and options.is_closed(bracket.lower, bracket.upper):
        return "gap_reached"
    is_unfounded = ledger.lower is None or ledger.upper is None or bracket.refuted
    return "stalled" if status == "gap_reached" and is_unfounded else status


def notes_of(ledger: Ledger) -> tuple[str, ...]:
    claimed = [name for name, v in ledger.bracket.claimed.items() if v > ledger.bracket.proved]
    trust = [f"The bound rests on the word of {name}: panicum cannot check it." for name in claimed]
    return (*ledger.notes, *trust)


def bounds_table(ledger: Ledger) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (row.seconds, row.cylinder, ledger.own_side(row.side), ledger.sense * row.value + 0.0)
        for row in ledger.rows
    ]
    return pd.DataFrame(rows, columns=BOUNDS_COLUMNS).astype({"seconds": float, "value": float})


def iterations_table(ledger: Ledger) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (number, seconds, ledger.sense * bound, *rest)
        for seconds, number, bound, *rest in ledger.iterations
    ]
    return pd.DataFrame(rows, columns=ITERATIONS_COLUMNS, dtype=float).astype({"iteration": int})
