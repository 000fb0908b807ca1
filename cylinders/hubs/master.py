"""The L-shaped master: the first stage, an aggregated second stage, and a cut for each scenario."""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse

from panicum.cylinders.benders.cuts import FEASIBILITY, Cut
from panicum.cylinders.benders.induced import InducedConstraints, with_cuts
from panicum.cylinders.matrix.aggregation import (
    Aggregate,
    aggregated_relaxation,
    shape_key,
    varying_columns,
)
from panicum.cylinders.matrix.extensive_form import extensive_form, with_cvar
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import LAZY, Floats, Program
from panicum.cylinders.ranks.team import Team
from panicum.cylinders.solvers.restricted_lp import RestrictedLp
from panicum.cylinders.solvers.watch import Watch

_VARYING_COLUMNS = 30_000  # over all scenarios; past this, they share one set
_MOST_COLUMNS = 1_000_000  # over all scenarios; past this, the master cannot hold each of them
_SMALL_COLUMNS = 5_000
_REFINED_COLUMNS = 20_000
_CUT_ENTRIES = 4_000_000


class Master:
    """`groups` are the scenarios' aggregates: one each, one for all, or none if shapes differ."""

    def __init__(self, problem: Problem, like: Program, groups: list[Aggregate]) -> None:
        self._problem, self.risk, self._like, self._groups = problem, problem.risk, like, groups
        aggregated = aggregated_relaxation(groups, like) if groups else None
        self.has_recourse = aggregated is not None
        self.base = self._within_bounds(aggregated or like.first_stage_alone())
        self.cuts: list[Cut] = []
        self._induced: InducedConstraints | None = None
        self._parts, self.is_exact = 1, False
        self.add([])
        self.coarse = None  # a smaller and weaker relaxation, to solve first
        if self.has_recourse and len(groups) > 1 and len(self.base.cost) > _SMALL_COLUMNS:
            self.coarse = aggregated_relaxation([reduce(Aggregate.__add__, groups)], like)
        for parts in (2, 4):
            if 2 * parts <= len(groups):
                self.refine(-problem.sizes)

    def _within_bounds(self, program: Program) -> Program:
        return program.with_bounds(
            slice(program.first_stage), self._problem.lower, self._problem.upper
        )

    @classmethod
    def gathered(cls, problem: Problem, team: Team, own: range) -> Self | None:
        """The master on the team's first rank; None on the others, or if the run has stopped."""
        scenarios, like, other = len(problem), problem.program(0), problem.program(len(problem) - 1)
        shapes = {shape_key(like), shape_key(other)}
        varying = varying_columns(like, other).sum() if len(shapes) == 1 else 0
        count = scenarios if scenarios * varying <= _VARYING_COLUMNS else 1
        if not varying and scenarios * problem.columns > _MOST_COLUMNS:
            count = 1
        groups: dict[int, Aggregate] = {}
        for index in own:
            if team.watch.stopped or len(shapes) > 1:
                break
            program, group = problem.program(index), index * count // scenarios
            if problem.templates[index] is not problem.templates[0]:
                shapes.add(shape_key(program))
            if len(shapes) == 1:
                aggregate = Aggregate.of(program, problem.risk.probabilities[index])
                groups[group] = groups[group] + aggregate if group in groups else aggregate
        if team.stopped or not (parts := team.gather((groups, shapes))):
            return None

        for their_groups, their_shapes in parts[1:]:
            shapes |= their_shapes
            for group, aggregate in their_groups.items() if len(shapes) == 1 else ():
                groups[group] = groups[group] + aggregate if group in groups else aggregate
        return cls(problem, like, [groups[g] for g in sorted(groups)] if len(shapes) == 1 else [])

    def refine(self, costs: Floats) -> None:
        """Split the partition of the scenarios into twice as many parts of like cost, if that fits.

        Aggregation hides what is lost when a rich scenario meets a full capacity, and cuts alone
        would have to find that loss one design at a time.
        """
        parts = min(2 * self._parts, len(self._problem))
        if self.is_exact or parts * self._problem.columns > _REFINED_COLUMNS:
            return
        if parts == len(self._problem):
            self.make_exact()
            return
        self._parts = parts
        if not self.has_recourse or len(self._groups) < len(self._problem):
            return
        programs, probabilities = [], []
        for members in np.array_split(np.argsort(costs), parts):
            probability = sum(self._groups[index].weight for index in members)
            given_part = [self._groups[index].scaled(1 / probability) for index in members]
            programs.append(aggregated_relaxation(given_part, self._like))
            probabilities.append(probability)
        # The risk of the parts' mean costs is at most the risk of the scenarios' own.
        risk = replace(self.risk, probabilities=np.array(probabilities))
        self._rebase(extensive_form([p for p in programs if p], risk))

    def make_exact(self) -> bool:
        """One scenario to a part, which is the extensive form. False if nothing changes."""
        if self.is_exact or len(self._problem) * self._problem.columns > _MOST_COLUMNS:
            return False
        programs = [self._problem.program(index) for index in range(len(self._problem))]
        self.is_exact = self.has_recourse = True
        self._rebase(extensive_form(programs, self.risk))
        return True

    def _rebase(self, base: Program) -> None:
        self.base, self.coarse = self._within_bounds(base), None
        self.add([])

    def restricted_lp(self, of_coarse: RestrictedLp) -> RestrictedLp:
        """Start from the coarse LP's common columns, and all others, which would enter slowly."""
        assert self.coarse is not None
        varying = (len(self.base.cost) - len(self.coarse.cost)) // (len(self._problem) - 1)
        columns, common = np.ones(len(self.base.cost), bool), len(self.coarse.cost) - varying
        columns[:common] = of_coarse.columns[:common] if len(of_coarse.columns) else True
        lp = RestrictedLp()
        lp.include(columns)
        return lp

    def add(self, cuts: list[Cut]) -> None:
        """Add cuts. Past the memory allowed, the oldest go; the bounds that they gave stand."""
        most = max(len(cuts), _CUT_ENTRIES // self.base.first_stage)
        self.cuts = (self.cuts + cuts)[-most:]
        # The first stage alone is no relaxation, since the second may earn more than it costs.
        needs_thetas = not self.has_recourse or (self.cuts and not self.is_exact)
        program = self._with_cuts() if needs_thetas else self.base
        self.program: Program = with_cuts(program, self._induced.cuts if self._induced else [])

    def cut_off(self, point: Floats, watch: Watch) -> None:
        """Some scenario refutes this first stage. That takes effect with the next cuts."""
        self._induced = self._induced or InducedConstraints(self._problem, watch)
        self._induced.cut_off(point)

    def keep_cuts_tight_at(self, first_stage: Floats) -> None:
        """Keep each scenario's highest cut here. The rest would slow a MIP more than help it."""
        by_height = sorted(self.cuts, key=lambda cut: cut.at(first_stage))
        highest = {cut.scenario: cut for cut in by_height if cut.scenario != FEASIBILITY}
        self.cuts = [cut for cut in self.cuts if cut.scenario == FEASIBILITY]
        self.add(list(highest.values()))

    def _with_cuts(self) -> Program:
        """Each scenario's cost beyond the base's first-stage cost is a column theta.

        The objective stays the base's, plus what the risk measure of the thetas exceeds it by.
        """
        base, first, count = self.base, self.base.first_stage, len(self.risk.probabilities)
        columns, unlimited = len(base.cost), np.full(count, np.inf)
        program = replace(base, cost=np.zeros(columns), offset=0.0)
        program = program.with_columns(self.risk.probabilities, -unlimited, unlimited)
        if self.risk.is_averse:
            thetas = sparse.eye_array(count, columns + count, k=columns, format="csr")
            program = with_cvar(program, thetas, np.zeros(count), self.risk)
        # excess >= risk measure of the thetas - the base's second-stage cost
        excess_row = np.r_[-program.cost, 1]
        excess_row[first:columns] = base.cost[first:]
        cost = np.r_[base.cost, np.zeros(len(program.cost) - columns)]
        floor = np.array([0 if self.has_recourse else -np.inf])
        program = replace(program, cost=cost, offset=base.offset)
        program = program.with_columns(np.ones(1), floor, unlimited[:1])
        program = program.with_rows(
            sparse.csr_array(excess_row[None]), np.array([-base.offset]), unlimited[:1]
        )

        scenario = np.array([cut.scenario for cut in self.cuts], int)
        optimality = np.flatnonzero(scenario != FEASIBILITY)
        slopes = -np.array([cut.slopes for cut in self.cuts]).reshape(-1, first)
        slopes[optimality] += base.cost[:first]
        theta = sparse.csr_array(
            (np.ones(len(optimality)), (optimality, columns - first + scenario[optimality])),
            shape=(len(self.cuts), len(program.cost) - first),
        )
        rows = sparse.hstack([sparse.csr_array(slopes), theta], "csr")
        constants = np.array([cut.constant for cut in self.cuts])
        # Without the aggregated second stage, only the cuts keep the LP bounded.
        lazy = {"role": LAZY} if self.has_recourse else {}
        return program.with_rows(rows, constants, np.full(len(rows.indptr) - 1, np.inf), **lazy)
