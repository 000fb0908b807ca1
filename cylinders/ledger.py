"""The caller's record of a run: every bound, every iteration, and the best design."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import astuple
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from panicum.common.errors import InfeasibleError, SolveError
from panicum.cylinders.bracket import Bracket, bounds_cross, relative_gap
from panicum.cylinders.messages import Bound, Iteration, Note, Outcome, Printed, Start, State
from panicum.cylinders.progress import Progress
from panicum.cylinders.stopping import ROUND_OFF
from panicum.cylinders.strategy import Strategy

if TYPE_CHECKING:
    from panicum.cylinders.compiled import Compiled

_PULSE_SECONDS = 1.0
_OTHER_SIDE = {"lower": "upper", "upper": "lower"}


class Row(NamedTuple):
    seconds: float
    cylinder: str
    side: str
    value: float
    is_proved: bool = True
    at_zero_weights: bool = False


class Ledger:
    """It counts in costs. A subclass may keep the record on disk, through the hooks at the end."""

    def __init__(self, progress: Callable[[Progress], None] | None = None) -> None:
        self.started = self.zero = time.time()  # of the time limit, and of the rows' clock
        self.rows: list[Row] = []
        self.iterations: list[tuple[float, ...]] = []  # seconds, then an Iteration's fields
        self.notes: list[str] = []  # notices that the result keeps
        self.bracket = Bracket()
        self.reference_cost: float | None = None  # of doing nothing, if the model has a saving
        self.design: np.ndarray | None = None
        self.compiled: Compiled | None = None  # None if the run was stopped while compiling
        self.outcome, self.ranks = Outcome("interrupted"), 0
        self.strategy: Strategy | None = None
        self.checked: list[int] = []  # the scenarios in which the best solution passed its check
        self._told: set[str] = set()
        self._progress, self._next_pulse = progress, 0.0

    @property
    def seconds(self) -> float:
        return time.time() - self.zero

    @property
    def sense(self) -> int:
        return 1 if self.compiled is None else self.compiled.problem.sense

    @property
    def lower(self) -> float | None:
        return self.bracket.lower if math.isfinite(self.bracket.lower) else None

    @property
    def upper(self) -> float | None:
        return self.bracket.upper if math.isfinite(self.bracket.upper) else None

    @property
    def last_iteration(self) -> int:
        return int(self.iterations[-1][1]) if self.iterations else 0

    def schedule_record(self) -> dict[str, Any]:
        """The choice of methods, and how the work went, for a result's statistics."""
        found: dict[str, Any] = {"strategy": self.strategy.described()} if self.strategy else {}
        if (rounds := self.outcome.rounds) is not None:
            found["rounds"] = rounds.count
            found["serial_seconds"] = round(max(rounds.started_at - self.started, 0), 3)
            found["critical_path_seconds"] = round(rounds.critical_path_seconds, 3)
        return found | {"repeatable": self.outcome.is_repeatable}

    def in_own_sense(self, lower: float | None, upper: float | None) -> tuple[Any, Any]:
        """Bounds on the cost, as the lower and the upper bound of the model's objective."""
        turned = [None if value is None else self.sense * value + 0.0 for value in (lower, upper)]
        return (turned[0], turned[1]) if self.sense > 0 else (turned[1], turned[0])

    def own_side(self, side: str) -> str:
        return side if self.sense > 0 else _OTHER_SIDE[side]

    def record(self, event: Bound | Iteration | Note | Printed | State) -> None:
        if isinstance(event, Iteration):
            self.iterations.append((round(self.seconds, 3), *astuple(event)))
        elif isinstance(event, Note):
            self.note(event.text)
        elif isinstance(event, Printed):
            print(event.text, end="", file=sys.stderr)
        elif isinstance(event, State):
            self.on_state(event)
        else:
            self._record_bound(event)

    def _record_bound(self, bound: Bound) -> None:
        trusted = set(self.bracket.refuted)
        improved = self.bracket.add(bound)
        if improved and bound.side == "upper":
            self.design = bound.design
        for name in self.bracket.refuted - trusted:
            self.rows[:] = [row for row in self.rows if row.is_proved or row.cylinder != name]
            self.note(f"The bounds of {name} are dropped: a design is better than one allows.")
        if math.isinf(bound.value) or (
            not bound.is_proved and bound.cylinder in self.bracket.refuted
        ):
            return
        fields = bound.cylinder, bound.side, bound.value, bound.is_proved, bound.at_zero_weights
        self.rows.append(Row(round(self.seconds, 3), *fields))
        if improved:
            self.on_improvement(bound)
        self._tell(cylinder=bound.cylinder, side=self.own_side(bound.side), improved=improved)

    def replace_rows(self, rows: list[Row]) -> None:
        self.rows, self.bracket = rows, Bracket()
        for row in rows:
            self.bracket.add(Bound(row.cylinder, row.side, row.value, is_proved=row.is_proved))

    def notice(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._tell(notice=text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
        self.notice(text)

    def pulse(self, compiled: tuple[int, int] | None = None) -> None:
        if self.seconds >= self._next_pulse:
            self._next_pulse = self.seconds + _PULSE_SECONDS
            self._tell(compiled=compiled)

    def _tell(self, **news: Any) -> None:
        if self._progress:
            bounds = self.in_own_sense(self.lower, self.upper)
            gap = relative_gap(self.lower, self.upper)
            news |= {"iterations": self.last_iteration, "gap_share_of_saving": self._saving_gap()}
            self._progress(Progress(self.seconds, *bounds, gap, sense=self.sense, **news))

    def _saving_gap(self) -> float | None:
        """None until both bounds are known, and while the saving is no more than round-off."""
        lower, upper, reference = self.lower, self.upper, self.reference_cost
        if lower is None or upper is None or reference is None:
            return None
        saves = reference - upper > 10 * ROUND_OFF * abs(upper)
        return max(upper - lower, 0) / (reference - upper) if saves else None

    @property
    def contradicts_itself(self) -> bool:
        return bounds_cross(self.bracket.lower, self.upper)

    def check(self) -> None:
        """Raise if the bounds show that there is no answer to give."""
        if self.contradicts_itself:
            proof, design = (self.sense * v for v in (self.bracket.lower, self.bracket.upper))
            self.withdraw_bounds()
            raise SolveError(
                f"The bound {proof:,.2f} rules out the value of a design, {design:,.2f}. "
                "One of them is false, so there is no certificate."
            )
        if self.bracket.lower == math.inf:
            raise InfeasibleError(
                "The model is infeasible: there is no feasible design, as none meets every "
                "constraint in every scenario."
            )

    def withdraw_bounds(self) -> None:
        self.replace_rows([])

    def on_model(self, model: Any) -> None:
        """Called with each scenario's Pyomo model, or with None if another process made it."""

    def open(self) -> Start:
        """Called once the problem is compiled."""
        return Start()

    def on_improvement(self, bound: Bound) -> None:
        """Called with each bound that is the best of its side."""

    def on_state(self, state: State) -> None:
        """Called now and then with the hub's weights or cuts, if the start asked for that."""
