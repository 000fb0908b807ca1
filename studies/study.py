"""What all studies return: tables, a summary in words, figures, and a way to save them."""

import json
import math
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from panicum.common.errors import CaseError
from panicum.common.process import is_spare_rank
from panicum.common.text import in_currency, usd_short
from panicum.cylinders.bracket import relative_gap
from panicum.cylinders.ranks.signals import stop_signals
from panicum.cylinders.stopping import StoppingRule
from panicum.data.files import PathLike, write_atomically
from panicum.reports.page import Page, caveats, currency_of, with_case, write_page
from panicum.reports.static import export
from panicum.reports.studies import parts
from panicum.reports.studies.parts import Printed, as_text, between
from panicum.reports.theme import Figure, to_plotly
from panicum.results.files.folder import claim_folder
from panicum.results.result import AnyResult
from panicum.studies.bench import Bench, Solve

if TYPE_CHECKING:
    from panicum.studies.confidence import Estimate

# Costs that differ by less than this share are the same cost, seen through a solver's tolerances.
ROUND_OFF = 1e-7
_PARTIAL, _SOLVES = "partial.json", "solves"


@dataclass(frozen=True)
class Interval:
    """The two ends of a range. An end that nothing bounds is infinite, and null in JSON."""

    low: float
    high: float

    def to_dict(self) -> dict[str, float | None]:
        ends = {"low": self.low, "high": self.high}
        return {side: float(end) if math.isfinite(end) else None for side, end in ends.items()}

    def in_sense_of(self, settings: Mapping[str, Any]) -> "Interval":
        """This range of a cost, as that of the objective of a model with these settings."""
        return Interval(-self.high, -self.low) if parts.maximises(settings) else self

    def in_words(self, money: Any = usd_short) -> str:
        return between(self.low, self.high, money)


class Report(Protocol):
    """A study's answer in words and figures, from reports/studies/."""

    def summary(self) -> list[Printed]: ...

    def page(self) -> Page: ...


class Study(ABC):
    """The answer of a study."""

    _FILES: ClassVar[tuple[str, ...]]

    if TYPE_CHECKING:  # A field in some studies, and a property in others.

        @property
        def case(self) -> Any: ...

    @abstractmethod
    def _report(self) -> Report: ...

    @abstractmethod
    def _write(self, folder: Path) -> None:
        """Every file but the report."""

    def summary(self) -> str:
        """The answer, as the command prints it."""
        with in_currency(currency_of(self.case)):
            return as_text([*self._report().summary(), *caveats(self.case)])

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__

    def plot(self, name: str | None = None) -> Any:
        """A figure of the report as a plotly Figure; without a name, the first."""
        return to_plotly(self._figure(name))

    def save_figure(self, name: str, path: PathLike, *, width: str | float = "double") -> None:
        """Write a figure of `plot` for print, to a file that ends in .pdf, .svg or .png.

        `width` is "single" (90 mm), "double" (180 mm), or a number of millimetres.
        """
        export.warn_of(export.save_figure(self._figure(name), path, width), depth=1)

    def _figure(self, name: str | None) -> Figure:
        with in_currency(currency_of(self.case)):
            figures = self._report().page().figures()
        name = next(iter(figures), "") if name is None else name
        if name not in figures:
            raise CaseError(f"There is no figure {name!r}. Choose from: {', '.join(figures)}.")
        return figures[name]

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the tables and report.html, as the command does."""
        if not is_spare_rank():
            with claim_folder(folder, names=self._FILES, overwrite=overwrite) as claimed:
                self._write(claimed)
                _write_report(claimed, self.case, self._report().page)

    def _write_rest(self, folder: Path) -> None:
        """Those of `_write` that the study did not save as it went."""
        self._write(folder)


def round_off_usd(cost_usd: float) -> float:
    """What a solver's tolerances can make of this cost, which may be 0."""
    return ROUND_OFF * max(abs(cost_usd), 1)


def known(value: float | None, otherwise: float = math.nan) -> float:
    """The value, unless it is None or NaN."""
    return otherwise if value is None or math.isnan(value) else value


def gap_between(lower_usd: float | None, upper_usd: float | None) -> float:
    """NaN while either bound is unknown."""
    gap = relative_gap(lower_usd, upper_usd)
    return math.nan if gap is None or math.isnan(gap) else gap


def stopping_rule(solved: "AnyResult | Estimate") -> StoppingRule:
    """The one that its solves followed."""
    return StoppingRule(
        gap=solved.settings["gap"],
        saving_gap=solved.settings.get("saving_gap"),
        reference_cost=solved.buy_everything_usd or 0.0,
    )


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": 1, **content}, indent=1, allow_nan=False) + "\n")


class Output:
    """A study's folder, which keeps what the study had finished if it ends early.

    Once a study could give part of its answer, it sets `so_far` to a function that does.
    """

    def __init__(self, bench: Bench, folder: Path | None) -> None:
        self.folder, self._bench = folder, bench
        self.so_far: Callable[[], Study | None] = lambda: None
        self._is_saved = False

    def save(self, answer: Study, is_partial: bool = False) -> None:
        if self.folder:
            despite_a_signal(self._write_answer, self.folder, answer, is_partial)

    def save_what_is_finished(self) -> None:
        if self.folder is None or self._is_saved:
            return
        if answer := self.so_far():
            self.save(answer, is_partial=True)
        elif solves := [solve for solve in self._bench.solves if solve.result.design]:
            despite_a_signal(self._write_solves, self.folder, solves)
        else:
            return
        self._bench.notice(f"The study ended early. What it had finished is in {self.folder}.")

    def _write_answer(self, folder: Path, answer: Study, is_partial: bool) -> None:
        if is_partial:
            write_json(folder / _PARTIAL, {"stopped_in": self._bench.latest_step})
        answer._write_rest(folder)
        _write_report(folder, answer.case, answer._report().page, is_partial)
        if not is_partial:
            (folder / _PARTIAL).unlink(missing_ok=True)
        self._is_saved = True

    def _write_solves(self, folder: Path, solves: list[Solve]) -> None:
        """For a study that ended before it had any answer of its own."""
        write_json(folder / _PARTIAL, {"stopped_in": self._bench.latest_step})
        case, by_place = self._bench.case, {}
        for number, solve in enumerate(solves, 1):
            place = solve.folder or folder / _SOLVES / str(number)
            if solve.folder is None:
                solve.result.save(place, overwrite=True)
            by_place[place.relative_to(folder).as_posix()] = solve
        _write_report(folder, case, lambda: parts.page(case, by_place), is_partial=True)


def _write_report(
    folder: Path, case: Any, make_page: Callable[[], Page], is_partial: bool = False
) -> None:
    with in_currency(currency_of(case)):
        page = with_case(make_page(), case)
        lead = f"This study is partial: it ended early. {page.lead}" if is_partial else page.lead
        write_page(folder / "report.html", replace(page, lead=lead))


@contextmanager
def study_output(
    bench: Bench, kind: type[Study], out: PathLike | None, overwrite: bool, resume: bool = False
) -> Iterator[Output]:
    """Hold the folder, if there is one, from before the work until it is saved."""
    if out is None:
        yield Output(bench, None)
        return
    names = (*kind._FILES, _PARTIAL, _SOLVES)
    with (
        claim_folder(out, names=names, overwrite=overwrite, resume=resume) as folder,
        _interrupted_by_any_stop(),
    ):
        output = Output(bench, folder)
        try:
            yield output
        except (KeyboardInterrupt, Exception) as error:
            # A study that is refused before its first solve leaves the folder as it was.
            if bench.solves or not isinstance(error, CaseError):
                output.save_what_is_finished()
            raise


def despite_a_signal(write: Callable[..., None], *arguments: Any) -> None:
    """Each file is written whole or not at all, so writing that was cut short can start again."""
    try:
        write(*arguments)
    except KeyboardInterrupt:
        write(*arguments)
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
