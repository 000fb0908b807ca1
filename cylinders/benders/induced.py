"""Induced constraints: what the scenarios require of the first stage, as rows of its own.

A feasibility cut says that enough capacity must cross some divide. Rounded, it says how many whole
units must, which no LP relaxation knows. In network design these are the cut-set inequalities.
"""

import time

import numpy as np
from scipy import sparse

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.benders.rounding import rounded
from panicum.cylinders.benders.subproblem import BendersSubproblem
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.warm_lp import WarmLp
from panicum.cylinders.solvers.watch import Watch

# It takes thousands of LPs, so it suits small scenarios alone, and asks only so many.
_MOST_COLUMNS, _MOST_SCENARIOS = 5_000, 40
_MOST_SECONDS, _FRUITLESS_ROUNDS, _WORTHWHILE_GAIN = 5, 5, 1e-3
_NESTED = 4  # cuts from one point in one scenario
_CUTS_A_ROUND, _MOST_CUTS = 50, 1_000
_BROKEN, _NEARLY_TIGHT = 1e-3, 0.3  # in whole units


def with_cuts(program: Program, cuts: list[Cut]) -> Program:
    """With these feasibility cuts as rows."""
    return program.with_rows(*_as_rows(cuts, program)) if cuts else program


def _as_rows(cuts: list[Cut], program: Program) -> tuple[sparse.csr_array, Floats, Floats]:
    rows = sparse.csr_array(-np.array([cut.slopes for cut in cuts]))
    rows.resize(len(cuts), len(program.cost))
    return rows, np.array([cut.constant for cut in cuts]), np.full(len(cuts), np.inf)


class InducedConstraints:
    """`cuts` hold for every design that is feasible in all scenarios."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self._problem, self._watch, self._rng = problem, watch, np.random.default_rng(0)
        most = _MOST_SCENARIOS if problem.integers and problem.columns <= _MOST_COLUMNS else 0
        self._subproblems = {
            index: BendersSubproblem(problem.program(index), watch)
            for index in self._rng.permutation(len(problem))[:most].tolist()
        }
        self.cuts = self._cut_the_lp() if self._subproblems else []

    def cut_off(self, design: Floats) -> None:
        """Add what this design breaks."""
        self.cuts = (self.cuts + self._broken_at(design, is_blurred=False))[-_MOST_CUTS:]

    def _cut_the_lp(self) -> list[Cut]:
        """One scenario's LP shows where designs lie. The cuts that matter at its end are kept."""
        problem = self._problem
        program = problem.program(problem.typical_scenario(range(len(problem))))
        lp, cuts, costs = WarmLp(program, self._watch), list[Cut](), list[float]()
        point, until = problem.lower, time.monotonic() + _MOST_SECONDS
        while time.monotonic() < until and (answer := lp.solve()) and answer.values is not None:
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
