"""`read_smps`: an SMPS problem as a scenario creator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.form import Form
from panicum.data.files import PathLike
from panicum.data.smps.distribution import Outcomes
from panicum.data.smps.paths import is_smps
from panicum.data.smps.program import StochasticProgram, read_program

__all__ = ["SmpsProblem", "is_smps", "read_smps"]

_PREFIX = "scen"  # mpi-sppy reads a number from the end of a scenario's name


@dataclass(frozen=True, eq=False, repr=False)
class SmpsProblem:
    """An SMPS problem with some or all of its scenarios, as `solve_scenarios` takes it."""

    program: StochasticProgram
    outcomes: Outcomes

    def __repr__(self) -> str:
        return f"SmpsProblem({self.name!r}, scenarios={len(self.outcomes.values)})"

    @property
    def name(self) -> str:
        return self.files[2].stem

    @property
    def files(self) -> tuple[Path, Path, Path]:
        """The core, the time file and the stochastic file."""
        return self.program.files

    @property
    def notices(self) -> list[str]:
        """What was read in a way that the files' author may not have meant."""
        return list(self.program.notices)

    @property
    def scenario_names(self) -> list[str]:
        return [f"{_PREFIX}{index}" for index in range(len(self.outcomes.values))]

    @property
    def scenario_creator(self) -> Callable[..., Any]:
        return scenario_creator

    @property
    def scenario_creator_kwargs(self) -> dict[str, Any]:
        return {"problem": self}

    def sample(self, count: int, seed: int = 0) -> "SmpsProblem":
        """A fresh draw from the files' distribution, whose scenarios are equally likely."""
        return SmpsProblem(self.program, self.program.sample(count, seed))


def read_smps(path: PathLike, *, scenarios: int | None = None, seed: int = 0) -> SmpsProblem:
    """Read a two-stage problem in SMPS. Raises `CaseError`, with the file and line, if it cannot.

    The result has the `scenario_creator`, `scenario_names` and `scenario_creator_kwargs` that
    `solve_scenarios` takes, and `notices` of how the files were read.

    - `path`: the core file, or the stochastic file where a core has several. The other two files
      lie beside it.
    - `scenarios`, `seed`: draw this many. Otherwise every scenario is used, up to 100,000.
    """
    program = read_program(path)
    drawn = program.every_scenario() if scenarios is None else program.sample(scenarios, seed)
    return SmpsProblem(program, drawn)


def scenario_creator(name: str, problem: SmpsProblem) -> Any:
    """The model of scenario "scen0", "scen1", ..., with its first stage and probability."""
    from mpisppy.utils import sputils  # Importing it starts MPI.

    index = _index_of(name, problem)
    model = _model(problem, index)
    model.name, model._mpisppy_probability = name, float(problem.outcomes.probabilities[index])
    sputils.attach_root_node(model, model.first_stage_cost, list(model.x.values()))
    return model


def _model(problem: SmpsProblem, index: int) -> Any:
    from panicum.models.smps import scenario_model  # Only now is Pyomo needed.

    return scenario_model(problem.program, problem.outcomes.values[index])


def _index_of(name: str, problem: SmpsProblem) -> int:
    digits, count = str(name).removeprefix(_PREFIX), len(problem.outcomes.values)
    if not (digits.isdecimal() and int(digits) < count):
        expected = f"{_PREFIX}0 to {_PREFIX}{count - 1}"
        raise CaseError(f'scenario name: found "{name}"; expected {expected}.')
    return int(digits)


def _form(names: Sequence[str], problem: SmpsProblem) -> Form | None:
    program, outcomes = problem.program, problem.outcomes
    indices = [_index_of(name, problem) for name in names]
    if len(set(indices)) < len(outcomes.values):
        return None  # Calling the creator will show whether their probabilities add up.

    integers = {name for name, column in program.core.columns.items() if column.is_integer}

    def build(place: int) -> Any:
        return _model(problem, indices[place])

    def parameters(place: int) -> dict[str, Any]:
        return {"outcome": program.signs * outcomes.values[indices[place]]}

    return Form(
        labels=[outcomes.names[index] for index in indices] if outcomes.names else names,
        probabilities=outcomes.probabilities[indices],
        sizes=_sizes(problem)[indices],
        columns=len(program.core.columns),
        build=build,
        nonants=lambda model: list(model.x.values()),
        origins=lambda model: {},
        reported=(),
        has_integers_first_only=bool(integers) and integers <= set(program.periods.first_columns),
        parameters=parameters if program.keeps_its_shape else None,
        build_for=lambda chosen: build,
    )


def _sizes(problem: SmpsProblem) -> Any:
    """The sum of each scenario's right-hand sides, as the solver measures any other model."""
    entries, rows = problem.outcomes.entries, problem.program.core.rows
    random = {entry.row: place for place, entry in enumerate(entries) if entry.kind == "rhs"}
    steady = np.abs([row.rhs for name, row in rows.items() if name not in random])
    varying = abs(problem.outcomes.values[:, list(random.values())])
    return steady.sum(where=np.isfinite(steady)) + varying.sum(1, where=np.isfinite(varying))


scenario_creator.form = _form  # type: ignore[attr-defined]
