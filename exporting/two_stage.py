"""A core with each scenario's changes to it: as SMPS's other two files, or all in one program."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panicum.cylinders.matrix.program import Floats, Indices
from panicum.exporting.mps import Mps, line, number
from panicum.exporting.names import IN_SCENARIO, RHS

_PERIODS = "STAGE1", "STAGE2"


@dataclass(frozen=True)
class TwoStage:
    core: Mps
    first_columns: int  # The first stage leads. Its rows include the objective.
    first_rows: int
    scenarios: list[str]
    probabilities: Floats
    random: Indices  # among the core's entries
    outcomes: Floats  # their values, with a row for each scenario

    def time_lines(self, name: str) -> Iterator[str]:
        columns, rows = self.core.columns, self.core.rows
        yield f"TIME          {name}\nPERIODS       IMPLICIT\n"
        starts = (columns[0], rows[1]), (columns[self.first_columns], rows[self.first_rows])
        for start, period in zip(starts, _PERIODS, strict=True):
            yield line(*start, " " * 15 + period)
        yield "ENDATA\n"

    def stoch_lines(self, name: str) -> Iterator[str]:
        core, columns = self.core, [*self.core.columns, RHS]
        places = [(columns[core.column[i]], core.rows[core.row[i]]) for i in self.random.tolist()]
        yield f"STOCH         {name}\nSCENARIOS     DISCRETE\n"
        for scenario, probability, values in zip(
            self.scenarios, self.probabilities, self.outcomes, strict=True
        ):
            yield line(scenario, "ROOT", f"{number(probability):<12}   {_PERIODS[1]}", "SC")
            for place, value in zip(places, values.tolist(), strict=True):
                yield line(*place, value)
        yield "ENDATA\n"

    def extensive_form(self) -> Mps:
        """The first stage once, and then each scenario's copy of the second."""
        core, count = self.core, len(self.scenarios)
        columns, rows = self.first_columns, self.first_rows
        width, height = len(core.columns) - columns, len(core.rows) - rows
        is_rhs = core.column == len(core.columns)
        in_late_row, in_late_column = core.row >= rows, (core.column >= columns) & ~is_rhs
        is_copied = in_late_row | in_late_column
        copy = np.arange(count)[:, None]

        def gathered(by_scenario: np.ndarray) -> np.ndarray:
            return np.r_[by_scenario[0, ~is_copied], by_scenario[:, is_copied].ravel()]

        def repeated(of_core: np.ndarray, first: int) -> np.ndarray:
            return np.r_[of_core[:first], np.tile(of_core[first:], count)]

        def named(names: list[str], first: int) -> list[str]:
            copies = (f"{name}{IN_SCENARIO}{s}" for s in self.scenarios for name in names[first:])
            return [*names[:first], *copies]

        values = np.tile(core.value, (count, 1))
        values[:, self.random] = self.outcomes
        values[:, in_late_column & (core.row == 0)] *= self.probabilities[:, None]
        value = gathered(values)
        row = gathered(core.row + copy * height * in_late_row)
        column = gathered(core.column + (copy * in_late_column + (count - 1) * is_rhs) * width)
        return Mps(
            maximises=core.maximises,
            columns=named(core.columns, columns),
            lower=repeated(core.lower, columns),
            upper=repeated(core.upper, columns),
            integer=repeated(core.integer, columns),
            rows=named(core.rows, rows),
            kinds=core.kinds[:rows] + core.kinds[rows:] * count,
            row=row[value != 0],
            column=column[value != 0],
            value=value[value != 0],
        )
