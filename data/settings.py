"""Checks settings, whether from case.toml, a workbook or the command line.

They are held flat, as {"section.key": value}, beside "format" and "name".
"""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import tomli_w

from panicum.data import limits
from panicum.data.errors import CaseError, Fault, Findings, nearest
from panicum.data.fields import Field
from panicum.data.formats import check_format_number
from panicum.data.numbers import (
    POINT,
    both_readings,
    could_be_thousands,
    is_ambiguous,
    marks_shown,
    range_hint,
    readings,
    spelling_hint,
)
from panicum.data.scalars import as_lists, python_number
from panicum.data.schema import FORMAT, KEYS, SECTIONS
from panicum.data.spelling import is_typo, plain
from panicum.data.text import printable, trim

FIELDS = {
    "name": Field("name", "the case's name, as text", kind="text"),
    **{f"{section}.{key}": field for section in KEYS for key, field in KEYS[section].items()},
}
_HOMES = {field.name: dotted for dotted, field in FIELDS.items()} | {"format": "format"}


@dataclass(frozen=True)
class Entry:
    """A setting as it was written, and where."""

    key: str
    value: Any
    file: str | None = None  # None when the user passed it to this very command
    row: int | None = None
    spelling: str = ""  # of a value that TOML has already made a number

    def fault(self, expected: str | None, message: str | None = None) -> Fault:
        return Fault(self.file, self.row, None, str(self.value), expected, message, self.key)


def is_creator_name(creator: str) -> bool:
    """False for a file or a module, which a case may not name."""
    return bool(re.fullmatch(r"[\w.-]+", creator)) and not creator.lower().endswith(".py")


def _dotted(key: str) -> str:
    return ".".join(map(plain, key.split(".")))


def _unknown_key(entry: Entry) -> Fault | None:
    """What is wrong with a key that is not declared; None if it may be a creator's own."""
    section, _, key = _dotted(entry.key).rpartition(".")
    if section == "scenarios":
        typos = (name for name in _HOMES if is_typo(key, name) and name not in ("name", "format"))
        meant = key if key in _HOMES else next(typos, None)
        if not meant:
            return None
    else:
        meant = nearest(key, _HOMES)
    if meant == key:
        home = _HOMES[key].rpartition(".")[0]
        where = f"under [{home}], as {_HOMES[key]}" if home else "at the top, above every section"
        advice = f"This key belongs {where}."
    elif meant:
        advice = f"No such key. Did you mean {_HOMES[meant]}?"
    elif section in KEYS:
        advice = f"No such key. [{section}] takes {', '.join(KEYS[section])}."
    else:
        advice = f"No such key. Write section.key; the sections are {', '.join(KEYS)}."
    if entry.file and not meant:
        advice += " If this is a note, start it with #."
    return Fault(entry.file, entry.row, key=entry.key, message=advice)


def parse_option(text: str) -> Any:
    """A creator's own setting, typed as TOML would type it, else as text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return value


def _option(entry: Entry) -> Any:
    try:
        value = json.loads(json.dumps(entry.value, allow_nan=False, default=as_lists))
        tomli_w.dumps({"value": value})  # It must survive both a summary and a case file.
        return value
    except (TypeError, ValueError, RecursionError):
        raise CaseError([entry.fault("finite numbers, text, or lists of them")]) from None


def _text(entry: Entry, field: Field) -> str:
    is_text = isinstance(entry.value, str) or (field.name == "name" and type(entry.value) is int)
    text = trim(str(entry.value))
    if not (is_text and 0 < len(text) <= limits.MAX_TEXT_LENGTH):
        raise CaseError([entry.fault(field.meaning)])
    if field.name == "creator" and entry.file and not is_creator_name(text):
        advice = "Opening a case never runs its code. If you trust it, pass it with --creator."
        raise CaseError([entry.fault(f"the name of {field.meaning}", advice)])
    return text.encode(errors="replace").decode()


def _tell_reading(entry: Entry, text: str, value: float, findings: Findings) -> None:
    place = str(Fault(entry.file, entry.row, key=entry.key, message="read"))
    tell = findings.guess if entry.file else findings.notice
    tell(f'{place} "{text}" as {value:g}. If that is wrong, write it without a thousands mark.')


def _number(entry: Entry, field: Field, marks: set[str], findings: Findings) -> float:
    cell = trim(entry.value) if isinstance(entry.value, str) else entry.value
    found, text = readings(cell, field), entry.spelling or str(cell)
    is_typed = isinstance(cell, str) or bool(entry.spelling)
    # A command line and a TOML file both write decimal points.
    is_pointed = POINT in text and (entry.file is None or entry.file.lower().endswith("toml"))
    is_guess = is_typed and is_ambiguous(readings(text, field))
    if is_ambiguous(found):
        marks = marks or ({POINT} if is_pointed else set())
        if len(marks) != 1:
            raise CaseError([entry.fault("a number with one meaning", both_readings(found))])
        found = {mark: found[mark] for mark in marks}
    value = next(iter(found.values()), float("nan"))
    if not field.allows(value) or (field.kind == "integer" and not value.is_integer()):
        hint = range_hint(value, field) if found else spelling_hint(cell, field)
        raise CaseError([entry.fault(field.expected, hint)])
    is_odd = text.endswith("0") or could_be_thousands(text, field.default)
    if is_guess and (is_odd or not is_pointed or value >= 1000):
        _tell_reading(entry, text, value, findings)
    if field.kind == "integer":
        return int(cell) if str(cell).isdigit() else int(value)  # A long seed keeps every digit.
    return value + 0.0


def check_format(entries: Iterable[Entry], label: str, findings: Findings) -> None:
    """Stop at once on a later format, whose other faults would only mislead."""
    entry = next((entry for entry in entries if _dotted(entry.key) == "format"), None)
    if entry is None:
        findings.add(Fault(label, key="format", message=f"Missing; write format = {FORMAT}."))
        return
    number = readings(entry.value, Field("format", "")).get(POINT, 0)
    check_format_number(number, FORMAT, entry.fault(""))


def check_settings(entries: list[Entry], findings: Findings) -> dict[str, Any]:
    """The sound settings under their proper keys. The others are reported."""
    marks = marks_shown(
        readings(entry.value, FIELDS[_dotted(entry.key)])
        for entry in entries
        if entry.file and _dotted(entry.key) in FIELDS and _dotted(entry.key) != "name"
    )
    settings: dict[str, Any] = {}
    for entry in entries:
        key = _dotted(entry.key)
        value: Any
        try:
            if key == "format" and entry.file:
                value = FORMAT
            elif field := FIELDS.get(key):
                value = (
                    _text(entry, field)
                    if field.kind == "text"
                    else _number(entry, field, marks, findings)
                )
            elif fault := _unknown_key(entry):
                raise CaseError([fault])
            else:
                key, value = f"scenarios.{trim(entry.key.partition('.')[2])}", _option(entry)
        except CaseError as error:
            findings.add_error(error)
            continue
        if key in settings:
            findings.add(entry.fault("each key once"))
        settings[key] = value
    settings.pop("format", None)
    return settings


def check_overrides(overrides: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    """Check settings passed from Python or with --set, where every value may be text."""
    entries = []
    for key, value in overrides.items():
        entry = Entry(printable(key), python_number(value))
        if isinstance(value, str):
            typed = parse_option(value)
            has_underscores = "_" in value and _dotted(entry.key) != "name"
            if _dotted(entry.key) not in FIELDS or isinstance(typed, str) or has_underscores:
                entry = replace(entry, value=typed)
        entries.append(entry)
    return check_settings(entries, findings)


def build_sections(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The frozen object for each section, from checked settings."""
    values: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
    options = {}
    for dotted, value in settings.items():
        section, _, key = dotted.partition(".")
        if dotted not in FIELDS:
            options[key] = value
        elif key:
            values[section][key] = value
    values["scenarios"].update(options=options, given=frozenset([*values["scenarios"], *options]))
    return {section: SECTIONS[section](**keys) for section, keys in values.items()}
