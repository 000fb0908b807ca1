"""Why a request failed, in words, and whether another try could succeed."""

import http.client
import os
import socket
import ssl
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

from requests import exceptions
from requests.utils import get_environ_proxies, select_proxy

_BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_DROPS = (ConnectionError, http.client.IncompleteRead, ssl.SSLEOFError)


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
        return Failure(
            f"the name of {peer} was not found, as happens with no network", may_pass=True
        )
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
