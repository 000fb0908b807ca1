"""Reads a case, and reports all that is wrong with it at once."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.data.case import Case, assemble
from panicum.data.comments import marked_ids
from panicum.data.errors import CaseError, Fault, Findings
from panicum.data.files import PathLike
from panicum.data.grids import Grid
from panicum.data.schema import TABLES
from panicum.data.settings import Entry, check_format, check_overrides, check_settings
from panicum.data.settings_files import sheet_entries, toml_entries
from panicum.data.sources import (
    check_names,
    find_case,
    is_workbook,
    table_files,
    tell_unread,
    unclaimed_files,
)
from panicum.data.spelling import plain
from panicum.data.stamps import is_as_written
from panicum.data.sums import without_sums
from panicum.data.tables import most_rows, parse_table, read_grid, within_memory
from panicum.data.text import printable, some_of
from panicum.data.workbooks import Workbook


@dataclass(frozen=True)
class _Source:
    name: str  # for a case that gives none
    settings_label: str
    entries: Callable[[], list[Entry]]
    grids: Mapping[str, Callable[[], Grid]]
    faulty: frozenset[str]
    labels: Mapping[str, str]  # of each table


def _folder(path: Path, findings: Findings) -> _Source:
    found = table_files(path.parent)
    claimed = [file for files in found.values() for file in files]
    others = unclaimed_files(path.parent, claimed, findings)
    tell_unread(path.parent, [path, *claimed], ["case", *found], findings)
    names = {name: [file.name for file in files] for name, files in found.items()}
    grids = {
        n: partial(read_grid, files[0], files[0].name, TABLES[n]) for n, files in found.items()
    }
    faulty = check_names(names, others, "{}.csv", findings)
    findings.as_written |= is_as_written(path, [files[0] for files in found.values()])
    entries, labels = partial(toml_entries, path, findings), {n: f[0] for n, f in names.items()}
    return _Source(path.resolve().parent.name, path.name, entries, grids, faulty, labels)


def _workbook(path: Path, prefix: str, findings: Findings) -> _Source:
    book = within_memory(path.name, partial(Workbook, path, path.name))
    findings.as_written |= book.is_as_written
    sheets = {s: plain(s.removeprefix(prefix)) for s in book.names if s.startswith(prefix)}
    settings = [sheet for sheet, word in sheets.items() if word in ("settings", "case")]
    if len(settings) != 1:
        expected = "one sheet named settings, and one for each table"
        raise CaseError([Fault(path.name, value=some_of(book.names, 15), expected=expected)])
    found = {name: [sheet for sheet in sheets if sheets[sheet] == name] for name in TABLES}
    found = {name: titles for name, titles in found.items() if titles}
    others = {s: w for s, w in sheets.items() if w not in (*TABLES, "settings", "case", "readme")}
    for name, titles in found.items():
        book.refuse_if_too_long(titles[0], most_rows(TABLES[name]))
    for title in (title for title in sheets if title in book.hidden and title not in others):
        if copies := [s for s in others if s not in book.hidden and sheets[title] in others[s]]:
            message = f'is hidden, and "{copies[0]}" is not. Show both, and delete or rename one.'
            findings.add(Fault(f"{path.name}, sheet {title}", message=message))
    if others:
        findings.notice(f"{path.name}: ignored the sheets {some_of(others)}.")
    if plain(path.stem) == "case" and (beside := table_files(path.parent)):
        files = some_of(paths[0].name for paths in beside.values())
        findings.notice(f"Ignored {files}: {path.name} holds the whole case.")
    tell_unread(path.parent, [path], [path.name.partition(".")[0]], findings)
    form = path.name.replace("{", "{{").replace("}", "}}") + ", sheet {}"
    return _Source(
        path.stem,
        form.format(settings[0]),
        lambda: sheet_entries(book.grid(settings[0]), findings),
        {name: partial(book.grid, titles[0]) for name, titles in found.items()},
        check_names(found, others, form, findings),
        {name: form.format(titles[0]) for name, titles in found.items()},
    )


def _tables(source: _Source, ids: set[str], findings: Findings) -> dict[str, pd.DataFrame]:
    def parse(name: str) -> pd.DataFrame:
        return parse_table(source.grids[name](), TABLES[name], findings, ids)

    tables = {}
    for name, label in source.labels.items():
        try:
            tables[name] = within_memory(label, partial(parse, name))
        except CaseError as error:
            findings.add_error(error)
    return tables


def _read(source: _Source, settings: Mapping[str, Any], findings: Findings) -> Case:
    own = {"name": printable(source.name) or "case"}
    try:
        entries = source.entries()
    except CaseError as error:
        findings.add_error(error)
    else:
        check_format(entries, source.settings_label, findings)
        own |= check_settings(entries, findings)
    overrides = check_overrides(settings, findings)
    before = deepcopy(findings)
    tables = _tables(source, set(), findings)
    if not findings.as_written and (ids := marked_ids(tables)):
        # An id that one table uses is no comment in another.
        findings = before
        tables = _tables(source, ids, findings)
    unreadable = source.faulty | (source.grids.keys() - tables.keys())

    def finish() -> Case:
        places = without_sums(tables, findings)
        return assemble(own | overrides, places, findings, overrides, frozenset(unreadable))

    longest = max(tables, key=lambda name: len(tables[name]), default="")
    return within_memory(source.labels.get(longest, source.settings_label), finish)


def load_case(source: PathLike, settings: Mapping[str, Any] | None = None) -> Case:
    """Read a case from a folder or a workbook, or take a bundled one by its name.

    `settings`, such as {"transport.max_truck_km": 120}, replace the case's own.
    Raises CaseError, which lists every fault.
    """
    return _load(find_case(source), "", settings or {}, Findings())


def load_saved_case(path: PathLike, prefix: str = "") -> Case:
    """Read as written the case in a folder, or in the sheets whose names start with `prefix`."""
    return _load(find_case(path), prefix, {}, Findings(as_written=True))


def _load(path: Path, prefix: str, settings: Mapping[str, Any], findings: Findings) -> Case:
    try:
        found = _workbook(path, prefix, findings) if is_workbook(path) else _folder(path, findings)
    except OSError as error:
        raise CaseError([Fault(str(path), message=f"cannot be read: {error}.")]) from None
    return _read(found, settings, findings)
