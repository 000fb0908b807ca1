"""Get public files, from their pinned addresses or local copies, and save the case made of them."""

import csv
import http.client
import os
import socket
import ssl
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pooch
from requests import exceptions
from requests.utils import get_environ_proxies, select_proxy
from rich.console import Console
from rich.progress import track

from panicum.common.errors import CaseError, Fault
from panicum.data.files import PathLike, user_path, write_atomically

_BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_DROPS = (ConnectionError, http.client.IncompleteRead, ssl.SSLEOFError)
TIMEOUT_SECONDS = 30
RETRY_PAUSES_SECONDS = (0.5, 1.5, 4.0)


class Failure(NamedTuple):
    cause: str
    may_pass: bool = False


def diagnose(error: Exception, url: str) -> Failure:
    """No cause quotes a proxy's address, which may hold a password."""
    chain = list(_chain(error))

    def found(*kinds: type[BaseException]) -> BaseException | None:
        return next((each for each in chain if isinstance(each, kinds)), None)

    proxy = _proxy_setting(url)
    bundle = next((name for name in _BUNDLE_VARIABLES if os.environ.get(name)), None)
    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        advice = f"; {proxy} needs a user and a password" if status == 407 and proxy else ""
        return Failure(f"HTTP status {status}{advice}", status in _PASSING_STATUSES)
    if proxy and "SOCKS" in str(error):
        return Failure(f"{proxy} names a SOCKS proxy, which needs `pip install PySocks`")
    if proxy and isinstance(error, ValueError):
        return Failure(f"{proxy} is malformed; expected an address such as http://host:8080")
    if "CA certificate bundle" in str(error):
        if bundle is None:
            return Failure("the CA bundle of certifi is missing; install that package again")
        return Failure(f"the CA bundle {os.environ[bundle]}, named by {bundle}, does not exist")
    if isinstance(unverified := found(ssl.SSLCertVerificationError), ssl.SSLCertVerificationError):
        return Failure(
            f"the server's certificate is not trusted ({unverified.verify_message}). If your "
            f"network has its own authority, set {bundle or _BUNDLE_VARIABLES[0]} to its CA bundle"
        )
    if isinstance(tls := found(ssl.SSLError), ssl.SSLError) and not found(*_DROPS):
        if bundle and tls.library in ("X509", "PEM"):
            return Failure(f"the CA bundle {os.environ[bundle]}, named by {bundle}, is not valid")
        return Failure(f"the TLS handshake failed ({tls.reason})")
    peer = f"the proxy in {proxy}" if proxy else "the server"
    if found(socket.gaierror):
        cause = f"the name of {peer} was not found, as happens with no network"
        return Failure(cause, may_pass=True)
    if found(TimeoutError, exceptions.Timeout):
        return Failure(f"{peer} did not answer in time", may_pass=True)
    if found(ConnectionRefusedError):
        return Failure(f"{peer} refused the connection", may_pass=True)
    if found(*_DROPS, exceptions.ChunkedEncodingError):
        return Failure("the connection was dropped", may_pass=True)
    reason = getattr(chain[-1], "strerror", None) or str(chain[-1]) or type(error).__name__
    if isinstance(error, exceptions.ConnectionError):
        return Failure(f"the connection to {peer} failed ({reason})", may_pass=True)
    return Failure(reason)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """The error, then what led to it."""
    while error is not None:
        yield error
        wrapped = (each for each in error.args if isinstance(each, BaseException))
        error = error.__cause__ or next(wrapped, error.__context__)


def _proxy_setting(url: str) -> str | None:
    """The name of the variable that sends this request through a proxy, if one does."""
    try:
        address = select_proxy(url, get_environ_proxies(url))
    except ValueError:
        return "no_proxy"
    if not address:
        return None
    names = (f"{urlsplit(url).scheme}_proxy", "all_proxy")
    spellings = (spelt for name in names for spelt in (name, name.upper()))
    return next((n for n in spellings if os.environ.get(n) == address), "the proxy setting")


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
