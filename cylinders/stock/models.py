"""The Pyomo models that a creator returned, on their way to mpi-sppy's own cylinders."""

import copy
import pickle
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.common.gc_manager import PauseGC

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.pool import pickled


class PickledModels:
    """One model for each scenario; or one for all, and the names of the parameters that differ."""

    def __init__(self, creator: Callable[..., Any]) -> None:
        self.parameters: Sequence[str] = ()
        self._creator: Callable[..., Any] | None = creator
        self._models: list[bytes] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_creator": None}

    def add(self, model: Any, nonants: Sequence[Any]) -> None:
        # Its rules are functions of the creator's module, which other hosts may lack.
        is_ours = getattr(self._creator, "form", None) is not None
        homes = [] if is_ours else [self._creator]
        self._models.append(pickled((model, nonants), homes, "The model"))

    def subset(self, rows: Sequence[int]) -> "PickledModels":
        some = copy.copy(self)
        some._models = self._models if self.parameters else [self._models[row] for row in rows]
        return some

    def model(self, index: int, parameters: Floats) -> tuple[Any, Sequence[Any]]:
        """A fresh copy, and its nonanticipative variables."""
        with PauseGC():
            model, nonants = pickle.loads(self._models[0 if self.parameters else index])  # our own
        if not self.parameters:
            return model, nonants
        open_ones = (p for name in self.parameters for p in model.component(name).values())
        for parameter, value in zip(open_ones, parameters.tolist(), strict=True):
            parameter.set_value(value)
        return model, nonants
