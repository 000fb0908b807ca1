"""The case that a command line describes, and its output folder when --out names none."""

import itertools
import os
import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from panicum.cli.terminal import tell
from panicum.common.errors import CaseError
from panicum.data.case import Case
from panicum.data.reader import load_case
from panicum.scenario_creators.own_model import is_model, refuse_model

_ROOT = Path("out")


def read_case(arguments: Namespace) -> Case:
    """Load CASE with its --set keys, and pass on what the reader has to say about it."""
    refuse_model(arguments.case)
    case = load_case(arguments.case, dict(arguments.set))
    tell_notices(case.notices)
    for warning in case.warnings:
        tell(f"Warning: {warning}")
    return case


def all_settings(arguments: Namespace) -> dict[str, Any]:
    """--set, with --creator, --scenarios and --seed as the keys that they stand for."""
    drawing = {
        "scenarios.creator": arguments.creator,
        "scenarios.count": arguments.scenarios,
        "scenarios.seed": arguments.seed,
    }
    return dict(arguments.set) | {key: value for key, value in drawing.items() if value is not None}


def tell_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        tell(f"Notice: {notice}")


@contextmanager
def output_folder(arguments: Namespace) -> Iterator[Path]:
    """--out, or else out/CASE-COMMAND[-N]: a new one, or with --resume or --overwrite the latest.

    A folder made here is taken away again if the command leaves nothing in it.
    """
    if arguments.out is not None:
        yield Path(arguments.out)
        return
    stem = f"{_short_name(arguments.case)}-{arguments.command}"
    latest = max(_numbers_in_use(stem), default=0)
    resume = getattr(arguments, "resume", False)
    if resume and not latest:
        raise CaseError(
            f"there is nothing to resume: {_ROOT / stem} does not exist. "
            "Name the earlier run's folder with --out."
        )
    if latest and (resume or arguments.overwrite):
        yield _numbered(stem, latest)
        return
    had_root = _ROOT.exists()
    folder = _make_new(stem, latest + 1)
    try:
        yield folder
    finally:
        with suppress(OSError):  # rmdir takes only what is empty
            folder.rmdir()
            if not had_root:
                _ROOT.rmdir()


def _short_name(case: str) -> str:
    path = Path(os.path.normpath(Path(case).absolute()))
    if path.suffix.lower() in (".xlsx", ".toml"):
        path = path.parent if path.stem.lower() == "case" else path.with_suffix("")
    elif is_model(case):
        path = path.with_suffix("")
    return re.sub(r"[^\w.-]+", "-", path.name).strip("-.")[:60] or "case"


def _numbered(stem: str, number: int) -> Path:
    return _ROOT / (stem if number == 1 else f"{stem}-{number}")


def _numbers_in_use(stem: str) -> list[int]:
    pattern = re.compile(rf"{re.escape(stem)}(?:-([1-9][0-9]*))?")
    matches = (pattern.fullmatch(path.name) for path in _ROOT.glob("*"))
    return [int(match[1] or 1) for match in matches if match]


def _make_new(stem: str, first: int) -> Path:
    """mkdir is the test and the reservation at once, so two runs started together get two."""
    try:
        _ROOT.mkdir(exist_ok=True)
        for number in itertools.count(first):
            with suppress(FileExistsError):
                _numbered(stem, number).mkdir()
                break
    except OSError as error:
        raise CaseError(
            f"cannot make a folder in {_ROOT.absolute()}: {error.strerror}. "
            "Choose another with --out."
        ) from None
    return _numbered(stem, number)
