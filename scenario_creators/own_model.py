"""A two-stage model that is no chain, as `solve` and the studies take it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from panicum.common.errors import CaseError
from panicum.cylinders.source import Source
from panicum.data.files import user_path
from panicum.data.schema.sections import Risk
from panicum.scenario_creators.smps import SmpsProblem, is_smps, read_smps

_FRESH_SEEDS = 2**64  # past any seed that a solve is likely to be given
# The keywords that mean something only for a chain, and the flag of each.
_CHAIN_ONLY = {
    "saving_gap": "--saving-gap",
    "creator": "--creator",
    "extend": "--extend",
    "tighten": "--no-tighten",
    "excel": "--excel",
    "regions": "--regions",
    "scenario": "--scenario",
}


@dataclass(frozen=True)
class ModelCase:
    """What a result keeps of a model. It holds none of the model's code."""

    name: str
    origin: Mapping[str, Any] = field(default_factory=dict)  # its files, and what was set
    notices: tuple[str, ...] = ()
    risk: Risk = field(default_factory=Risk)


@dataclass(frozen=True, eq=False)
class Model:
    """A scenario creator in mpi-sppy's sense, with the names and keywords to call it with."""

    name: str
    scenario_names: Sequence[str]
    scenario_creator: Callable[..., Any]
    scenario_creator_kwargs: Mapping[str, Any]
    # The same model with this many equally likely scenarios, drawn apart from those of any solve.
    fresh: Callable[[int], "Model"]
    files: Sequence[Path] = ()
    notices: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    rho_setter: Callable[..., Any] | None = None

    @property
    def case(self) -> ModelCase:
        origin = {"files": list(map(str, self.files)), "set": dict(self.settings)}
        return ModelCase(self.name, origin, tuple(self.notices))

    def source(self) -> Source:
        return Source(self.scenario_creator, self.scenario_names, self.scenario_creator_kwargs)


def is_model(case: object) -> bool:
    """Whether a CASE is a module for mpi-sppy or SMPS, and so no chain."""
    if isinstance(case, str | os.PathLike):
        return is_smps(case) or (Path(case).suffix == ".py" and not user_path(case).is_dir())
    return isinstance(case, ModuleType)


def load_model(
    case: Any,
    settings: Mapping[str, Any] | None = None,
    scenarios: Any = None,
    seed: Any = None,
) -> Model:
    """From a path or a module that `is_model`, with the values of --set, --scenarios and --seed."""
    from panicum.scenario_creators.model_module import ModelModule

    for name, number, least in (("scenarios", scenarios, 1), ("seed", seed, 0)):
        if number is not None and not (hasattr(number, "__index__") and number >= least):
            raise CaseError(f"{name}: found {number!r}; expected a whole number, at least {least}.")
    scenarios, seed = (None if number is None else int(number) for number in (scenarios, seed))
    if not is_smps(case):
        return ModelModule(case, settings or {}, seed).model(scenarios)
    if settings:
        raise CaseError(f"--set {next(iter(settings))}: SMPS files have no options to set.")
    return _of_smps(read_smps(case, scenarios=scenarios, seed=seed or 0), seed or 0, scenarios)


def _of_smps(problem: SmpsProblem, seed: int, drawn: int | None) -> Model:
    return Model(
        problem.name,
        problem.scenario_names,
        problem.scenario_creator,
        problem.scenario_creator_kwargs,
        fresh=lambda count: _of_smps(problem.sample(count, seed + _FRESH_SEEDS), seed, count),
        files=problem.files,
        notices=problem.notices,
        settings={"scenarios": drawn, "seed": seed} if drawn else {},
    )


def refuse_chain_options(given: Mapping[str, Any]) -> None:
    """`given` has keywords or flags by name. Those left at their defaults pass."""
    for name, flag in _CHAIN_ONLY.items():
        value = given.get(name)
        if name == "tighten":
            is_given = value is not None and not value
        else:
            is_given = value is not None if name == "saving_gap" else bool(value)
        if is_given:
            advice = " Give --gap in its place." * (name == "saving_gap")
            raise CaseError(f"{flag} is only for a supply chain, and this is a model.{advice}")


def refuse_model(case: object) -> None:
    if is_model(case):
        raise CaseError(
            f"{getattr(case, '__name__', case)} is a two-stage model, and this needs a supply "
            "chain. A model works with solve, compare, value, confidence and export."
        )
