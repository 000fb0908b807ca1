"""The count of checks and breaches, and what a design must satisfy in any scenario."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from panicum.common.text import printable, shorten
from panicum.data.chain import Chain
from panicum.models.design import Design

SHOWN_OF_A_KIND = 5
ROUNDING = 1e-8  # relative; a spreadsheet keeps as few as nine digits when it saves a table
KEYS = {
    "depots": ["depot", "size"],
    "biorefineries": ["biorefinery", "technology", "size"],
    "contracts": ["depot", "biorefinery", "mode"],
}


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


def check_design(audit: Audit, chain: Chain, design: Design) -> dict[str, pd.DataFrame]:
    """Returns the rows of the case's depots, biorefineries and contracts that the design builds."""
    built = {}
    for name, rows, chosen in zip(KEYS, chain.candidates(), design.rows(chain), strict=True):
        keys = KEYS[name]
        is_built = pd.MultiIndex.from_frame(rows[keys]).isin(chosen)
        built[name] = rows[is_built]
        if name == "contracts":
            continue
        for status, is_wrong in (("open", ~is_built), ("closed", is_built)):
            wrong = rows.loc[(rows["status"] == status) & is_wrong, keys]
            audit.forbid("status", wrong, f"the case has it {status}; the design does not")
        twice = built[name].loc[built[name].duplicated(keys[:-1]), keys[:-1]]
        audit.forbid("sizes", twice, "it is built in more than one size")
        _check_limit(audit, f"max_{name}", getattr(chain.limits, f"max_{name}"), is_built.sum())
    spent_usd = sum(rows["annual_cost_usd"].sum() for rows in built.values())
    _check_limit(audit, "budget_usd", chain.limits.budget_usd, spent_usd)
    return built


def _check_limit(audit: Audit, key: str, limit: float | None, found: float) -> None:
    if limit is not None:
        detail = f"the design has {found:,.12g}; expected at most {limit:,.12g}"
        audit.require(f"limits.{key}", found <= limit * (1 + ROUNDING), detail)
