"""Branching on the counts of classes of binary variables, outside the scenarios.

Every design has some whole number of a class, so the least of the bounds for each number is a bound
for the problem. One LP bounds all numbers at once: its duals give a line below the value of each.
"""

from collections.abc import Callable, Collection

import numpy as np

from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.highs import Infeasible, Unbounded
from panicum.cylinders.solvers.restricted_lp import Relaxation

Cell = tuple[tuple[int, int], ...]  # the designs with these values in these columns of counts


def within(program: Program, cell: Cell) -> Program:
    columns, counts = np.array(cell, float).reshape(-1, 2).T
    return program.with_bounds(columns.astype(np.intp), counts, counts)


class Counts:
    """The numbers of one class, among the designs of a cell; by default, of the costliest class.

    A problem with no class to count has the one entry, 0, for all designs.
    """

    def __init__(self, problem: Problem, cell: Cell = (), column: int | None = None) -> None:
        self.cell, self.column = cell, problem.count_column if column is None else column
        self.all = np.arange(1 if self.column is None else int(problem.upper[self.column]) + 1)

    def narrowed(self, count: int | None) -> Cell:
        if count is None or self.column is None:
            return self.cell
        return (*self.cell, (self.column, count))

    def unknown(self) -> Floats:
        return np.full(len(self.all), -np.inf)

    def of(self, values: Floats) -> int:
        """The entry nearest to a solution's number."""
        return 0 if self.column is None else round(values[self.column])

    def bounds(
        self, count: int | None, solve: Callable[[int | None], Relaxation | None]
    ) -> tuple[Floats, Relaxation | None]:
        """A bound for every number, from the LP at this one, or with the number free if None."""
        try:
            relaxation = solve(count)
        except Unbounded:
            return self.unknown(), None
        except Infeasible:
            if count is None or self.column is None:
                return -self.unknown(), None
            bounds, free = self.bounds(None, solve)
            if free is not None:
                # The feasible numbers form an interval, so all beyond this one are infeasible too.
                side = count - free.values[self.column]
                bounds[(self.all - count) * side >= 0 if abs(side) > 1e-6 else []] = np.inf
            return bounds, None
        if relaxation is None:
            return self.unknown(), None
        if self.column is None:
            return np.array([relaxation.bound]), relaxation
        constant, slopes = relaxation.plane(slice(self.column, self.column + 1))
        return constant + slopes[0] * self.all, relaxation

    def next_to_try(self, bounds: Floats, tried: Collection[int], margin: float) -> int | None:
        """The number nearest to the best one tried whose bound is still below that one's."""
        best = min(tried, key=lambda count: bounds[count])
        open_ones = [n for n in self.all[bounds < bounds[best] - margin].tolist() if n not in tried]
        return min(open_ones, key=lambda count: abs(count - best), default=None)
