"""A compiled problem in the caller's hands, with what is left of its Pyomo models."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.common.plugins import explain, label
from panicum.cylinders.matrix.final_check import check_solution
from panicum.cylinders.matrix.form import Form
from panicum.cylinders.matrix.parts import root_variables
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.messages import Solution
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.signals import received_signal
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.stock.models import PickledModels
from panicum.cylinders.subproblems.tie_break import with_least
from panicum.cylinders.subproblems.trial import settle_money_unit

_TIE_BREAK_SECONDS = 5  # at most, once a signal has come


@dataclass(frozen=True)
class Compiled:
    """A problem, and what only the caller holds of the models that it came from."""

    problem: Problem
    form: Form | None
    kept: Mapping[int, Any] = field(default_factory=dict)  # some models, for the last check
    models: PickledModels | None = None
    links: Any = None
    has_one_shape: bool = True  # the same variables and constraints, by name, in every scenario

    def subset(self, places: Sequence[int]) -> "Compiled":
        """These scenarios alone, as equally likely. Only models that were kept can be checked."""
        whole, form, rows = self.problem, self.form, [int(place) for place in places]

        def of_rows(each: Sequence[Any]) -> list[Any]:
            return [each[row] for row in rows]

        def build_for(chosen: Any) -> Callable[[int], Any]:
            assert self.form and self.form.build_for
            build = self.form.build_for(chosen)
            return lambda place: build(rows[place])

        risk = replace(whole.risk, probabilities=np.full(len(rows), 1 / len(rows)))
        names, templates, parameters = map(
            of_rows, (whole.names, whole.templates, whole.parameters)
        )
        problem = Problem(names, templates, parameters, risk, whole.sizes[rows], self.links)
        settle_money_unit(problem, Clock())
        if form is not None:
            form = replace(
                form, labels=of_rows(form.labels), build_for=form.build_for and build_for
            )
        kept = {place: self.kept[row] for place, row in enumerate(rows) if row in self.kept}
        return Compiled(problem, form, kept, self.models and self.models.subset(rows), self.links)

    def finished(self, solution: Solution) -> tuple[Solution, list[int]]:
        """With its ties broken, and the scenarios in which it then passed the last check."""
        if self.form and self.form.tie_break:
            clock, in_a_hurry_at = Clock(), time.time() + _TIE_BREAK_SECONDS
            clock.on_tick = lambda: bool(received_signal()) and time.time() > in_a_hurry_at
            solution = with_least(self.form.tie_break, self.problem, solution, clock)
        return solution, check_solution(self.problem, solution, self.kept, self.form)

    def rho(self, first_model: Callable[[], Any], options: Options) -> Floats | None:
        """The user's, for each nonanticipative variable. A rho setter sees the first scenario."""
        if options.rho is None and options.rho_setter is None:
            return None
        rho = np.full(self.problem.nonants, options.rho or np.nan, float)
        if (setter := options.rho_setter) is None:
            return rho
        model = None if self.form else self.kept.get(0)
        model = first_model() if model is None else model
        nonants = self.form.nonants(model) if self.form else root_variables(model)
        places = {id(variable): place for place, variable in enumerate(nonants)}
        try:
            pairs = [(key, value) for key, value in setter(model)]
        except CaseError:
            raise
        except (Exception, SystemExit) as error:
            raise CaseError(f"The rho setter {label(setter)} raised {explain(error)}") from error
        for key, value in pairs:
            if not isinstance(key, int) or key not in places:
                raise CaseError(
                    f"The rho setter {label(setter)} must return pairs of id(variable) and rho, "
                    "for variables of the first stage."
                )
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise CaseError(
                    f"The rho setter {label(setter)} gave {value!r} for "
                    f"{nonants[places[key]].name}; expected a number above 0."
                )
            rho[places[key]] = value
        return rho
