"""Write a downloaded case into a new or empty folder, whole or not at all."""

from collections.abc import Mapping
from pathlib import Path

from panicum.common.errors import CaseError
from panicum.data.files import write_atomically


def refuse_if_used(target: Path) -> None:
    try:
        used = target.exists() and (not target.is_dir() or any(target.iterdir()))
    except OSError as error:
        raise CaseError(f"{target} cannot be read: {error.strerror}.") from None
    if used:
        raise CaseError(f"{target} already exists; expected a new or empty folder.")


def write_all_or_none(target: Path, contents: Mapping[str, str | bytes]) -> None:
    refuse_if_used(target)  # Again, since the download took a while.
    written = []
    try:
        target.mkdir(parents=True, exist_ok=True)
        # A folder without case.toml is no case, so that comes last.
        for name in sorted(contents, key=lambda name: name == "case.toml"):
            write_atomically(target / name, contents[name])
            written.append(target / name)
    except OSError as error:
        raise CaseError(f"{target} cannot be written: {error.strerror}.") from None
    finally:
        if len(written) < len(contents):
            for path in written:
                path.unlink()
