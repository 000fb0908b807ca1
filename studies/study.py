"""What all studies return: tables, a summary in words, figures, and a way to save them."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from panicum.common.errors import CaseError
from panicum.common.process import is_spare_rank
from panicum.common.text import in_currency, usd_short
from panicum.cylinders.bracket import relative_gap
from panicum.cylinders.stopping import StoppingRule
from panicum.data.case import Case
from panicum.data.files import PathLike, write_atomically
from panicum.reports.page import Chart, Page, caveats, with_case, write_page
from panicum.reports.static import export
from panicum.reports.studies.parts import Printed, as_text, between
from panicum.reports.theme import Figure, to_plotly
from panicum.results.files.folder import claim_folder
from panicum.results.result import Result

if TYPE_CHECKING:
    from panicum.studies.confidence import Estimate

# Costs that differ by less than this share are the same cost, seen through a solver's tolerances.
ROUND_OFF = 1e-7


@dataclass(frozen=True)
class Interval:
    """The two ends of a range. An end that nothing bounds is infinite, and null in JSON."""

    low: float
    high: float

    def to_dict(self) -> dict[str, float | None]:
        ends = {"low": self.low, "high": self.high}
        return {side: float(end) if math.isfinite(end) else None for side, end in ends.items()}

    def in_words(self, money: Any = usd_short) -> str:
        return between(self.low, self.high, money)


class Study(ABC):
    """The answer of a study. reports/studies/ words and draws it."""

    _FILES: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def _case(self) -> Case:
        """The case in whose currency it is told."""

    @abstractmethod
    def _page(self) -> Page:
        """The report."""

    @abstractmethod
    def _blocks(self) -> list[Printed]:
        """The paragraphs and tables of the printed summary."""

    @abstractmethod
    def _write(self, folder: Path) -> None:
        """Every file but the report."""

    def summary(self) -> str:
        """The answer, as the command prints it."""
        with in_currency(self._case.chain.currency):
            return as_text([*self._blocks(), *caveats(self._case)])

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
        with in_currency(self._case.chain.currency):
            sections = self._page().sections
        blocks = (block for section in sections for block in section.blocks)
        figures = {block.name: block.figure for block in blocks if isinstance(block, Chart)}
        name = next(iter(figures), "") if name is None else name
        if name not in figures:
            raise CaseError(f"There is no figure {name!r}. Choose from: {', '.join(figures)}.")
        return figures[name]

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the tables and report.html, as the command does."""
        if not is_spare_rank():
            with claim_folder(folder, names=self._FILES, overwrite=overwrite) as claimed:
                self._write(claimed)
                self._write_report(claimed)

    def _write_rest(self, folder: Path) -> None:
        """Those of `_write` that the study did not save as it went."""
        self._write(folder)

    def _write_report(self, folder: Path, is_partial: bool = False) -> None:
        with in_currency(currency := self._case.chain.currency):
            page = with_case(self._page(), self._case)
            lead = (
                f"This study is partial: it ended early. {page.lead}" if is_partial else page.lead
            )
            write_page(folder / "report.html", replace(page, lead=lead, currency=currency))


def round_off_usd(cost_usd: float) -> float:
    """What a solver's tolerances can make of this cost, which may be 0."""
    return ROUND_OFF * max(abs(cost_usd), 1)


def gap_between(lower_usd: float | None, upper_usd: float | None) -> float:
    """NaN while either bound is unknown."""
    gap = relative_gap(lower_usd, upper_usd)
    return math.nan if gap is None or math.isnan(gap) else gap


def stopping_rule(solved: "Result | Estimate") -> StoppingRule:
    """The one that its solves followed."""
    return StoppingRule(
        gap=solved.settings["gap"],
        saving_gap=solved.settings.get("saving_gap"),
        reference_cost=solved.buy_everything_usd,
    )


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": 1, **content}, indent=1, allow_nan=False) + "\n")
