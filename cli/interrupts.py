"""What Ctrl-C, SIGTERM and SIGHUP do to a command while it is not solving."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from panicum.cylinders.ranks.signals import stop_signals

_LONGEST_IMPORT_SECONDS = 10 if hasattr(signal, "setitimer") else 0  # Windows has no timer
_RETRY_SECONDS = 0.02


@contextmanager
def holding_signals() -> Iterator[list[int]]:
    """Only note the signals, in the list that is yielded."""
    signals: list[int] = []
    with _handling(stop_signals(), lambda number, _: signals.append(number)):
        yield signals


@contextmanager
def unwinding_on_signals(signals: list[int]) -> Iterator[None]:
    """Raise KeyboardInterrupt on a signal, so that folders are released and files stay whole.

    The second is let pass, so that a double press spoils no saving. An import is let finish, as
    libraries print, swallow or rename an exception that is raised while they load.
    """
    patient_until: float | None = None

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal patient_until
        signals.append(number)
        if len(signals) > 2:
            raise KeyboardInterrupt
        if len(signals) == 1:
            patient_until = time.monotonic() + _LONGEST_IMPORT_SECONDS
            raise_or_wait(number, frame)

    def raise_or_wait(_: int, frame: FrameType | None) -> None:
        if patient_until is None:
            return
        if signal.getsignal(signal.SIGINT) is not on_signal:  # a solve has begun, and listens
            signal.raise_signal(signals[0])
        elif _is_importing(frame) and time.monotonic() < patient_until:
            signal.signal(signal.SIGALRM, raise_or_wait)
            signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)
        else:
            raise KeyboardInterrupt

    with _handling(stop_signals(), on_signal):
        try:
            if signals:
                raise KeyboardInterrupt
            yield
        finally:
            patient_until = None


@contextmanager
def _handling(
    numbers: tuple[int, ...], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    previous = {}
    with suppress(ValueError):  # only the main thread hears signals
        previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "_find_and_load":
        frame = frame.f_back
    return frame is not None
