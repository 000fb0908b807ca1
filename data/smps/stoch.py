"""The stochastic file: which numbers of the core are random, and their outcomes."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from panicum.common.errors import suggest
from panicum.data.smps.core import A_COLUMN, A_ROW, Core, bound, right_hand_side
from panicum.data.smps.distribution import Distribution, Entry, Outcomes
from panicum.data.smps.lines import Line, Section, read_sections
from panicum.data.smps.periods import Periods

_SECTIONS = ["STOCH", "INDEP", "BLOCKS", "SCENARIOS"]
_BOUNDS = {"LO": ["lower"], "UP": ["upper"], "FX": ["lower", "upper"]}
# How far from 1 a sum of probabilities may be. The last digits allow for round-off.
_AS_WRITTEN, _RESCALED = 0.001 + 1e-12, 0.02 + 1e-12

Changes = dict[Entry, float]


def read_stoch(path: Path, core: Core, periods: Periods) -> tuple[Distribution, list[str]]:
    """The distribution, and notices of how it was read."""
    return read_sections(path, _SECTIONS, lambda found: _Reader(core, periods).read(found))


@dataclass
class _Group:
    """Outcomes that exclude each other: those of one entry, of one block, or the scenarios."""

    label: str
    line: Line
    outcomes: list[Changes] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    by_name: dict[str, Changes] = field(default_factory=dict)

    def add(self, line: Line, probability: str, changes: Changes) -> Changes:
        if not 0 <= (value := line.value(probability)) <= 1:
            raise line.fault(probability, "a probability, from 0 to 1")
        self.probabilities.append(value)
        self.outcomes.append(changes)
        return changes


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core, self.periods = core, periods
        self.groups: dict[Hashable, _Group] = {}
        self.owners: dict[Entry, _Group] = {}

    def read(self, sections: list[Section]) -> tuple[Distribution, list[str]]:
        for section in sections:
            if section.name == "STOCH":
                continue
            for word in section.words:
                if word in ("ADD", "MULTIPLY"):
                    raise section.header.fault(word, "REPLACE", "Write each value in full.")
                if word not in ("DISCRETE", "REPLACE"):
                    advice = "Only distributions that list their outcomes are read."
                    raise section.header.fault(word, "DISCRETE", advice)
            if section.name == "INDEP":
                self._read_independent(section.lines)
            else:
                self._read_joint(section.lines, "BL" if section.name == "BLOCKS" else "SC")
        total, notices = _total_as_written(list(self.groups.values()))
        return Distribution(tuple(map(self._outcomes, self.groups.values())), total), notices

    def _read_independent(self, lines: list[Line]) -> None:
        for line in lines:
            width = 4 if self._is_bound(line) else 3
            line.expect([width + 1, width + 2], "an entry, its value, a period and a probability")
            if len(line.fields) == width + 2:
                self.periods.check(line, line.fields[-2])
            changes = self._changes(line, line.fields[:width])
            group = self._group(tuple(changes), " ".join(line.fields[: width - 1]), line)
            self._own(line, group, group.add(line, line.fields[-1], changes))

    def _read_joint(self, lines: list[Line], code: str) -> None:
        group, stated = None, set[Entry]()
        for line in lines:
            if line.fields[0].upper() == code and not self._is_term(line):
                group = self._start_block(line) if code == "BL" else self._start_scenario(line)
                stated = set()
                continue
            if group is None:
                raise line.fault(line.fields[0], f"{code}, which starts an outcome")
            line.expect([4] if self._is_bound(line) else [3, 5], "an entry and its value")
            changes = self._changes(line, line.fields)
            if not stated.isdisjoint(changes):
                raise line.refusal("This entry is given twice in one outcome.")
            stated.update(changes)
            self._own(line, group, changes)
            group.outcomes[-1].update(changes)

    def _start_block(self, line: Line) -> _Group:
        """A later outcome of a block lists only where it differs from the first."""
        line.expect([3, 4], "BL, a block's name, its period and a probability")
        if len(line.fields) == 4:
            self.periods.check(line, line.fields[2])
        group = self._group(line.fields[1], f"the block {line.fields[1]}", line)
        group.add(line, line.fields[-1], dict(group.outcomes[0]) if group.outcomes else {})
        return group

    def _start_scenario(self, line: Line) -> _Group:
        """A scenario lists only where it differs from its parent."""
        line.expect([4, 5], "SC, a scenario's name, its parent, a probability and a period")
        _, name, parent, probability, *period = line.fields
        if period:
            self.periods.check(line, period[0])
        group = self._group(None, "the scenarios", line)
        if name in group.by_name:
            raise line.refusal(f"The scenario {name} is declared twice.")
        is_root = parent.strip("'\"").upper() == "ROOT" and parent not in group.by_name
        start = (
            {} if is_root else line.look_up(parent, group.by_name, "ROOT or an earlier scenario")
        )
        group.by_name[name] = group.add(line, probability, dict(start))
        return group

    def _group(self, key: Hashable, label: str, line: Line) -> _Group:
        return self.groups.setdefault(key, _Group(label, line))

    def _own(self, line: Line, group: _Group, changes: Changes) -> None:
        for entry in changes:
            if (owner := self.owners.setdefault(entry, group)) is not group:
                where = f"{owner.label}, from line {owner.line.number}"
                raise line.refusal(f"This entry is already random in {where}.")

    def _is_term(self, line: Line) -> bool:
        """A column may be called UP, SC or BL too."""
        name, *rest = line.fields
        return name in self.core.columns and bool(rest) and rest[0] in self.core.rows

    def _is_bound(self, line: Line) -> bool:
        return line.fields[0].upper() in _BOUNDS and not self._is_term(line)

    def _changes(self, line: Line, fields: list[str]) -> Changes:
        core, (name, *rest) = self.core, fields
        if self._is_bound(line):
            kinds, column = _BOUNDS[name.upper()], rest[1]
            line.look_up(column, core.columns, A_COLUMN)
            if column in self.periods.first_columns:
                raise line.refusal(f"{column} is in the first stage, so its bounds are not random.")
            value = bound(line, rest[2], "lower" in kinds, "upper" in kinds)
            return {Entry(kind, column=column): value for kind in kinds}
        is_rhs = name not in core.columns
        if is_rhs and name.upper() not in ("RHS", core.sets.get("RHS", "").upper()):
            is_range = name == core.sets.get("RANGES")
            advice = "Random ranges are not read." if is_range else suggest(name, core.columns)
            raise line.fault(name, f"RHS or {A_COLUMN}", advice)
        changes = {}
        for row, text in zip(rest[::2], rest[1::2], strict=True):
            found = line.look_up(row, core.rows, A_ROW)
            if row in self.periods.first_rows:
                raise line.refusal(f"The row {row} is in the first stage, so it is not random.")
            if is_rhs:
                changes[Entry("rhs", row)] = right_hand_side(line, text, found)
            else:
                changes[Entry("term", row, name)] = line.value(text)
        return changes

    def _in_core(self, entry: Entry) -> float:
        if not entry.row:
            return getattr(self.core.columns[entry.column], entry.kind)
        row = self.core.rows[entry.row]
        return row.rhs if entry.kind == "rhs" else row.terms.get(entry.column, 0.0)

    def _outcomes(self, group: _Group) -> Outcomes:
        usual = {entry: self._in_core(entry) for changes in group.outcomes for entry in changes}
        values = np.array([list((usual | changes).values()) for changes in group.outcomes], float)
        probabilities = np.array(group.probabilities) / math.fsum(group.probabilities)
        return Outcomes(tuple(usual), values, probabilities, tuple(group.by_name))


def _total_as_written(groups: list[_Group]) -> tuple[float, list[str]]:
    """What all scenarios' probabilities add up to, once those far from 1 are rescaled."""
    total, rescaled = 1.0, []
    for group in groups:
        own = math.fsum(group.probabilities)
        if abs(own - 1) > _RESCALED:
            found = f"The probabilities of {group.label} add up to {own:.6g}"
            raise group.line.refusal(f"{found}; expected 1.")
        if abs(own - 1) > _AS_WRITTEN:
            rescaled.append(f"{group.label} (line {group.line.number}) add up to {own:.6g}")
        else:
            total *= own
    if abs(total - 1) > _AS_WRITTEN:
        rescaled.append(f"all scenarios together add up to {total:.6g}")
        total = 1.0
    if not rescaled:
        return (1.0 if math.isclose(total, 1, rel_tol=1e-12) else total), []
    found = "; those of ".join(rescaled[:3]) + "; and so on" * (len(rescaled) > 3)
    return total, [f"{groups[0].line.file}: the probabilities of {found}. They were rescaled."]
