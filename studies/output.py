"""A study's folder, which keeps what the study had finished if it ends early."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from panicum.common.errors import SolveError
from panicum.cylinders.ranks.signals import stop_signals
from panicum.data.case import Case
from panicum.data.files import PathLike
from panicum.reports.page import Page
from panicum.reports.studies import parts
from panicum.reports.studies.parts import Printed
from panicum.results.files.folder import claim_folder
from panicum.studies.study import Study, write_json
from panicum.studies.workbench import Solve, Workbench

PARTIAL, SOLVES = "partial.json", "solves"


@dataclass(frozen=True, eq=False, repr=False)
class Unfinished(Study):
    """The solves of a study that ended before it had any answer of its own."""

    case: Case
    solves: Sequence[Solve]
    folder: Path

    @property
    def _case(self) -> Case:
        return self.case

    def _places(self) -> list[Path]:
        return [
            solve.folder or self.folder / SOLVES / str(number)
            for number, solve in enumerate(self.solves, 1)
        ]

    def _write(self, folder: Path) -> None:
        for solve, place in zip(self.solves, self._places(), strict=True):
            if solve.folder is None:
                solve.result.save(place, overwrite=True)

    def _blocks(self) -> list[Printed]:
        return [self._page().lead]

    def _page(self) -> Page:
        places = [place.relative_to(self.folder).as_posix() for place in self._places()]
        return parts.page(self.case, dict(zip(places, self.solves, strict=True)))


class Output:
    """Once a study could give part of its answer, it sets `so_far` to a function that does."""

    def __init__(self, bench: Workbench, folder: Path | None) -> None:
        self.folder, self._bench = folder, bench
        self.so_far: Callable[[], Study | None] = lambda: None
        self._is_saved = False

    def save(self, answer: Study, is_partial: bool = False) -> None:
        if (folder := self.folder) is None:
            return

        def write() -> None:
            if is_partial:
                write_json(folder / PARTIAL, {"stopped_in": self._bench.latest_step})
            answer._write_rest(folder)
            answer._write_report(folder, is_partial)
            if not is_partial:
                (folder / PARTIAL).unlink(missing_ok=True)
            self._is_saved = True

        despite_a_signal(write)

    def save_what_is_finished(self) -> None:
        if self.folder is None or self._is_saved:
            return
        answer, solves = self.so_far(), [s for s in self._bench.solves if s.result.design]
        if answer is not None or solves:
            self.save(answer or Unfinished(self._bench.case, solves, self.folder), is_partial=True)
            self._bench.notice(f"The study ended early. What it had finished is in {self.folder}.")


@contextmanager
def study_output(
    bench: Workbench, kind: type[Study], out: PathLike | None, overwrite: bool, resume: bool = False
) -> Iterator[Output]:
    """Hold the folder, if there is one, from before the work until it is saved."""
    if out is None:
        yield Output(bench, None)
        return
    names = (*kind._FILES, PARTIAL, SOLVES)
    with (
        claim_folder(out, names=names, overwrite=overwrite, resume=resume) as folder,
        _interrupted_by_any_stop(),
    ):
        output = Output(bench, folder)
        try:
            yield output
        except (KeyboardInterrupt, SolveError):
            output.save_what_is_finished()
            raise


def despite_a_signal(write: Callable[[], None]) -> None:
    """Each file is written whole or not at all, so writing that was cut short can start again."""
    try:
        write()
    except KeyboardInterrupt:
        write()
        raise


@contextmanager
def _interrupted_by_any_stop() -> Iterator[None]:
    """In a user's script, SIGTERM between two solves would otherwise end Python at once."""
    with ExitStack() as stack:
        for number in stop_signals():
            is_fatal = signal.getsignal(number) == signal.SIG_DFL
            if is_fatal and threading.current_thread() is threading.main_thread():
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
