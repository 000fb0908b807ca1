"""Settings as case.toml and as a workbook's sheet, in and out."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from panicum.common.errors import CaseError, Fault, Findings
from panicum.common.text import COMMENT_MARK, rows_named, some_quoted
from panicum.data import limits
from panicum.data.files import decode, read_bytes
from panicum.data.reading.grids import Grid, find_header
from panicum.data.reading.spelling import plain
from panicum.data.reading.workbooks import Unusable
from panicum.data.schema.fields import Schema
from panicum.data.schema.tables import SCHEMA
from panicum.data.settings import Entry, parse_option, with_currency

_SECTION_LINE = re.compile(r"\s*\[([^\]]*)\]")
_KEY_LINE = re.compile(r"\s*([\w.-]+)\s*=")


def read_toml_text(path: Path, notices: list[str] | None = None) -> str:
    text = decode(read_bytes(path, path.name, limits.MAX_SETTINGS_BYTES), path.name, notices)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _line_numbers(text: str) -> dict[str, int]:
    numbers, prefix = {}, ""
    for number, line in enumerate(text.split("\n"), 1):
        if section := _SECTION_LINE.match(line):
            prefix = f"{section[1].strip()}."
        elif key := _KEY_LINE.match(line):
            numbers[prefix + key[1]] = number
    return numbers


def toml_entries(path: Path, findings: Findings) -> list[Entry]:
    notices: list[str] = []
    text = read_toml_text(path, notices)
    for notice in notices:
        findings.guess(notice)
    # Spaces pasted from a web page look like any others, but TOML refuses them.
    mended = re.sub(r'(?m)^[^"\'\n]+', lambda m: m[0].replace("\xa0", " "), text)
    try:
        document = tomllib.loads(mended)
    except (ValueError, RecursionError) as error:
        lines = text.split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(lines)
        advice = (
            f"{str(error)[:100]}. Give each key once, with text in straight quotation marks "
            "and numbers like 1234.5."
        )
        fault = Fault(path.name, number, None, lines[number - 1] or None, "valid TOML", advice)
        raise CaseError([fault]) from None
    numbers = _line_numbers(text)
    flat = []
    for name, value in document.items():
        is_section = isinstance(value, dict)
        flat += [(f"{name}.{k}", v) for k, v in value.items()] if is_section else [(name, value)]
    return [
        Entry(key, value, path.name, numbers.get(key), _spelling(key, value, text))
        for key, value in flat
    ]


def _spelling(key: str, value: Any, text: str) -> str:
    """How a number is written, if like 338.000, of which TOML keeps only 338.0."""
    name = re.escape(key.rpartition(".")[2])
    written = rf"(?m)^[^#\n]*?\b{name}\W?\s*=\s*([0-9]{{1,3}}\.[0-9]{{3}})(?![0-9eE_])"
    found = re.findall(written, text) if isinstance(value, float) else []
    return next((spelling for spelling in found if float(spelling) == value), "")


def _is_note(key: str, cells: Mapping[str, Any]) -> bool:
    """A row that is commented out, or that has neither a value nor the form of a key."""
    if any(COMMENT_MARK.match(str(cells.get(part, ""))) for part in ("section", "key")):
        return True
    is_key = re.fullmatch(r"\w+\.\w+|format|name|currency", plain(key))
    return bool(key) and cells.get("value", "") == "" and not is_key


def sheet_entries(grid: Grid, schema: Schema, findings: Findings) -> list[Entry]:
    """Rows of key and value. The section is part of the key, or has a column of its own."""
    _, start = find_header(grid.rows, ("section", "key", "value"))
    header = [plain(cell) for cell in grid.rows[start]] if grid.rows else []
    if header.count("key") != 1 or header.count("value") != 1 or len(grid.rows) > 1000:
        expected = "a header with key and value, above at most 1,000 rows"
        raise CaseError([Fault(grid.label, expected=expected)])
    entries, notes = [], {}
    for row, number in list(zip(grid.rows, grid.row_numbers, strict=True))[start + 1 :]:
        cells = dict(zip(header, row, strict=False))
        key = ".".join(filter(None, (str(cells.get(part, "")) for part in ("section", "key"))))
        value = cells.get("value", "")
        if _is_note(key, cells) and not findings.as_written:
            notes[number] = key
        elif isinstance(value, Unusable):
            findings.add(Entry(key, value, grid.label, number).fault("a value", value.advice))
        elif key or value != "":
            is_option = isinstance(value, str) and plain(key) not in schema.fields
            is_boolean = value in ("TRUE", "FALSE")
            value = parse_option(value.lower() if is_boolean else value) if is_option else value
            entries.append(Entry(key, value, grid.label, number))
    if notes:
        rows, texts = rows_named(notes), some_quoted(notes.values())
        findings.notice(f"{grid.label}: skipped {rows}, notes or commented out: {texts}.")
    skipped = {at for at, number in enumerate(grid.row_numbers) if at <= start or number in notes}
    grid.without(skipped).tell_doubts({header.index("value"): "value"}, findings)
    return entries


def _about(key: str, schema: Schema) -> str:
    field = schema.fields.get(key)
    if field is None or key == "name":
        return ""
    return f"{field.meaning} ({field.shown_unit})" if field.unit else field.meaning


def toml_text(settings: Mapping[str, Any]) -> str:
    """case.toml, with each key's meaning beside it."""
    schema = with_currency(SCHEMA, settings)
    top = {key: value for key, value in settings.items() if "." not in key}
    parts = [tomli_w.dumps({"format": schema.format, **top})]
    for section in schema.sections:
        lines = []
        for dotted, value in settings.items():
            if dotted.startswith(f"{section}."):
                key = tomli_w.dumps({dotted.partition(".")[2]: 0}).removesuffix("0\n")
                about = _about(dotted, schema)
                lines.append(key + _toml_value(value) + (f"  # {about}\n" if about else "\n"))
        if lines:
            parts.append(f"[{section}]\n{''.join(lines)}")
    return "\n".join(parts)


def _toml_value(value: Any) -> str:
    """A value on one line, as a cell of a sheet needs it."""
    if isinstance(value, dict):
        pairs = (f"{_toml_value(key)} = {_toml_value(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def settings_sheet(settings: Mapping[str, Any]) -> pd.DataFrame:
    schema = with_currency(SCHEMA, settings)

    def cell(key: str, value: Any) -> Any:
        if type(value) is int and value > 1e15:
            return str(value)  # A spreadsheet would round it.
        return value if key in schema.fields or type(value) in (int, float) else _toml_value(value)

    settings = {"format": schema.format, **settings}
    rows = [(key, cell(key, value), _about(key, schema)) for key, value in settings.items()]
    return pd.DataFrame(rows, columns=["key", "value", "meaning"], dtype=object)
