"""Read a Python module in the form that mpi-sppy's `generic_cylinders` takes."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from panicum.common.errors import CaseError, suggest
from panicum.common.plugins import explain, load_module
from panicum.common.process import import_pyomo
from panicum.common.text import some_of
from panicum.data.files import PathLike, user_path
from panicum.data.limits import MAX_SCENARIOS
from panicum.scenario_creators.own_model import Model

# A solve numbers its scenarios from 0 or 1, so none of them is among those from here on.
_FIRST_FRESH = 10 * MAX_SCENARIOS


class ModelModule:
    """The module, and the values of its own options."""

    def __init__(
        self, source: PathLike | ModuleType, settings: Mapping[str, Any], seed: int | None
    ) -> None:
        import_pyomo()
        from panicum.cylinders.sppy import silenced

        self._at_home: Callable[[], AbstractContextManager[None]] = nullcontext
        if isinstance(source, ModuleType):
            self._module, self._file = source, Path(source.__file__ or source.__name__)
        else:
            self._file = user_path(source)
            with silenced():
                self._module, self._at_home = load_module(self._file, "model")
        self._settings = {str(name).replace("-", "_"): value for name, value in settings.items()}
        self._seed = seed

    def model(self, count: int | None, start: int | None = None) -> Model:
        """With `count` as its num_scens, and the scenarios that are numbered from `start`."""
        cfg, holder = self._configuration(count), self._module
        if hasattr(holder, "get_mpisppy_helper_object"):
            holder = self._call(holder, "get_mpisppy_helper_object", cfg)
        creator = self._function(holder, "scenario_creator")
        keywords = self._call(holder, "kw_creator", cfg)
        if not isinstance(keywords, Mapping):
            raise self._wrong("kw_creator", keywords, "a dict of the creator's keywords")
        branches = cfg.get("branching_factors")
        names = self._names(holder, math.prod(branches) if branches else cfg.num_scens, start)
        has_rho = hasattr(holder, "_rho_setter")
        return Model(
            name=self._file.stem,
            scenario_names=names,
            scenario_creator=creator,
            scenario_creator_kwargs=keywords,
            fresh=partial(self._fresh, holder),
            files=(self._file,),
            settings=self._settings | ({} if self._seed is None else {"seed": self._seed}),
            rho_setter=self._function(holder, "_rho_setter") if has_rho else None,
        )

    def _fresh(self, holder: Any, count: int) -> Model:
        fresh = self.model(count, _FIRST_FRESH)
        names = set(fresh.scenario_names)
        if len(names) != count or names & set(self._names(holder, count, None)):
            raise CaseError(
                f"{self._file.name} has no fresh scenarios to draw: scenario_names_creator("
                f"{count}, start={_FIRST_FRESH}) must give {count} names that a solve does not use."
            )
        return fresh

    def _configuration(self, count: int | None) -> Any:
        from mpisppy.utils.config import Config

        cfg = Config()
        self._call(self._module, "inparser_adder", cfg)
        own = list(cfg)
        # A module may read mpi-sppy's usual options too. They keep their defaults.
        for add in ("num_scens_optional", "popular_args", "two_sided_args", "ph_args", "EF_base"):
            getattr(cfg, add)()
        for name, value in self._settings.items():
            if name not in own:
                listing = f"It has {some_of(own, 20) or 'none'}."
                raise CaseError(
                    f"--set {name}: {self._file.name} has no such option."
                    + suggest(name, own, listing)
                )
            _assign(cfg, name, value)
        if self._seed is not None:
            if "seed" not in own:
                raise CaseError(
                    f"--seed: {self._file.name} has no option called seed. "
                    "If it has one by another name, give that with --set."
                )
            _assign(cfg, "seed", self._seed)
        if count is not None:
            _assign(cfg, "num_scens", count)
        for name in own:
            if cfg[name] is None and _is_required(cfg, name):
                flag = "--scenarios N" if name == "num_scens" else f"--set {name}=VALUE"
                raise CaseError(f"{self._file.name} requires {name}. Give {flag}.")
        return cfg

    def _names(self, holder: Any, count: int | None, start: int | None) -> list[str]:
        more = {} if start is None else {"start": start}
        self._function(holder, "scenario_names_creator")
        try:
            names = self._call(holder, "scenario_names_creator", count, **more)
        except CaseError as error:
            if count is None:
                raise CaseError(f"{error}\nIts num_scens was None. Give --scenarios N.") from None
            raise
        if isinstance(names, Iterable) and not isinstance(names, str):
            names = list(names)
            if names and all(isinstance(name, str) for name in names):
                return names
        raise self._wrong("scenario_names_creator", names, "a list of one or more names, as text")

    def _function(self, holder: Any, name: str) -> Callable[..., Any]:
        """One that can import the modules beside its file, whenever it is called."""
        if not callable(function := getattr(holder, name, None)):
            raise CaseError(
                f"{self._file.name} has no function {name}. A model's module needs "
                "scenario_creator, scenario_names_creator, inparser_adder and kw_creator."
            )

        def at_home(*arguments: Any, **keywords: Any) -> Any:
            with self._at_home():
                return function(*arguments, **keywords)

        at_home.__name__, at_home.__module__ = name, self._file.name
        return function if self._at_home is nullcontext else at_home

    def _call(self, holder: Any, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        function = self._function(holder, name)
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise CaseError(f"{self._file.name}: {name} raised {explain(error)}") from error

    def _wrong(self, name: str, returned: Any, expected: str) -> CaseError:
        found = some_of([repr(returned)])
        return CaseError(f"{self._file.name}: {name} returned {found}; expected {expected}.")


def _assign(cfg: Any, name: str, value: Any) -> None:
    from pyomo.common.config import Bool

    kind = cfg._data[name].domain_name()
    try:
        cfg[name] = Bool(value) if kind == "bool" else value  # bool("false") would be True
    except (ValueError, TypeError):
        expected = {"bool": "true or false", "int": "a whole number", "float": "a number"}
        raise CaseError(
            f"--set {name}: found {value!r}; expected {expected.get(kind, f'a value of {kind}')}."
        ) from None


def _is_required(cfg: Any, name: str) -> bool:
    return any(keywords.get("required") for _, keywords in cfg._data[name]._argparse or ())
