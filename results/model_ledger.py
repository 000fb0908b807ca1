"""The record of the solve of a model that is no chain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.messages import Bound, Start
from panicum.results.files.checkpoint import PROOF_VERSION
from panicum.results.first_stage import FirstStage
from panicum.results.saving_ledger import SavingLedger


class ModelLedger(SavingLedger[FirstStage]):
    """A model's code can do anything, so only its compiled numbers show that it is the same."""

    def begin(
        self, starts: Sequence[FirstStage], folder: Path | None = None, resume: bool = False
    ) -> None:
        self.starts, self.fingerprint = list(starts), ""
        self.unconfirmed = saved = self._begin(folder, resume)
        if saved is not None:
            if not saved.is_of_a_model:
                raise self._refusal()
            self.zero -= saved.seconds

    def _refusal(self) -> CaseError:
        return CaseError(
            f"The checkpoint in {self._folder} is for another problem: a variable, a constraint, "
            "a cost or a probability differs. Give the same model, --set, --scenarios and --seed "
            "as before, or use --overwrite to start afresh. A model that draws without a seed "
            "cannot be resumed."
        )

    @cached_property
    def names(self) -> list[str]:
        """Of the first stage. A study sets them where it solves a model that it has restated."""
        assert self.compiled is not None
        return self.compiled.problem.nonant_names()

    def first_stage_of(self, vector: np.ndarray) -> FirstStage:
        assert self.compiled is not None
        values = self.compiled.problem.values_to_model(vector).tolist()
        return FirstStage.of(dict(zip(self.names, values, strict=True)))

    def open(self) -> Start:
        from panicum.cylinders.matrix.unscaled import fingerprint

        assert self.compiled is not None
        problem, saved = self.compiled.problem, self.unconfirmed
        if self._folder is not None:
            self.fingerprint = fingerprint(problem)
            self._checkpoint.inputs = {"problem": self.fingerprint}
        if saved is not None:
            if saved.inputs != self._checkpoint.inputs:
                raise self._refusal()
            self.starts[:0] = [] if saved.design is None else [saved.design]
            if saved.proof_version < PROOF_VERSION:
                saved = replace(saved, bounds=[], arrays={})
            self._adopt(saved)
        designs = tuple(each.vector(problem, self.names) for each in dict.fromkeys(self.starts))
        self.design = None if self.best_design is None else designs[0]
        self._is_open = True
        state, keeps_state = dict(self._checkpoint.arrays), self._folder is not None
        return Start(designs, self.lower, state, keeps_state)

    def on_improvement(self, bound: Bound) -> None:
        if bound.design is not None:
            self.best_design = self.first_stage_of(bound.design)
        self._save_progress()
