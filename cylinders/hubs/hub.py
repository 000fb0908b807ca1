"""What every hub of a run adds to mpi-sppy's: the record of iterations, and when to stop."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from panicum.cylinders.bracket import Bracket
from panicum.cylinders.communicator import Communicator
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Bound, Iteration
from panicum.cylinders.run import Standing
from panicum.cylinders.sppy import Field

_FIRST_BOUND_SECONDS = 1.0
# Cylinders on Pyomo models are slower, and were asked for to be seen.
_FIRST_FOREIGN_BOUND_SECONDS, _FIRST_STOCK_ITERATION_SECONDS = 30.0, 120.0
_READING_SECONDS = 1.0
_NEAR_GAPS = 4  # times the gap that was asked for
_QUIET_SECONDS = 5.0
_BOUND_FIELDS = {"lower": Field.OBJECTIVE_OUTER_BOUND, "upper": Field.OBJECTIVE_INNER_BOUND}


class CertifyingHub(Communicator):
    """Ends the run on our own measure of the gap, even while its solver is busy."""

    BestInnerBound: float
    BestOuterBound: float
    InnerBoundUpdate: Callable[..., float]
    current_iteration: Callable[[], int]
    get_receive_buffer: Callable[..., bool]
    receive_field_spcomms: dict[Any, list[Any]]
    send_boundsout: Callable[[], None]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.bracket = Bracket()  # as costs; only the first rank hears of bounds
        self.best_design: Floats | None = None
        self._heard: set[str] = set()
        self._is_over = False
        self._closed_at, self._changed_at, self._recorded = math.inf, 0.0, -1
        if (known := self.run.job.start.lower) is not None:
            self._take(Bound(self.cylinder, "lower", known))
        self.run.member.listeners.append(self._hear)

    def setup_hub(self) -> None:
        """Not the stock one, which warns of spokes that the user chose to leave out."""
        if self.team.rank == 0:
            self.run.member.on_tick = self.determine_termination
        if getattr(self.opt, "extensions", None) is not None:
            self.opt.extobject.setup_hub()

    def main(self) -> None:
        if not self.has_incumbent_search:
            self.run.try_designs(self.team, self.own, self.run.job.start.designs)
        super().main()  # type: ignore[misc]
        self._is_over = True
        self.wind_up()
        self.settle()
        self.wait_for_spokes()

    def wind_up(self) -> None:
        """What a hub does when its iterations are over."""

    def describe_iteration(self) -> tuple[float, float]:
        """The distance from consensus and the number of cuts; NaN for what the method lacks."""
        raise NotImplementedError

    @property
    def has_incumbent_search(self) -> bool:
        return bool(self.run.ranks) and "xhat" in self.run.options.spokes

    def try_designs(self, designs: Iterable[Floats]) -> None:
        """A hub evaluates its own designs, unless our incumbent spoke is there to do so."""
        if not self.has_incumbent_search:
            self.run.try_designs(self.team, self.own, designs)

    def settle(self, is_in_tree: bool = False) -> None:
        standing = Standing(self.cylinder, True, is_in_tree=is_in_tree, has_left_tree=True)
        self.run.announce(self.team, standing)

    def give_way_to_branching(self) -> None:
        """Rest while the Lagrangian spoke branches on a large model, or is near to the gap."""

        def is_branching() -> bool:
            spoke = self.run.standing("lagrangian")
            if self.problem.starts_with_bundles:
                return spoke.is_in_tree or not spoke.settled
            lower, upper = self.bracket.lower, self.bracket.upper
            is_near = upper - lower <= _NEAR_GAPS * self.run.options.tolerance(upper) < math.inf
            return (spoke.is_splitting or spoke.is_in_tree) and is_near

        self.wait_for(lambda: not (self.run.hub_may_rest and is_branching()))

    def give_way_while_behind(self) -> None:
        """With few cores, a hub whose own bound trails far lets the spoke make its splits."""

        def is_behind() -> bool:
            lower, upper = self.bracket.lower, self.bracket.upper
            is_splitting = self.run.standing("lagrangian").is_splitting
            return is_splitting and lower - self.run.best_lower > upper - lower

        self.wait_for(lambda: not (self.run.crowded and is_behind()))

    def _hear(self, message: object) -> None:
        if isinstance(message, Bound):
            self._heard.add(message.cylinder)
            self._take(message)

    def _take(self, bound: Bound, *sender: Any) -> None:
        if self.bracket.add(bound):
            self._changed_at = time.monotonic()
            if bound.side == "upper":
                self.best_design = bound.design
                self.BestInnerBound = self.InnerBoundUpdate(
                    self.problem.sense * bound.value, *sender
                )
        self.BestOuterBound = self.problem.sense * self.bracket.lower

    def _read_windows(self) -> None:
        """In a user's own wheel, the spokes' bounds come by these alone."""
        for side, field in _BOUND_FIELDS.items():
            for index, kind, buffer in self.receive_field_spcomms[field]:
                if self.get_receive_buffer(buffer, field, index, synchronize=False):
                    self._take(
                        Bound(kind.__name__, side, self.problem.sense * buffer[0]), kind, index
                    )

    def sync_bounds(self) -> None:
        self.run.watch.tick()
        self.BestInnerBound, self.BestOuterBound = self.team.broadcast(
            (self.BestInnerBound, self.BestOuterBound)
        )
        self.send_boundsout()

    def hub_finalize(self) -> None:
        self.run.member.read_messages()
        if self.team.rank == 0 and not self.run.ranks:
            self._read_windows()
        self.sync_bounds()

    def determine_termination(self, screen_trace: bool = False) -> None:
        if not self.run.ranks:
            self.poll(self._read_windows)
        # Bounds that cross end the run too. The caller's ledger then raises, rather than report.
        lower, upper = self.bracket.lower, self.bracket.upper
        is_closed = lower == math.inf or self.run.options.is_closed(lower, upper)
        self._closed_at = min(self._closed_at, time.monotonic()) if is_closed else math.inf
        if time.monotonic() >= self._closed_at + (
            0 if lower == math.inf else self._grace_seconds()
        ):
            self.run.member.stop("gap_reached", self.run.ranks)

    def _grace_seconds(self) -> float:
        """One cylinder may close the gap before the others have a bound to compare."""
        foreign, spokes = self.run.options.foreign, self.run.options.cylinders[1:]
        if self.run.spares_cores_for_tree:
            spokes = [spoke for spoke in spokes if spoke != "lagrangian"]
        has_iterated = self._recorded >= 0 or self._is_over
        if self.cylinder in foreign and not has_iterated:
            return _FIRST_STOCK_ITERATION_SECONDS
        # A hub that has left its core to the spokes would not finish an iteration in that time.
        has_iterated |= self.run.hub_may_rest and not self.run.problem.is_small
        if has_iterated and all(s in self._heard or self.run.standing(s).settled for s in spokes):
            return 0
        return _FIRST_FOREIGN_BOUND_SECONDS if foreign else _FIRST_BOUND_SECONDS

    def is_converged(self, screen_trace: bool = False) -> bool:
        """Called at least once in each iteration. One that a stop cut short is not recorded."""
        if (stopped := self.team.stopped) or self.current_iteration() == self._recorded:
            return stopped
        self._recorded, details = self.current_iteration(), self.describe_iteration()
        if self.team.rank == 0:
            own = self.run.best_lower if math.isfinite(self.run.best_lower) else math.nan
            self.run.emit(Iteration(self._recorded, own, *details))
        return False

    @property
    def is_at_iteration_limit(self) -> bool:
        return self._recorded >= (self.run.options.max_iterations or math.inf)

    def _has_read(self, spoke: str) -> bool:
        """Whether it has read the latest of what it takes from the hub."""
        standing = self.run.standing(spoke)
        if standing.seen is None:
            return True
        field = Field.DUALS if standing.reads_weights else Field.NONANTS_VALS
        return standing.seen == self.send_buffers[field].id()

    def wait_for_readers(self) -> None:
        """A window keeps one value, and a quick hub would write over it before it was read."""
        spokes, until = self.run.options.cylinders[1:], time.monotonic() + _READING_SECONDS

        def are_read() -> bool:
            readers = [s for s in spokes if self.run.standing(s).reads_weights is not False]
            return time.monotonic() > until or all(map(self._has_read, readers))

        self.wait_for(are_read)

    def wait_for_spokes(self) -> None:
        """With nothing left to try here, the run has stalled once every spoke is idle too.

        At the iteration limit, each need only have reported, and read the hub's last word.
        """
        at_limit, self._changed_at = self.is_at_iteration_limit, time.monotonic()

        def is_done(spoke: str) -> bool:
            standing = self.run.standing(spoke)
            return (standing.settled if at_limit else standing.idle) and self._has_read(spoke)

        if self.run.ranks:
            self.wait_for(lambda: all(map(is_done, self.run.options.cylinders[1:])))
        else:
            self.wait_for(lambda: time.monotonic() > self._changed_at + _QUIET_SECONDS)
        if self.team.rank == 0:
            status = "iteration_limit" if at_limit else "stalled"
            in_time = self.run.watch.seconds_left > 0
            self.run.member.stop(status if in_time else "time_limit", self.run.ranks)

    def screen_trace(self) -> None:
        """The caller shows progress."""
