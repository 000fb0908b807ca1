"""Progress on standard error: a live display on a terminal, plain lines elsewhere."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from panicum.cli.terminal import tell
from panicum.common.text import in_currency, printable, usd
from panicum.cylinders.progress import Progress
from panicum.studies.bench import Listener, Step

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_RECENT_LINES = 5


@contextmanager
def showing_progress(currency: str) -> Iterator[Listener]:
    """A `progress` callback for a solve or a study."""
    if sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        if console.is_interactive:
            board = Board(console, currency)
            with Live(board, console=console, transient=True, redirect_stdout=False):
                yield _each_notice_once(board.update)
            return
    yield _each_notice_once(Log(currency).update)


def _each_notice_once(show: Listener) -> Listener:
    """The solves of one study tend to give the same notices."""
    seen: set[str] = set()

    def listen(event: Progress | Step) -> None:
        if isinstance(event, Progress) and event.notice:
            if event.notice in seen:
                return
            seen.add(event.notice)
        show(event)

    return listen


class Log:
    """One line for each step, notice and improvement; the heartbeats would flood a log."""

    def __init__(self, currency: str) -> None:
        self._currency, self._tenths = currency, 0

    def update(self, event: Progress | Step) -> None:
        if isinstance(event, Step):
            tell(str(event))
        elif event.notice:
            tell(f"Notice: {event.notice}")
        elif event.compiled:
            if (tenths := 10 * event.compiled[0] // event.compiled[1]) != self._tenths:
                tell(f"{event.seconds:7.1f} s  {_compiling(event.compiled)}")
            self._tenths = tenths
        elif event.improved:
            lower, upper = (_money(b, self._currency) for b in (event.lower_usd, event.upper_usd))
            saving = f"  of saving {_share(event.gap_share_of_saving):>7}" * bool(self._currency)
            tell(
                f"{event.seconds:7.1f} s  lower {lower:>14}  upper {upper:>14}"
                f"  gap {_share(event.gap):>8}{saving}  {_credit(event)}"
            )


class Board:
    """The live display. Steps and notices are printed above it, and stay."""

    def __init__(self, console: "Console", currency: str) -> None:
        self._console, self._currency = console, currency
        self._started = time.monotonic()
        self._latest: Progress | None = None
        self._recent: deque[Progress] = deque(maxlen=_RECENT_LINES)

    def update(self, event: Progress | Step) -> None:
        if isinstance(event, Step):
            self._console.print(printable(str(event)), style="bold")
            self._started, self._latest = time.monotonic(), None
            self._recent.clear()
        elif event.notice:
            self._console.print(f"Notice: {printable(event.notice)}", style="yellow")
        else:
            self._latest = event
            if event.improved:
                self._recent.append(event)

    def __rich__(self) -> "RenderableType":
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        now, money = self._latest, partial(_money, currency=self._currency)
        if now is None:
            return Text(f"working, {time.monotonic() - self._started:.0f} s", style="dim")
        if now.compiled:
            return Text(f"{_compiling(now.compiled)}, {now.seconds:.0f} s", style="dim")
        headers = (
            ("lower bound", "best design") if now.sense > 0 else ("best design", "upper bound")
        )
        cells: dict[str, str | Text] = {
            "time": f"{now.seconds:.0f} s",
            headers[0]: money(now.lower_usd),
            headers[1]: money(now.upper_usd),
            "gap": _share(now.gap),
            "of saving": Text(_share(now.gap_share_of_saving), style="bold"),
            "iterations": str(now.iterations),
        }
        if not self._currency:  # A model has no saving.
            del cells["of saving"]
        table = Table(box=None, header_style="dim", pad_edge=False)
        for header in cells:
            table.add_column(header, justify="right")
        table.add_row(*cells.values())
        history = [
            Text(f"{event.seconds:6.1f} s  {_credit(event)}: {money(_bound(event))}", style="dim")
            for event in tuple(self._recent)
        ]
        return Group(table, *history)


def _money(value_usd: float | None, currency: str) -> str:
    with in_currency(currency):  # Set here, since the live display draws on a thread of its own.
        return "-" if value_usd is None else usd(value_usd)


def _share(gap: float | None) -> str:
    if gap is None:
        return "-"
    # Three digits, so that a gap just above the target does not read as the target.
    return f"{gap:,.0%}" if gap >= 1 else f"{100 * max(round(gap, 12), 0):#.3g}".rstrip(".") + "%"


def _bound(event: Progress) -> float | None:
    return event.lower_usd if event.side == "lower" else event.upper_usd


def _compiling(compiled: tuple[int, int]) -> str:
    return "compiled {:,} of {:,} scenarios".format(*compiled)


def _credit(event: Progress) -> str:
    if event.side == ("upper" if event.sense > 0 else "lower"):
        return f"{event.cylinder} found a better design"
    return f"{event.cylinder} {'raised' if event.sense > 0 else 'lowered'} the bound"
