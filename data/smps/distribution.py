"""The joint distribution of a core's random numbers, and the scenarios that it gives."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Entry(NamedTuple):
    """A number of the core. A cost is a term of the objective's row."""

    kind: str  # "term", "rhs", "lower" or "upper"
    row: str = ""
    column: str = ""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Values of some entries, with a row for each outcome. The probabilities add up to 1."""

    entries: tuple[Entry, ...]
    values: Floats
    probabilities: Floats
    names: tuple[str, ...] = ()  # if the file gives any


@dataclass(frozen=True, eq=False)
class Distribution:
    """`groups` are independent of each other. `total` is the sum of probabilities as written."""

    groups: tuple[Outcomes, ...]
    total: float

    @property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(entry for group in self.groups for entry in group.entries)

    @property
    def size(self) -> int:
        return math.prod(len(group.probabilities) for group in self.groups)

    def extremes(self) -> dict[Entry, tuple[float, float]]:
        return {
            entry: (least, most)
            for g in self.groups
            for entry, least, most in zip(
                g.entries, g.values.min(axis=0).tolist(), g.values.max(axis=0).tolist(), strict=True
            )
        }

    def every_scenario(self) -> Outcomes:
        """The last group's outcome changes fastest."""
        if len(self.groups) == 1:
            return self.groups[0]
        picks, probabilities, period = [], np.ones(self.size), self.size
        for group in self.groups:
            period //= len(group.probabilities)
            picks.append(np.arange(self.size) // period % len(group.probabilities))
            probabilities *= group.probabilities[picks[-1]]
        return self._joined(picks, probabilities)

    def sample(self, count: int, seed: int) -> Outcomes:
        """Independent draws. A larger sample with the same seed starts with the smaller one."""
        draws = np.random.default_rng(seed).random((count, len(self.groups)))
        picks = []
        for group, own in zip(self.groups, draws.T, strict=True):
            reached = np.cumsum(group.probabilities)
            picks.append(np.searchsorted(reached / reached[-1], own, side="right"))
        return self._joined(picks, np.full(count, 1 / count))

    def _joined(self, picks: list[NDArray[np.intp]], probabilities: Floats) -> Outcomes:
        parts = [group.values[own] for group, own in zip(self.groups, picks, strict=True)]
        values = np.hstack([np.zeros((len(probabilities), 0)), *parts])
        return Outcomes(self.entries, values, probabilities)
