"""A two-stage problem as the cylinders see it: a scaled Program for each scenario."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.followers import Followers
from panicum.cylinders.matrix.hints import Links
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.propagation import has_big_m, with_smaller_big_m
from panicum.cylinders.matrix.scaling import common_money
from panicum.cylinders.matrix.structure import LinkedSites
from panicum.cylinders.matrix.template import Template, variable_name

SparseValues = tuple[Indices, Floats]

_ENTRIES_KEPT = 10_000_000
_ROUND_OFF = 1e-9


class Problem:
    """Scenarios have a template each, or one between them and their own `parameters`.

    `sizes` orders the scenarios from lean to rich, so that a few can stand for all. A *design* is
    a vector of the first-stage columns, in their scaled units and with the counts at its end.
    """

    def __init__(
        self,
        names: Sequence[str],
        templates: Sequence[Template],
        parameters: Sequence[Floats],
        risk: RiskMeasure,
        sizes: Floats | None = None,
        links: Links | None = None,
    ) -> None:
        self.names, self.templates, self.parameters, self.risk = names, templates, parameters, risk
        first = templates[0]
        self.sense, self.nonants, self.first_stage = first.sense, first.nonants, first.first_stage
        self.columns = len(first.column_unit)
        self.money_unit, self.least_cost, self.costs_are_alike = common_money(
            [template.units for template in templates], risk.probabilities
        )
        self.counted = first.counted
        self.count_column = self.nonants if self.counted else None  # of the costliest class
        self._members = np.zeros((len(self.counted), self.nonants))
        for row, members in zip(self._members, self.counted, strict=True):
            row[members] = 1
        self.nonant_unit = first.column_unit[: self.nonants]
        self._smaller_big_m: dict[int, Program] = {}

        distinct = {id(template): index for index, template in enumerate(templates)}
        programs = (templates[i].program(parameters[i]) for i in distinct.values())
        design = slice(self.first_stage)
        bounds = np.array([(p.lower[design], p.upper[design]) for p in programs])
        # A design must suit every scenario.
        self.lower, self.upper = bounds[:, 0].max(axis=0), bounds[:, 1].min(axis=0)
        self.integer = first.program(parameters[0]).integer
        self.binary = (
            self.integer & (bounds[:, 0] >= 0).all(axis=0) & (bounds[:, 1] <= 1).all(axis=0)
        )
        self.binary[self.nonants :] = False
        self.has_integer_recourse = any(len(each.integer_recourse) for each in templates)
        self.sizes = np.array(list(map(self._size, range(len(self))))) if sizes is None else sizes
        # By one scenario, which is enough to choose a method. No bound rests on it.
        self.follows = ~Followers.of(first.program(parameters[0])).is_decided
        self.sites: LinkedSites | None = None
        if links is not None:
            self.sites = LinkedSites.of(links, first.columns_of, first.keys_of, self.binary)
        if self.sites and self.follows[self.sites.links].all():
            self.sites = None

    def __len__(self) -> int:
        return len(self.names)

    def _size(self, index: int) -> float:
        """For want of a better measure, the sum of the right-hand sides."""
        template = self.templates[index]
        program = template.program(self.parameters[index])
        limits = abs(np.array([program.row_lower, program.row_upper]) * template.units.rows)
        return float(limits[np.isfinite(limits)].sum())

    @property
    def integers(self) -> int:
        return int(self.integer[: self.nonants].sum())

    @property
    def is_convex(self) -> bool:
        return not (self.integers or self.has_integer_recourse)

    @property
    def is_binary(self) -> bool:
        """Whether all that is left to decide in the first stage is."""
        return bool((self.binary | (self.lower == self.upper))[: self.nonants].all())

    @property
    def decisions(self) -> int:
        """The integers that need a choice."""
        return self.integers - int(self.follows.sum())

    def program(self, index: int) -> Program:
        program = self.templates[index].program(self.parameters[index], self.money_unit)
        if not has_big_m(program):
            return program
        if index not in self._smaller_big_m:
            if len(self._smaller_big_m) * program.matrix.nnz > _ENTRIES_KEPT:
                self._smaller_big_m.popitem()
            self._smaller_big_m[index] = with_smaller_big_m(program)
        return replace(self._smaller_big_m[index], cost=program.cost, offset=program.offset)

    def at_count(self, program: Program, count: int | None) -> Program:
        """The program with exactly this many of the costliest class, if there is such a class."""
        if count is None or self.count_column is None:
            return program
        return program.with_bounds(self.count_column, np.array(count), np.array(count))

    def count_in(self, first_stage: Floats) -> int:
        """How many of the costliest class it has, to the nearest; 0 if there is no such class."""
        return 0 if self.count_column is None else round(first_stage[self.count_column])

    @property
    def typical_scenario(self) -> int:
        return int(np.argsort(self.sizes, kind="stable")[len(self) // 2])

    def mean_program(self, indices: Indices) -> Program | None:
        """Of these scenarios, if they share a template. It may guide, and bounds nothing."""
        template = self.templates[indices[0]]
        if any(self.templates[index] is not template for index in indices):
            return None
        parameters, weights = (
            [self.parameters[i] for i in indices],
            self.risk.probabilities[indices],
        )
        return template.program(np.average(parameters, 0, weights + 1e-12), self.money_unit)

    def rounded(self, values: Floats) -> Floats:
        """The nearest design: whole numbers where they are due, and its counts to match."""
        design = np.where(
            self.integer, values[: self.first_stage].round(), values[: self.first_stage]
        )
        design[abs(design) < _ROUND_OFF] = 0
        design[self.nonants :] = self._members @ design[: self.nonants]
        return design

    # The model's own units are those of mpi-sppy's windows, of checkpoints and of results.

    def values_to_model(self, designs: Floats) -> Floats:
        return designs[..., : self.nonants] * self.nonant_unit

    def values_from_model(self, values: Floats) -> Floats:
        scaled = values / self.nonant_unit
        return np.concatenate([scaled, scaled @ self._members.T], -1)

    def slopes_to_model(self, slopes: Floats) -> Floats:
        """For weights and the slopes of cuts. A slope on a count is one on each member."""
        folded = slopes[..., : self.nonants] + slopes[..., self.nonants :] @ self._members
        return folded * (self.money_unit / self.nonant_unit)

    def slopes_from_model(self, slopes: Floats) -> Floats:
        scaled = slopes * (self.nonant_unit / self.money_unit)
        return np.concatenate([scaled, np.zeros((*scaled.shape[:-1], len(self.counted)))], -1)

    def chosen(self, design: Floats) -> dict[tuple[str, Any], float]:
        """The nonzero variables of a design, by name and index."""
        template, values, found = self.templates[0], self.values_to_model(design), {}
        for name, columns in template.columns_of.items():
            places = np.flatnonzero(columns < self.nonants)
            for i in places[values[columns[places]] != 0].tolist():
                found[name, template.keys_of[name][i]] = float(values[columns[i]])
        return found

    def nonant_names(self) -> list[str]:
        return [variable_name(*key) for key in self.templates[0].nonant_keys()]

    def dense(self, index: int, solution: SparseValues) -> Floats:
        values = np.zeros(len(self.templates[index].column_unit))
        values[solution[0]] = solution[1]
        return values
