"""What we add to a stock hub. It keeps no rounds, so it reads the windows as its solver works."""

from typing import Any

from panicum.cylinders.hubs.hub import CertifyingHub
from panicum.cylinders.ranks.team import sleep_until
from panicum.cylinders.sppy import Field
from panicum.cylinders.stock.scenarios import RunStopped


class ReadsForExtensions(CertifyingHub):
    """Extensions read the windows in mpi-sppy's way, and expect one sender of each field."""

    def register_receive_fields(self) -> None:
        senders, names = self.fields_to_ranks, self.run.options.cylinders  # type: ignore[attr-defined]
        if "stock-relaxed-ph" in names:
            senders[Field.RELAXED_NONANTS_VALS] = [names.index("stock-relaxed-ph")]
        senders[Field.BEST_XHAT] = senders.get(Field.BEST_XHAT, [])[:1]
        super().register_receive_fields()  # type: ignore[misc]

    def get_receive_buffer(self, *arguments: Any, **keywords: Any) -> bool:
        """Some wait in a loop for a spoke's first word, and a stop must end that."""
        self.run.clock.tick()
        if self.team.stopped:
            raise RunStopped
        return super().get_receive_buffer(*arguments, **keywords)  # type: ignore[misc]


class GuardedHub(CertifyingHub):
    """Comes before one of mpi-sppy's hubs among a class's bases."""

    def main(self) -> None:
        if self.team.rank == 0:
            self.run.member.on_tick = lambda: self.poll(self._look)
        self.try_designs(self.run.job.start.designs)
        super().main()  # type: ignore[misc]
        self.is_finished = True
        sleep_until(lambda: self.run.clock.stopped, self.run.clock)
        self.run.member.on_tick = lambda: None

    def _look(self) -> None:
        self.write_windows(fields := self.fields())
        status = self.verdict(fields, news := self.read_windows())
        self.take(news)
        if status and self.run.clock.seconds_left > 0:
            self.run.member.stop(status, self.run.ranks)

    def sync_bounds(self) -> None:
        self.run.bracket = self.team.broadcast(self.run.bracket)
        self.take({})
        self.write_windows(self.fields())
