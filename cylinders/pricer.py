"""Price a design on every scenario, each rank taking its own. Every upper bound comes from here."""

import math
from dataclasses import dataclass, replace

import numpy as np

from panicum.cylinders.errors import FailedCheckError
from panicum.cylinders.final_check import first_breach, sample_to_check
from panicum.cylinders.flow_tables import SparseValues, dense, flow_tables, operations_from
from panicum.cylinders.idle import free_and_idle
from panicum.cylinders.messages import Evaluation
from panicum.cylinders.processes.team import Team
from panicum.cylinders.recourse import Recourse, RecourseSolver
from panicum.cylinders.settings import ROUND_OFF
from panicum.models.compiled import CompiledCase
from panicum.models.design import Design
from panicum.models.program import Floats

_SCREEN = 24  # scenarios after which a design that is clearly worse is dropped


@dataclass(frozen=True)
class Priced:
    design: Floats
    costs: Floats  # of all scenarios
    objective: float
    values: dict[int, SparseValues]  # of this rank's scenarios


class Pricer:
    def __init__(self, compiled: CompiledCase, team: Team, own: range) -> None:
        self.compiled, self.team, self.own = compiled, team, own
        self.best: Priced | None = None
        self.failure: Exception | None = None  # why a design last got no answer
        self.infeasible: set[Design] = set()

    def offer(self, design: Floats, rival: Priced | None = None) -> Priced | None:
        """Price a candidate. If it is the best yet, keep it, less what it has no use for."""
        priced = self.price(design, rival)
        if priced and (self.best is None or priced.objective < self.best.objective):
            self.best = priced = self._without_idle(priced)
        return priced

    def price(
        self, design: Floats, rival: Priced | None = None, like: Priced | None = None
    ) -> Priced | None:
        """None if the design is infeasible, a solve stopped, or it is clearly behind a rival.

        The flows of `like` are kept where they suit.
        """
        count = len(self.compiled.scenarios)
        screen = rival is not None and count > 2 * _SCREEN
        first = math.ceil(_SCREEN / self.team.size)
        costs, values = np.full(count, np.nan), {}
        solver = RecourseSolver(self.compiled, design, self.team.watch)
        for batch in (self.own[:first], self.own[first:]) if screen else (self.own,):
            found: dict[int, Recourse] = {}
            for index in batch:
                columns = len(self.compiled.scenario(index)[0].column_unit) if like else 0
                recourse = solver.solve(index, dense(like.values[index], columns) if like else None)
                found[index] = replace(recourse, values=None)
                if recourse.values is None:
                    break
                used = np.flatnonzero(recourse.values)
                values[index] = used, recourse.values[used]
            answers = {
                index: r for theirs in self.team.collect(found) for index, r in theirs.items()
            }
            costs[list(answers)] = [recourse.cost for recourse in answers.values()]
            if (costs == math.inf).any():
                self.infeasible.add(self.compiled.design(design))
                return None
            if np.isinf(costs).any():
                self.failure = next(
                    (r.failure for r in answers.values() if r.failure), self.failure
                )
                return None
            if rival and np.isnan(costs).any() and _is_clearly_positive(costs - rival.costs):
                return None
        return Priced(design, costs, self.compiled.risk.objective(costs), values)

    def _without_idle(self, priced: Priced) -> Priced:
        """Leave out all that is free and idle; where a rule objects, try half of it at a time."""
        before = None
        while priced is not before:
            before, idle = (
                priced,
                free_and_idle(self.compiled, self.team, priced.design, priced.values),
            )
            groups = [idle] if len(idle) else []
            while groups:
                group, design = groups.pop(), priced.design.copy()
                design[group] = 0
                lighter = self.price(self.compiled.rounded(design), like=priced)
                if lighter and lighter.objective <= priced.objective + 0.01 * ROUND_OFF * abs(
                    priced.objective
                ):
                    priced = lighter
                elif len(group) > 1:
                    groups += np.array_split(group, 2)
        return priced

    def evaluation(self, priced: Priced) -> Evaluation:
        """The checked tables of a priced design. Only the team's first rank gets them."""
        compiled, design = self.compiled, self.compiled.design(priced.design)
        sample = sample_to_check(compiled, priced.costs)
        own = {index: priced.values[index] for index in sample if index in priced.values}
        breaches = self.team.collect(first_breach(compiled, design, priced.costs, own))
        if breach := next(filter(None, breaches), None):
            return Evaluation(design, failure=FailedCheckError(breach))
        parts = self.team.gather(flow_tables(compiled, priced.values))
        checked = tuple(compiled.scenarios.names[index] for index in sample)
        return Evaluation(design, operations_from(parts, compiled, checked) if parts else None)


def _is_clearly_positive(differences: Floats) -> bool:
    known = differences[~np.isnan(differences)]
    return bool(known.mean() > 2 * known.std() / math.sqrt(len(known)))
