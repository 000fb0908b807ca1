"""The L-shaped master: the first stage, an averaged second stage, and a cut for each scenario."""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse

from panicum.cylinders.cuts import FEASIBILITY, Cut
from panicum.cylinders.processes.team import Team
from panicum.cylinders.solvers.working_lp import WorkingLp
from panicum.models.averaging import Envelope, averaged_relaxation, shape_key
from panicum.models.compiled import CompiledCase
from panicum.models.extensive_form import extensive_form, with_cvar
from panicum.models.program import LAZY, Floats, Program

_TRUCK_COLUMNS = 30_000  # over all scenarios; past this, they share one set
_SMALL_COLUMNS = 5_000
_REFINED_COLUMNS = 20_000
_CUT_ENTRIES = 4_000_000


class Master:
    """`groups` are the scenarios' envelopes: one each, one for all, or none if shapes differ."""

    def __init__(self, compiled: CompiledCase, like: Program, groups: list[Envelope]) -> None:
        self.risk, self._like, self._groups = compiled.risk, like, groups
        averaged = averaged_relaxation(groups, like) if groups else None
        self.has_recourse = averaged is not None
        self.base = self._within_bounds(averaged or _first_stage_alone(like))
        self.cuts: list[Cut] = []
        self._parts = 1
        self.add([])
        self.sketch = None  # a smaller and weaker relaxation, to solve first
        if self.has_recourse and len(groups) > 1 and len(self.base.cost) > _SMALL_COLUMNS:
            self.sketch = averaged_relaxation([reduce(Envelope.__add__, groups)], like)
        by_harvest = -compiled.scenarios.dry_supply_t.sum(axis=1)
        for parts in (2, 4):
            if 2 * parts <= len(groups):
                self.refine(by_harvest)

    def _within_bounds(self, program: Program) -> Program:
        first = slice(program.first_stage)
        return program.with_bounds(first, self._like.lower[first], self._like.upper[first])

    @classmethod
    def gathered(cls, compiled: CompiledCase, team: Team, own: range) -> Self | None:
        """The master on the team's first rank; None on the others, or if the run has stopped."""
        scenarios, first = len(compiled.scenarios), slice(compiled.first_stage)
        trucks = compiled.template.columns_of["trucked_t"]
        count = scenarios if scenarios * (trucks.stop - trucks.start) <= _TRUCK_COLUMNS else 1
        like = compiled.program(own[0])
        lower, upper, shapes = like.lower[first], like.upper[first], {shape_key(like)}
        groups: dict[int, Envelope] = {}
        for index in own:
            if team.watch.stopped:
                break
            program, group = compiled.program(index), index * count // scenarios
            lower, upper = (
                np.fmax(lower, program.lower[first]),
                np.fmin(upper, program.upper[first]),
            )
            if compiled.has_rules:
                shapes.add(shape_key(program))
            if len(shapes) == 1:
                envelope = Envelope.of(program, compiled.risk.probabilities[index])
                groups[group] = groups[group] + envelope if group in groups else envelope
        if team.stopped or not (parts := team.gather((groups, shapes, lower, upper))):
            return None

        for their_groups, their_shapes, their_lower, their_upper in parts[1:]:
            shapes |= their_shapes
            lower, upper = np.fmax(lower, their_lower), np.fmin(upper, their_upper)
            for group, envelope in their_groups.items() if len(shapes) == 1 else ():
                groups[group] = groups[group] + envelope if group in groups else envelope
        in_order = [groups[group] for group in sorted(groups)] if len(shapes) == 1 else []
        return cls(compiled, like.with_bounds(first, lower, upper), in_order)

    def refine(self, costs: Floats) -> None:
        """Average over twice as many parts, each of scenarios with similar costs, if that fits.

        Averaging hides what is lost when a big harvest meets a full plant, and cuts alone would
        have to find that loss one design at a time.
        """
        parts = min(2 * self._parts, len(self._groups))
        too_large = parts * len(self._like.cost) > _REFINED_COLUMNS
        if not self.has_recourse or parts == self._parts or too_large:
            return
        programs, chances = [], []
        for members in np.array_split(np.argsort(costs), parts):
            chance = self.risk.probabilities[members].sum()
            given_part = [self._groups[index].scaled(1 / chance) for index in members]
            programs.append(averaged_relaxation(given_part, self._like))
            chances.append(chance)
        # The risk of the parts' mean costs is at most the risk of the scenarios' own.
        risk = replace(self.risk, probabilities=np.array(chances))
        self.base = self._within_bounds(extensive_form([p for p in programs if p], risk))
        self._parts, self.sketch = parts, None
        self.add([])

    def working_lp(self, of_sketch: WorkingLp) -> WorkingLp:
        """Start from the sketch's trains and all the trucks, which pricing would find slowly."""
        assert self.sketch is not None
        trucks = (len(self.base.cost) - len(self.sketch.cost)) // (len(self.risk.probabilities) - 1)
        columns, common = np.ones(len(self.base.cost), bool), len(self.sketch.cost) - trucks
        columns[:common] = of_sketch.columns[:common]
        lp = WorkingLp()
        lp.include(columns)
        return lp

    def add(self, cuts: list[Cut]) -> None:
        """Add cuts. Past the memory allowed, the oldest go; the bounds that they gave stand."""
        most = max(len(cuts), _CUT_ENTRIES // self.base.first_stage)
        self.cuts = (self.cuts + cuts)[-most:]
        is_exact = self._parts > 1 and self._parts == len(self.risk.probabilities)
        # The first stage alone is no relaxation, since the second may earn more than it costs.
        needs_thetas = not self.has_recourse or (self.cuts and not is_exact)
        self.program: Program = self._with_cuts() if needs_thetas else self.base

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
        # Without the averaged second stage, only the cuts keep the LP bounded.
        lazy = {"role": LAZY} if self.has_recourse else {}
        return program.with_rows(rows, constants, np.full(len(rows.indptr) - 1, np.inf), **lazy)


def _first_stage_alone(program: Program) -> Program:
    second_stage = np.arange(len(program.cost)) >= program.first_stage
    rows = np.flatnonzero(abs(program.matrix) @ second_stage == 0)
    alone = program.part(rows, np.arange(program.first_stage))
    return replace(alone, optional=np.zeros(program.first_stage, bool))
