"""Counts checks and breaches, and keeps the first few of each kind to show."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import printable, shorten

SHOWN_OF_A_KIND = 5
ROUNDING = 1e-8  # relative; a spreadsheet keeps as few as nine digits when it saves a table


@dataclass
class Audit:
    checks: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    breaches: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def require(self, rule: str, holds: bool, detail: str) -> bool:
        self.checks += 1
        if not holds:
            self._add(rule, [detail], 1)
        return holds

    def forbid(self, rule: str, rows: pd.DataFrame, problem: str) -> None:
        """Count each of `rows`, which hold ids, as a breach."""
        self.checks += 1
        shown = rows.head(SHOWN_OF_A_KIND).to_numpy() if len(rows) else ()
        self._add(rule, [f"{_place(rows.columns, row)}: {problem}" for row in shown], len(rows))

    def at_most(self, rule: str, found: pd.Series, limit: Any, tolerance: Any) -> None:
        self._compare(rule, found, limit, tolerance, "at most ")

    def at_least(self, rule: str, found: pd.Series, floor: Any, tolerance: Any) -> None:
        self._compare(rule, found, floor, tolerance, "at least ")

    def equal(self, rule: str, found: pd.Series, expected: Any, tolerance: Any) -> None:
        self._compare(rule, found, expected, tolerance, "")

    def _compare(self, rule: str, found: pd.Series, other: Any, tolerance: Any, how: str) -> None:
        """Two series are matched by their index, and a row that one of them lacks is zero."""
        if isinstance(other, pd.Series) and not found.index.equals(other.index):
            found, other = found.align(other, fill_value=0.0)
        left = found.to_numpy(dtype=float)
        right = np.broadcast_to(np.asarray(other, dtype=float), left.shape)
        excess = {"at most ": left - right, "at least ": right - left, "": abs(left - right)}[how]
        wrong = np.flatnonzero(~(excess <= np.asarray(tolerance) + ROUNDING * abs(right)))
        self.checks += len(left)
        details = [
            f"{_place(found.index.names, found.index[row])}: "
            f"found {left[row]:,.12g}; expected {how}{right[row] + 0:,.12g}"
            for row in wrong[:SHOWN_OF_A_KIND]
        ]
        self._add(rule, details, len(wrong))

    def _add(self, rule: str, details: list[str], number: int) -> None:
        if number:
            room = max(0, SHOWN_OF_A_KIND - self.counts[rule])
            self.breaches += [printable(f"{rule}: {detail}") for detail in details[:room]]
            self.counts[rule] += number


def _place(labels: Any, ids: Any) -> str:
    pairs = zip(labels, ids if isinstance(ids, tuple | np.ndarray) else [ids], strict=True)
    return ", ".join(f"{label} {shorten(str(value))}" for label, value in pairs if value != "")
