"""Reads a case, and reports all that is wrong with it at once."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from panicum.common.errors import CaseError, Fault, Findings, refusal
from panicum.common.text import printable, some_of
from panicum.data.case import Case, ParsedCase
from panicum.data.files import PathLike, check_format_number
from panicum.data.migration.cases import migrated
from panicum.data.migration.schema import SCHEMA as FORMAT_1
from panicum.data.overrides import Overrides
from panicum.data.reading import sources
from panicum.data.reading.grids import Grid
from panicum.data.reading.settings_files import sheet_entries, toml_entries
from panicum.data.reading.sources import is_workbook
from panicum.data.reading.spelling import plain
from panicum.data.reading.tables import most_rows, parse_table, read_grid, within_memory
from panicum.data.reading.workbooks import Workbook
from panicum.data.schema.fields import Schema
from panicum.data.schema.tables import SCHEMA
from panicum.data.settings import Entry, check_settings, format_entry, with_currency

SCHEMAS = {schema.format: schema for schema in (FORMAT_1, SCHEMA)}
TABLE_NAMES = {name for schema in SCHEMAS.values() for name in schema.tables}


def load_case(source: PathLike, settings: Mapping[str, Any] | None = None) -> Case:
    """Read a case from a folder or a workbook, or take a bundled one by its name.

    `settings`, such as {"risk.cvar_weight": 0.5, "depots.*.capacity_t": "+20%"}, replace its own.
    Raises CaseError, which lists every fault.
    """
    return _load(sources.find_case(source), "", settings or {}, Findings())


def load_saved_case(path: PathLike, prefix: str = "") -> Case:
    """Read as written the case in a folder, or in the sheets whose names start with `prefix`."""
    return _load(sources.find_case(path), prefix, {}, Findings(as_written=True))


@dataclass(frozen=True)
class _Source:
    schema: Schema
    name: str  # for a case that gives none
    settings_label: str
    entries: Callable[[], list[Entry]]
    grids: Mapping[str, Callable[[], Grid]]
    faulty: frozenset[str]
    labels: Mapping[str, str]  # of each table


def _schema_of(entries: Callable[[], list[Entry]], tables: Collection[str]) -> Schema:
    """Stop at once on a later format, whose other faults would only mislead.

    Where the settings do not say, the tables tell which format's faults will help.
    """
    try:
        stated = format_entry(entries())
    except CaseError:
        stated = None
    is_like = {n: bool(_own_tables(schema) & set(tables)) for n, schema in SCHEMAS.items()}
    if stated is None:
        return SCHEMAS[1] if is_like[1] and not is_like[2] else SCHEMA
    check_format_number(stated[1], SCHEMA.format, stated[0].fault(""))
    for number, other in SCHEMAS.items():
        needed = {name for name, table in other.tables.items() if table.required}
        if needed <= set(tables) and not is_like[int(stated[1])]:
            advice = "Its tables are those of that format."
            advice += " `panicum upgrade` then restates it." * (number < stated[1])
            raise CaseError([stated[0].fault(f"format {number}", advice)])
    return SCHEMAS[int(stated[1])]


def _own_tables(schema: Schema) -> set[str]:
    """The tables that a case of this format must have, and that no other format knows."""
    known = {name for other in SCHEMAS.values() if other is not schema for name in other.tables}
    return {name for name, table in schema.tables.items() if table.required} - known


def _folder(path: Path, findings: Findings) -> _Source:
    present = sources.table_files(path.parent, TABLE_NAMES)
    schema = _schema_of(partial(toml_entries, path, Findings()), present)
    tables = schema.tables
    found = sources.table_files(path.parent, tables)
    claimed = [file for files in found.values() for file in files]
    others = sources.unclaimed_files(path.parent, claimed, findings)
    sources.tell_unread(path.parent, [path, *claimed], findings)
    names = {name: [file.name for file in files] for name, files in found.items()}
    grids = {n: partial(read_grid, f[0], f[0].name, tables[n], tables) for n, f in found.items()}
    faulty = sources.check_names(names, others, "{}.csv", tables, findings)
    findings.as_written |= sources.is_as_written(path, [files[0] for files in found.values()])
    entries, labels = partial(toml_entries, path, findings), {n: f[0] for n, f in names.items()}
    return _Source(schema, path.resolve().parent.name, path.name, entries, grids, faulty, labels)


def _workbook(path: Path, prefix: str, findings: Findings) -> _Source:
    book = within_memory(path.name, partial(Workbook, path, path.name))
    findings.as_written |= book.is_as_written
    sheets = {s: plain(s.removeprefix(prefix)) for s in book.names if s.startswith(prefix)}
    settings = [sheet for sheet, word in sheets.items() if word in ("settings", "case")]
    if len(settings) != 1:
        expected = "one sheet named settings, and one for each table"
        raise CaseError([Fault(path.name, value=some_of(book.names, 15), expected=expected)])

    def entries(schema: Schema, findings: Findings) -> list[Entry]:
        return sheet_entries(book.grid(settings[0]), schema, findings)

    schema = _schema_of(partial(entries, SCHEMA, Findings()), sheets.values())
    tables = schema.tables
    found = {name: [sheet for sheet in sheets if sheets[sheet] == name] for name in tables}
    found = {name: titles for name, titles in found.items() if titles}
    others = {s: w for s, w in sheets.items() if w not in (*tables, "settings", "case", "readme")}
    for name, titles in found.items():
        book.refuse_if_too_long(titles, most_rows(tables[name]))
    for title in (title for title in sheets if title in book.hidden and title not in others):
        if copies := [s for s in others if s not in book.hidden and sheets[title] in others[s]]:
            message = f'is hidden, and "{copies[0]}" is not. Show both, and delete or rename one.'
            findings.add(Fault(f"{path.name}, sheet {title}", message=message))
    if others:
        findings.notice(f"{path.name}: ignored the sheets {some_of(others)}.")
    if plain(path.stem) == "case" and (beside := sources.table_files(path.parent, tables)):
        files = some_of(paths[0].name for paths in beside.values())
        findings.notice(f"Ignored {files}: {path.name} holds the whole case.")
    sources.tell_unread(path.parent, [path], findings)
    form = path.name.replace("{", "{{").replace("}", "}}") + ", sheet {}"
    return _Source(
        schema,
        path.stem,
        form.format(settings[0]),
        partial(entries, schema, findings),
        {name: partial(book.grid, titles[0]) for name, titles in found.items()},
        sources.check_names(found, others, form, tables, findings),
        {name: form.format(titles[0]) for name, titles in found.items()},
    )


def _load(path: Path, prefix: str, settings: Mapping[str, Any], findings: Findings) -> Case:
    try:
        source = _workbook(path, prefix, findings) if is_workbook(path) else _folder(path, findings)
    except OSError as error:
        raise refusal(str(path), f"cannot be read: {error}.") from None
    findings.is_new_input = not findings.as_written

    own, schema = {"name": printable(source.name) or "case"}, source.schema
    with findings.gathering():
        entries = source.entries()
        if format_entry(entries) is None:
            message = f"Missing; write format = {schema.format}."
            findings.add(Fault(source.settings_label, key="format", message=message))
        schema = with_currency(schema, {entry.key: entry.value for entry in entries}, settings)
        own |= check_settings(entries, schema, findings)
    new = Overrides.of(settings, SCHEMA.in_currency(schema.currency), findings)

    def parse(name: str) -> pd.DataFrame:
        return parse_table(source.grids[name](), schema.tables[name], findings)

    tables = {}
    for name, label in source.labels.items():
        with findings.gathering():
            tables[name] = within_memory(label, partial(parse, name))
    unreadable = source.faulty.union(source.grids.keys() - tables.keys())
    parsed = ParsedCase(own | new.keys, tables, findings, new.cells, new.after({}), unreadable)
    longest = max(tables, key=lambda name: len(tables[name]), default="")
    label = source.labels.get(longest, source.settings_label)
    return within_memory(label, partial(assembled, parsed, schema))


def assembled(parsed: ParsedCase, schema: Schema) -> Case:
    """The case, whichever format it was read in."""
    return Case.assemble(migrated(parsed) if schema.format == FORMAT_1.format else parsed)
