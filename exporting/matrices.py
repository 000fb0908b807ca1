"""Each scenario's matrix in the model's own units, and what its rows and columns are called."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.common.risk import RiskMeasure
from panicum.cylinders.compiling import _Compiler, _probabilities
from panicum.cylinders.matrix.parts import Parts, parts_of, root_variables, variables_of
from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.matrix.template import Template
from panicum.cylinders.source import Source

Key = tuple[str, Any]  # a component's name, and an index or None


@dataclass(frozen=True, eq=False)
class Layout:
    """A compiled model's rows and columns. The first `nonants` columns are the first stage."""

    template: Template
    nonants: int
    columns: list[Key]
    rows: list[Key]


@dataclass(frozen=True)
class Matrices:
    labels: Sequence[str]
    layouts: list[Layout]
    parameters: list[Floats]
    risk: RiskMeasure

    def program(self, index: int) -> Program:
        return self.layouts[index].template.program(self.parameters[index])


def matrices_of(source: Source) -> Matrices:
    form, count, stated = source.form, len(source.names), list[Any]()
    if form and form.parameters and not form.unreduced:
        parameters = [np.concatenate(list(form.parameters(i).values())) for i in range(count)]
        shared = {"parameters": list(form.parameters(0)), "largest": np.max(parameters, axis=0)}
        layouts = [_layout(source, form.build(0), None, **shared)] * count
    else:
        parameters, layouts = [np.zeros(0)] * count, []
        compiler = _Compiler(source, lambda _: None, False)
        for index in range(count):
            with compiler._naming(index):
                model = compiler._model(index)
                layouts.append(_layout(source, model, next(iter(layouts), None)))
            stated.append(getattr(model, "_mpisppy_probability", None))
    probabilities = form.probabilities if form else _probabilities(source.names, stated)
    risk = RiskMeasure(probabilities, source.cvar_weight, source.cvar_level)
    return Matrices(source.labels, layouts, parameters, risk)


def _layout(source: Source, model: Any, like: Layout | None, **parameters: Any) -> Layout:
    nonants = source.form.nonants(model) if source.form else root_variables(model)
    # A template knows integers only among its leading columns, so those of the recourse lead too.
    leading = {id(v): v for v in nonants}
    for table in variables_of(model).values():
        leading |= {id(v): v for v in table.values() if v.is_integer()}
    parts = parts_of(model, list(leading.values()))
    template = Template(parts, counts=False, like=like.template if like else None, **parameters)
    if template.fixed_beyond_bounds:
        raise CaseError(f"{template.fixed_beyond_bounds[0]} is fixed beyond its own bounds.")
    columns, rows = _keys(parts, template)
    if like is None:
        return Layout(template, len(nonants), columns, rows)
    columns = like.columns if columns == like.columns else columns
    layout = Layout(template, len(nonants), columns, like.rows if rows == like.rows else rows)
    _compare(like, layout)
    return layout


def _compare(first: Layout, other: Layout) -> None:
    """mpi-sppy goes by position, so a scenario may have its own name for a variable."""
    if other.template.sense != first.template.sense:
        raise CaseError("The objective has the other sense than in the first scenario.")
    own, theirs = other.columns[: other.nonants], first.columns[: first.nonants]
    shared = set(own) & set(theirs)
    is_moved = any(
        a != b and (a in shared or b in shared) for a, b in zip(own, theirs, strict=False)
    )
    kinds = [each.template.program().integer[: each.nonants].tolist() for each in (first, other)]
    if is_moved or kinds[0] != kinds[1]:
        raise CaseError(
            "The root node differs from the first scenario's; expected the same variables in the "
            "same order."
        )


def _keys(parts: Parts, template: Template) -> tuple[list[Key], list[Key]]:
    def key(name: str, index: Any) -> Key:
        return (index, None) if name in template.named_by_index else (name, index)

    columns = {
        column: key(name, index)
        for name, own in template.columns_of.items()
        for column, index in zip(own.tolist(), template.keys_of[name], strict=True)
    }
    rows = [key(name, row.index()) for name, table in parts.rows.items() for row in table]
    return [columns[j] for j in range(len(columns))], rows
