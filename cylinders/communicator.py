"""What every hub and spoke of a run adds to mpi-sppy's."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.member import heartbeat
from panicum.cylinders.ranks.team import Team, sleep_until
from panicum.cylinders.run import Run
from panicum.cylinders.sppy import Field

_RECENT_XHATS = 10  # as many as mpi-sppy keeps
_POLL_SECONDS = 0.1
_FIRST_DESIGN_SECONDS = 4


class Communicator:
    """Comes before an mpi-sppy hub or spoke among a class's bases.

    Its windows hold what mpi-sppy's do: for each of the rank's scenarios, a number for each
    nonanticipative variable in the root node's order, and all in the model's own units and sense.
    """

    cylinder: str
    opt: Any
    fullcomm: Any
    send_buffers: dict[Any, Any]
    put_send_buffer: Callable[..., None]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.run: Run = self.opt.run
        self.team: Team = self.opt.team
        self.problem, self.own = self.run.problem, self.opt.own
        self.run.cylinder = self.cylinder
        self._while_open, self._next_poll = ExitStack(), 0.0
        self._field_lengths = _field_lengths(self.problem.nonants, len(self.own), len(self.problem))

    def make_windows(self) -> None:
        if self.run.ranks:
            self.wait_for_all()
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
            self.wait_for_all()

    def poll(self, read: Callable[[], None]) -> None:
        """Read windows now and then. A stock cylinder's blocks until its solver returns."""
        if (started := time.monotonic()) >= self._next_poll:
            read()
            self._next_poll = time.monotonic() + max(
                _POLL_SECONDS, 4 * (time.monotonic() - started)
            )

    def wait_for_all(self) -> None:
        """Wait asleep for the other cylinders, where the wheel's next step would spin."""
        Team(self.fullcomm, self.run.watch).wait()

    def wait_for(self, ready: Callable[[], bool]) -> None:
        """Sleep until the cylinder's first rank finds `ready`, or the run stops."""
        if self.team.rank == 0:
            sleep_until(lambda: self.run.watch.stopped or ready(), self.run.watch)
        self.team.wait()

    def give_way_to_first_bound(
        self, and_first_split: bool = False, seconds: float = math.inf
    ) -> None:
        until = time.monotonic() + seconds

        def is_in() -> bool:
            spoke = self.run.standing("lagrangian")
            has_bound = spoke.settled or (spoke.count is not None and not and_first_split)
            return has_bound or time.monotonic() > until

        has_a_core = self.run.spares_cores_for_tree or self.problem.starts_with_bundles
        self.wait_for(lambda: not self.run.crowded or has_a_core or is_in())

    def give_way_to_first_design(self) -> bool:
        """True if it waited in vain."""
        until = time.monotonic() + _FIRST_DESIGN_SECONDS

        def is_in() -> bool:
            spoke = self.run.standing("xhat")
            return spoke.settled or spoke.has_moved or time.monotonic() > until

        self.wait_for(lambda: not self.run.crowded or is_in())
        return time.monotonic() > until

    def publish(self, field: Any, values: Floats) -> None:
        """One row for each of the rank's scenarios, or one for them all."""
        self.send_buffers[field].value_array().reshape(len(self.own), -1)[:] = values
        self.put_send_buffer(self.send_buffers[field], field)

    def in_window_units(self, scaled_cost: float) -> float:
        return self.problem.sense * scaled_cost * self.problem.money_unit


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
