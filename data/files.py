"""Whole files in and out: bounded reading, any usual encoding, atomic writing."""

import codecs
import json
import os
import re
import secrets
from itertools import islice
from pathlib import Path
from typing import Any

from panicum.common.errors import CaseError, Fault
from panicum.common.text import some_quoted
from panicum.data import limits

PathLike = str | os.PathLike[str]

# Nearly any bytes decode as Windows-1252. These betray part UTF-8, or another alphabet.
_NOT_WINDOWS_1252 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_CELL_END = re.compile(r'[,;|"\t\r\n]')
_WRONG_ENCODING = "The encoding is not UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text."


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
    raise CaseError([Fault(label, message=problem)])


def refuse_other_kinds(content: bytes, label: str, wanted: str) -> None:
    """Name the kind of a file whose name belies it."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        kind = "an .xls workbook, or one locked with a password"
    elif content.startswith(b"PK\x03\x04") and wanted == "text":
        kind = "a workbook or another archive"
    else:
        return
    message = f"is {kind}, not {wanted}. Save it as .xlsx with no password, or as CSV."
    raise CaseError([Fault(label, message=message)])


def _encoding_notice(text: str, encoding: str, label: str) -> str:
    unusual = list(islice(_NOT_ASCII.finditer(text), 200))
    first = unusual[0].start() if unusual else 0
    cells = [
        _CELL_END.split(text[max(at - 25, 0) : at])[-1] + _CELL_END.split(text[at : at + 25])[0]
        for at in [match.start() for match in unusual] or [0]
    ]
    row = len(text[: first + 1].splitlines())
    name = "Windows-1252" if encoding == "cp1252" else "UTF-16"
    return (
        f"{label} is not UTF-8, and was read as {name}, which gives {some_quoted(cells)} from "
        f"row {row} on. If that is garbled, save the file as UTF-8."
    )


def decode(content: bytes, label: str, notices: list[str] | None = None) -> str:
    """Text from UTF-8, UTF-16 or Windows-1252. A guess at the encoding is added to `notices`."""
    refuse_other_kinds(content, label, "text")
    start = content[:400]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content.startswith(codecs.BOM_UTF8):
        encodings = ["utf-8"]
    elif start.count(0) > len(start) // 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeError as error:
            failed_at = getattr(error, "start", 0)
            continue
        if encoding == "cp1252" and (odd := _NOT_WINDOWS_1252.search(content)):
            failed_at = odd.start()
            break
        if "\0" in text:
            row = text.count("\n", 0, text.index("\0")) + 1
            message = "There is a NUL character here: the file is damaged, or is not text."
            raise CaseError([Fault(label, row, message=message)])
        if notices is not None and encoding in ("cp1252", "utf-16-le", "utf-16-be"):
            notices.append(_encoding_notice(text, encoding, label))
        return text.lstrip("\ufeff").rstrip("\x1a")
    row = len(content[: failed_at + 1].splitlines())
    raise CaseError([Fault(label, row, message=_WRONG_ENCODING)])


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
        advice = (
            "It allows no comments, no comma before a closing bracket and only straight quotes."
        )
        message = f"This is not valid JSON ({error.msg}). {advice}"
        raise CaseError(
            [Fault(str(path), error.lineno, None, line or None, None, message)]
        ) from None
    except (ValueError, RecursionError) as error:
        raise CaseError([Fault(str(path), message=f"is not valid JSON: {error}.")]) from None


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace a file whole or not at all. A full disk raises OSError and keeps the old file."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
