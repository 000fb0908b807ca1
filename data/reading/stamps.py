"""Tells a case that panicum wrote, and nobody has edited since, from one that a person made.

The first is read as written: its id "# 4" is no comment, and its 170.125 is not in thousands.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from panicum.common.errors import CaseError
from panicum.data import limits
from panicum.data.files import read_bytes

STAMP = "Written by panicum with the checksum "
_STAMP_LINE = re.compile(rf"\n# {STAMP}(\w+)\n".encode())


def checksum(parts: Iterable[tuple[str, bytes]]) -> str:
    digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in parts)
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


def stamped(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A case's files, with their checksum as the last comment of case.toml."""
    files = {**files, "case.toml": _STAMP_LINE.sub(b"", files["case.toml"])}
    line = f"\n# {STAMP}{checksum(files.items())}\n"
    return {**files, "case.toml": files["case.toml"] + line.encode()}


def is_as_written(settings: Path, tables: Iterable[Path]) -> bool:
    try:
        content = read_bytes(settings, "", limits.MAX_SETTINGS_BYTES)
        if not (stamp := _STAMP_LINE.search(content)):
            # The first release stamped nothing, so its results' inputs are known by their place.
            folder = settings.resolve().parent
            return folder.name == "inputs" and (folder.parent / "summary.json").is_file()
        parts = [(path.name, read_bytes(path, "")) for path in tables]
    except (CaseError, MemoryError):
        return False  # The reader will say what is wrong.
    return checksum([*parts, ("case.toml", _STAMP_LINE.sub(b"", content))]) == stamp[1].decode()
