"""Checks settings, whether from case.toml, a workbook or the command line.

They are held flat, as {"section.key": value}, beside "format" and "name".
"""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import tomli_w

from panicum.common.errors import CaseError, Fault, Findings, nearest
from panicum.common.text import printable, trim
from panicum.data import limits
from panicum.data.migration.schema import CELLS
from panicum.data.origins import is_origin, read_origins
from panicum.data.reading import numbers
from panicum.data.reading.numbers import POINT, is_ambiguous, readings
from panicum.data.reading.spelling import is_typo, plain
from panicum.data.schema.fields import Field, Schema
from panicum.data.schema.tables import SCHEMA


def python_number(value: Any) -> Any:
    """A NumPy scalar or an array of no dimensions as a Python one; anything else as it is."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        return float(value)  # `item` leaves a long double as it is
    return value.item() if isinstance(value, np.generic) else value


def as_lists(value: Any) -> Any:
    """The `default` of `json.dumps`, for NumPy's numbers and arrays within other values."""
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"{type(value).__name__} is not a number or an array")
    return value.tolist() if value.ndim else python_number(value)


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


def _unknown_key(entry: Entry, schema: Schema) -> Fault | None:
    """What is wrong with a key that is not declared; None if it may be a creator's own."""
    homes = {field.name: dotted for dotted, field in schema.fields.items()} | {"format": "format"}
    section, _, key = _dotted(entry.key).rpartition(".")
    if section == "scenarios":
        typos = (name for name in homes if is_typo(key, name) and name not in ("name", "format"))
        meant = key if key in homes else next(typos, None)
        if not meant:
            return None
    else:
        meant = nearest(key, homes)
    if cells := CELLS.get(_dotted(entry.key)):
        advice = f"No such key. In its place, set the cell {' and '.join(cells)}."
    elif meant == key:
        home = homes[key].rpartition(".")[0]
        where = f"under [{home}], as {homes[key]}" if home else "at the top, above every section"
        advice = f"This key belongs {where}."
    elif meant:
        advice = f"No such key. Did you mean {homes[meant]}?"
    elif section in schema.keys:
        advice = f"No such key. [{section}] takes {', '.join(schema.keys[section])}."
    else:
        advice = f"No such key. Write section.key; the sections are {', '.join(schema.keys)}."
    if not entry.file and section in schema.tables and section != "scenarios":
        advice = f"To change a cell of {section}, write {section}.ID.COLUMN, with * for every id."
    elif entry.file and not (meant or cells):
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


def read_text(entry: Entry, field: Field) -> str:
    may_be_digits = field.name in ("name", "size")
    is_text = isinstance(entry.value, str) or (may_be_digits and type(entry.value) is int)
    text = trim(str(entry.value))
    if not (is_text and 0 < len(text) <= limits.MAX_TEXT_LENGTH):
        raise CaseError([entry.fault(field.meaning)])
    if field.choices and (text := text.casefold()) not in field.choices:
        raise CaseError([entry.fault(field.expected)])
    if field.name == "creator" and entry.file and not is_creator_name(text):
        advice = "Opening a case never runs its code. If you trust it, pass it with --creator."
        raise CaseError([entry.fault(f"the name of {field.meaning}", advice)])
    return text.encode(errors="replace").decode()


def _tell_reading(entry: Entry, text: str, value: float, findings: Findings) -> None:
    place = str(Fault(entry.file, entry.row, key=entry.key, message="read"))
    tell = findings.guess if entry.file else findings.notice
    tell(f'{place} "{text}" as {value:g}. If that is wrong, write it without a thousands mark.')


def read_number(entry: Entry, field: Field, marks: set[str], findings: Findings) -> float:
    cell = trim(entry.value) if isinstance(entry.value, str) else entry.value
    found, text = readings(cell, field), entry.spelling or str(cell)
    is_typed = isinstance(cell, str) or bool(entry.spelling)
    # A command line and a TOML file both write decimal points.
    is_pointed = POINT in text and (entry.file is None or entry.file.lower().endswith("toml"))
    is_guess = is_typed and is_ambiguous(readings(text, field))
    if is_ambiguous(found):
        marks = marks or ({POINT} if is_pointed else set())
        if len(marks) != 1:
            raise CaseError(
                [entry.fault("a number with one meaning", numbers.both_readings(found))]
            )
        found = {mark: found[mark] for mark in marks}
    value = next(iter(found.values()), float("nan"))
    if not field.allows(value) or (field.kind == "integer" and not value.is_integer()):
        hint = numbers.range_hint(value, field) if found else numbers.spelling_hint(cell, field)
        raise CaseError([entry.fault(field.expected, hint)])
    is_odd = text.endswith("0") or numbers.could_be_thousands(text, field.default or 0)
    if is_guess and (is_odd or not is_pointed or value >= 1000):
        _tell_reading(entry, text, value, findings)
    if field.kind == "integer":
        return int(cell) if str(cell).isdigit() else int(value)  # A long seed keeps every digit.
    return value + 0.0


def format_entry(entries: Iterable[Entry]) -> tuple[Entry, float] | None:
    """The entry that states the format, and its number, which is 0 if it is none."""
    entry = next((entry for entry in entries if _dotted(entry.key) == "format"), None)
    return (entry, readings(entry.value, Field("format", "")).get(POINT, 0)) if entry else None


def with_currency(schema: Schema, *layers: Mapping[str, Any]) -> Schema:
    """For the currency that these unchecked settings state last. Money cannot be read before."""
    stated = [v for layer in layers for key, v in layer.items() if _dotted(str(key)) == "currency"]
    if "currency" not in schema.fields or not stated or not isinstance(stated[-1], str):
        return schema
    return schema.in_currency(trim(stated[-1])[: limits.MAX_TEXT_LENGTH] or schema.currency)


def check_settings(entries: list[Entry], schema: Schema, findings: Findings) -> dict[str, Any]:
    """The sound settings under their proper keys. The others are reported."""
    fields = schema.fields
    marks = numbers.marks_shown(
        readings(entry.value, field)
        for entry in entries
        if entry.file and (field := fields.get(_dotted(entry.key))) and field.kind != "text"
    )
    settings: dict[str, Any] = {}
    for entry in entries:
        key = _dotted(entry.key)
        value: Any
        with findings.gathering():
            if key == "format" and entry.file:
                value = schema.format
            elif is_origin(key):
                settings |= read_origins(entry.key, entry.value, schema, entry.file)
                continue
            elif field := fields.get(key):
                value = _value(entry, field, marks, findings)
            elif fault := _unknown_key(entry, schema):
                raise CaseError([fault])
            else:
                key, value = f"scenarios.{trim(entry.key.partition('.')[2])}", _option(entry)
            if key in settings:
                findings.add(entry.fault("each key once"))
            settings[key] = value
    settings.pop("format", None)
    return settings


def _value(entry: Entry, field: Field, marks: set[str], findings: Findings) -> Any:
    if field.kind == "text":
        return read_text(entry, field)
    if field.default is None and is_nothing(entry.value):
        return None  # The limit does not apply.
    return read_number(entry, field, marks, findings)


def is_nothing(value: Any) -> bool:
    return value is None or (isinstance(value, str) and plain(value) in ("", "none"))


def check_overrides(
    overrides: Mapping[str, Any], schema: Schema, findings: Findings
) -> dict[str, Any]:
    """Check settings passed from Python or with --set, where every value may be text."""
    entries = []
    for key, value in overrides.items():
        entry = Entry(printable(key), python_number(value))
        if isinstance(value, str):
            typed, field = parse_option(value), schema.fields.get(_dotted(entry.key))
            has_underscores = "_" in value and _dotted(entry.key) != "name"
            if field is None or isinstance(typed, str) or has_underscores:
                entry = replace(entry, value=typed)
        entries.append(entry)
    return check_settings(entries, schema, findings)


def build_sections(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The frozen object for each section, from checked settings."""
    values: dict[str, dict[str, Any]] = {section: {} for section in SCHEMA.sections}
    options = {}
    for dotted, value in settings.items():
        section, _, key = dotted.partition(".")
        if section == "scenarios" and dotted not in SCHEMA.fields:
            options[key] = value
        elif section in values:
            values[section][key] = value
    values["scenarios"].update(options=options, given=frozenset([*values["scenarios"], *options]))
    return {section: holder(**values[section]) for section, holder in SCHEMA.sections.items()}
