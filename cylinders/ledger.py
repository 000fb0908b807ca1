"""The caller's record of a run: every bound, the best design, and the checkpoint on disk."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.cylinders.checkpoint import Checkpoint
from panicum.cylinders.errors import InfeasibleError, SolveError
from panicum.cylinders.messages import Bound, Iteration, RulesIdentified, State
from panicum.cylinders.progress import Progress
from panicum.models.design import Design
from panicum.results.gap import BOUND_TOLERANCE, bounds_cross, relative_gap
from panicum.results.layout import BOUNDS_COLUMNS

_PULSE_SECONDS = 1.0


class Ledger:
    def __init__(
        self,
        started: float,
        folder: Path | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.checkpoint, self.iterations = Checkpoint({}), 0
        self.lower_usd: float | None = None
        self.upper_usd: float | None = None
        self.rules_effect: str | None = None  # until the model has been built
        self.notes: list[str] = []  # notices that the result keeps
        self._zero = started
        self._folder, self._progress = folder, progress
        self._unconfirmed: Checkpoint | None = None
        self._infeasible = self._disk_failed = False
        self._next_pulse = 0.0

    @property
    def seconds(self) -> float:
        return time.time() - self._zero

    @property
    def bounds(self) -> pd.DataFrame:
        return pd.DataFrame(self.checkpoint.bounds, columns=list(BOUNDS_COLUMNS))

    @property
    def best_design(self) -> Design | None:
        return None if self.upper_usd is None else self.checkpoint.design

    @property
    def awaits_rules(self) -> bool:
        return self._unconfirmed is not None

    def resume(self, saved: Checkpoint) -> None:
        """Go on from a checkpoint. One with rules waits, untouched, until ours are known."""
        self._zero -= saved.seconds
        if saved.had_rules:
            self._unconfirmed = saved
        else:
            self._adopt(saved)

    def _adopt(self, saved: Checkpoint) -> None:
        early, self.checkpoint = self.checkpoint, saved
        saved.bounds += early.bounds
        saved.arrays |= early.arrays
        if self.upper_usd is not None and self.upper_usd == saved.best("upper"):
            saved.design = early.design
        self.lower_usd, self.upper_usd = saved.best("lower"), saved.best("upper")

    def drop(self, saved: Checkpoint, reason: str) -> None:
        """Keep nothing of a checkpoint but its design, which has yet to be evaluated."""
        self.checkpoint.design = self.checkpoint.design or saved.design
        self._write(self.checkpoint.write_arrays)
        if saved.bounds:
            again = "Its design is evaluated again."
            self._note(f"The checkpoint's bounds are dropped, since {reason}. {again}")

    def record(self, event: Bound | Iteration | RulesIdentified | State) -> None:
        if isinstance(event, Iteration):
            self.iterations = event.count
        elif isinstance(event, RulesIdentified):
            self._record_rules(event)
        elif isinstance(event, State):
            self.checkpoint.arrays |= event.arrays
            self._write(self.checkpoint.write_arrays)
        elif event.value_usd == math.inf:
            self._infeasible = True
        else:
            self._record_bound(event)

    def _record_rules(self, rules: RulesIdentified) -> None:
        saved, self._unconfirmed = self._unconfirmed, None
        if saved is not None and saved.rules_effect == rules.effect:
            self._adopt(saved)
        elif saved is not None:
            self.drop(saved, "the rules now do something else to the model")
        self.rules_effect = self.checkpoint.rules_effect = rules.effect
        for name in rules.without_effect:
            self._note(f"The rule {name} changes nothing in the model of any scenario.")

    def _record_bound(self, bound: Bound) -> None:
        value_usd = float(bound.value_usd)
        self.checkpoint.bounds.append(
            (round(self.seconds, 3), bound.cylinder, bound.side, value_usd)
        )
        if bound.side == "lower":
            improved = self.lower_usd is None or value_usd > self.lower_usd
            self.lower_usd = value_usd if improved else self.lower_usd
        elif improved := self.upper_usd is None or value_usd < self.upper_usd:
            self.upper_usd, self.checkpoint.design = value_usd, bound.design
        if improved:
            self.save()
        self._tell(cylinder=bound.cylinder, side=bound.side, improved=improved)

    def correct_upper_bounds(self, cost_usd: float) -> None:
        """The best design has been evaluated again, and costs this. Less cannot be claimed."""
        if bounds_cross(cost_usd, self.upper_usd):
            least_usd = cost_usd - BOUND_TOLERANCE * abs(cost_usd)
            rows = self.checkpoint.bounds
            rows[:] = [row for row in rows if row[2] == "lower" or row[3] >= least_usd]
            self.upper_usd = cost_usd
            self._note("The saved cost of the design was too low, and is dropped.")

    def withdraw_bounds(self) -> None:
        """Leave the design on disk, and nothing that a resumed run would take as proved."""
        self.checkpoint.bounds, self.checkpoint.arrays = [], {}
        self.lower_usd = self.upper_usd = None
        self._infeasible = False
        self._write(self.checkpoint.write_arrays)
        self.save()

    def save(self) -> None:
        self.checkpoint.seconds = self.seconds
        if self._contradiction() is None:
            self._write(self.checkpoint.write_record)

    def _write(self, writer: Callable[[Path], None]) -> None:
        try:
            if self._folder is not None and not self.awaits_rules:
                writer(self._folder)
        except OSError as error:
            if not self._disk_failed:
                self.notice(f"Cannot write {error.filename}: {error.strerror}. Solving goes on.")
            self._disk_failed = True

    def notice(self, text: str) -> None:
        self._tell(notice=text)

    def _note(self, text: str) -> None:
        self.notes.append(text)
        self.notice(text)

    def pulse(self) -> None:
        if self.seconds >= self._next_pulse:
            self._next_pulse = self.seconds + _PULSE_SECONDS
            self._tell()

    def _tell(self, **news: Any) -> None:
        lower, upper = self.lower_usd, self.upper_usd
        gap = relative_gap(lower, upper)
        if self._progress is not None:
            self._progress(
                Progress(self.seconds, lower, upper, gap, iterations=self.iterations, **news)
            )

    def check(self) -> None:
        """Raise if the bounds show that there is no answer to give."""
        if contradiction := self._contradiction():
            self.withdraw_bounds()
            raise SolveError(f"{contradiction} One of them is false, so there is no certificate.")
        if self._infeasible:
            raise InfeasibleError(
                "There is no feasible design: none meets the added rules in every scenario."
            )

    def _contradiction(self) -> str | None:
        lower = math.inf if self._infeasible else self.lower_usd
        upper = self.upper_usd
        if not bounds_cross(lower, upper):
            return None
        return f"The lower bound ${lower:,.2f} is above the cost of a design, ${upper:,.2f}."
