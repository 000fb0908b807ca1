"""An output folder: one run at a time, nobody else's files replaced, and no half-written result."""

import json
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from panicum.common.errors import CaseError
from panicum.common.text import some_of
from panicum.data.files import PathLike, read_json, user_path, write_atomically
from panicum.results.files.layout import CHECKPOINT_NAMES, RESULT_NAMES, SUMMARY, result_names
from panicum.results.files.lock import locking

_LEDGER = ".panicum-files"  # the names in the folder that are ours
_DRAFT = ".panicum-draft"
_READY = ".panicum-ready"  # a whole draft, on its way into the folder

_held: dict[tuple[Path, int], set[str]] = {}  # the names that each folder's thread may write


@contextmanager
def claim_folder(
    path: PathLike,
    *,
    overwrite: bool = False,
    resume: bool = False,
    names: Iterable[str] = RESULT_NAMES + CHECKPOINT_NAMES,
) -> Iterator[Path]:
    """Hold a folder in order to write the files and subfolders called `names` in it.

    The lock ends with the process, however that ends. A claim may be repeated inside itself.
    One that writes nothing leaves nothing behind.
    """
    folder = user_path(path)
    with ExitStack() as claim:
        try:
            key = (folder.resolve(), threading.get_ident())
            if key not in _held:
                claim.enter_context(_locked(folder))
                _held[key] = set()
                claim.callback(_held.pop, key)
                _move_in(folder)
            if wanted := set(names) - _held[key]:
                _reserve(folder, wanted, overwrite, resume)
                _held[key] |= wanted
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


def remove_in(draft: Path, names: Iterable[str]) -> None:
    """Have a draft remove those of these files that an earlier claim of its folder wrote."""
    for name in _ours(draft.parent).intersection(names):
        (draft / name).touch()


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


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if folder.exists() and not folder.is_dir():
        raise CaseError(f"Cannot write to the folder {folder}: it is a file.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locking(folder):
            try:
                yield
            finally:
                with suppress(OSError):  # tidying up must not hide why a run ended
                    _prune_ledger(folder)
    finally:
        with suppress(OSError):
            for path in created:
                path.rmdir()


def _prune_ledger(folder: Path) -> None:
    if not (ours := _ours(folder)):
        (folder / _LEDGER).unlink(missing_ok=True)
    elif (folder / _LEDGER).exists():
        write_atomically(folder / _LEDGER, json.dumps(sorted(ours)))


def _reserve(folder: Path, names: set[str], overwrite: bool, resume: bool) -> None:
    ours = _ours(folder)
    present = {name for name in names if (folder / name).exists() or (folder / name).is_symlink()}
    if foreign := sorted(present - ours):
        raise CaseError(
            f"{folder} holds {some_of(foreign)}, which panicum did not write and will not "
            "replace. Choose another --out."
        )
    # A result with no checkpoint cannot be carried on, only replaced.
    is_final = SUMMARY in present and CHECKPOINT_NAMES[0] not in present
    if present and not overwrite and (is_final or not resume):
        resumable = " --resume to carry on," if CHECKPOINT_NAMES[0] in present else ""
        raise CaseError(
            f"{folder} holds an earlier result. Use{resumable} --overwrite to replace it, "
            "or another --out."
        )
    # Written first, so that a killed run's files are known as ours. It also proves we can write.
    reserved = _held[folder.resolve(), threading.get_ident()]
    write_atomically(folder / _LEDGER, json.dumps(sorted(ours | reserved | names)))


def _ours(folder: Path) -> set[str]:
    """The names in `folder` that an earlier claim wrote."""
    ledger = _json_or_none(folder / _LEDGER)
    listed = ledger if isinstance(ledger, list) else []
    if not isinstance(ledger, list):
        # A copy may have lost its hidden files, but our own records still tell what it is.
        for name in (SUMMARY, CHECKPOINT_NAMES[0]):
            record = _json_or_none(folder / name)
            if isinstance(record, dict) and {"format", "design", "lower_bound_usd"} <= set(record):
                listed += (
                    result_names(1 + (record["format"] != 1))
                    if name == SUMMARY
                    else CHECKPOINT_NAMES
                )
    return {path.name for path in folder.iterdir() if path.name in listed}


def _json_or_none(path: Path) -> object:
    try:
        return read_json(path)
    except CaseError:
        return None
