"""Where a case says that its inputs come from: the section [origins] of its settings.

An input is named as --set names it, or by a whole table, column or section. Origins are no part
of the problem, so no fingerprint counts them.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import tomli_w

from panicum.common.errors import CaseError, Fault, suggest
from panicum.common.text import trim
from panicum.data.reading.spelling import plain
from panicum.data.schema.fields import EVERY, LARGEST_NUMBER, Schema

if TYPE_CHECKING:
    from panicum.data.case import Case

SECTION = "origins"
KINDS = ("assumed", "own", "paper", "public")
_PARTS = ("kind", "value", "source", "caveat")
MOST_CHARACTERS = 400  # so that a whole origin fits one cell of a workbook
_ADVICE = "Reports repeat these. When you replace an input, change its line."

Origins = dict[str, dict[str, Any]]  # by input, each with its kind and any other of the _PARTS


def is_origin(key: str) -> bool:
    return plain(key.partition(".")[0]) == SECTION


def as_settings(origins: Origins) -> dict[str, Any]:
    return {f"{SECTION}.{name}": origin for name, origin in origins.items()}


def origins_text(origins: Origins) -> str:
    """The section as TOML, with a line for each input."""
    lines = []
    for name, origin in origins.items():
        key = tomli_w.dumps({name: 0}).removesuffix("0\n")
        parts = tomli_w.dumps(origin).rstrip().replace("\n", ", ")
        lines.append(f"{key}{{ {parts} }}\n")
    return f"\n[{SECTION}]  # {_ADVICE}\n{''.join(lines)}" if lines else ""


def read_origins(key: str, value: Any, schema: Schema, file: str | None) -> dict[str, Any]:
    """The checked settings in one entry, which holds several if TOML has nested a dotted key."""
    given = dict(value) if isinstance(value, Mapping) else {"kind": value}
    nested = [part for part in given if part not in _PARTS and _is_an_origin(given[part])]
    found: dict[str, Any] = {}
    for part in nested:
        found |= read_origins(f"{key}.{part}", given.pop(part), schema, file)
    if nested and not given:
        return found
    group, id_, field = _parts(key.partition(".")[2])
    if advice := _unknown_input(group, id_, field, schema) or _unsound(given, field):
        raise CaseError([Fault(file, key=key, message=advice)])
    origin = {part: given[part] for part in _PARTS if part in given}
    origin["kind"] = plain(given["kind"])
    return {f"{SECTION}.{_name(group, id_, field)}": origin} | found


def _is_an_origin(value: Any) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, str) and plain(value) in KINDS)


def _parts(name: str) -> tuple[str, str, str]:
    """The table or section, the row's id, and the column or key. What is left out is EVERY."""
    group, _, rest = name.partition(".")
    id_, _, field = rest.rpartition(".")
    return plain(group), trim(id_) or EVERY, field if field == EVERY else plain(field) or EVERY


def _name(group: str, id_: str, field: str) -> str:
    if id_ != EVERY:
        return f"{group}.{id_}.{field}"
    return group if field == EVERY else f"{group}.{field}"


def _unknown_input(group: str, id_: str, field: str, schema: Schema) -> str:
    table, groups = schema.tables.get(group), [*schema.tables, *schema.keys]
    if group not in groups:
        return f"No such table or section.{suggest(group, groups)}"
    fields = [each.name for each in table.fields] if table else list(schema.keys[group])
    if field not in (EVERY, *fields) and group != "scenarios":  # A creator has keys of its own.
        return f"{group} has no {field}. It has {', '.join(fields)}."
    if id_ != EVERY and not (table and table.has("id")):
        return f"Write {group}.{field}, or TABLE.ID.COLUMN for a table whose rows have ids."
    return ""


def _unsound(origin: Mapping[str, Any], field: str) -> str:
    if unknown := [str(part) for part in origin if part not in _PARTS]:
        return f"An origin has no {unknown[0]}. It takes {', '.join(_PARTS)}."
    if plain(str(origin.get("kind"))) not in KINDS:
        example = '{ kind = "public", source = "the 2022 census" }'
        return f"Its kind must be one of {', '.join(KINDS)}, as in {example}."
    for part in ("source", "caveat"):
        if not isinstance(text := origin.get(part, ""), str) or len(text) > MOST_CHARACTERS:
            return f"Its {part} must be text of at most {MOST_CHARACTERS} characters."
    value = origin.get("value", 0)
    if type(value) not in (int, float) or not abs(value) <= LARGEST_NUMBER:
        return "Its value must be a number."
    if "value" in origin and field == EVERY:
        return "Only a key or a column can have a value."
    return ""


def current_origins(settings: Mapping[str, Any], case: "Case") -> Origins:
    """Those of the `settings`, but an input that has been changed since is the user's own."""
    origins = {key.partition(".")[2]: each for key, each in settings.items() if is_origin(key)}
    # An origin that states its value needs no record of changes, and sees edits of the files too.
    valued = {name: origin for name, origin in origins.items() if "value" in origin}
    origins = overridden(origins, (key for key in case.overrides if "." in key))
    for name, origin in valued.items():
        stated = origin["value"]
        is_kept = all(_is_close(value, stated) for value in _values(case, *_parts(name)))
        changed = {"kind": "own", "source": f"changed from {stated:,.12g}"}
        origins[name] = origin if is_kept else changed
    return origins


def overridden(origins: Origins, keys: Iterable[str]) -> Origins:
    """The origins once these inputs are replaced. A case that states none gains none."""
    for key in (key for key in keys if origins and not is_origin(key)):
        changed = _parts("scenarios" if key == "scenarios.creator" else key)
        origins = {
            name: origin
            for name, origin in origins.items()
            if any(new not in (EVERY, old) for new, old in zip(changed, _parts(name), strict=True))
        }
        origins[_name(*changed)] = {"kind": "own", "source": "replaces the case's value"}
    return origins


def _values(case: "Case", group: str, id_: str, field: str) -> Iterator[Any]:
    """Each value that an input has, or None where the case lacks it."""
    if group == "scenarios":
        yield getattr(case.scenarios, field, case.scenarios.options.get(field))
    elif group in case.schema.keys:
        yield getattr(getattr(case, group), field)
    elif field in (frame := case.tables().get(group, {})):
        values = frame[field] if id_ == EVERY else frame[field][frame["id"] == id_]
        yield from list(values) or [None]
    else:
        yield None


def _is_close(value: Any, stated: float) -> bool:
    return isinstance(value, int | float) and math.isclose(value, stated)
