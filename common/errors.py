"""Faults in what the user gave, gathered so that one run reports them all; and runs that fail."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Self

from panicum.common.text import printable, shorten

SHOWN_OF_A_KIND = 10


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong, and where. `row` is as a spreadsheet numbers it."""

    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    expected: str | None = None
    message: str | None = None  # follows what was expected, or stands alone
    key: str | None = None  # a setting's section.key, in place of a column
    line: int | None = None  # in place of a row, where the file is no table

    def __str__(self) -> str:
        place = [
            self.file,
            self.row and f"row {self.row}",
            self.line and f"line {self.line}",
            self.column and f"column {shorten(self.column)}",
            self.key and f"key {shorten(self.key)}",
        ]
        found = f'found "{shorten(self.value)}"' if self.value else "found a blank"
        finding = [self.value is not None and found, self.expected and f"expected {self.expected}"]
        where = ", ".join(part for part in place if part)
        what = "; ".join(part for part in finding if part)
        what = " ".join(part for part in (what and f"{what}.", self.message) if part)
        return printable(f"{where}: {what}" if where else what, keep_lines=not where)


class CaseError(Exception):
    """Bad input or usage. `faults` lists everything that was found wrong.

    Each fault has a `file`, `row` or `line`, `column` or `key`, `value`, `expected` and `message`,
    which are None where they do not apply. Printing the error gives a line for each.
    """

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = (Fault(message=faults),) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


def refusal(file: str, message: str, row: int | None = None) -> CaseError:
    """The error for one thing that is wrong with a whole file, or with a row of it."""
    return CaseError([Fault(file, row, message=message)])


class TooWideError(CaseError):
    """The numbers of a model span more than a solver can be trusted with."""

    @classmethod
    def at(cls, place: str) -> Self:
        return cls(f"The numbers span too much to be solved reliably, in {place}.")


class SolveError(Exception):
    """A run failed. The message says why, and what was kept."""


class InfeasibleError(SolveError):
    """No design meets every constraint in every scenario."""


class UnboundedError(SolveError):
    """The objective improves without limit."""


class FailedCheckError(SolveError):
    """A solution of the compiled matrices does not hold in the Pyomo model that they came from."""

    def __str__(self) -> str:
        return (
            f"The design fails its last check: {self.args[0]}. There is no certificate. "
            "This is a fault in panicum, unless a model was changed after it was returned."
        )


@dataclass
class Findings:
    """Gathers faults and notices, and sums up a flood of one kind."""

    notices: list[str] = field(default_factory=list)
    as_written: bool = False  # panicum wrote the files, so there is nothing to guess
    # Only new input is refused for being implausible. What was once accepted must still open.
    is_new_input: bool = False
    # By table, a DataFrame of the cells under the headers that are not its own.
    ignored_columns: dict[str, Any] = field(default_factory=dict)
    _faults: list[Fault] = field(default_factory=list)
    _counts: Counter[tuple[str | None, str | None, str | None]] = field(default_factory=Counter)

    def __bool__(self) -> bool:
        return bool(self._faults)

    def add(self, fault: Fault) -> None:
        self.add_many([fault], 1)

    def add_many(self, faults: Iterable[Fault], count: int) -> None:
        """Add `count` faults of one kind, of which only the first few are ever built."""
        for fault in faults:
            about = f"expected {fault.expected}." if fault.expected else fault.message
            kind = (fault.file, fault.column, about)
            if self._counts[kind] >= SHOWN_OF_A_KIND:
                self._counts[kind] += count
                return
            self._faults.append(fault)
            self._counts[kind] += 1
            count -= 1

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Take the faults of a CaseError that is raised within, and carry on after the block."""
        try:
            yield
        except CaseError as error:
            for fault in error.faults:
                self.add(fault)

    def has_fault_in(self, file: str, column: str) -> bool:
        return any(kind[:2] == (file, column) for kind in self._counts)

    def notice(self, text: str) -> None:
        self.notices.append(printable(text))

    def guess(self, text: str) -> None:
        """Say how something that a person could have meant otherwise was read."""
        if not self.as_written:
            self.notice(text)

    def raise_faults(self) -> None:
        if not self._faults:
            return
        files = list(dict.fromkeys(fault.file for fault in self._faults))
        faults = sorted(self._faults, key=lambda fault: fault.row or 0)
        for (file, column, about), count in self._counts.items():
            if count > SHOWN_OF_A_KIND:
                more = f"{count - SHOWN_OF_A_KIND:,} more of the same kind ({count:,} in all)"
                faults.append(Fault(file, column=column, message=f"{more}: {about}"))
        raise CaseError(sorted(faults, key=lambda fault: files.index(fault.file)))


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most resembles, if any is close."""
    matches = get_close_matches(word[:200], list(choices), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def suggest(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A sentence that names the nearest choice, or else `otherwise`, with a space before it."""
    match = nearest(word, choices)
    return f" Did you mean {match}?" if match else otherwise and f" {otherwise}"
