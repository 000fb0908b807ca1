"""Which requirement cannot be met, in which scenario, and how much is possible.

The answer comes from the model itself, with its floors made elastic (Chinneck 2008): each may be
missed, and the objective is the sum of the shares that are.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.common.errors import CaseError
from panicum.common.text import count, printable, some_of
from panicum.cylinders.compiling import compile_scenarios
from panicum.cylinders.matrix.extensive_form import extensive_form
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.ranks.signals import received_signal
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.solvers.integer import IntegerSolver, MipOutcome
from panicum.cylinders.source import Source
from panicum.cylinders.subproblems.recourse import RecourseSolver
from panicum.models.design import Design, vector_of
from panicum.models.model import first_stage_variables, replace_objective
from panicum.models.schema import Floor
from panicum.results.verify.audit import Audit, check_design
from panicum.scenario_creators.instance import Instance

NO_DESIGN = "There is no feasible design: none meets every floor and rule in every scenario."
_BY_RULES = "There is no feasible design: none meets the added rules in every scenario."
_SECONDS = 60
_MOST_COLUMNS = 500_000  # of an extensive form
_NOTHING = 1e-7  # of a requirement
_SHOWN = 5


@dataclass(frozen=True)
class _Miss:
    scenario: str
    floor: Floor
    required: float
    achieved: float

    @property
    def share(self) -> float:
        return 1 - self.achieved / self.required

    def in_words(self, verb: str) -> str:
        floor = self.floor
        possible = np.floor(1e4 * floor.share * self.achieved / self.required + 1e-6) / 1e4
        return (
            f"In scenario {self.scenario}, {floor.setting} = {floor.share:g} asks for "
            f"{self.required:,.0f} {floor.unit} {floor.subject}, and {verb} "
            f"{self.achieved:,.0f} {floor.unit}, a share of {possible:g}."
        )


def why_infeasible(instance: Instance) -> str:
    """Of a case that has been proved to have no design."""
    if not instance.case.chain.has_floors:
        return _BY_RULES
    with suppress(TimeoutError, CaseError):
        return "\n".join(map(printable, _Elastic(instance).explain()))
    return NO_DESIGN


def why_design_fails(instance: Instance, design: Design) -> str:
    """Of a design that was found to be infeasible."""
    check_design(audit := Audit(), instance.case.chain, design)
    if audit.breaches:
        return f"The design is infeasible in this case. {'. '.join(audit.breaches)}."
    if instance.case.chain.has_floors:
        with suppress(TimeoutError, CaseError):
            elastic = _Elastic(instance.for_evaluating([design]), is_given=True)
            vector = vector_of(instance.case, elastic.problem, design)
            every = range(len(elastic.problem))
            if vector is not None and (misses := elastic.misses(vector, every)):
                lines = ["The design is infeasible in this case.", *_worst(misses, "it can reach")]
                return "\n".join(map(printable, lines))
    culprit = "a rule of --extend" if instance.rules else "a floor of the case"
    return f"The design is infeasible: it breaks {culprit} in at least one scenario."


class _Elastic:
    """A floor that only binds what is built stays firm, unless the design `is_given`."""

    def __init__(self, instance: Instance, is_given: bool = False) -> None:
        self.instance, self.is_given, self.floors = instance, is_given, list[Floor]()
        self.clock = Clock()
        self.clock.deadline = time.time() + _SECONDS
        self.clock.on_tick = lambda: bool(received_signal())
        source = instance.source()
        form = source.form
        assert form is not None

        def creator() -> None: ...

        elastic = replace(
            form,
            build=lambda index: self._relaxed(form.build(index)),
            reported=("_required",),
            tie_break=None,
            parameters=None if form.unreduced else form.parameters,
            unreduced=None,
        )
        creator.form = lambda names: elastic  # type: ignore[attr-defined]
        compiled = compile_scenarios(Source(creator, source.names, {}, 0, 0), self.clock)
        if compiled is None:
            raise TimeoutError
        self.problem = compiled.problem

    def _relaxed(self, model: Any) -> Any:
        floors = [pair for pair in model._floors if self.is_given or not pair[1].is_avoidable]
        self.floors = [floor for _, floor in floors]
        for decisions in first_stage_variables(model):
            for decision in decisions.values():
                decision.set_value(decision.ub or 1, skip_validation=True)
        model._missed = pyo.Var(range(len(floors)), domain=pyo.NonNegativeReals)
        model._required = pyo.Expression(range(len(floors)))
        shares = []
        for i, (row, _) in enumerate(floors):
            required, achieved = row.expr.args
            model._required[i] = required
            row.set_value(achieved + model._missed[i] >= required)
            shares.append(model._missed[i] / max(pyo.value(required), 1))
        replace_objective(model, sum(shares))
        return model

    def explain(self) -> list[str]:
        problem, lead = self.problem, "There is no feasible design."
        misses, are_most = list[_Miss](), True
        leanest_first = np.argsort(problem.sizes, kind="stable").tolist()
        for done, index in enumerate(leanest_first):
            if misses and self.clock.seconds_left < 0.75 * _SECONDS:
                total = count(len(problem), "scenario")
                lead += f" Of the {total}, the {done} leanest were examined."
                break
            found = self._nearest(problem.program(index), _SECONDS / 4)
            if found.bound == np.inf:
                return [_BY_RULES]
            if found.bound * problem.money_unit > _NOTHING and found.solutions:
                misses += self.misses(found.solutions[-1], [index])
                are_most &= found.finished
        if misses:
            is_alone = len({miss.scenario for miss in misses}) == len(misses)
            verb = "the nearest design found reaches"
            if is_alone and are_most:
                verb = "the most that is possible is"
            return [lead, *_worst(misses, verb), *self._kept()]
        if problem.columns * len(problem) > _MOST_COLUMNS:
            raise TimeoutError
        whole = extensive_form([problem.program(i) for i in range(len(problem))], problem.risk)
        found = self._nearest(whole, self.clock.seconds_left / 2)
        if found.bound == np.inf:
            return [_BY_RULES]
        if not (found.solutions and (misses := self.misses(found.solutions[-1], leanest_first))):
            raise TimeoutError
        lead += " No one design meets every floor in all scenarios at once."
        return [lead, *_worst(misses, "the nearest design reaches"), *self._kept()]

    def _nearest(self, program: Any, seconds: float) -> MipOutcome:
        absolute_gap = 0.1 * _NOTHING / self.problem.money_unit
        return IntegerSolver("highs", self.clock).solve(program, absolute_gap, seconds)

    def misses(self, design: Floats, indices: Iterable[int]) -> list[_Miss]:
        problem, found = self.problem, []
        solver = RecourseSolver(problem, problem.rounded(design), self.clock)
        for index in indices:
            if (values := solver.solve(index).values) is None:
                continue
            template, name = problem.templates[index], self.instance.scenarios.names[index]
            required = template.reported["_required"].at(problem.parameters[index], values)
            missed = (values * template.column_unit)[template.columns_of["_missed"]]
            found += [
                _Miss(name, self.floors[i], required[i], max(required[i] - missed[i], 0))
                for i in np.flatnonzero((missed > _NOTHING * required) & (required > 0))
            ]
        return found

    def _kept(self) -> list[str]:
        """What else the user could loosen."""
        chain = self.instance.case.chain
        caps = {key: cap for key, cap in vars(chain.limits).items() if not key.startswith("min_")}
        kept = [f"limits.{key} = {cap:,.12g}" for key, cap in caps.items() if cap is not None]
        kept += ["min_use_share"] * bool(chain.biorefineries["min_use_share"].any())
        kept += ["the other floors"] * (len(self.floors) > 1)
        kept += ["the added rules"] * bool(self.instance.rules)
        return [f"That is with {', '.join(kept)} in force."] if kept else []


def _worst(misses: list[_Miss], verb: str) -> list[str]:
    """For each requirement, the scenario in which it is missed by most."""
    by_floor: dict[tuple[str, str], list[_Miss]] = {}
    for miss in sorted(misses, key=lambda miss: -miss.share):
        by_floor.setdefault((miss.floor.setting, miss.floor.subject), []).append(miss)
    lines = [
        worst.in_words(verb)
        + (f" It is missed in {some_of(m.scenario for m in rest)} too." if rest else "")
        for worst, *rest in by_floor.values()
    ]
    return lines[:_SHOWN] + [f"{len(lines) - _SHOWN:,} more are missed."] * (len(lines) > _SHOWN)
