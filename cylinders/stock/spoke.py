"""What we add to a stock spoke or a user's: only what is sound reaches the record."""

import math
import time
from typing import Any

import numpy as np

from panicum.cylinders.cylinder import HUB, Cylinder, OurField, Phase
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Note
from panicum.cylinders.sppy import Field
from panicum.cylinders.stock.scenarios import running

_NAP_SECONDS = 0.02
_ROUND_OFF = 1e-9
_FRUITLESS_ROUNDS = 25  # and one for each scenario, as a spoke may try one in each


class GuardedSpoke(Cylinder):
    """Comes before one of mpi-sppy's spokes among a class's bases."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._best, self._has_reported = math.inf, not hasattr(self, "bound_type")
        self._solves = self._fruitless = self._workless = self._last_id = 0
        self._hub_phase, self._passes_since = Phase.STARTING, 0  # since the hub finished
        self._status = [Phase.STARTING, 0, -math.inf]

    def register_receive_fields(self) -> None:
        """It can read one cylinder's weights. A spoke that makes them is there to be that one."""
        senders = self.fields_to_ranks  # type: ignore[attr-defined]
        senders[Field.DUALS] = senders.get(Field.DUALS, [])[-1:]
        super().register_receive_fields()  # type: ignore[misc]

    def receive_nonant_bounds(self) -> None:
        """Limits from reduced costs would narrow its models, and its bounds would not count."""

    update_nonant_bounds = receive_nonant_bounds

    def main(self) -> None:
        with running(f"The spoke {self.cylinder}"):
            try:
                super().main()  # type: ignore[misc]
            except SystemExit:  # This one quits, on all ranks, if a scenario alone has no optimum.
                if type(self).__name__ != "XhatLShapedInnerBound":
                    raise
                self.run.emit(Note(f"{self.cylinder} gave up, and the run went on without it."))
        self._tell(Phase.FINISHED, math.inf)

    def finalize(self) -> Any:
        # One that only makes weights ends as a hub does, by summing costs that it may not have.
        has_bound = hasattr(self, "bound_type")
        answer = super(Cylinder, self).finalize() if has_bound else None  # type: ignore[misc]
        super().finalize()
        return answer

    def got_kill_signal(self) -> bool:
        """Called once in each round of its work, so here it says how it stands, and rests."""
        solves = self.run.clock.counts["pyomo_solves"]
        self._workless = 0 if self.team.any(solves > self._solves) else self._workless + 1
        if self._workless:
            time.sleep(_NAP_SECONDS)
        self._solves, self._fruitless = solves, self._fruitless + 1

        rounds = _FRUITLESS_ROUNDS + len(self.problem)
        # One that tried what it had, and found nothing to send, has reported that.
        self._has_reported |= solves > 0 and self._workless >= rounds
        buffer, seen = getattr(self, "_nonant_len_receive_buffer", None), math.inf
        if buffer is not None and getattr(self, "_nonant_len_receive_rank", None) == HUB:
            if buffer.id() != self._last_id:
                self._last_id, self._fruitless = buffer.id(), 0
            if self.nonant_len_type() == Field.DUALS:  # type: ignore[attr-defined]
                seen = buffer.id()
        if self.team.rank == 0 and not self.run.clock.stopped:
            self.poll(self._read_hubs_phase)
        # It has had the hub's last word once it has begun and ended a pass since that was sent.
        self._passes_since += self._hub_phase >= Phase.FINISHED
        is_spent = self._hub_phase == Phase.AT_ITERATION_LIMIT or self._fruitless >= rounds
        phase = Phase.FINISHED if is_spent and self._passes_since > 1 else Phase.HAS_REPORTED
        self._tell(phase if self._has_reported else Phase.STARTING, seen)
        return self.team.stopped

    def _read_hubs_phase(self) -> None:
        if (status := self.read(OurField.STATUS, HUB)) is not None:
            self._hub_phase = Phase(int(status[0]))

    def _tell(self, phase: float, seen: float) -> None:
        self._status = [phase, seen, self.run.bracket.proved]
        self.write_windows({OurField.STATUS: np.array(self._status, float)})

    def update_if_improving(
        self, value: float | None, update_best_solution_cache: bool = True
    ) -> Any:
        """By what it has sent. stock-xhatspecific fills its cache first, and would send nothing."""
        if update_best_solution_cache:
            self.opt.update_best_solution_if_improving(value)
        return super().update_if_improving(value, False)  # type: ignore[misc]

    def send_bound(self, value: float | None) -> None:
        self._has_reported = True
        if self.bound_type() == Field.OBJECTIVE_INNER_BOUND:  # type: ignore[attr-defined]
            cost = self._evaluated()
            shortfall = cost
        else:
            cost = self._checked(-math.inf if value is None else self.problem.sense * float(value))
            shortfall = -cost
        if shortfall + 0.01 * self.run.options.tolerance(cost) < self._best:
            self._best, self._fruitless = shortfall, 0
        if math.isfinite(cost):
            self._tell(max(self._status[0], Phase.HAS_REPORTED), self._status[1])
            super().send_bound(self.problem.sense * cost)  # type: ignore[misc]

    def _checked(self, cost: float) -> float:
        """A sum that passed the guards is proved. Any other bound is the spoke's own word."""
        proved = getattr(self.opt, "best_proved", -math.inf)
        is_proved = (
            cost <= proved + _ROUND_OFF * abs(proved) if math.isfinite(proved) else cost == proved
        )
        if not (is_proved or math.isfinite(cost)):
            return -math.inf
        at_zero_weights = getattr(self.opt, "at_zero_weights", False)
        scaled = cost / self.problem.money_unit
        self.run.report_lower(
            self.team, scaled, is_proved=is_proved, at_zero_weights=at_zero_weights
        )
        return cost

    def _evaluated(self) -> float:
        """Its value is not taken on trust: the design behind it is evaluated, and that is sent."""
        candidates = self.team.broadcast(self._candidates())
        if not candidates and self.team.rank == 0:
            advice = "Leave the design in the scenarios' variables when it calls send_bound."
            self.run.emit(Note(f"{self.cylinder} sent a value without a design. {advice}"))
        self.run.try_designs(self.team, candidates)
        best = self.run.own_best
        return best.objective * self.problem.money_unit if best else math.inf

    def _candidates(self) -> list[Floats]:
        """Where spokes keep it: in their cache, in their last solve, or in the variables."""
        scenario = next(iter(self.opt.local_scenarios.values()))
        nonants = scenario._mpisppy_data.nonant_indices.values()
        cache = scenario._mpisppy_data.best_solution_cache
        solved = getattr(getattr(scenario, "_solver_plugin", None), "fixed_first_stage", None)
        found = [] if cache is None else [[cache.get(variable) for variable in nonants]]
        found += [[variable.value for variable in nonants] if solved is None else solved]
        designs = (np.array(values, float) for values in found)
        return [self.problem.values_from_model(d) for d in designs if np.isfinite(d).all()]
