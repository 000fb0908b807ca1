"""What every hub and spoke of a run adds to mpi-sppy's, and how it uses mpi-sppy's windows."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from enum import IntEnum
from itertools import accumulate, product
from typing import Any

import numpy as np

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Solution
from panicum.cylinders.ranks.member import heartbeat
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.run import Run
from panicum.cylinders.schedule import Changes, Fields, News, Schedule
from panicum.cylinders.sppy import Field

HUB = 0  # its place among the cylinders
_RECENT_XHATS = 10  # as many as mpi-sppy keeps
_POLL_SECONDS = 0.1
_BY_SCENARIO = Field.DUALS, Field.NONANTS_VALS
_ONE_FIRST_STAGE = Field.BEST_XHAT, Field.RELAXED_NONANTS_VALS  # the same in every scenario


class OurField(IntEnum):
    # A Phase; and of a spoke, the last weights that it has read and the most that it has proved.
    STATUS = 900


class Phase(IntEnum):
    STARTING = 0
    HAS_REPORTED = 1
    FINISHED = 2  # A spoke says so only once it has had the hub's last word.
    AT_ITERATION_LIMIT = 3  # of a hub


class Cylinder:
    """Comes before an mpi-sppy hub or spoke among a class's bases.

    Its windows hold what mpi-sppy's do: for each of the rank's scenarios, a number for each
    nonanticipative variable in the root node's order, and all in the model's own units and sense.
    """

    cylinder: str
    reads: tuple[Any, ...] = ()  # the fields that it reads of any other cylinder, in this order
    opt: Any
    window: Any
    fullcomm: Any
    communicators: list[dict[str, Any]]
    strata_rank: int
    send_buffers: dict[Any, Any]
    register_send_field: Callable[..., Any]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.run: Run = self.opt.run
        self.team: Team = self.opt.team
        self.problem, self.own = self.run.problem, self.team.share(len(self.run.problem))
        self.run.cylinder = self.cylinder
        self.peers = [
            place for place in range(len(self.communicators)) if place != self.strata_rank
        ]
        self._while_open, self._next_poll = ExitStack(), 0.0
        self._written: dict[Any, Floats] = {}
        self._last_read: dict[tuple[Any, int, int], float] = {}
        self._field_lengths = _field_lengths(self.problem.nonants, len(self.own), len(self.problem))

    def register_send_fields(self) -> None:
        super().register_send_fields()  # type: ignore[misc]
        self.register_status()

    def register_status(self) -> None:
        self.register_send_field(OurField.STATUS, 3)

    def make_windows(self) -> None:
        if self.run.ranks:
            Team(self.fullcomm, self.run.clock).wait()  # asleep, where the next step would spin
        else:
            self._while_open.enter_context(heartbeat())
            self._while_open.callback(self.run.member.close)
        super().make_windows()  # type: ignore[misc]

    def free_windows(self) -> None:
        self.run.member.on_tick = lambda: None
        super().free_windows()  # type: ignore[misc]
        self._while_open.close()

    def finalize(self) -> None:
        if self.run.ranks:
            Team(self.fullcomm, self.run.clock).wait()

    def poll(self, read: Callable[[], None]) -> None:
        """Read windows now and then. A stock cylinder's blocks until its solver returns."""
        if (started := time.monotonic()) >= self._next_poll:
            read()
            ended = time.monotonic()
            self._next_poll = ended + max(_POLL_SECONDS, 4 * (ended - started))

    def write_windows(self, fields: Fields) -> Changes:
        """Each has a row for each of the rank's scenarios, or one for all."""
        changes = set()
        for field, values in fields.items():
            buffer, before = self.send_buffers[field], self._written.get(field, np.zeros(0))
            if buffer.data_len() and not (values is before or np.array_equal(values, before)):
                self._written[field] = values
                buffer.value_array().reshape(-1, values.shape[-1])[:] = values
                self.put_send_buffer(buffer, field)  # type: ignore[attr-defined]
                changes.add((field, self.strata_rank))
        return changes

    def _window_of(self, peer: int, rank: int) -> int:
        """Cylinders of one size have a window for each stratum, and others one for all ranks."""
        if (counts := getattr(self, "rank_counts", None)) is None:
            return peer
        return [0, *accumulate(counts)][peer] + rank

    def sends(self, peer: int, field: Any) -> bool:
        return field in self.window.strata_buffer_layouts[self._window_of(peer, 0)]

    def read_windows(self, changes: Changes | None = None) -> News:
        """What is new. The first rank reads all but the rows of scenarios, which all share out."""
        news = {}
        for field, peer in product(self.reads, self.peers):
            if not (self.sends(peer, field) if changes is None else (field, peer) in changes):
                continue
            ranks = getattr(self, "rank_counts", None)
            ranks = min(ranks[peer] if ranks else self.team.size, len(self.problem))
            for rank in range(
                self.team.rank, ranks if field in _BY_SCENARIO else 1, self.team.size
            ):
                if (values := self.read(field, peer, rank, is_new=changes is not None)) is not None:
                    news[field, peer, rank] = values
        return news

    def read(self, field: Any, peer: int, rank: int = 0, is_new: bool = False) -> Floats | None:
        """None unless it has been written since it was last read."""
        window, write_id = self._window_of(peer, rank), np.zeros(1)
        length = self.window.strata_buffer_layouts[window][field][1] - 1
        if not is_new:
            self.window.get(write_id, window, field, item_offset=length, item_count=1)
            if write_id[0] <= self._last_read.get((field, peer, rank), 0):
                return None
            self._last_read[field, peer, rank] = write_id[0]
        values = np.empty(self.problem.nonants if field in _ONE_FIRST_STAGE else length)
        self.window.get(values, window, field, item_count=len(values))
        return values

    def in_window_units(self, scaled_cost: float) -> Floats:
        return np.array([self.problem.sense * self.run.money(scaled_cost)])


class ScheduledCylinder(Cylinder):
    """One of our own, which works in rounds. It writes and reads only at their meetings.

    Beside a stock cylinder or an outside solver, which count no work, each keeps its own rounds.
    """

    is_finished = False
    schedule: Schedule
    _told: Solution | None = None

    def best_design_field(self) -> Fields:
        """Its best design, if that is new, with each scenario's cost."""
        if (best := self.run.own_best) is None or best is self._told:
            return {}
        self._told, problem = best, self.problem
        design = np.tile(problem.values_to_model(best.design), (len(self.own), 1))
        costs = problem.sense * problem.money_unit * best.costs[self.own]
        return {Field.BEST_XHAT: np.c_[design, costs]}

    def work(self) -> None:
        """The cylinder's algorithm."""
        raise NotImplementedError

    @property
    def is_in_step(self) -> bool:
        kinds = (each["spcomm_class"] for each in self.communicators)
        are_ours = all(issubclass(kind, ScheduledCylinder) for kind in kinds)
        return are_ours and self.run.options.solver == "highs"

    def main(self) -> None:
        everyone = Team(self.fullcomm, self.run.clock) if self.is_in_step else None
        self.schedule = Schedule(self.run, self, everyone)  # type: ignore[arg-type]
        self.work()
        self.is_finished = True
        self.schedule.sit_out()


def _field_lengths(nonants: int, own: int, scenarios: int) -> dict[Any, int]:
    """mpi-sppy works these out from its Pyomo models, which our cylinders lack."""
    lengths = {
        1: (Field.SHUTDOWN, Field.OBJECTIVE_INNER_BOUND, Field.OBJECTIVE_OUTER_BOUND),
        2: (Field.BEST_OBJECTIVE_BOUNDS,),
    }
    found = {field: length for length, fields in lengths.items() for field in fields}
    for name in ("NONANTS_VALS", "DUALS", "RELAXED_NONANTS_VALS", "SCENARIO_REDUCED_COST"):
        found[Field[name]] = own * nonants
    for name in ("EXPECTED_REDUCED_COST", "NONANT_LOWER_BOUNDS", "NONANT_UPPER_BOUNDS"):
        found[Field[name]] = nonants
    return found | {
        Field.BEST_XHAT: own * (nonants + 1),
        Field.XFEAS: own * (nonants + 1),
        Field.RECENT_XHATS: _RECENT_XHATS * own * (nonants + 1),
        Field.CROSS_SCENARIO_CUT: scenarios * (nonants + 2),
        Field.CROSS_SCENARIO_COST: scenarios * own,
    }
