"""Finds a case and the files of its tables, and tells whether panicum wrote them."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from panicum.common.errors import CaseError, Fault, Findings, nearest, refusal
from panicum.common.text import some_of, trim
from panicum.data import limits
from panicum.data.files import PathLike, read_bytes, user_path
from panicum.data.reading.spelling import meant_for, plain
from panicum.data.schema.fields import Table

BUNDLED = Path(__file__).parents[1] / "cases"
STAMP = "Written by panicum with the checksum "
_STAMP_LINE = re.compile(rf"\n# {STAMP}(\w+)\n".encode())
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_TABLE_SUFFIXES = (".csv", ".tsv", *_WORKBOOK_SUFFIXES)
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".fods", ".numbers", ".gsheet", ".xltx")
_UNREAD_SUFFIXES = (*_OTHER_WORKBOOKS, ".cvs", ".tab", "")
_COPY_MARKS = re.compile(r"(\.(csv|xlsx|txt))+$|_?\(\d+\)$|_copy$|^copy_of_")


def _name_parts(path: Path) -> tuple[str, str]:
    name = Path(trim(path.name) or path.name)
    return plain(name.stem), plain(name.suffix).replace("_", "")


def _files(folder: Path) -> list[Path]:
    """The folder's files, but for hidden ones and a spreadsheet's locks."""
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    return sorted(path for path in paths if not path.is_dir())


def is_workbook(path: Path) -> bool:
    return _name_parts(path)[1] in _WORKBOOK_SUFFIXES


def _is_case_file(path: Path) -> bool:
    stem, suffix = _name_parts(path)
    return stem == "case" and suffix in (".toml", *_WORKBOOK_SUFFIXES)


def table_files(folder: Path, names: Iterable[str]) -> dict[str, list[Path]]:
    """The files named after each table. A .txt beside a proper table is taken for notes."""
    named = [(path, *_name_parts(path)) for path in _files(folder)]
    found = {
        name: [path for path, stem, suffix in named if stem == name and suffix in _TABLE_SUFFIXES]
        or [path for path, stem, suffix in named if stem == name and suffix == ".txt"]
        for name in names
    }
    return {name: paths for name, paths in found.items() if paths}


def _cure(name: str) -> str:
    """Why a file that is named like one of a case's is not read, and what to do."""
    parts = name.lower().split(".")
    if f".{parts[-1]}" in _OTHER_WORKBOOKS:
        return f" panicum does not read .{parts[-1]} files: save {name} as .xlsx."
    if len(parts) > 2 and parts[-1] in ("txt", "csv", "xlsx", "toml", "rtf"):
        return f" {name} has a second ending, which Windows may hide: remove .{parts[-1]}."
    return ""


def tell_unread(folder: Path, read: list[Path], findings: Findings) -> None:
    """Name the files that may hold later edits of those that are read, as counties.ods may."""
    stems = {_name_parts(path)[0] for path in read}
    with suppress(OSError):  # A file may be readable in a folder that cannot be listed.
        for path in (path for path in _files(folder) if path not in read):
            stem, suffix = _name_parts(path)
            is_twin = stem.partition(".")[0] in stems and suffix not in _TABLE_SUFFIXES
            if is_twin and (_cure(path.name) or suffix == ".txt"):
                findings.notice(f"Ignored {path.name}, and any edits in it.{_cure(path.name)}")


def find_case(source: PathLike) -> Path:
    """The case.toml or the workbook that a folder, a file or a bundled case's name stands for."""
    path = user_path(source)
    bundled = sorted(found.parent.name for found in BUNDLED.glob("*/case.toml"))
    try:
        if path.is_file() and (is_workbook(path) or _is_case_file(path)):
            return path
        found = list(filter(_is_case_file, _files(path))) if path.is_dir() else []
        if len(found) == 1:
            return found[0]
        # A folder of results may well have the name of the bundled case that it came from.
        is_unfinished = path.is_dir() and table_files(path, ["counties"])
        if str(source).lower() in bundled and not found and not is_unfinished:
            return BUNDLED / str(source).lower() / "case.toml"
        if found:
            problem = f"holds {' and '.join(file.name for file in found)}; keep one of them."
        elif path.is_dir():
            names = (file.name for file in _files(path) if file.name.lower().startswith("case."))
            problem = "has no case.toml or case.xlsx, so it is not a case."
            problem += "".join(map(_cure, names))
        elif path.exists():
            problem = "is not a case; expected a folder with case.toml, or an .xlsx workbook."
            problem += _cure(path.name)
        else:
            problem = f"no such folder, workbook or bundled case ({', '.join(bundled)})."
    except (OSError, ValueError) as error:
        problem = f"cannot be read: {getattr(error, 'strerror', error)}."
    raise refusal(str(source) or '""', problem)


def check_names(
    found: Mapping[str, list[str]],
    others: Mapping[str, str],
    form: str,
    tables: Mapping[str, Table],
    findings: Findings,
) -> frozenset[str]:
    """Report tables that are missing, doubled or misspelt, and return their names.

    `others` maps each unclaimed file or sheet to its plain name; `form` spells a table's name.
    """
    faulty = set()
    for name, places in found.items():
        if len(places) > 1:
            message = f"This table is given twice, as {' and '.join(places)}; keep one."
            findings.add(Fault(form.format(name), message=message))
            faulty.add(name)
    for name in (name for name in tables if name not in found):
        words = {_COPY_MARKS.sub("", word): place for place, word in others.items()}
        if tables[name].required:
            close = nearest(name, words, cutoff=0.75)
            hint = f' Is "{words[close]}" meant to be it?{_cure(words[close])}' if close else ""
            findings.add(Fault(form.format(name), message=f"This table is missing.{hint}"))
            faulty.add(name)
        elif close := next((word for word in words if meant_for(word, [name])), None):
            advice = "It would be ignored. If it is something else, give it a more distant name."
            advice += _cure(words[close])
            expected = f"the table of {name} under that very name, as CSV or .xlsx"
            findings.add(Fault(form.format(name), None, None, words[close], expected, advice))
            faulty.add(name)
    return frozenset(faulty)


def unclaimed_files(folder: Path, claimed: list[Path], findings: Findings) -> dict[str, str]:
    """The other files that could be tables, each with its plain name."""
    named = {path.name: _name_parts(path) for path in _files(folder) if path not in claimed}
    if ignored := [name for name, (_, suffix) in named.items() if suffix in _TABLE_SUFFIXES]:
        findings.notice(f"Ignored {some_of(ignored)}: not among the tables of a case.")
    suffixes = (*_TABLE_SUFFIXES, ".txt", *_UNREAD_SUFFIXES)
    return {name: stem for name, (stem, suffix) in named.items() if suffix in suffixes}


def checksum(parts: Iterable[tuple[str, bytes]]) -> str:
    digests = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in parts)
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


def stamped(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A case's files, with their checksum as the last comment of case.toml."""
    files = {**files, "case.toml": _STAMP_LINE.sub(b"", files["case.toml"])}
    line = f"\n# {STAMP}{checksum(files.items())}\n"
    return {**files, "case.toml": files["case.toml"] + line.encode()}


def is_as_written(settings: Path, tables: Iterable[Path]) -> bool:
    """Whether panicum wrote a case and nobody has edited it since, so that nothing is guessed.

    Its id "# 4" is then no comment, and its 170.125 is not in thousands.
    """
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
