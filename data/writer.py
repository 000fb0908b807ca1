"""Writes a case, or copies one to edit."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, refusal
from panicum.data.case import Case
from panicum.data.files import PathLike, decode, read_bytes, user_path, write_atomically
from panicum.data.origins import as_settings, origins_text
from panicum.data.reader import load_case
from panicum.data.reading import sources
from panicum.data.reading.settings_files import read_toml_text, settings_sheet, toml_text
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.tables import table_text, write_workbook
from panicum.data.reading.workbooks import workbook_bytes
from panicum.data.settings import is_creator_name


def _writable_settings(case: Case) -> dict[str, Any]:
    settings = case.stated_settings()
    if not is_creator_name(case.scenarios.creator):
        del settings["scenarios.creator"]  # A case may not name code; --creator must, each time.
    return settings


def _settings_text(case: Case) -> str:
    return toml_text(_writable_settings(case)) + origins_text(case.origins)


def case_sheets(case: Case) -> dict[str, pd.DataFrame]:
    settings = _writable_settings(case) | as_settings(case.origins)
    return {"settings": settings_sheet(settings), **case.stated_tables()}


def case_files(case: Case) -> dict[str, bytes]:
    files = {f"{name}.csv": table_text(frame) for name, frame in case.stated_tables().items()}
    files["case.toml"] = _settings_text(case)
    return sources.stamped({name: text.encode() for name, text in files.items()})


def write_case(case: Case, target: PathLike) -> None:
    """Write a case as a folder or, if `target` ends in .xlsx, a workbook. Replaces one there."""
    path = user_path(target)
    if is_workbook(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_workbook(case_sheets(case), path)
        return
    path.mkdir(parents=True, exist_ok=True)
    files = case_files(case)
    for name, content in files.items():
        write_atomically(path / name, content)
    for name in {f"{table}.csv" for table in case.schema.tables} - set(files):
        (path / name).unlink(missing_ok=True)  # An earlier case's links would become this one's.


def _comments(origin: Path) -> list[str]:
    lines = [] if is_workbook(origin) else read_toml_text(origin).split("\n")
    return [
        line.strip() for line in lines if re.search(r"(^|\s)#", line) and sources.STAMP not in line
    ]


def _copied_files(case: Case, origin: Path) -> dict[str, bytes]:
    if is_workbook(origin):
        return case_files(case)
    paths = [paths[0] for paths in sources.table_files(origin.parent, case.schema.tables).values()]
    files = {path.name: read_bytes(path, path.name) for path in paths}
    if has_new_cells := any(map(case.schema.is_cell, case.overrides)):
        files = case_files(case)
    text = read_toml_text(origin)
    if case.overrides:
        notes = "".join(f"# {line.lstrip('# ')}\n" for line in _comments(origin))
        text = _settings_text(case)
        text += f"\n# Comments of the case that this was copied from:\n{notes}" if notes else ""
    files["case.toml"] = text.encode()
    return (
        sources.stamped(files) if has_new_cells or sources.is_as_written(origin, paths) else files
    )


def copy_case(
    source: PathLike,
    target: PathLike,
    excel: bool = False,
    settings: Mapping[str, Any] | None = None,
    restated: Case | None = None,
) -> Path:
    """Copy a case with its README and comments, overwriting nothing. Returns what to load.

    A case of format 1 is written in format 2. One that is `restated` is written in its place.
    """
    case = restated or load_case(source, settings)
    origin, path = sources.find_case(source), user_path(target)
    is_rewritten = bool(restated or case.migrated_from)
    if not is_creator_name(case.scenarios.creator):
        raise CaseError("A case cannot name a file or a module: pass --creator when you solve it.")
    has_folder = origin.stem.strip().lower() == "case"
    readmes = {
        file.name: read_bytes(file, file.name)
        for file in sorted(origin.parent.iterdir())
        if has_folder and file.name.lower().startswith("readme") and file.is_file()
    }
    stands_alone = is_workbook(path)
    if excel or stands_alone:
        sheets = case_sheets(case)
        notes = [] if is_rewritten else _comments(origin)
        if stands_alone:
            notes[:0] = (line for n, c in readmes.items() for line in decode(c, n).splitlines())
        if notes:
            sheets["readme"] = pd.DataFrame({"notes": notes})
        content = workbook_bytes(sheets)
        files = {path.name: content} if stands_alone else readmes | {"case.xlsx": content}
    else:
        files = readmes | (case_files(case) if is_rewritten else _copied_files(case, origin))
    folder = path.parent if stands_alone else path
    try:
        if path.exists() and (stands_alone or not path.is_dir() or any(path.iterdir())):
            message = "already exists, and nothing is overwritten. Choose a new name."
            raise refusal(str(path), message)
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_atomically(folder / name, content)
    except OSError as error:
        raise refusal(str(path), f"cannot be written: {error.strerror}.") from None
    return path / "case.xlsx" if excel and not stands_alone else path
