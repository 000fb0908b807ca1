"""What we add to a stock hub. It keeps no rounds, so it reads the windows as its solver works."""

from panicum.cylinders.hubs.hub import CertifyingHub
from panicum.cylinders.ranks.team import sleep_until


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
