"""Find a creator, built in, installed or the user's own, and the keys that it takes."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any, get_args

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from panicum.common import plugins
from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.settings import python_number
from panicum.scenario_creators import built_in
from panicum.scenario_creators.built_in import Sampler

_REQUIRED = inspect.Parameter.empty
_FINITE = ConfigDict(allow_inf_nan=False)
ENTRY_POINT_GROUP = "panicum.scenario_creators"
BUILT_IN: dict[str, Callable[..., Sampler]] = {
    "paper": built_in.paper,
    "table": built_in.table,
    "historical": built_in.historical,
    "correlated": built_in.correlated,
    "drought": built_in.drought,
    "outages": built_in.outages,
    "typical": built_in.typical,
}


@dataclass(frozen=True)
class Key:
    name: str
    default: Any
    annotation: Any

    @property
    def meaning(self) -> str:
        notes = (getattr(note, "description", None) for note in get_args(self.annotation)[1:])
        return next(filter(None, notes), "")

    def __str__(self) -> str:
        if self.default is _REQUIRED:
            return f"{self.name} (required)"
        if self.default is None:
            return f"{self.name} (optional)"
        shown = str(self.default).lower() if isinstance(self.default, bool) else repr(self.default)
        return f"{self.name} = {shown}"

    def read(self, value: Any) -> Any:
        """Check a value against the annotation or, without one, the kind of the default."""
        kind = self.annotation
        if kind is _REQUIRED or isinstance(kind, str):
            if isinstance(self.default, bool):
                kind = bool
            elif isinstance(self.default, int | float):
                kind = float if isinstance(self.default, float) else int | float
            else:
                return value
        try:
            checked = TypeAdapter(kind, config=_FINITE).validate_python(value)
        except PydanticUserError:  # An annotation that pydantic cannot check, such as an array.
            return value
        except ValidationError as error:
            message = error.errors()[-1]["msg"]
            raise ValueError(message.replace("Input should be", "expected")) from None
        if isinstance(value, bool) and not isinstance(checked, bool):
            raise ValueError("expected a number")
        return checked


@dataclass(frozen=True)
class Creator:
    name: str
    provider: str
    summary: str
    keys: dict[str, Key]
    takes_any_key: bool
    prepare: Callable[..., Sampler]
    sha256: str | None = None


def find_creator(spec: plugins.Plugin) -> Creator:
    if _is_users(spec):
        function = plugins.load_function(spec, "creator")
        return _wrap(function, plugins.label(spec), "user")
    if spec in BUILT_IN:
        prepare = BUILT_IN[spec]
        return Creator(spec, "built in", _summary(prepare), *_keys_of(prepare, 1), prepare)
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP)
    if spec not in installed.names:
        known = _names()
        raise CaseError(
            f'There is no creator "{spec}".{plugins.suggest(str(spec), known)} Choose one of '
            f"{', '.join(known)}, or give your own with --creator file.py:function."
        )
    entry = installed[spec]
    try:
        function = entry.load()
    except (Exception, SystemExit) as error:
        raise CaseError(f"creator {spec} could not be loaded: {plugins.explain(error)}") from error
    return _wrap(function, spec, entry.dist.name if entry.dist else entry.module)


def price_keys() -> dict[str, Key]:
    """The keys that every creator takes."""
    return _keys_of(built_in.prices, 1)[0]


def pinned(spec: plugins.Plugin | None) -> plugins.Plugin | None:
    """The creator, with a user's file read once for all the draws of a study."""
    return plugins.load_function(spec, "creator") if spec and _is_users(spec) else spec


def list_creators() -> list[dict[str, Any]]:
    """Each creator that has a name, and last the keys that all of them take.

    An entry holds name, provider, summary and keys: {"key = default": meaning}.
    """

    def entry(name: str, provider: str, summary: str, keys: dict[str, Key]) -> dict[str, Any]:
        shown = {str(key): key.meaning for key in keys.values()}
        return {"name": name, "provider": provider, "summary": summary, "keys": shown}

    entries = []
    for name in _names():
        try:
            creator = find_creator(name)
            entries.append(entry(name, creator.provider, creator.summary, creator.keys))
        except CaseError as error:  # One broken package must not hide the rest.
            entries.append(entry(name, "broken", str(error), {}))
    return [*entries, entry("(any)", "built in", _summary(built_in.prices), price_keys())]


def read_keys(
    keys: Mapping[str, Key], given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The checked values of those keys that are given, and every fault among them."""
    values, faults = {}, []
    for name, key in keys.items():
        if name in given:
            try:
                values[name] = key.read(given[name])
            except ValueError as error:
                faults.append(f"scenarios.{name}: found {given[name]!r}; {error}.")
        elif key.default is _REQUIRED:
            faults.append(
                f"scenarios.{name} is missing; give it with --set scenarios.{name}=VALUE."
            )
    return values, faults


def _keys_of(function: Callable[..., Any], fixed: int) -> tuple[dict[str, Key], bool]:
    """The keys after `fixed` positional arguments, and whether it takes any other key too.

    Raises TypeError if the function cannot take that many arguments.
    """
    try:
        signature = inspect.signature(function, eval_str=True)
    except (NameError, AttributeError, SyntaxError):  # Annotations meant for a type checker only.
        signature = inspect.signature(function)
    taken = signature.bind_partial(*[None] * fixed).arguments
    parameters = signature.parameters.values()
    keys = {
        each.name: Key(each.name, python_number(each.default), each.annotation)
        for each in parameters
        if each.name not in taken and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    return keys, any(each.kind is each.VAR_KEYWORD for each in parameters)


def _is_users(spec: plugins.Plugin) -> bool:
    return callable(spec) or ":" in str(spec) or str(spec).endswith(".py")


def _names() -> list[str]:
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP).names
    return [*BUILT_IN, *sorted(installed - set(BUILT_IN))]


def _wrap(function: Callable[..., Any], name: str, provider: str) -> Creator:
    sha256 = plugins.describe(function)["sha256"]
    try:
        keys, takes_any_key = _keys_of(function, 3)
    except (TypeError, ValueError):
        raise CaseError(
            f"creator {name}: expected a function of (case, index, rng), then its own keys."
        ) from None

    def prepare(case: Case, /, **values: Any) -> Sampler:
        # Each call gets its own copies, so that an edit in place cannot reach a later scenario.
        return Sampler(
            lambda index, rng: function(copy.deepcopy(case), index, rng, **copy.deepcopy(values))
        )

    return Creator(name, provider, _summary(function), keys, takes_any_key, prepare, sha256)


def _summary(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]
