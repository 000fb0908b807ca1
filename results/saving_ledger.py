"""The record of a solve that keeps a checkpoint on disk as it goes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from panicum.cylinders.ledger import Ledger, Row
from panicum.cylinders.messages import Arrays, Start, State
from panicum.cylinders.options import PH_METHODS, Options
from panicum.models.design import Design
from panicum.results.files.checkpoint import Checkpoint, read_checkpoint
from panicum.results.files.folder import remove_stale, replaces_a_run
from panicum.results.files.layout import CHECKPOINT_NAMES
from panicum.results.first_stage import FirstStage

D = TypeVar("D", Design, FirstStage)

UNCONFIRMED = (
    "The run ended before its model could be compared with the checkpoint's, so the saved bounds "
    "are not used here. The checkpoint keeps them."
)


class SavingLedger(Ledger, Generic[D]):
    """A checkpoint's bounds are taken up only if they are for the very same problem."""

    head_start = Start()  # what a study hands on from its other solves

    def _begin(self, folder: Path | None, resume: bool) -> Checkpoint | None:
        """Returns the checkpoint to carry on from."""
        self._folder, self._checkpoint = folder, Checkpoint({})
        self.best_design: D | None = None
        self.unconfirmed: Checkpoint | None = None  # It waits, untouched, until that is known.
        self._disk_failed = self._is_open = self._has_written = False
        if folder is None or not resume:
            return None
        if (saved := read_checkpoint(folder)) is None:
            self.notice(f"{folder} holds no checkpoint, so the run starts afresh.")
        return saved

    def _adopt(self, saved: Checkpoint) -> None:
        self._checkpoint.design, self._checkpoint.arrays = saved.design, saved.arrays
        self.unconfirmed = None
        self.replace_rows([Row(*row) for row in saved.bounds])
        self.best_design = None if self.upper is None else saved.design

    @property
    def was_cut_short(self) -> bool:
        """Whether the ranks failed after they had found a design."""
        return self._is_open and not self.outcome.work and self.upper is not None

    def statistics(self, options: Options) -> dict[str, Any]:
        """For the result."""
        found: dict[str, Any] = {"iterations": self.last_iteration, "work": self.outcome.work}
        found |= self.schedule_record()
        if options.method in PH_METHODS:
            found["bounds_at_zero_weights"] = [
                i for i, row in enumerate(self.rows) if row.at_zero_weights
            ]
        if self.zero < self.started:
            found["resumed_at_seconds"] = self.started - self.zero
        return found

    def _saveable(self, arrays: Arrays) -> Arrays:
        return arrays

    def on_state(self, state: State) -> None:
        self._checkpoint.arrays |= self._saveable(state.arrays)
        if self._has_written:
            self._write(self._checkpoint.write_arrays)
        else:
            self._save_progress()

    def withdraw_bounds(self) -> None:
        """Leave the design on disk, and nothing that a resumed run would take as proved."""
        super().withdraw_bounds()
        if self._folder is not None:
            self._checkpoint.arrays = {}
            if self._has_written:
                self._write(self._checkpoint.write_arrays)
            self._save_progress()

    def _save_progress(self) -> None:
        """A bound alone is no reason to replace an earlier run, as no design may be feasible."""
        if self._folder and (self.best_design is not None or not replaces_a_run(self._folder)):
            self.save()

    def save(self) -> None:
        if self._folder is None or self.contradicts_itself:
            return
        record = self._checkpoint
        record.seconds, record.design = self.seconds, self.best_design or record.design
        record.bounds = [row[:4] for row in self.rows if row.is_proved]
        self._write(record.write_record if self._has_written else self._write_first)

    def _write_first(self, folder: Path) -> None:
        """In this order, a kill never leaves one run's cuts beside another's record."""
        (folder / CHECKPOINT_NAMES[1]).unlink(missing_ok=True)
        self._checkpoint.write_record(folder)
        self._has_written = True
        self._checkpoint.write_arrays(folder)
        remove_stale(folder)

    def _write(self, writer: Callable[[Path], None]) -> None:
        try:
            if self._folder is not None and self.unconfirmed is None:
                writer(self._folder)
        except OSError as error:
            if not self._disk_failed:
                self.notice(f"Cannot write {error.filename}: {error.strerror}. Solving goes on.")
            self._disk_failed = True
