"""What all studies return: tables, a summary in words, figures, and a way to save them."""

import json
import math
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill
from typing import Any, ClassVar

from panicum.data.case import Case
from panicum.data.errors import CaseError
from panicum.data.files import PathLike, write_atomically
from panicum.data.ranks import is_spare_rank
from panicum.data.text import printable
from panicum.reports.page import Chart, Note, Page, Table, write_page
from panicum.reports.story import rule_names
from panicum.reports.theme import to_plotly
from panicum.reports.wording import usd_short
from panicum.results.folder import claim_folder
from panicum.results.layout import CHECKPOINT_NAMES, RESULT_NAMES

# Costs that differ by less than this share are the same cost, seen through a solver's tolerances.
ROUND_OFF = 1e-7
_WIDTH = 100


@dataclass(frozen=True)
class Interval:
    """The two ends of a range. An end that nothing bounds is infinite, and null in JSON."""

    low: float
    high: float

    def to_dict(self) -> dict[str, float | None]:
        ends = {"low": self.low, "high": self.high}
        return {side: float(end) if math.isfinite(end) else None for side, end in ends.items()}

    def in_words(self, money: Any = usd_short) -> str:
        if not math.isfinite(self.high):
            return f"at least {money(self.low)}" if math.isfinite(self.low) else "not known"
        if not math.isfinite(self.low):
            return f"at most {money(self.high)}"
        low, high = money(self.low), money(self.high)
        return low if low == high else f"{low} to {high}"


class Study(ABC):
    _FILES: ClassVar[tuple[str, ...]]

    @abstractmethod
    def _page(self) -> Page:
        """The report."""

    @abstractmethod
    def _blocks(self) -> list[str | Note | Table]:
        """The paragraphs and tables of the printed summary."""

    @abstractmethod
    def _write(self, folder: Path) -> None:
        """Every file but the report."""

    def summary(self) -> str:
        """The answer, as the command prints it."""
        return "\n\n".join(map(_as_text, self._blocks()))

    def __str__(self) -> str:
        return self.summary()

    __repr__ = __str__

    def plot(self, name: str | None = None) -> Any:
        """A figure of the report as a plotly Figure; without a name, the first."""
        blocks = (block for section in self._page().sections for block in section.blocks)
        figures = {block.name: block.figure for block in blocks if isinstance(block, Chart)}
        name = next(iter(figures), "") if name is None else name
        if name not in figures:
            raise CaseError(f"There is no figure {name!r}. Choose from: {', '.join(figures)}.")
        return to_plotly(figures[name])

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the tables and report.html, as the command does."""
        if not is_spare_rank():
            with claim_folder(folder, names=self._FILES, overwrite=overwrite) as claimed:
                self._write(claimed)
                write_page(claimed / "report.html", self._page())


@contextmanager
def claiming(
    out: PathLike | None, kind: type[Study], overwrite: bool, resume: bool = False
) -> Iterator[Path | None]:
    """Hold the output folder, if there is one, from before the work until it is saved."""
    if out is None:
        yield None
    else:
        with claim_folder(out, names=kind._FILES, overwrite=overwrite, resume=resume) as folder:
            yield folder


def remove_result(folder: Path) -> None:
    """Take away an earlier run's result, and nothing else, so that it cannot pass for a new one."""
    if not folder.is_dir():
        return
    with claim_folder(folder, overwrite=True):
        for path in (folder / name for name in RESULT_NAMES + CHECKPOINT_NAMES):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": 1, **content}, indent=1, allow_nan=False) + "\n")


def _as_text(block: str | Note | Table) -> str:
    if not isinstance(block, Table):
        text = block.text if isinstance(block, Note) else block
        return fill(printable(text), _WIDTH, break_on_hyphens=False, break_long_words=False)
    headers, numeric = zip(*block.columns(), strict=True)
    rows = [[printable(cell) for cell in row] for row in (headers, *block.rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    return "\n".join(lines)


def describe_objective(case: Case, subject: str) -> list[str]:
    """A sentence that says what is minimised, if that is more than the expected cost."""
    weight, level = case.risk.cvar_weight, case.risk.cvar_level
    if not weight:
        return []
    return [
        f"{subject} the objective with risk: {1 - weight:g} times the expected cost plus "
        f"{weight:g} times CVaR, the mean cost of the worst {100 * (1 - level):g}% of outcomes."
    ]


def describe_rules(settings: Mapping[str, Any]) -> list[str]:
    """A sentence that says which rules a solve added, if any."""
    if not (names := rule_names(settings)):
        return []
    return [f"Costs include the rules added by {names}, and only designs that meet them count."]
