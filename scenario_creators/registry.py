"""Find a creator: built in, installed as an entry point, or the user's own function."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from panicum.common import plugins
from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.scenario_creators import (
    correlated,
    drought,
    historical,
    outages,
    paper,
    prices,
    table,
    typical,
)
from panicum.scenario_creators.keys import Key, keys_of
from panicum.scenario_creators.source import Source

ENTRY_POINT_GROUP = "panicum.scenario_creators"
BUILT_IN: dict[str, Callable[..., Source]] = {
    "paper": paper.prepare,
    "table": table.prepare,
    "historical": historical.prepare,
    "correlated": correlated.prepare,
    "drought": drought.prepare,
    "outages": outages.prepare,
    "typical": typical.prepare,
}


@dataclass(frozen=True)
class Creator:
    name: str
    provider: str
    summary: str
    keys: dict[str, Key]
    takes_any_key: bool
    prepare: Callable[..., Source]
    sha256: str | None = None


def find_creator(spec: plugins.Plugin) -> Creator:
    if _is_users(spec):
        function = plugins.load_function(spec, "creator")
        return _wrap(function, plugins.label(spec), "user", plugins.describe(function)["sha256"])
    if spec in BUILT_IN:
        prepare = BUILT_IN[spec]
        return Creator(spec, "built in", _summary(prepare), *keys_of(prepare, 1), prepare)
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
    provider = entry.dist.name if entry.dist else entry.module
    return _wrap(function, spec, provider, plugins.describe(function)["sha256"])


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
    entries.append(
        entry("(any)", "built in", _summary(prices.prepare), keys_of(prices.prepare, 1)[0])
    )
    return entries


def _is_users(spec: plugins.Plugin) -> bool:
    return callable(spec) or ":" in str(spec) or str(spec).endswith(".py")


def _names() -> list[str]:
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP).names
    return [*BUILT_IN, *sorted(installed - set(BUILT_IN))]


def _wrap(function: Callable[..., Any], name: str, provider: str, sha256: str | None) -> Creator:
    try:
        keys, takes_any_key = keys_of(function, 3)
    except (TypeError, ValueError):
        raise CaseError(
            f"creator {name}: expected a function of (case, index, rng), then its own keys."
        ) from None

    def prepare(case: Case, /, **values: Any) -> Source:
        # Each call gets its own copies, so that an edit in place cannot reach a later scenario.
        return Source(
            lambda index, rng: function(copy.deepcopy(case), index, rng, **copy.deepcopy(values))
        )

    return Creator(name, provider, _summary(function), keys, takes_any_key, prepare, sha256)


def _summary(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]
