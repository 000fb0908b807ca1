"""From a scenario creator to a Problem. Each model is made once, in the caller's process."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from panicum.common.errors import CaseError
from panicum.common.plugins import explain, label
from panicum.common.risk import RiskMeasure
from panicum.cylinders.matrix.final_check import check_solution, sample_size
from panicum.cylinders.matrix.form import Form, Unreduced
from panicum.cylinders.matrix.parts import parts_of, root_variables
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.template import Template, scale_together, variable_name
from panicum.cylinders.messages import Solution
from panicum.cylinders.options import Options
from panicum.cylinders.ranks.signals import heeding_signals, received_signal
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.stock.models import PickledModels
from panicum.cylinders.subproblems.tie_break import with_least
from panicum.cylinders.subproblems.trial import settle_money_unit

_PROBABILITY_TOLERANCE = 1e-5  # mpi-sppy's
_TIE_BREAK_SECONDS = 5  # at most, once a signal has come


@dataclass(frozen=True)
class Compiled:
    """A problem, and what only the caller holds of the models that it came from."""

    problem: Problem
    form: Form | None
    kept: Mapping[int, Any] = field(default_factory=dict)  # some models, for the last check
    models: PickledModels | None = None
    links: Any = None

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

    def rho(self, source: Source, options: Options) -> Floats | None:
        """The user's, for each nonanticipative variable. A rho setter sees the first scenario."""
        if options.rho is None and options.rho_setter is None:
            return None
        rho = np.full(self.problem.nonants, options.rho or np.nan, float)
        if (setter := options.rho_setter) is None:
            return rho
        model = None if self.form else self.kept.get(0)
        model = source.creator(source.names[0], **source.keywords) if model is None else model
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


def compile_scenarios(
    source: Source,
    clock: Clock,
    on_model: Callable[[Any], None] = lambda _: None,
    pickles: bool = False,
) -> Compiled | None:
    """None if the clock stopped first. `pickles` keeps the models for mpi-sppy's own cylinders."""
    compiler = _Compiler(source, on_model, pickles)
    if source.form is None:
        with heeding_signals():  # and on the user's own thread, as the creator may expect
            compiled = compiler.one_each(lambda: clock.stopped)
    else:
        work = compiler.one_for_all if source.form.parameters else compiler.one_each
        work = compiler.one_if_alike if source.form.unreduced else work
        compiled = clock.run(lambda: work(lambda: clock.has_stopped))
    if compiled is not None:
        settle_money_unit(compiled.problem, clock)
    return compiled


def compile_in_full(source: Source) -> Compiled:
    """With no time limit."""
    compiled = compile_scenarios(source, Clock())
    assert compiled is not None
    return compiled


class _Compiler:
    def __init__(self, source: Source, on_model: Callable[[Any], None], pickles: bool) -> None:
        self.source, self.form, self.on_model = source, source.form, on_model
        self.models = PickledModels(source.creator) if pickles else None
        self.links: Any = None
        self.kept: dict[int, Any] = {}
        self._sample: Collection[int] = ()
        self._seen = 0  # how many scenarios' models have been through `_note`

    def one_for_all(self, stopped: Callable[[], bool]) -> Compiled | None:
        assert self.form is not None
        if (parameters := self._parameters(stopped)) is None:
            return None
        template = self._open_template(self.form.build(0), parameters)
        problem = self._problem([template] * len(parameters), parameters, self.form.probabilities)
        return Compiled(problem, self.form, {}, self.models, self.links)

    def one_if_alike(self, stopped: Callable[[], bool]) -> Compiled | None:
        """Build every scenario, and compile the first alone unless another is unlike it."""
        form = self.form
        assert form and form.unreduced
        if (parameters := self._parameters(stopped)) is None:
            return None
        with self._naming(0):
            first = form.unreduced(0)
            if (signature := first.signature()) is not None:
                template = self._open_template(first.model, parameters, first.reduce(for_all=True))
                self._note(0, first.model)
        if signature is None:
            return self.one_each(stopped, [first])
        for index in range(1, len(parameters)):
            if stopped():
                return None
            with self._naming(index):
                unreduced = form.unreduced(index)
                if unreduced.signature() == signature:
                    self._note(index, unreduced.model)
                    continue
                if first.signature() != signature:
                    raise CaseError("Making this model has changed that of the first scenario.")
            # The first model stands in for those that were like it, so none is made twice.
            self.models = self.models and PickledModels(self.source.creator)
            made = chain((self._set_to(first, i) for i in range(index)), [unreduced])
            compiled = self.one_each(stopped, made)
            self._set_to(first, 0)
            return compiled
        problem = self._problem([template] * len(parameters), parameters, form.probabilities)
        return Compiled(problem, form, self.kept, self.models, self.links)

    def one_each(
        self, stopped: Callable[[], bool], made: Iterable[Unreduced] = ()
    ) -> Compiled | None:
        """`made` has the models of the first few scenarios."""
        names, templates, made = self.source.names, list[Template](), iter(made)
        stated: list[Any] = []
        for index in range(len(names)):
            if stopped():
                return None
            with self._naming(index):
                if self.form and self.form.unreduced:
                    unreduced = next(made, None) or self.form.unreduced(index)
                    model, left_out = unreduced.model, unreduced.reduce(for_all=False)
                else:
                    model, left_out = self._model(index), ()
                templates.append(self._template(model, left_out, next(iter(templates), None)))
                self._note(index, model)
                _compare(templates[0], templates[-1])
            stated.append(getattr(model, "_mpisppy_probability", None))
        probabilities = self.form.probabilities if self.form else _probabilities(names, stated)
        problem = self._problem(templates, [np.zeros(0)] * len(names), probabilities)
        return Compiled(problem, self.form, self.kept, self.models, self.links)

    @contextmanager
    def _naming(self, index: int) -> Iterator[None]:
        name = self.source.labels[index]
        try:
            yield
        except CaseError as error:
            raise CaseError(f"Scenario {name}: {error}") from None
        except (ValueError, ArithmeticError) as error:  # such as a parameter without a value
            raise CaseError(f"Scenario {name}: The model cannot be worked out: {error}") from None

    def _note(self, index: int, model: Any) -> None:
        """Show each scenario's model to the caller once, and keep some for the last check."""
        if index < self._seen:
            return
        self._seen += 1
        self.on_model(model)
        if index == 0:
            tables, count = model.component_objects(pyo.Var), len(self.source.names)
            columns = sum(len(table) for table in tables if not table.is_reference())
            self._sample = np.linspace(0, count - 1, sample_size(columns, count)).round()
        if index in self._sample:
            self.kept[index] = model

    def _parameters(self, stopped: Callable[[], bool]) -> list[Floats] | None:
        assert self.form and self.form.parameters
        parameters = []
        for index in range(len(self.source.names)):
            parameters.append(np.concatenate(list(self.form.parameters(index).values())))
            if stopped():
                return None
        return parameters

    def _set_to(self, unreduced: Unreduced, index: int) -> Unreduced:
        assert self.form and self.form.parameters
        for name, values in self.form.parameters(index).items():
            table = unreduced.model.component(name)
            for parameter, value in zip(table.values(), values.tolist(), strict=True):
                parameter.set_value(value)
        return unreduced

    def _open_template(
        self, model: Any, parameters: list[Floats], left_out: Collection[Any] = ()
    ) -> Template:
        assert self.form and self.form.parameters
        names, largest = list(self.form.parameters(0)), np.max(parameters, axis=0)
        if self.models is not None:
            self.models.parameters = names
        return self._template(model, left_out, parameters=names, largest=largest)

    def _model(self, index: int) -> Any:
        if self.form is not None:
            return self.form.build(index)
        try:
            model = self.source.creator(self.source.names[index], **self.source.keywords)
        except CaseError:
            raise
        except (Exception, SystemExit) as error:
            creator = label(self.source.creator)
            raise CaseError(f"The creator {creator} raised {explain(error)}") from error
        if any(model is other for other in self.kept.values()):
            raise CaseError("The creator returned the same model as for another scenario.")
        return model

    def _template(
        self, model: Any, left_out: Collection[Any], like: Template | None = None, **more: Any
    ) -> Template:
        nonants = self.form.nonants(model) if self.form else root_variables(model)
        if like is not None and len(nonants) != like.nonants:
            raise CaseError(
                f"The root node has {len(nonants)} variables, and the first scenario's has "
                f"{like.nonants}; expected the same in every scenario."
            )
        parts = parts_of(model, nonants, left_out)
        if self.form is not None:
            more |= {"reported": self.form.reported, "origins": self.form.origins(model)}
        template = Template(parts, like=like, **more)
        if template.fixed_beyond_bounds:
            raise CaseError(f"{template.fixed_beyond_bounds[0]} is fixed beyond its own bounds.")
        self.links = parts.hints.links if like is None else self.links
        if self.models is not None:
            self.models.add(model, nonants)
        return template

    def _problem(
        self, templates: list[Template], parameters: list[Floats], probabilities: Floats
    ) -> Problem:
        source = self.source
        if templates[0] is templates[-1]:
            scale_together(templates[:1], np.ones(1))
        else:
            scale_together(templates, probabilities)
        risk = RiskMeasure(probabilities, source.cvar_weight, source.cvar_level)
        sizes = self.form.sizes if self.form else None
        return Problem(source.names, templates, parameters, risk, sizes, self.links)


def _compare(first: Template, other: Template) -> None:
    """All scenarios must mean the same by a design, and by a better one."""
    if other.sense != first.sense:
        raise CaseError("The objective has the other sense than in the first scenario.")
    for own, theirs in zip(other.nonant_keys(), first.nonant_keys(), strict=True):
        # mpi-sppy goes by position, so a scenario may have its own name for a variable.
        is_renamed = own[0] not in first.columns_of and theirs[0] not in other.columns_of
        if own != theirs and not (is_renamed and own[1] == theirs[1]):
            raise CaseError(
                f"The root node lists {variable_name(*own)} where the first scenario's lists "
                f"{variable_name(*theirs)}; expected the same variables in the same order."
            )
    if len(unlike := np.flatnonzero(other.program().integer != first.program().integer)):
        name = variable_name(*first.nonant_keys()[unlike[0]])
        raise CaseError(f"{name} is integer in some scenarios and not in others.")


def _probabilities(names: Sequence[str], stated: list[Any]) -> Floats:
    values = []
    for name, value in zip(names, stated, strict=True):
        is_uniform = value is None or (isinstance(value, str) and value == "uniform")
        if not is_uniform and not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise CaseError(
                f"Scenario {name}, _mpisppy_probability: found {value!r}; expected a number from "
                '0 to 1, or "uniform".'
            )
        values.append(1 / len(names) if is_uniform else float(value))
    if abs((total := math.fsum(values)) - 1) > _PROBABILITY_TOLERANCE:
        raise CaseError(f"_mpisppy_probability: found a sum of {total:.9g}; expected 1.")
    return np.array(values) / total
