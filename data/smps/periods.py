"""The time file: which of the core's rows and columns belong to the first stage."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from panicum.common.errors import refusal
from panicum.data.smps.core import A_COLUMN, A_ROW, Core
from panicum.data.smps.lines import Line, Section, read_sections

_SECTIONS = ["TIME", "PERIODS", "ROWS", "COLUMNS"]


@dataclass(frozen=True)
class Periods:
    names: tuple[str, ...]
    first_columns: frozenset[str]
    first_rows: frozenset[str]

    def check(self, line: Line, name: str) -> None:
        if name.upper() not in map(str.upper, self.names):
            raise line.fault(name, f"the period {self.names[1]}, as in the time file")


def read_periods(path: Path, core: Core) -> Periods:
    return read_sections(path, _SECTIONS, lambda sections: _periods(str(path), sections, core))


def _periods(file: str, sections: list[Section], core: Core) -> Periods:
    of = {name: [x for s in sections if s.name == name for x in s.lines] for name in _SECTIONS}
    periods = of["PERIODS"]
    if len(periods) > 2:
        third = periods[2].fields[-1]
        raise periods[2].refusal(f"{third} is a third stage. panicum solves two-stage models.")
    if len(periods) < 2:
        raise refusal(file, "needs two lines under PERIODS, one for each stage.")
    names = tuple(line.fields[-1] for line in periods)
    constraints = [name for name, row in core.rows.items() if row.kind != "N"]
    if of["COLUMNS"]:
        columns = _listed_first(file, of["COLUMNS"], names, core.columns, core.columns, A_COLUMN)
        rows = _listed_first(file, of["ROWS"], names, core.rows, constraints, A_ROW)
    else:
        for line in periods:
            line.expect([3], "a period's first column, its first row and its name")
            line.look_up(line.fields[0], core.columns, A_COLUMN)
            line.look_up(line.fields[1], core.rows, A_ROW)
        columns = _before(periods[1].fields[0], list(core.columns))
        rows = _before(periods[1].fields[1], list(core.rows))
    if not columns:
        raise periods[1].refusal("The first stage has no column, so there is nothing to decide.")
    rows = rows.intersection(constraints)
    for name in filter(rows.__contains__, constraints):
        terms = core.rows[name].terms
        if late := next((c for c, value in terms.items() if value and c not in columns), None):
            raise periods[1].refusal(
                f"This puts the row {name} in the first stage, but its column {late} in the second."
            )
    return Periods(names, columns, rows)


def _before(name: str, names: list[str]) -> frozenset[str]:
    return frozenset(names[: names.index(name)])


def _listed_first(
    file: str,
    lines: list[Line],
    periods: tuple[str, ...],
    known: Mapping[str, Any],
    needed: Collection[str],
    what: str,
) -> frozenset[str]:
    """The explicit form gives the period of each row and column."""
    is_first, found = {periods[1]: False, periods[0]: True}, {}
    for line in lines:
        line.expect([2], f"{what} and its period")
        line.look_up(line.fields[0], known, what)
        found[line.fields[0]] = line.look_up(line.fields[1], is_first, " or ".join(periods))
    if missing := next((name for name in needed if name not in found), None):
        raise refusal(file, f"gives no period for {missing}, which is {what}.")
    return frozenset(name for name in found if found[name])
