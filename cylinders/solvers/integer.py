"""Solve an integer program on the solver that the user chose."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.propagation import has_big_m, within_cost
from panicum.cylinders.solvers import conditioning, highs, other
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.conditioning import ToleranceCheck, units_of_solution
from panicum.cylinders.solvers.restricted_lp import RestrictedLp

# A large MIP will not finish, so where only its bound is wanted, searching for designs is waste.
_MANY_DECISIONS = 1_000
_NO_SUB_MIPS: highs.Options = {
    f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost")
}
_BOUND_FIRST = _NO_SUB_MIPS | {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
}
# With a few dozen decisions the tree finds designs sooner than the heuristics' own MIPs do.
# With many entries, one of those can take minutes, in which HiGHS counts no work and hears nothing.
_FEW_DECISIONS, _MANY_ENTRIES = 80, 100_000
_TREE_FIRST: highs.Options = _NO_SUB_MIPS | {"mip_allow_restart": False}
# A scenario's MIP is small and one of thousands, so HiGHS's preparations outweigh its search.
_QUICK_START = _TREE_FIRST | {"mip_heuristic_run_feasibility_jump": False}
# HiGHS errs on about one badly conditioned MIP in a few hundred, mostly in presolve. A bound on
# such a MIP, and any claim that there is no solution, must be confirmed by a different solve.
_SECOND_OPINION = {"presolve": "off", "mip_feasibility_tolerance": 1e-7}
_CHOICES_OF_UNITS = 3


@dataclass(frozen=True)
class MipOutcome:
    bound: float  # a proof: -inf if there is none, and +inf if there is no solution
    finished: bool
    solutions: list[Floats]  # the best last


@dataclass(frozen=True)
class _Request:
    absolute_gap: float
    relative_gap: float
    effort: highs.Effort
    options: highs.Options
    start: Floats | None
    on_bound: Callable[[float], bool]
    on_solution: Callable[[Floats], None]

    def in_units(self, units: Floats, money: float, cutoff: float) -> "_Request":
        return replace(
            self,
            absolute_gap=self.absolute_gap / money,
            on_bound=lambda bound: self.on_bound(min(bound * money, cutoff)),
            on_solution=lambda values: self.on_solution(values * units),
        )


@dataclass(frozen=True)
class IntegerSolver:
    name: str
    clock: Clock

    def check(self) -> None:
        if self.name != "highs":
            other.open_solver(self.name)

    def solve(
        self,
        program: Program,
        absolute_gap: float,
        work: float = math.inf,
        *,
        patience: float = math.inf,
        relative_gap: float = 0,
        start: Floats | None = None,
        on_bound: Callable[[float], bool] = lambda _: False,
        on_design: Callable[[Floats], None] = lambda _: None,
        bound_first: bool = False,
        for_designs: bool = False,
        is_one_of_many: bool = False,
    ) -> MipOutcome:
        """`start` and the solutions hold the first stage alone. `for_designs` asks for no proof."""
        if self.clock.stopped:
            return MipOutcome(-math.inf, False, [])
        if (program.lower > program.upper).any():
            return MipOutcome(math.inf, True, [])
        self.clock.spend(calls=10, entries_read=3 * program.matrix.nnz)
        first_stage = slice(program.first_stage)
        if len(program.integer_recourse):
            program = program.as_one_stage()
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
                on_design(design[first_stage])

        def outcome(bound: float, finished: bool) -> MipOutcome:
            return MipOutcome(bound, finished, [design[first_stage] for design in designs])

        if not (undecided := (small.integer & (small.lower < small.upper)[: len(kept)]).sum()):
            bound, _ = self._solve_lp(small, on_solution)
            return outcome(-math.inf if for_designs else bound, bound > -math.inf)
        if start is not None:  # To complete one that lacks some integers would take another MIP.
            start = (
                start[followers.is_decided][kept] if len(start) == len(followers.leader) else None
            )
        options = _BOUND_FIRST if bound_first and small.first_stage > _MANY_DECISIONS else {}
        if for_designs and (undecided <= _FEW_DECISIONS or small.matrix.nnz > _MANY_ENTRIES):
            options = _TREE_FIRST
        options = _QUICK_START if is_one_of_many else options
        effort = highs.Effort(work, patience, for_designs)
        request = _Request(
            absolute_gap, relative_gap, effort, options, start, on_bound, on_solution
        )

        def with_best_integers() -> Program:
            if not designs:
                return small
            integers = np.flatnonzero(small.integer)
            whole = designs[-1][followers.is_decided][kept][integers]
            return small.with_bounds(integers, whole, whole)

        if for_designs:
            bound, (_, finished) = -math.inf, self._solve_mip(conditioning.for_mip(small), request)
        else:
            bound, finished = self._checked_bound(small, request, with_best_integers)
        if designs and not small.integer.all():
            # Rounding the integers may leave the continuous decisions just outside a row.
            self._solve_lp(with_best_integers(), on_solution)
        return outcome(bound, finished)

    def _solve_lp(
        self, program: Program, on_solution: Callable[[Floats], None] = lambda _: None
    ) -> tuple[float, Floats | None]:
        """The bound that the duals prove, and the solution."""
        try:
            relaxation = RestrictedLp().solve(program, self.clock)
        except highs.Infeasible:
            return math.inf, None
        except highs.Unbounded:
            return -math.inf, None
        if relaxation is None:
            return -math.inf, None
        on_solution(np.clip(relaxation.values, program.lower, program.upper))
        return relaxation.bound, relaxation.values

    def _checked_bound(
        self, program: Program, request: _Request, with_best_integers: Callable[[], Program]
    ) -> tuple[float, bool]:
        """The solver's bound, from units in which its tolerances cannot matter; or else an LP's."""
        units, money, best = np.ones(len(program.cost)), 1.0, -math.inf
        narrowed, cutoff = program, math.inf
        for _ in range(_CHOICES_OF_UNITS):
            scaled = conditioning.in_units(narrowed, units, money)
            check = ToleranceCheck(scaled, request.absolute_gap / money, request.relative_gap)
            heard = request.in_units(units, money, cutoff)
            bound, finished = self._solve_twice_if_in_doubt(check, heard)
            if bound == math.inf > cutoff:  # A design lies within the cutoff, so the solver erred.
                break
            bound = min(bound, cutoff / money)
            if check.passes_on_ranges(bound):
                return max(best, bound * money), finished
            if not finished and check.so_far(bound) > -math.inf:
                return max(best, check.so_far(bound) * money), finished
            # A solution shows nothing of a column that the solver saw no reason to move. An LP's
            # duals do, and no bound can be above what they prove of the best design.
            has_design = (fixed := with_best_integers()) is not program
            ceiling, values = self._solve_lp(fixed)
            if values is None and ceiling == math.inf and not has_design:
                return ceiling, True
            if values is not None:
                check.see(values / units)
            shortfall = ceiling / money - bound if values is not None and has_design else 0
            if check.passes(bound) and check.is_negligible(-shortfall, bound):
                best = max(best, (bound + min(shortfall, 0)) * money)
                if check.is_within_gap(shortfall, bound):  # or else the relaxing cost too much
                    return best, finished
            better = (units, money) if values is None else units_of_solution(program, values)
            if values is not None and has_design and narrowed is program and has_big_m(program):
                cutoff = program.offset + float(program.cost @ values)
                narrowed = within_cost(program, cutoff)
            elif better[1] == money and (better[0] == units).all():
                break
            units, money = better
        return best if best > -math.inf else self._solve_lp(program)[0], finished

    def _solve_twice_if_in_doubt(
        self, check: ToleranceCheck, request: _Request
    ) -> tuple[float, bool]:
        program = conditioning.for_mip(check.program)
        # No relaxation can tame a huge gain, and a solver's bound beside one is no proof.
        proves = abs(program.cost).max() <= conditioning.LARGEST_COST
        is_plain = conditioning.is_well_conditioned(program)

        def on_bound(bound: float) -> bool:
            bound = check.so_far(bound) if proves and is_plain else -math.inf
            return bound > -math.inf and request.on_bound(bound)

        def on_solution(solution: Floats) -> None:
            check.see(solution)
            request.on_solution(solution)

        watched = replace(request, on_bound=on_bound, on_solution=on_solution)
        if self.name != "highs":
            bound, finished = self._solve_mip(program, watched)
            if finished or self.clock.stopped:  # or else HiGHS settles it
                return bound if proves else -math.inf, finished
        by_highs = replace(self, name="highs")
        if not is_plain:
            watched = replace(watched, effort=replace(request.effort, work=request.effort.work / 2))
        bound, finished = by_highs._solve_mip(program, watched, 1 if is_plain else 0.5)
        if proves and (bound == math.inf or not is_plain):
            again = replace(watched, options=request.options | _SECOND_OPINION, start=None)
            second, done = by_highs._solve_mip(program, again)
            bound, finished = min(bound, second), finished and done
        return bound if proves else -math.inf, finished

    def _solve_mip(
        self, program: Program, request: _Request, share_of_time: float = 1
    ) -> tuple[float, bool]:
        """The solver's word, and whether it finished."""
        seconds = share_of_time * self.clock.seconds_left
        if self.name != "highs":
            seconds = min(seconds, request.effort.work)
            return other.solve_mip(self.name, program, self.clock, seconds, request.on_solution)
        limits = {
            "time_limit": float(seconds),
            "mip_abs_gap": float(request.absolute_gap),
            "mip_rel_gap": float(request.relative_gap),
        }
        options, listeners = limits | request.options, (request.on_bound, request.on_solution)
        return highs.solve_mip(
            program, self.clock, options, request.effort, request.start, *listeners
        )
