"""Rounds: each cylinder works until its budget is spent, and then all write, meet and read.

Budgets are in work and not in seconds, so every rank is at the same point of its algorithm at the
end of each round, in every run. That makes a run repeatable, on any machine and under any load.

Work is only an estimate of time. So a cylinder goes on while a meeting waits for the others, and
takes in that meeting's news a fixed number of rounds later. If the meeting ends the run, what was
found after its round does not count.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from panicum.cylinders.bracket import Bracket
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Bound, Rounds, Solution
from panicum.cylinders.ranks.team import Team, sleep_until
from panicum.cylinders.run import Run

_GROWTH, _LONGEST_ROUND = 0.025, 1.0  # A round is this share of the work so far, up to this work.
_FADING, _WORTHWHILE_GAIN = 0.85, 0.01  # in each round; and as a share of the gap
_IDLE_SECONDS = 0.005

Fields = dict[Any, Floats]  # what a cylinder writes
News = dict[tuple[Any, int, int], Floats]  # what it reads, by field, cylinder and rank
Changes = set[tuple[Any, int]]  # the fields that were written, and by which cylinder


class Participant(Protocol):
    """What a cylinder does for the meetings."""

    team: Team
    is_finished: bool

    def fields(self) -> Fields:
        """What it has to tell at the end of a round."""

    def write_windows(self, fields: Fields) -> Changes: ...

    def read_windows(self, changes: Changes | None) -> News:
        """This rank's share. Without `changes`, it must look at every field."""

    def verdict(self, fields: Fields, news: News) -> str | None:
        """The status with which a round ends the run, if it does. Only a hub gives one."""

    def take(self, news: News) -> None:
        """Let its algorithm know."""


@dataclass(frozen=True)
class _Arrival:
    cylinder: str
    is_finished: bool
    has_stopped: bool
    work: float  # in this round
    cpu_seconds: float
    events: list[object]


class Budgets:
    """The `leaders` that promise most get a whole round: mostly two, as there are two bounds."""

    def __init__(self, priorities: dict[str, float], round_work: float, leaders: int = 2) -> None:
        self._priorities, self._round_work, self._leaders = priorities, round_work, leaders
        self._gains = dict.fromkeys(priorities, 0.0)
        self._bracket = Bracket()

    def credit(self, bound: Bound) -> None:
        before = self._bracket.upper - self._bracket.lower
        if self._bracket.add(bound) and 0 < before < math.inf:
            self._gains[bound.cylinder] += 1 - (self._bracket.upper - self._bracket.lower) / before

    def next(self, working: set[str], work_so_far: float) -> dict[str, float]:
        promise = {
            name: 1 if gain > _WORTHWHILE_GAIN else self._priorities[name] / 2
            for name, gain in self._gains.items()
            if name in working
        }
        self._gains = {name: _FADING * gain for name, gain in self._gains.items()}
        least = min(sorted(promise.values())[-self._leaders :], default=1)
        whole = max(self._round_work, min(_GROWTH * work_so_far, _LONGEST_ROUND))
        return {name: whole * min(1, each / least) for name, each in promise.items()}


class Schedule:
    """`everyone` are all the ranks of the run. Without them, the cylinder keeps its own rounds."""

    def __init__(self, run: Run, participant: Participant, everyone: Team | None) -> None:
        self._run, self._participant, self._clock = run, participant, run.clock
        # The algorithm's own operations may come between those of a meeting.
        self._team = Team(participant.team.comm.Dup(), run.clock)
        self._ranks, self._lag = everyone or self._team, run.strategy.lag if everyone else 0
        self._budgets = Budgets(
            run.strategy.priorities, run.strategy.round_work, 1 if run.strategy.hub_does_all else 2
        )
        self._ended: deque[tuple[_Arrival, Fields, Solution | None]] = deque()  # and not yet met
        self._meetings = self._meet()
        self.is_over, self.work = False, 0.0  # The work is the busiest rank's, over all rounds.
        budgets = self._budgets.next(set(self._ranks.allgather(run.cylinder)), 0)
        self._minutes = deque[tuple[News, dict[str, float]]]([({}, budgets)] * self._lag)
        self.record = Rounds(time.time())
        run.held = []
        participant.team.meet, self._clock.end_round = self._end_round, participant.team.end_round
        self._clock.round_ends_at = self._clock.work
        self._start_round(budgets)

    def _busy_seconds(self) -> float:
        return time.process_time() - self._clock.waiting_cpu_seconds

    def _start_round(self, budgets: dict[str, float]) -> None:
        """What a cylinder has overspent comes off its budget. What it has not used is lost."""
        clock, budget = self._clock, budgets.get(self._run.cylinder, math.inf)
        clock.round_ends_at = min(clock.round_ends_at, clock.work) + budget
        self._work_before, self._seconds_before = clock.work, self._busy_seconds()

    def _end_round(self) -> None:
        run, clock, participant = self._run, self._clock, self._participant
        clock.tick()  # A cylinder that never has to wait would not hear of a stop.
        if run.held is not None:
            spent = clock.work - self._work_before, self._busy_seconds() - self._seconds_before
            state = run.cylinder, participant.is_finished, clock.has_stopped
            self._ended.append(
                (_Arrival(*state, *spent, run.held), participant.fields(), run.own_best)
            )
            run.held, clock.background = [], self._go_on_meeting

        def has_minutes() -> bool:
            self._go_on_meeting()
            return bool(self._minutes) or self.is_over

        sleep_until(has_minutes, clock)
        if self._minutes:  # Even once the run is over, so that a team's ranks all know the same.
            news, budgets = self._minutes.popleft()
            participant.take(news)
            self._start_round(budgets)

    def _go_on_meeting(self) -> None:
        """As far as it can without waiting."""
        cpu_seconds = time.process_time()
        next(self._meetings, None)
        if not self._ended:
            self._clock.background = None
        self._clock.waiting_cpu_seconds += time.process_time() - cpu_seconds

    def _meet(self) -> Iterator[None]:
        """All the meetings of the run. It yields wherever it would wait."""
        participant, ranks = self._participant, self._ranks
        while not self.is_over:
            while not self._ended:
                yield
            arrival, fields, best = self._ended[0]
            found = yield from ranks.exchange((arrival, participant.write_windows(fields)), False)
            changes = set().union(*(written for _, written in found)) if found else None
            changes = (yield from ranks.exchange(changes, True))[0]
            own = participant.read_windows(None if ranks is self._team else changes)
            parts = yield from self._team.exchange(own or None, True)
            news = {key: values for part in parts for key, values in (part or {}).items()}
            # Nobody passes this until all have read, so the next round's news cannot come early.
            decision = self._decide([each for each, _ in found], fields, news) if found else None
            is_over, status, budgets = (yield from ranks.exchange(decision, True))[0]
            self._ended.popleft()
            self._minutes.append((news, budgets))
            if is_over:
                self._close(status, best)

    def _decide(
        self, arrivals: list[_Arrival], fields: Fields, news: News
    ) -> tuple[bool, str | None, dict[str, float]]:
        """On the first rank. It also passes on the round's events, in the order of the ranks."""
        for event in (event for arrival in arrivals for event in arrival.events):
            self._run.member.emit((self._run.number, event))
            if isinstance(event, Bound):
                self._budgets.credit(event)
        self.work += (work := max(arrival.work for arrival in arrivals))
        self.record = self.record.after(max(arrival.cpu_seconds for arrival in arrivals))
        if any(arrival.has_stopped for arrival in arrivals):
            return True, None, {}
        working = {arrival.cylinder for arrival in arrivals if not arrival.is_finished}
        if not work and (self._ranks is self._team or not working):
            time.sleep(_IDLE_SECONDS)
        status = self._participant.verdict(fields, news)
        return status is not None, status, self._budgets.next(working, self.work)

    def _close(self, status: str | None, best: Solution | None) -> None:
        """With a status, the run ends as of that round. After any other stop, all news counts."""
        run, clock = self._run, self._clock
        later = [event for arrival, _, _ in self._ended for event in arrival.events]
        later, run.held, self.is_over = [*later, *(run.held or [])], None, True
        clock.background = None
        clock.stop()
        for event in later if status is None else ():
            run.emit(event)
        if status is not None:
            run.decide(best)
            run.member.stop(status, run.ranks if self._ranks.rank == 0 else ())

    def sit_out(self) -> None:
        """With nothing left to do, come to the meetings until the run is over."""
        while not self.is_over:
            self._participant.team.end_round()
        self._participant.team.wait()
        self._team.comm.Free()
