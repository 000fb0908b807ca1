"""The incumbent spoke: it finds designs, guided by the hub, and sends their costs as bounds."""

import time

from panicum.cylinders.spokes.guide import without_noise
from panicum.cylinders.spokes.search import Search
from panicum.cylinders.spokes.spoke import QuietSpoke
from panicum.cylinders.sppy import Field, InnerBoundNonantSpoke

_FAILURES_TO_GIVE_WAY = 3
_FAILURES_TO_GIVE_UP = 100


class XhatSpoke(QuietSpoke, InnerBoundNonantSpoke):
    cylinder = "xhat"
    converger_spoke_char = "X"

    def register_send_fields(self) -> None:
        # The stock spoke also keeps ten solutions of every scenario in its window.
        self._bound = self.register_send_field(Field.OBJECTIVE_INNER_BOUND)

    def main(self) -> None:
        search = Search(self.run, self.team, self.own)
        probabilities = self.problem.risk.probabilities
        search.start(list(self.run.job.start.designs))

        started = idle_since = time.monotonic()
        settled = False
        while not self.got_kill_signal():
            if (first_stages := self.from_hub()) is not None:
                mean = self.team.sum(probabilities[self.own] @ first_stages) / probabilities.sum()
                search.follow(self.problem.values_from_model(mean))
            if (point := self.team.broadcast(self.run.others_point)) is not None:
                self.run.others_point = None
                search.follow(without_noise(point, self.problem), is_node=True)
            self._send_best()
            idle = search.exhausted or search.failures >= _FAILURES_TO_GIVE_UP
            settled |= idle or not search.is_gaining  # An iteration limit waits while it gains.
            self.announce(settled, idle, has_moved=search.moves > 0)
            if search.exhausted or search.awaits_guide:
                self.nap(idle_since)
                continue
            if search.failures >= _FAILURES_TO_GIVE_WAY:
                self.give_way_to_first_bound()
            elif search.moves == 1 and search.evaluator.best and not search.failures:
                # That bound may well close the gap, and a MIP once begun is slow to stop.
                self.give_way_to_first_bound(seconds=time.monotonic() - started)
            search.step()
            idle_since = time.monotonic()
        self._send_best()

    def _send_best(self) -> None:
        best = self.run.evaluator_for(self.team, self.own).best
        if best and self.in_window_units(best.objective) != self.bound:
            self.send_bound(self.in_window_units(best.objective))
