"""From a scenario creator to a Problem. Each model is made once, in the caller's process."""

import gc
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from panicum.common.errors import CaseError
from panicum.common.plugins import explain, label
from panicum.common.risk import RiskMeasure
from panicum.cylinders.compiled import Compiled
from panicum.cylinders.forks import Forks, can_fork
from panicum.cylinders.matrix.final_check import sample_size
from panicum.cylinders.matrix.form import Unreduced
from panicum.cylinders.matrix.merging import merged
from panicum.cylinders.matrix.parts import columns_in, parts_of, root_variables
from panicum.cylinders.matrix.problem import Problem
from panicum.cylinders.matrix.program import Floats
from panicum.cylinders.matrix.template import Template, scale_together, variable_name
from panicum.cylinders.matrix.unscaled import shape_of
from panicum.cylinders.ranks.resources import Workload, default_ranks
from panicum.cylinders.ranks.signals import heeding_signals
from panicum.cylinders.solvers.clock import Clock
from panicum.cylinders.source import Source
from panicum.cylinders.stock.models import PickledModels
from panicum.cylinders.subproblems.trial import settle_money_unit

_PROBABILITY_TOLERANCE = 1e-5  # mpi-sppy's
_TRIAL = 8  # scenarios that are compiled first, to see how long the rest will take
_WORTH_A_FORK_SECONDS = 0.5  # of CPU time


class _Read(NamedTuple):
    """What is left of a scenario once its model has gone."""

    template: Template
    probability: Any  # as the model states it
    shape: int


def compile_scenarios(
    source: Source,
    clock: Clock,
    on_model: Callable[[Any], None] = lambda _: None,
    pickles: bool = False,
) -> Compiled | None:
    """None if the clock stopped first. `pickles` keeps the models for mpi-sppy's own cylinders.

    `on_model` gets each scenario's model in turn, or None for one that another process made.
    """
    compiler = _Compiler(source, on_model, pickles)
    if source.form is None:
        with heeding_signals():  # and on the user's own thread, as the creator may expect
            compiled = compiler.by_calling(lambda: clock.stopped)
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
        assert self.form is not None
        scenarios, made = list[_Read](), iter(made)
        for index in range(len(self.source.names)):
            if stopped():
                return None
            scenarios.append(self._read(index, scenarios, next(made, None)))
        return self._of_each(scenarios)

    def by_calling(self, stopped: Callable[[], bool]) -> Compiled | None:
        """For a creator that offers no form. Its own time is most of the whole."""
        scenarios, elsewhere, started = list[_Read](), dict[int, Any](), time.process_time()
        with closing(Forks()) as forks, PauseGC():
            for index in range(len(self.source.names)):
                if stopped():
                    return None
                if index == 1:  # The first may have paid for imports and files.
                    started = time.process_time()
                elif index == _TRIAL:
                    self._fork(forks, scenarios, (time.process_time() - started) / (index - 1))
                for place, (read, own_keys) in forks.delivered():
                    if place >= index:
                        read.template.rejoin(scenarios[0].template, own_keys)
                        elsewhere[place] = read
                        self.on_model(None)
                scenarios.append(elsewhere.pop(index, None) or self._read(index, scenarios))
                gc.collect(0)  # Only the last model is young, so this is quick, and frees it.
        return self._of_each(scenarios)

    def _fork(self, forks: Forks, scenarios: list[_Read], seconds_each: float) -> None:
        """Let other cores share the rest, if the creator's answer depends on the name alone."""
        count, first = len(self.source.names), scenarios[0].template
        numbers = [_numbers(read) for read in scenarios]
        # Scenarios that are much alike could be repeated by chance.
        is_testable = len(set(numbers)) >= _TRIAL // 2
        if self.source.in_one_process or self.models or not (is_testable and can_fork()):
            return

        def make(index: int) -> tuple[_Read, dict[str, Any]]:
            self.on_model = lambda _: None
            gc.collect(0)
            read = self._read(index, scenarios)
            return read, read.template.keys_unlike(first)

        def repeats_itself() -> bool:
            return all(_numbers(make(i)[0]) == numbers[i] for i in reversed(range(_TRIAL)))

        cores = default_ranks(Workload(len(first.column_unit), count, True), None)
        worthwhile = int(seconds_each * (count - 2 * _TRIAL) / _WORTH_A_FORK_SECONDS)
        todo = [index for index in range(_TRIAL, count) if index not in self._sample]
        forks.start(min(cores, worthwhile) - 1, make, todo, repeats_itself)

    def _read(self, index: int, earlier: list[_Read], unreduced: Unreduced | None = None) -> _Read:
        first = earlier[0].template if earlier else None
        with self._naming(index):
            if self.form and self.form.unreduced:
                unreduced = unreduced or self.form.unreduced(index)
                model, left_out = unreduced.model, unreduced.reduce(for_all=False)
            else:
                model, left_out = self._model(index), ()
            template = self._template(model, left_out, first)
            self._note(index, model)
            if first is not None and not first.has_shape_of(template):
                _compare(first, template)
        shape = 0 if unreduced else shape_of(model)
        return _Read(template, getattr(model, "_mpisppy_probability", None), shape)

    def _of_each(self, scenarios: list[_Read]) -> Compiled:
        templates, stated, shapes = map(list, zip(*scenarios, strict=True))
        names, parameters = self.source.names, [np.zeros(0)] * len(scenarios)
        probabilities = self.form.probabilities if self.form else _probabilities(names, stated)
        if self.form is None and (one := merged(templates)):
            templates, parameters = [one[0]] * len(names), one[1]
        problem = self._problem(templates, parameters, probabilities)
        has_one_shape = len(set(shapes)) == 1
        return Compiled(problem, self.form, self.kept, self.models, self.links, has_one_shape)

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
        self._seen = index + 1
        self.on_model(model)
        if index == 0:
            columns, count = columns_in(model), len(self.source.names)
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


def _numbers(read: _Read) -> int:
    """A hash of all that a creator can have drawn."""
    program = read.template.program()
    arrays = program.cost, program.matrix.data, program.matrix.indices, program.lower, program.upper
    limits = program.row_lower, program.row_upper
    others = program.offset, repr(read.probability), read.shape
    return hash((*(array.tobytes() for array in (*arrays, *limits)), *others))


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
