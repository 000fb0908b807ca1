"""Get public files, from their pinned addresses or from local copies, and check their hashes."""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pooch
from rich.console import Console
from rich.progress import track

from panicum.common.errors import CaseError, Fault
from panicum.data.download.failures import Failure, diagnose
from panicum.data.files import PathLike, user_path

TIMEOUT_SECONDS = 30
RETRY_PAUSES_SECONDS = (0.5, 1.5, 4.0)


class PublicFile(NamedTuple):
    file: str
    url: str
    sha256: str


def public_files() -> list[PublicFile]:
    with Path(__file__).with_name("sources.csv").open(newline="", encoding="utf-8") as table:
        return [PublicFile(**row) for row in csv.DictReader(table)]


class Copies:
    """The only way to a public file: it must be pinned, and is checked before it is read."""

    def __init__(self, source: PathLike | None = None) -> None:
        """`source` is a folder of local copies to read in place of the network."""
        self._source = None if source is None else user_path(source)
        self._pinned = {each.file: each for each in public_files()}
        self._checked: dict[str, Path] = {}

    def paths(self, files: Sequence[str]) -> list[Path]:
        if new := [self._pinned[file] for file in files if file not in self._checked]:
            if self._source:
                check_copies(new, self._source)
            folder = self._source or download(new)
            self._checked |= {each.file: folder / each.file for each in new}
        return [self._checked[file] for file in files]

    def fetch_all(self, *prefixes: str) -> None:
        """Get the files whose names start so, with one bar and one list of all that is wrong."""
        self.paths([file for file in self._pinned if file.startswith(prefixes)])

    def path(self, file: str) -> Path:
        return self.paths([file])[0]

    def table_rows(self) -> str:
        """The name, address and hash of each file read, in Markdown."""
        return "\n".join(f"| {' | '.join(self._pinned[file])} |" for file in sorted(self._checked))


def download(files: Sequence[PublicFile]) -> Path:
    """Fetch what the user's cache lacks, and return the cache's folder."""
    cache = pooch.os_cache("panicum")
    console = Console(stderr=True)
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True  # The bar says it already.
    try:
        is_shown = console.is_terminal
        for each in track(files, "Fetching", console=console, transient=True, disable=not is_shown):
            _retrieve(each, cache / each.file)
    finally:
        logger.disabled = was_disabled
    return cache


def check_copies(files: Sequence[PublicFile], folder: Path) -> None:
    if not folder.is_dir():
        raise CaseError(f"{folder} is not a folder; expected one with copies of the public files.")
    faults = []
    for each in files:
        try:
            if pooch.file_hash(folder / each.file) == each.sha256:
                continue
            problem = "has another SHA-256 than the pinned file"
        except OSError as error:
            problem = f"cannot be read ({error.strerror})"
        faults.append(Fault(str(folder / each.file), message=f"{problem}. Get it from {each.url}"))
    if faults:
        raise CaseError(faults)


def _retrieve(wanted: PublicFile, path: Path) -> None:
    for tries, pause_seconds in enumerate((*RETRY_PAUSES_SECONDS, None), start=1):
        if (failure := _try_once(wanted, path)) is None:
            return
        if pause_seconds is None or not failure.may_pass:
            after = f" in {tries} tries" if tries > 1 else ""
            raise CaseError(
                f"Could not fetch {wanted.url} into {path.parent}{after}: {failure.cause}. Files "
                "already fetched are kept for the next try; --source DIR reads local copies."
            )
        time.sleep(pause_seconds)


def _try_once(wanted: PublicFile, path: Path) -> Failure | None:
    arrived = False

    def downloader(url: str, output: str, owner: None) -> None:
        nonlocal arrived
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, output, owner)
        arrived = True

    try:
        pooch.retrieve(wanted.url, wanted.sha256, path.name, path.parent, downloader=downloader)
    except (OSError, ValueError) as error:  # The errors of `requests` are among these.
        if arrived and isinstance(error, ValueError):
            # A file sent with no stated length looks whole when its connection drops.
            cause = "the file's SHA-256 is not the pinned one, so it was discarded"
            return Failure(cause, may_pass=True)
        return diagnose(error, wanted.url)
    return None
