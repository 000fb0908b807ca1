"""The caller's record of a run: every bound, the best design, and the checkpoint on disk."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.cylinders.checkpoint import Checkpoint
from panicum.cylinders.errors import InfeasibleError, SolveError
from panicum.cylinders.messages import Bound, Iteration, State
from panicum.cylinders.progress import Progress
from panicum.results.gap import bounds_cross, relative_gap
from panicum.results.layout import BOUNDS_COLUMNS

_PULSE_SECONDS = 1.0


class Ledger:
    def __init__(
        self,
        checkpoint: Checkpoint,
        started: float,
        folder: Path | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.checkpoint, self.iterations = checkpoint, 0
        self.lower_usd, self.upper_usd = checkpoint.best("lower"), checkpoint.best("upper")
        self._zero = started - checkpoint.seconds  # a resumed run's clock goes on
        self._folder, self._progress = folder, progress
        self._infeasible = self._disk_failed = False
        self._next_pulse = 0.0

    @property
    def seconds(self) -> float:
        return time.time() - self._zero

    @property
    def bounds(self) -> pd.DataFrame:
        return pd.DataFrame(self.checkpoint.bounds, columns=list(BOUNDS_COLUMNS))

    def record(self, event: Bound | Iteration | State) -> None:
        if isinstance(event, Iteration):
            self.iterations = event.count
        elif isinstance(event, State):
            self.checkpoint.arrays |= event.arrays
            self._write(self.checkpoint.write_arrays)
        elif event.value_usd == math.inf:
            self._infeasible = True
        else:
            self._record_bound(event)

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
        if improved and self._contradiction() is None:
            self.save()
        self._tell(cylinder=bound.cylinder, side=bound.side, improved=improved)

    def save(self) -> None:
        self.checkpoint.seconds = self.seconds
        self._write(self.checkpoint.write_record)

    def _write(self, writer: Callable[[Path], None]) -> None:
        try:
            if self._folder is not None:
                writer(self._folder)
        except OSError as error:
            if not self._disk_failed:
                self.notice(f"Cannot write {error.filename}: {error.strerror}. Solving goes on.")
            self._disk_failed = True

    def notice(self, text: str) -> None:
        self._tell(notice=text)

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
