"""Runs of consecutive scenarios that are solved as one."""

from dataclasses import replace

import numpy as np

from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats, Program


class Bundles:
    """Runs of `size` scenarios that share one first stage, as mpi-sppy's proper bundles do.

    A bundle's cost is the mean of its scenarios'. The risk of those means is at most the true one.
    """

    def __init__(self, problem: Problem, size: int = 1) -> None:
        self._problem, self.of_scenario = problem, np.arange(len(problem)) // size
        self._size = size
        self.risk = replace(problem.risk, probabilities=self.total(problem.risk.probabilities))
        members = self.total(np.ones(len(problem)))
        self.by_size = np.argsort(self.total(problem.sizes) / members, kind="stable").tolist()
        # Within its bundle. One of probability zero still has rows.
        self.shares = problem.risk.probabilities + 1e-100
        self.shares /= self.total(self.shares)[self.of_scenario]

    def __len__(self) -> int:
        return int(self.of_scenario[-1]) + 1

    def total(self, by_scenario: Floats) -> Floats:
        return np.add.reduceat(by_scenario, np.flatnonzero(np.diff(self.of_scenario, prepend=-1)))

    def mean(self, rows: Floats) -> Floats:
        return self.total(rows * self.shares[:, None])

    def members(self, bundle: int) -> range:
        return range(bundle * self._size, min((bundle + 1) * self._size, len(self._problem)))

    def program(self, bundle: int) -> Program:
        members = self.members(bundle)
        programs = list(map(self._problem.program, members))
        if len(programs) == 1:
            return programs[0]
        risk = replace(self._problem.risk, probabilities=self.shares[members])
        return extensive_form(programs, risk if len(self) == 1 else replace(risk, cvar_weight=0))

    def _widths(self, bundle: int) -> list[int]:
        templates, first = self._problem.templates, self._problem.first_stage
        return [len(templates[index].column_unit) - first for index in self.members(bundle)]

    def column_shares(self, bundle: int) -> Floats:
        """For each second-stage column of the bundle's program, its scenario's share."""
        return np.repeat(self.shares[self.members(bundle)], self._widths(bundle))

    def split(self, bundle: int, second_stages: Floats) -> dict[int, Floats]:
        """Each member's part of the values of those columns."""
        parts = np.split(second_stages, np.cumsum(self._widths(bundle)))
        return dict(zip(self.members(bundle), parts, strict=False))
