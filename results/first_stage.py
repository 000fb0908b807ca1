"""The design of a model that is no chain: a value for each variable of its first stage."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from panicum.common.errors import CaseError, Fault, suggest
from panicum.common.text import some_of
from panicum.data.files import read_json, user_path
from panicum.results.designs import best_file
from panicum.results.files.record import is_number

if TYPE_CHECKING:
    from panicum.cylinders.matrix.problem import Problem

_WHOLE = 1e-6


@dataclass(frozen=True)
class FirstStage:
    """In the model's own units, and by the model's own names."""

    names: tuple[str, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, values: Mapping[str, float]) -> Self:
        return cls(tuple(values), tuple(float(value) + 0.0 for value in values.values()))

    @classmethod
    def parse(cls, document: Any, file: str | None) -> Self:
        if not isinstance(document, Mapping) or not document:
            expected = 'each variable\'s value by its name, such as {"x[1]": 2.5}'
            found = str(document)
            raise CaseError([Fault(file, key="first_stage", value=found, expected=expected)])
        for name, value in document.items():
            if not is_number(value.item() if isinstance(value, np.generic) else value):
                key = f"first_stage.{name}"
                raise CaseError([Fault(file, key=key, value=str(value), expected="a number")])
        return cls.of({str(name): value for name, value in document.items()})

    def to_dict(self) -> dict[str, float]:
        return dict(zip(self.names, self.values, strict=True))

    def vector(self, problem: "Problem", names: list[str]) -> np.ndarray:
        """As the solver holds it. `names` are those of the problem's first stage."""
        given = self.to_dict()
        if strangers := sorted(set(given) - set(names)):
            raise CaseError(
                f"The design gives {some_of(strangers)}, which the model's first stage does not "
                f"have.{suggest(strangers[0], names)}"
            )
        if missing := [name for name in names if name not in given]:
            raise CaseError(f"The design gives no value for {some_of(missing)}.")
        values = np.array([given[name] for name in names])
        is_broken = problem.integer[: problem.nonants] & (abs(values - values.round()) > _WHOLE)
        for place in np.flatnonzero(is_broken):
            raise CaseError(f"The design gives {values[place]:g} for the integer {names[place]}.")
        return problem.rounded(problem.values_from_model(values))


def read_first_stage(source: Any) -> FirstStage:
    """That of a result, its folder, a checkpoint, a JSON file or a dict."""
    file = None
    if isinstance(source, FirstStage):
        return source
    if isinstance(source, str | os.PathLike):
        file = str(best_file(user_path(source)))
        source = read_json(file)
    if isinstance(source, Mapping):
        source = source.get("first_stage", source.get("design", source))
    if (values := getattr(source, "first_stage", source)) is None:
        raise CaseError(f"{file or 'The result'} holds no design: its run ended before it had one.")
    return FirstStage.parse(values, file)
