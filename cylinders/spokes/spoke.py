"""What our spokes add to mpi-sppy's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from panicum.cylinders.cylinder import HUB, OurField, Phase, ScheduledCylinder
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Bound
from panicum.cylinders.schedule import Fields, News
from panicum.cylinders.sppy import Field


class ScheduledSpoke(ScheduledCylinder):
    nonant_len_type: Callable[[], Any]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.phase, self.hub_phase = Phase.STARTING, Phase.STARTING
        self.from_hub: Floats | None = None  # its weights or first stages, until they are taken
        self.designs: dict[tuple[Any, int], Floats] = {}  # likewise, by field and sender
        self._hub_rows: dict[int, Floats] = {}

    def register_receive_fields(self) -> None:
        """It copies a field only when that has changed, and so needs no buffers."""
        if not self.run.ranks and not self.is_in_step:
            self.run.member.on_tick = lambda: self.poll(self._heed_shutdown)

    def _heed_shutdown(self) -> None:
        if self.read(Field.SHUTDOWN, HUB) is not None:
            self.run.member.stop("finished", [])

    def fields(self) -> Fields:
        phase = Phase.FINISHED if self.is_finished else self.phase
        return {OurField.STATUS: np.array([phase, math.inf, math.inf])}

    def take(self, news: News) -> None:
        problem, has_rows = self.problem, False
        for (field, peer, rank), values in news.items():
            if field == OurField.STATUS:
                self.hub_phase = Phase(int(values[0])) if peer == HUB else self.hub_phase
            elif field in (Field.BEST_OBJECTIVE_BOUNDS, Field.OBJECTIVE_INNER_BOUND):
                self.run.bracket.add(Bound(str(peer), "upper", problem.sense * values[-1]))
            elif field != self.nonant_len_type():
                self.designs[field, peer] = problem.values_from_model(values)
            elif peer == HUB:
                self._hub_rows[rank], has_rows = values.reshape(-1, problem.nonants), True
        if has_rows:
            whole = np.vstack([self._hub_rows[rank] for rank in sorted(self._hub_rows)])
            if len(whole) == len(problem) and np.isfinite(whole).all():
                self.from_hub = whole

    def verdict(self, fields: Fields, news: News) -> None:
        """Only the hub ends a run."""
