"""What every hub of a run adds to mpi-sppy's: the record of iterations, and when to stop."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

from panicum.cylinders.bracket import Bracket
from panicum.cylinders.cylinder import Cylinder, OurField, Phase, ScheduledCylinder
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Bound, Iteration
from panicum.cylinders.schedule import Fields, News
from panicum.cylinders.sppy import Field

# One cylinder may close the gap before the others have a bound to compare, so the run goes on a
# little. Cylinders on Pyomo models are slower, and were asked for to be seen.
_GRACE_WORK, _FOREIGN_GRACE_SECONDS, _STOCK_HUB_GRACE_SECONDS = 1.0, 30.0, 120.0
_READING_SECONDS = 1.0
_QUIET_SECONDS = 5.0
_BOUND_FIELDS = {"lower": Field.OBJECTIVE_OUTER_BOUND, "upper": Field.OBJECTIVE_INNER_BOUND}


class CertifyingHub(Cylinder):
    """Ends the run on our own measure of the gap."""

    reads = (*_BOUND_FIELDS.values(), OurField.STATUS)  # A status vouches for the bound before it.
    BestInnerBound: float
    BestOuterBound: float
    InnerBoundUpdate: Callable[..., float]
    current_iteration: Callable[[], int]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.is_finished = False
        self._met = Bracket()  # as of the latest meeting, which the algorithm hears of later
        self._statuses: dict[int, Floats] = {}
        self._closed_at, self._changed_at, self._recorded = math.inf, time.monotonic(), -1

    def setup_hub(self) -> None:
        """Not the stock one, which warns of spokes that the user chose to leave out."""
        if getattr(self.opt, "extensions", None) is not None:
            self.opt.extobject.setup_hub()

    def describe_iteration(self) -> tuple[float, float]:
        """The distance from consensus and the number of cuts; NaN for what the method lacks."""
        raise NotImplementedError

    def try_designs(self, designs: Iterable[Floats]) -> None:
        """Evaluate these, unless our incumbent spoke is there to do so."""
        if not (self.run.ranks and "xhat" in self.run.options.spokes):
            self.run.try_designs(self.team, designs)

    def fields(self) -> Fields:
        phase = Phase.HAS_REPORTED if self._recorded >= 0 else Phase.STARTING
        if self.is_finished:
            phase = Phase.AT_ITERATION_LIMIT if self.is_at_iteration_limit else Phase.FINISHED
        bounds = self.problem.sense * np.array([self.run.bracket.proved, self.run.bracket.upper])
        return {Field.BEST_OBJECTIVE_BOUNDS: bounds, OurField.STATUS: np.array([phase, 0.0, 0.0])}

    def _bounds_in(self, news: News) -> Iterator[tuple[int, Bound]]:
        for spoke, (side, field) in product(self.peers, _BOUND_FIELDS.items()):
            if (field, spoke, 0) in news and not math.isnan(value := news[field, spoke, 0][0]):
                cost, status = self.problem.sense * value, self._statuses.get(spoke)
                is_proved = side == "upper" or status is None or cost <= status[2]
                yield spoke, Bound(str(spoke), side, cost, is_proved=is_proved)

    def take(self, news: News) -> None:
        self.BestInnerBound = self.InnerBoundUpdate(self.problem.sense * self.run.bracket.upper)
        for spoke, bound in self._bounds_in(news):
            if self.run.bracket.add(bound) and bound.side == "upper":
                kind, value = (
                    self.communicators[spoke]["spcomm_class"],
                    self.problem.sense * bound.value,
                )
                self.BestInnerBound = self.InnerBoundUpdate(value, kind, spoke)
        self.BestOuterBound = self.problem.sense * self.run.bracket.lower

    def _have_reached(self, phase: Phase) -> bool:
        """Of the spokes that say how they stand. In a user's own wheel, stock ones do not."""
        telling = (spoke for spoke in self.peers if self.sends(spoke, OurField.STATUS))
        return all(
            spoke in self._statuses and self._statuses[spoke][0] >= phase for spoke in telling
        )

    def verdict(self, fields: Fields, news: News) -> str | None:
        self._statuses |= {
            key[1]: values for key, values in news.items() if key[0] == OurField.STATUS
        }
        lower, upper = self.problem.sense * fields[Field.BEST_OBJECTIVE_BOUNDS]
        own = Bound(self.cylinder, "lower", lower), Bound(self.cylinder, "upper", upper)
        for bound in (*own, *(bound for _, bound in self._bounds_in(news))):
            if self._met.add(bound):
                self._changed_at = time.monotonic()
        if self._met.lower == math.inf:
            return "gap_reached"
        # Bounds that cross end the run too. The caller's ledger then raises, rather than report.
        is_closed = self.run.options.is_closed(self._met.lower, self._met.upper)
        phase, (now, grace) = fields[OurField.STATUS][0], self.grace()
        self._closed_at = min(self._closed_at, now) if is_closed else math.inf
        if phase >= Phase.HAS_REPORTED and self._have_reached(Phase.HAS_REPORTED):
            grace = 0
        if now >= self._closed_at + grace:
            return "gap_reached"
        if not (phase >= Phase.FINISHED and self._have_reached(Phase.FINISHED)):
            return None
        are_all_heard = all(self.sends(spoke, OurField.STATUS) for spoke in self.peers)
        if not are_all_heard and time.monotonic() < self._changed_at + _QUIET_SECONDS:
            return None
        return "iteration_limit" if phase == Phase.AT_ITERATION_LIMIT else "stalled"

    def grace(self) -> tuple[float, float]:
        """The time now, and how long a closed gap waits for cylinders that have not reported."""
        is_stock_and_silent = self.cylinder in self.run.options.foreign and self._recorded < 0
        seconds = _STOCK_HUB_GRACE_SECONDS if is_stock_and_silent else _FOREIGN_GRACE_SECONDS
        return time.monotonic(), seconds

    def is_converged(self, screen_trace: bool = False) -> bool:
        """Called at least once in each iteration. One that a stop cut short is not recorded."""
        if (stopped := self.team.stopped) or self.current_iteration() == self._recorded:
            return stopped
        self._recorded, details = self.current_iteration(), self.describe_iteration()
        if self.team.rank == 0:
            own = self.run.own_lower
            own = self.run.money(own) if math.isfinite(own) else math.nan
            self.run.emit(Iteration(self._recorded, own, *details))
        return False

    @property
    def is_at_iteration_limit(self) -> bool:
        return self._recorded >= (self.run.options.max_iterations or math.inf)

    def wait_for_readers(self, pause: Callable[[], None]) -> None:
        """A window keeps one value, and a quick hub would write over weights that nobody saw."""
        until = time.monotonic() + _READING_SECONDS

        def is_unread() -> bool:
            latest = self.send_buffers[Field.DUALS].id()
            seen = (self._statuses.get(spoke, (0, 0))[1] for spoke in self.peers)
            return time.monotonic() < until and any(each < latest for each in seen)

        pause()
        while self.run.ranks and self.team.broadcast(is_unread()) and not self.team.stopped:
            pause()

    def hub_finalize(self) -> None:
        self.take(self.team.broadcast(self.read_windows()))

    def screen_trace(self) -> None:
        """The caller shows progress."""


class ScheduledHub(CertifyingHub, ScheduledCylinder):
    """One of our own. Its method leaves weights and first stages here, for the next meeting."""

    reads = (*CertifyingHub.reads, Field.BEST_XHAT, Field.RELAXED_NONANTS_VALS)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.outbox: dict[Any, Floats] = {}
        self.spokes_design: Floats | None = None  # their best
        self.weakest_point: Floats | None = None  # in the Lagrangian spoke's tree

    def fields(self) -> Fields:
        outbox, self.outbox = self.outbox, {}
        return outbox | self.best_design_field() | super().fields()  # The status is written last.

    def take(self, news: News) -> None:
        super().take(news)
        for (field, _, _), values in news.items():
            if field == Field.BEST_XHAT:
                self.spokes_design = self.problem.values_from_model(values)
            elif field == Field.RELAXED_NONANTS_VALS:
                self.weakest_point = self.problem.values_from_model(values)

    def grace(self) -> tuple[float, float]:
        if not self.is_in_step:
            return super().grace() if self.run.options.foreign else (time.monotonic(), _GRACE_WORK)
        strategy = self.run.strategy
        return self.schedule.work, _GRACE_WORK * (strategy.is_small and not strategy.hub_does_all)

    def sync_bounds(self) -> None:
        """That is done at the meetings."""
