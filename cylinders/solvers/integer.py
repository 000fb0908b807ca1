"""Solve an integer program on the solver that the user chose."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from panicum.cylinders.solvers import conditioning, highs, other
from panicum.cylinders.solvers.watch import Watch
from panicum.models.program import Floats, Program

# A large MIP will not finish, so where only its bound is wanted, searching for designs is waste.
_MANY_DECISIONS = 1_000
_BOUND_FIRST = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# HiGHS errs on about one badly conditioned MIP in a few hundred, mostly in presolve. A bound on
# such a MIP, and any claim that there is no solution, must be confirmed by a different solve.
_SECOND_OPINION = {"presolve": "off", "mip_feasibility_tolerance": 1e-7}


@dataclass(frozen=True)
class MipOutcome:
    bound: float  # a proof: -inf if there is none, and +inf if there is no solution
    finished: bool
    solutions: list[Floats]  # the best last


@dataclass(frozen=True)
class IntegerSolver:
    name: str
    watch: Watch

    def check(self) -> bool:
        if self.name != "highs":
            other.open_solver(self.name)
        return True

    def solve(
        self,
        program: Program,
        absolute_gap: float,
        seconds: float = math.inf,
        *,
        relative_gap: float = 0,
        start: Floats | None = None,
        on_bound: Callable[[float], bool] = lambda _: False,
        on_design: Callable[[Floats], None] = lambda _: None,
        bound_first: bool = False,
        for_designs: bool = False,
    ) -> MipOutcome:
        """`start` and the solutions hold the first stage alone. `for_designs` asks for no proof."""
        if self.watch.stopped:
            return MipOutcome(-math.inf, False, [])
        if (program.lower > program.upper).any():
            return MipOutcome(math.inf, True, [])
        small, columns = program.without_unusable()
        if not len(columns):
            is_feasible = not (small.violation(small.cost) > 0).any()
            designs = [np.zeros(program.first_stage)] if is_feasible else []
            for design in designs:
                on_design(design)
            return MipOutcome(small.offset if is_feasible else math.inf, True, designs)
        small, kept = conditioning.for_mip(small), columns[: small.first_stage]
        seconds = min(seconds, self.watch.seconds_left)
        # No relaxation can tame a huge gain, and a solver's bound beside one is no proof.
        proves = not for_designs and abs(small.cost).max() <= conditioning.LARGEST_COST
        designs = []

        def on_solution(solution: Floats) -> None:
            design = np.zeros(program.first_stage)
            design[kept] = np.round(solution[: len(kept)]) + 0.0  # never -0.0
            if not designs or (design != designs[-1]).any():
                designs.append(design)
                on_design(design)

        if self.name != "highs":
            bound, finished = other.solve_mip(self.name, small, self.watch, seconds, on_solution)
            if for_designs or finished or self.watch.stopped:
                return MipOutcome(bound if proves else -math.inf, finished, designs)
            seconds = min(seconds, self.watch.seconds_left)  # HiGHS settles what is left unproved.
        limits = {"time_limit": seconds, "mip_abs_gap": absolute_gap, "mip_rel_gap": relative_gap}
        options: highs.Options = {key: float(limit) for key, limit in limits.items()}
        options |= _BOUND_FIRST if bound_first and small.first_stage > _MANY_DECISIONS else {}
        start = None if start is None else start[kept]
        is_plain = for_designs or conditioning.is_well_conditioned(small)
        if not is_plain:
            options["time_limit"] /= 2
        hear = on_bound if proves and is_plain else lambda _: False
        bound, finished = highs.solve_mip(small, self.watch, options, start, hear, on_solution)
        if proves and (bound == math.inf or not is_plain):
            options |= _SECOND_OPINION | {
                "time_limit": min(options["time_limit"], self.watch.seconds_left)
            }
            second, done = highs.solve_mip(small, self.watch, options, None, hear, on_solution)
            bound, finished = min(bound, second), finished and done
        return MipOutcome(bound if proves else -math.inf, finished, designs)
