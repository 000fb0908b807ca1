"""Whole files in and out, and the format number that each case, result and checkpoint carries."""

import json
import math
import os
import re
import secrets
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from panicum.common.errors import CaseError, Fault, refusal
from panicum.common.text import some_quoted
from panicum.data import limits

PathLike = str | os.PathLike[str]

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]  # the first that fits is taken
# Nearly any bytes decode as Windows-1252. These show a part in UTF-8, or another alphabet.
_GARBLED = re.compile(r"[ÂÃ][^\x00-\x7f]|ï»¿|[^\x00-\x7f\xa0]{4}")


def user_path(path: PathLike) -> Path:
    """A path that the user gave, in which ~ is the home folder and ./~ is a folder called ~."""
    text = os.fspath(path)
    if text.startswith("~"):
        # Path.expanduser would raise on a name such as ~draft, which is nobody's home.
        return Path(os.path.expanduser(text))  # noqa: PTH111
    return Path(text).absolute() if str(Path(text)).startswith("~") else Path(text)


def read_bytes(path: Path, label: str, limit: int | None = None) -> bytes:
    limit = limit or limits.MAX_FILE_BYTES
    try:
        if not path.is_file():
            problem = "is not a file." if path.exists() else "does not exist."
        elif (size := path.stat().st_size) > limit:
            problem = f"has {size:,} bytes; the limit is {limit:,}."
        else:
            return path.read_bytes()
    except OSError as error:
        problem = f"cannot be read: {error.strerror}."
    raise refusal(label, problem)


def refuse_other_kinds(content: bytes, label: str, wanted: str) -> None:
    """Name the kind of a file whose name belies it."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        kind = "an .xls workbook, or one locked with a password"
    elif content.startswith(b"PK\x03\x04") and wanted == "text":
        kind = "a workbook or another archive"
    else:
        return
    message = f"is {kind}, not {wanted}. Save it as .xlsx with no password, or as CSV."
    raise refusal(label, message)


def decode(content: bytes, label: str, notices: list[str] | None = None) -> str:
    """Text from any encoding that Excel saves. A guess at it is added to `notices`."""
    refuse_other_kinds(content, label, "text")
    # Its scores are made for prose: by them, a short table in UTF-8 would be Windows-1252.
    fits = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    match = min(fits, key=lambda fit: _ENCODINGS.index(fit.encoding), default=None)
    text, is_guess = str(match), match is not None and match.encoding == "cp1252"
    if match is None or "\0" in text or (is_guess and _GARBLED.search(text)):
        message = (
            "The encoding is not UTF-8, Windows-1252 or UTF-16 with its mark, or the file is "
            "damaged and holds a NUL character. Save it as UTF-8 text."
        )
        raise refusal(label, message)
    if is_guess and notices is not None:
        cells = (cell for cell in re.split(r'[,;|"\t\r\n]', text) if not cell.isascii())
        notices.append(
            f"{label} is not UTF-8, and was read as Windows-1252, which gives "
            f"{some_quoted(islice(cells, 3))}. If that is garbled, save the file as UTF-8."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_json(path: PathLike) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            raise ValueError("an object gives the same key twice")
        return members

    text = decode(read_bytes(Path(path), str(path)), str(path))
    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        advice = "It allows no comments, no comma before a closing bracket and only straight quotes"
        message = f"This is not valid JSON ({error.msg}). {advice}."
        fault = Fault(str(path), error.lineno, value=line or None, message=message)
        raise CaseError([fault]) from None
    except (ValueError, RecursionError) as error:
        raise refusal(str(path), f"is not valid JSON: {error}.") from None


def write_atomically(path: PathLike, content: bytes | str | Iterable[str]) -> None:
    """Replace a file whole or not at all. A full disk raises OSError and keeps the old file."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            for part in [content] if isinstance(content, bytes | str) else content:
                file.write(part.encode() if isinstance(part, str) else part)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def check_format_number(number: Any, newest: int, place: Fault) -> None:
    """Refuse a file that a later release wrote, since its keys may mean something else."""
    is_number = isinstance(number, int | float) and not isinstance(number, bool)
    if is_number and number in range(1, newest + 1):
        return
    advice = None
    if is_number and number > newest:
        advice = f"A later release wrote it, in format {number:g}. Upgrade panicum to read it."
    known = " or ".join(str(each + 1) for each in range(newest))
    raise CaseError([replace(place, expected=f"format {known}", message=advice)])


def check_json_format(document: Any, newest: int, file: str) -> None:
    number = document.get("format") if isinstance(document, dict) else None
    place = Fault(file, key="format", value="" if number is None else str(number))
    check_format_number(number, newest, place)
