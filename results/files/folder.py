"""An output folder: one run at a time, nobody else's files replaced, and nothing stale left.

A hidden list in each folder names the files that are ours. An earlier run's files stay until the
run that replaces it has saved something, so a run that is refused leaves the folder as it was.
"""

import json
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from panicum.common.errors import CaseError
from panicum.common.text import some_of
from panicum.data.files import PathLike, read_json, user_path, write_atomically
from panicum.data.reader import TABLE_NAMES
from panicum.results.files import layout
from panicum.results.files.layout import CHECKPOINT_NAMES, INPUTS, REPORT, SUMMARY, WORKBOOK

_LIST = ".panicum-files"  # the names in the folder that are ours
_LOCK = ".panicum-lock"
_DRAFT = ".panicum-draft"
_READY = ".panicum-ready"  # a whole draft, on its way into the folder
_CASE_FILES = {"case.toml", *(f"{table}.csv" for table in TABLE_NAMES)}
_FIGURE_SUFFIXES = (".pdf", ".svg", ".png")

Version = tuple[int, int]  # of a file: its inode, and when it was written


@dataclass
class _Claim:
    names: set[str] = field(default_factory=set)  # that it may write
    stale: dict[Path, Version] = field(default_factory=dict)  # to go once it has saved something


class _Claims(threading.local):
    def __init__(self) -> None:
        self.by_folder: dict[Path, _Claim] = {}


_claims = _Claims()


@contextmanager
def claim_folder(
    path: PathLike,
    *,
    overwrite: bool = False,
    resume: bool = False,
    names: Iterable[str] = layout.RUN_NAMES,
) -> Iterator[Path]:
    """Hold a folder in order to write the files and subfolders called `names` in it.

    A report with other files is a run's output, which takes the place of the whole earlier run.
    The lock ends with the process, however that ends. A claim may be repeated inside itself.
    """
    folder = user_path(path)
    with ExitStack() as stack:
        try:
            home = folder.resolve()
            if home not in _claims.by_folder:
                stack.enter_context(_locked(folder))
                stack.enter_context(_claimed(home))
            claim = _claims.by_folder[home]
            if wanted := set(names) - claim.names:
                is_run = {REPORT} < wanted
                _check_free(folder, wanted, is_run, overwrite, resume)
                if is_run:
                    # The inputs may be the very case that is solved, and a result replaces them.
                    kept = wanted if resume else wanted & {INPUTS}
                    claim.stale = _versions(_run_files(home, kept))
                claim.names |= wanted
                # Written first, so that a killed run's files are known as ours.
                write_atomically(home / _LIST, json.dumps(sorted(_ours(home) | claim.names)))
        except OSError as error:
            raise CaseError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
        yield folder


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A place to write files that enter the claimed `folder` only once they are all whole.

    An empty file in the draft removes the file of that name from the folder.
    """
    draft = folder / _DRAFT
    try:
        draft.mkdir()
        yield draft
        draft.rename(folder / _READY)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _move_in(folder)
    remove_stale(folder)


def replaces_a_run(folder: Path) -> bool:
    """Whether files of an earlier run will go once something is saved in `folder`."""
    return any(claim.stale for claim in _claims_over(folder).values())


def keep(file: Path) -> None:
    """Let an earlier run's file stay beside what is being saved in its folder."""
    home = file.parent.resolve()
    _claims.by_folder[home].stale.pop(home / file.name, None)


def remove_stale(folder: Path) -> None:
    """Something has been saved in `folder`, so the runs that are replaced there and above it go."""
    for home, claim in _claims_over(folder).items():
        unchanged = [file for file, _ in claim.stale.items() & _versions(claim.stale).items()]
        claim.stale = {}
        for file in unchanged:
            file.unlink(missing_ok=True)
        emptied = {each for file in unchanged for each in file.parents if home in each.parents}
        for each in sorted(emptied - set(_claims.by_folder), reverse=True):
            with suppress(OSError):  # it may hold the user's own files
                _prune_list(each)
                each.rmdir()


def _claims_over(folder: Path) -> dict[Path, _Claim]:
    inner = folder.resolve()
    return {home: claim for home, claim in _claims.by_folder.items() if inner.is_relative_to(home)}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if folder.exists() and not folder.is_dir():
        raise CaseError(f"Cannot write to the folder {folder}: it is a file.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise CaseError(f"Another run is writing to {folder}. Choose another --out.") from None
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / _LOCK).unlink()  # before the release, or it could be the next run's
            lock.release()
    finally:
        with suppress(OSError):
            for path in created:
                path.rmdir()


@contextmanager
def _claimed(home: Path) -> Iterator[None]:
    """At the end, the earlier run is gone if anything was saved; if not, the folder is as found."""
    _move_in(home)
    listed = (home / _LIST).read_bytes() if (home / _LIST).is_file() else None
    found = _versions(_files(home, _ours(home)))
    _claims.by_folder[home] = _Claim()
    try:
        yield
    finally:
        try:
            with suppress(OSError):  # tidying up must not hide why a run ended
                _move_in(home)
                if _versions(_files(home, _ours(home))) != found:
                    remove_stale(home)
                    _prune_list(home)
                elif listed is None:
                    (home / _LIST).unlink()
                else:
                    write_atomically(home / _LIST, listed)
        finally:
            del _claims.by_folder[home]


def _move_in(folder: Path) -> None:
    """Move a whole draft in. If a run is killed in mid-move, the next claim finishes it."""
    shutil.rmtree(folder / _DRAFT, ignore_errors=True)
    ready = folder / _READY
    if ready.is_symlink() or not ready.is_dir():
        return
    files = [file for file in ready.rglob("*") if file.is_file()]
    for file in sorted(files, key=lambda file: file.name == SUMMARY):
        target = folder / file.relative_to(ready)
        if file.stat().st_size:
            target.parent.mkdir(exist_ok=True)
            file.replace(target)
        else:
            target.unlink(missing_ok=True)
    shutil.rmtree(ready)


def _check_free(folder: Path, names: set[str], is_run: bool, overwrite: bool, resume: bool) -> None:
    present = {name for name in names if (folder / name).exists() or (folder / name).is_symlink()}
    if foreign := sorted(present - _ours(folder)):
        raise CaseError(
            f"{folder} holds {some_of(foreign)}, which panicum did not write and will not "
            "replace. Choose another --out."
        )
    others = _run_names(folder) if is_run else ()
    earlier = present | {name for name in others if _versions(_files(folder, [name]))}
    if not earlier or (overwrite and not resume):
        return
    own_kind = names | {*layout.RESULT_NAMES, WORKBOOK} if SUMMARY in names else names
    is_other_kind = is_run and (not earlier <= own_kind or earlier == {REPORT})
    if resume and is_other_kind:
        raise CaseError(
            f"{folder} holds the output of another command ({some_of(sorted(earlier))}), which "
            "--resume cannot carry on. Use --overwrite in its place, or another --out."
        )
    has_checkpoint = CHECKPOINT_NAMES[0] in present
    # A result with no checkpoint cannot be carried on, only replaced.
    if not overwrite and (not resume or (SUMMARY in present and not has_checkpoint)):
        resumable = " --resume to carry on," if has_checkpoint and not is_other_kind else ""
        raise CaseError(
            f"{folder} holds an earlier result. Use{resumable} --overwrite to replace it, "
            "or another --out."
        )


def _run_names(folder: Path) -> set[str]:
    """Ours, less figures and the tables that `panicum scenarios` writes for a user's case."""
    ours = _ours(folder) - (_CASE_FILES - set(layout.RESULT_NAMES))
    return {name for name in ours if not name.endswith(_FIGURE_SUFFIXES)}


def _run_files(folder: Path, but: Iterable[str] = ()) -> list[Path]:
    """All that the run in this folder wrote, and all that was made from it."""
    return [*_files(folder, _run_names(folder).difference(but)), *_exports(folder)]


def _exports(folder: Path) -> list[Path]:
    """The workbook and figures of the run in this folder, which any new result outdates."""
    if not _run_names(folder):
        return []
    return [
        each / name
        for each in (folder, *(folder / name for name in layout.FIGURE_FOLDERS))
        if each.is_dir() and not each.is_symlink()
        for name in _ours(each)
        if name == WORKBOOK or name.endswith(_FIGURE_SUFFIXES)
    ]


def _files(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """The files of these names, and our own in the subfolders of these names."""
    for path in (folder / name for name in names):
        if path.is_symlink() or not path.is_dir():
            yield path
        elif path.name == INPUTS:
            yield from (path / name for name in _CASE_FILES)
        else:  # one of a study's results, or a folder of them
            is_result = bool(_ours(path))
            for each in [path] if is_result else path.iterdir():
                if each.is_dir() and not each.is_symlink():
                    yield from _run_files(each)


def _versions(files: Iterable[Path]) -> dict[Path, Version]:
    """Of those that exist."""
    versions = {}
    for file in files:
        with suppress(FileNotFoundError):
            status = file.lstat()
            versions[file] = status.st_ino, status.st_mtime_ns
    return versions


def _prune_list(folder: Path) -> None:
    if not (ours := _ours(folder)):
        (folder / _LIST).unlink(missing_ok=True)
    elif (folder / _LIST).exists():
        write_atomically(folder / _LIST, json.dumps(sorted(ours)))


def _ours(folder: Path) -> set[str]:
    """The names in `folder` that an earlier claim wrote."""
    content = _json_or_none(folder / _LIST)
    listed = content if isinstance(content, list) else []
    if not isinstance(content, list):
        # A copy may have lost its hidden files, but our own records still tell what it is.
        for name in (SUMMARY, CHECKPOINT_NAMES[0]):
            record = _json_or_none(folder / name)
            if isinstance(record, dict) and {"format", "design", "lower_bound_usd"} <= set(record):
                tables = layout.FORMAT_1_TABLES if record["format"] == 1 else layout.TABLES
                listed += layout.result_names(tables) if name == SUMMARY else CHECKPOINT_NAMES
            elif isinstance(record, dict) and {"format", "model", "first_stage"} <= set(record):
                listed += layout.MODEL_RESULT_NAMES
    return {path.name for path in folder.iterdir() if path.name in listed}


def _json_or_none(path: Path) -> object:
    try:
        return read_json(path)
    except CaseError:
        return None
