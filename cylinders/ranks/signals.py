"""Turn Ctrl-C, SIGTERM and SIGHUP into a request to stop, for as long as there is work to save."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []
_depth = 0
_heeded = threading.Event()


def stop_signals() -> tuple[int, ...]:
    """Those that ask a run to stop. Under nohup, a closed terminal does not."""
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none
    if hang_up is None or signal.getsignal(hang_up) == signal.SIG_IGN:
        return signal.SIGINT, signal.SIGTERM
    return signal.SIGINT, signal.SIGTERM, hang_up


def received_signal() -> int | None:
    """The signal that cut the latest solve short, if one did."""
    return _received[0] if _received else None


def _receive(number: int, _: object) -> None:
    _received.append(number)
    if _heeded.is_set():
        raise KeyboardInterrupt


@contextmanager
def heeding_signals() -> Iterator[None]:
    """For a user's own code, which may take any time, while there is no work to save."""
    _heeded.set()
    try:
        yield
    finally:
        _heeded.clear()


@contextmanager
def deferring_signals() -> Iterator[None]:
    global _depth
    if _depth or threading.current_thread() is not threading.main_thread():
        yield
        return
    _received.clear()
    previous = {number: signal.signal(number, _receive) for number in stop_signals()}
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
