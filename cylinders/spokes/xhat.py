"""The incumbent spoke: it finds designs by local search, and sends their costs as bounds."""

from panicum.cylinders.cylinder import OurField, Phase
from panicum.cylinders.heuristics.guide import without_noise
from panicum.cylinders.heuristics.mips import BuildUp, mip_moves
from panicum.cylinders.heuristics.neighbourhoods import IN_USE
from panicum.cylinders.heuristics.relocation import Relocation
from panicum.cylinders.heuristics.search import Move, Search
from panicum.cylinders.heuristics.swaps import Swaps
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.schedule import Fields
from panicum.cylinders.spokes.spoke import ScheduledSpoke
from panicum.cylinders.sppy import Field, InnerBoundNonantSpoke

_FAILURES_TO_GIVE_UP = 100
_FOR_A_GAIN, _FOR_A_FAILURE, _MOST_CREDIT = 1.6, 0.85, 3  # factors on the weight of a move
_USUAL_WORK = 2.0  # of a move, until it has been made
_LEAST_WORK = 0.2  # that a move is charged, so that a futile one is not made over and over


class XhatSpoke(ScheduledSpoke, InnerBoundNonantSpoke):
    """Its ranks each make a move of one kind, and all of them evaluate what any of them finds."""

    cylinder = "xhat"
    converger_spoke_char = "X"
    reads = OurField.STATUS, Field.NONANTS_VALS, Field.BEST_XHAT, Field.RELAXED_NONANTS_VALS

    def register_send_fields(self) -> None:
        # The stock spoke also keeps ten solutions of every scenario in its window.
        self.register_status()
        for field in (Field.OBJECTIVE_INNER_BOUND, Field.BEST_XHAT):
            self.register_send_field(field)

    def fields(self) -> Fields:
        best = self.run.own_best
        bound = {Field.OBJECTIVE_INNER_BOUND: self.in_window_units(best.objective)} if best else {}
        return bound | self.best_design_field() | super().fields()

    def work(self) -> None:
        search = self._search = Search(self.run, self.team)
        relocation, build_up = Relocation(search), BuildUp(search)
        moves: list[Move] = [
            relocation,
            Swaps(search, relocation.suits),
            *mip_moves(search),
            build_up,
        ]
        self._turns = {move: _USUAL_WORK / move.weight for move in moves}
        self._credits = dict.fromkeys(moves, 1.0)
        search.evaluate(list(self.run.job.start.designs))
        strategy = self.run.strategy
        # With no design and no sites to go by, the first MIPs are slow and often infeasible.
        has_a_way = (
            search.best or strategy.uses_hints or search.suits_swaps or strategy.fits_one_mip
        )
        if not (has_a_way or relocation.suits_design(everything := build_up.designs()[-1])):
            search.evaluate([everything])

        is_gaining = True
        while not self.team.stopped:
            hub_phase = self.hub_phase
            self._take_news()
            is_spent = search.is_exhausted or search.failures >= _FAILURES_TO_GIVE_UP
            if hub_phase == Phase.AT_ITERATION_LIMIT:  # The run goes on while the search gains.
                is_spent |= not is_gaining
            if is_spent and hub_phase >= Phase.FINISHED:
                self.phase = Phase.FINISHED
            elif self.run.own_best or search.moves:
                self.phase = Phase.HAS_REPORTED
            is_unguided = search.guide.follows_hub and search.guide.is_blank
            if search.is_exhausted or (is_unguided and not hub_phase and not strategy.fits_one_mip):
                self.team.end_round()
            else:
                is_gaining = self._move()

    def _take_news(self) -> None:
        search, problem = self._search, self.problem
        first_stages, self.from_hub, designs, self.designs = self.from_hub, None, self.designs, {}
        if first_stages is not None:
            self._follow(problem.values_from_model(problem.risk.probabilities @ first_stages))
        for (field, _), point in designs.items():
            if field == Field.BEST_XHAT:
                search.evaluate([point], are_own=False)
            else:
                search.weakest_count = problem.count_in(point)
                self._follow(without_noise(point, problem), is_node=True)

    def _follow(self, point: Floats, is_node: bool = False) -> None:
        """Take another cylinder's first stage as a guide, and as a design if it is whole."""
        if abs(point - point.round())[self.problem.integer].max(initial=0) <= IN_USE:
            self._search.evaluate([point])
        self._search.guide.follow(point, is_node)

    def _move(self) -> bool:
        """Make the move whose turn it is. True if it finds a better design, or why one fails.

        A move's next turn comes later by the work that it took, over its weight.
        """
        search, clock = self._search, self.run.clock
        move = min((move for move in self._turns if move.suits()), key=self._turns.__getitem__)
        now, work, refuting = self._turns[move], clock.work, len(search.evaluator.refuting)
        best = search.best
        own = move.designs()[: None if self.team.size < 3 or isinstance(move, BuildUp) else 1]
        found = self.team.allgather((own, clock.work - work, search.is_exhausted))
        improved = search.evaluate([design for designs, _, _ in found for design in designs])
        has_news = len(search.evaluator.refuting) > refuting
        search.is_exhausted = any(is_final for _, _, is_final in found) and not has_news
        search.moves += 1
        search.failures = search.failures // 2 if improved else search.failures + 1

        work = max(work for _, work, _ in found)
        search.fruitless_work = (
            search.fruitless_work / 2 if improved else search.fruitless_work + work
        )
        has_gained = improved if self.run.strategy.uses_hints else search.best is not best
        credit = self._credits[move] * (_FOR_A_GAIN if has_gained else _FOR_A_FAILURE)
        self._credits[move] = credit = min(max(credit, 1 / _MOST_CREDIT), _MOST_CREDIT)
        self._turns = {each: max(turn, now) for each, turn in self._turns.items()}
        self._turns[move] = now + (work + _LEAST_WORK) / (move.weight * credit)
        return improved or has_news or (search.best is None and search.moves == 1)
