"""Solve an integer program on the solver that the user chose."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers import conditioning, highs, other
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.solvers.watch import Watch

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

    def check(self) -> None:
        if self.name != "highs":
            other.open_solver(self.name)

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
        followers = Followers.of(program)
        program = followers.taken_out(program)
        small, columns = program.without_unusable()
        kept, designs = columns[: small.first_stage], list[Floats]()

        def on_solution(solution: Floats) -> None:
            design, values = np.zeros(program.first_stage), solution[: len(kept)]
            design[kept] = np.where(small.integer, values.round(), values) + 0.0  # never -0.0
            design = followers.completed(design)
            if not designs or (design != designs[-1]).any():
                designs.append(design)
                on_design(design)

        if not (small.integer & (small.lower < small.upper)[: len(kept)]).any():
            bound = self._solve_lp(small, on_solution)
            return MipOutcome(-math.inf if for_designs else bound, bound > -math.inf, designs)
        start = None if start is None else start[followers.is_decided][kept]
        limits = {"time_limit": seconds, "mip_abs_gap": absolute_gap, "mip_rel_gap": relative_gap}
        options: highs.Options = {key: float(limit) for key, limit in limits.items()}
        options |= _BOUND_FIRST if bound_first and small.first_stage > _MANY_DECISIONS else {}
        bound, finished = self._solve_mip(
            conditioning.for_mip(small), options, start, on_bound, on_solution, for_designs
        )
        if designs and not small.integer.all():
            # Rounding the integers may leave the continuous decisions just outside a row.
            integers = np.flatnonzero(small.integer)
            whole = designs[-1][followers.is_decided][kept][integers]
            self._solve_lp(small.with_bounds(integers, whole, whole), on_solution)
        return MipOutcome(bound, finished, designs)

    def _solve_lp(self, program: Program, on_solution: Callable[[Floats], None]) -> float:
        try:
            relaxation = RestrictedLp().solve(program, self.watch)
        except highs.Infeasible:
            return math.inf
        except highs.Unbounded:
            return -math.inf
        if relaxation is None:
            return -math.inf
        on_solution(np.clip(relaxation.values, program.lower, program.upper))
        return relaxation.bound

    def _solve_mip(
        self,
        program: Program,
        options: highs.Options,
        start: Floats | None,
        on_bound: Callable[[float], bool],
        on_solution: Callable[[Floats], None],
        for_designs: bool,
    ) -> tuple[float, bool]:
        def in_time(options: highs.Options) -> highs.Options:
            return options | {"time_limit": min(options["time_limit"], self.watch.seconds_left)}

        # No relaxation can tame a huge gain, and a solver's bound beside one is no proof.
        proves = not for_designs and abs(program.cost).max() <= conditioning.LARGEST_COST
        if self.name != "highs":
            seconds = in_time(options)["time_limit"]
            bound, finished = other.solve_mip(self.name, program, self.watch, seconds, on_solution)
            if for_designs or finished or self.watch.stopped:  # or else HiGHS settles it
                return bound if proves else -math.inf, finished
        options = in_time(options)
        is_plain = for_designs or conditioning.is_well_conditioned(program)
        if not is_plain:
            options["time_limit"] /= 2
        hear = on_bound if proves and is_plain else lambda _: False
        bound, finished = highs.solve_mip(program, self.watch, options, start, hear, on_solution)
        if proves and (bound == math.inf or not is_plain):
            options = in_time(options | _SECOND_OPINION)
            second, done = highs.solve_mip(program, self.watch, options, None, hear, on_solution)
            bound, finished = min(bound, second), finished and done
        return bound if proves else -math.inf, finished
