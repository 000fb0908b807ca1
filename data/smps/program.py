"""The three files of an SMPS problem, read together."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Integral
from pathlib import Path

import numpy as np

from panicum.common.errors import CaseError, refusal
from panicum.data.files import PathLike
from panicum.data.limits import MAX_SCENARIOS
from panicum.data.smps.core import Core, read_core
from panicum.data.smps.distribution import Distribution, Entry, Floats, Outcomes
from panicum.data.smps.paths import three_files
from panicum.data.smps.periods import Periods, read_periods
from panicum.data.smps.stoch import read_stoch


@dataclass(frozen=True, eq=False, repr=False)
class StochasticProgram:
    files: tuple[Path, Path, Path]
    core: Core
    periods: Periods
    distribution: Distribution
    notices: tuple[str, ...]

    @cached_property
    def extremes(self) -> dict[Entry, tuple[float, float]]:
        """The least and the greatest value of each random entry, in the order of the entries."""
        return self.distribution.extremes()

    @cached_property
    def signs(self) -> Floats:
        """-1 for each random entry that is never positive, and 1 for the rest."""
        return np.array([-1.0 if most <= 0 else 1.0 for _, most in self.extremes.values()])

    @property
    def keeps_its_shape(self) -> bool:
        """Whether no scenario lifts a limit, or turns the sign of a constraint's coefficient."""
        for entry, (least, most) in self.extremes.items():
            is_coefficient = entry.kind == "term" and entry.row != self.core.objective
            if not math.isfinite(most - least) or (is_coefficient and least < 0 < most):
                return False
        return True

    def every_scenario(self) -> Outcomes:
        if (size := self.distribution.size) > MAX_SCENARIOS:
            found = f"{size:,}" if size < 1e15 else f"about {Decimal(size):.0e}"
            raise refusal(
                str(self.files[2]),
                f"has {found} scenarios, and the limit is {MAX_SCENARIOS:,}. "
                "Draw a sample, as with --scenarios 500.",
            )
        return self.distribution.every_scenario()

    def sample(self, count: int, seed: int) -> Outcomes:
        if not _is_whole(count) or not 1 <= count <= MAX_SCENARIOS:
            expected = f"a whole number from 1 to {MAX_SCENARIOS:,}"
            raise CaseError(f"scenarios: found {count!r}; expected {expected}.")
        if not _is_whole(seed) or seed < 0:
            raise CaseError(f"seed: found {seed!r}; expected a whole number, 0 or more.")
        return self.distribution.sample(int(count), int(seed))


def read_program(path: PathLike) -> StochasticProgram:
    files = three_files(path)
    core = read_core(files[0])
    periods = read_periods(files[1], core)
    distribution, notices = read_stoch(files[2], core, periods)
    return StochasticProgram(files, core, periods, distribution, (*core.notices, *notices))


def _is_whole(number: object) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)
