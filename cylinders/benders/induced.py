"""Induced constraints: what the scenarios require of the first stage, as rows of its own.

A feasibility cut says that enough capacity must cross some divide. Rounded, it says how many whole
units must, which no LP relaxation knows. In network design these are the cut-set inequalities.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut, Subproblem
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Mask, Program
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.warm_lp import WarmLp

_MOST_SCENARIOS = 40
_MOST_WORK, _FRUITLESS_ROUNDS, _WORTHWHILE_GAIN = 5, 5, 1e-3
_NESTED = 4  # cuts from one point in one scenario
_CUTS_A_ROUND, _MOST_CUTS = 50, 1_000
_BROKEN, _NEARLY_TIGHT = 1e-3, 0.3  # in whole units
_MARGIN = 1e-5  # Rounding magnifies an error, and a design is feasible only to a tolerance.
_LEAST_FRACTION, _LEAST_ENTRY = 0.01, 1e-3
_MOST_STEPS, _MOST_DIVISORS = 100, 20


def with_cuts(program: Program, cuts: Sequence[Cut]) -> Program:
    """With these feasibility cuts as rows."""
    return program.with_rows(*_as_rows(cuts, program)) if cuts else program


def _as_rows(cuts: Sequence[Cut], program: Program) -> tuple[sparse.csr_array, Floats, Floats]:
    rows = sparse.csr_array(-np.array([cut.slopes for cut in cuts]))
    rows.resize(len(cuts), len(program.cost))
    return rows, np.array([cut.constant for cut in cuts]), np.full(len(cuts), np.inf)


class InducedConstraints:
    """`cuts` hold for every design that is feasible in all scenarios."""

    def __init__(self, problem: Problem, clock: Clock, most_columns: int) -> None:
        self._problem, self._clock, self._rng = problem, clock, np.random.default_rng(0)
        most = _MOST_SCENARIOS if problem.integers and problem.columns <= most_columns else 0
        self._subproblems = {
            index: Subproblem(problem.program(index), clock)
            for index in self._rng.permutation(len(problem))[:most].tolist()
        }
        self.cuts = self._cut_the_lp() if self._subproblems else []

    def cut_off(self, design: Floats) -> None:
        """Add what this design breaks."""
        self.cuts = (self.cuts + self._broken_at(design, is_blurred=False))[-_MOST_CUTS:]

    def _cut_the_lp(self) -> list[Cut]:
        """One scenario's LP shows where designs lie. The cuts that matter at its end are kept."""
        problem = self._problem
        program = problem.program(problem.typical_scenario)
        lp, cuts, costs = WarmLp(program, self._clock), list[Cut](), list[float]()
        point, until = problem.lower, self._clock.work + _MOST_WORK
        while self._clock.work < until and (answer := lp.solve()) and answer.values is not None:
            point = answer.values[: problem.first_stage].clip(problem.lower, problem.upper)
            costs.append(cost := float(program.cost @ answer.values))
            earlier = costs[:-_FRUITLESS_ROUNDS]
            if earlier and cost - earlier[-1] <= _WORTHWHILE_GAIN * abs(cost):
                break
            if broken := self._broken_at(point, is_blurred=True):
                lp.add_rows(*_as_rows(broken, program))
                cuts += broken
        return [cut for cut in cuts if cut.at(point) > -_NEARLY_TIGHT]

    def _broken_at(self, point: Floats, is_blurred: bool) -> list[Cut]:
        """A point may suit every scenario as it is, and the designs around it none."""
        problem, found = self._problem, dict[bytes, tuple[float, Cut]]()
        for index in self._subproblems:
            for near in self._around(point) if is_blurred else [point]:
                for cut in self._nested_cuts(index, near):
                    whole = rounded(cut, point, problem.lower, problem.upper, problem.integer)
                    if whole is not None and whole.at(point) > _BROKEN:
                        depth = float(whole.at(point) / np.linalg.norm(whole.slopes))
                        divide = np.sign(whole.slopes).tobytes()
                        if depth > found.get(divide, (0,))[0]:
                            found[divide] = depth, whole
        deepest = sorted(found.values(), key=lambda each: -each[0])
        return [cut for _, cut in deepest[:_CUTS_A_ROUND]]

    def _around(self, point: Floats) -> list[Floats]:
        """With less of everything, and rounded at random."""
        problem, rng = self._problem, self._rng
        less = np.where(problem.integer, point * rng.uniform(0.3, 1), point)
        whole = np.where(problem.integer, np.floor(point + rng.random(len(point))), point)
        return [each.clip(problem.lower, problem.upper) for each in (less, whole)]

    def _nested_cuts(self, index: int, point: Floats) -> list[Cut]:
        """After each, all that would mend it is built, so that the next lies elsewhere."""
        cuts, upper = list[Cut](), self._problem.upper
        while len(cuts) < _NESTED and (cut := self._subproblems[index].cut_at(index, point)):
            if cut.scenario != FEASIBILITY:
                break
            cuts.append(cut)
            point = np.where((cut.slopes < 0) & np.isfinite(upper), upper, point)
        return cuts


def rounded(cut: Cut, point: Floats, lower: Floats, upper: Floats, integer: Mask) -> Cut | None:
    """The mixed-integer rounding (Nemhauser and Wolsey 1990) that is deepest at the point."""
    used = np.flatnonzero(cut.slopes)
    slopes, is_whole = cut.slopes[used], integer[used]
    # Measured from the end at which it is worst, each column can only help: sizes . steps >= need.
    ends = np.where(slopes < 0, lower[used], upper[used])
    ends = np.where(is_whole, np.where(slopes < 0, np.floor(ends), np.ceil(ends)), ends)
    if not (is_whole.any() and np.isfinite(ends).all()):
        return None
    sizes, steps = abs(slopes), abs(point[used] - ends)
    margin = _MARGIN * (1 + abs(cut.constant) + sizes @ abs(ends))
    if (need := cut.constant + slopes @ ends - margin) <= margin:
        return None

    in_use = np.sort(sizes[is_whole & (steps > 0) & (sizes * _MOST_STEPS > need)])[-_MOST_DIVISORS:]
    divisors = np.unique(np.r_[need, in_use])[:, None]
    whole_need = np.ceil(need / divisors)
    fraction, scaled = need / divisors - (whole_need - 1), sizes / divisors
    entries = np.floor(scaled) + np.minimum(scaled % 1 / fraction, 1)
    entries = np.where(is_whole, np.minimum(entries, whole_need), scaled / fraction)
    entries = np.maximum(entries, _LEAST_ENTRY)
    depth = (whole_need[:, 0] - entries @ steps) / np.linalg.norm(entries, axis=1)
    best = np.where(fraction[:, 0] >= _LEAST_FRACTION, depth, -np.inf).argmax()

    new_slopes = np.zeros(len(point))
    new_slopes[used] = np.sign(slopes) * entries[best]
    return Cut(float(whole_need[best, 0] - new_slopes[used] @ ends), new_slopes)
