"""From each scenario's own matrix to one core, in the part of SMPS that all its readers share.

Rows and columns are matched by name, and the core has those of every scenario. Only coefficients,
right-hand sides and the recourse's costs are random. So a range is two rows, a bound that differs
by scenario is a row, and the first stage's costs and the constant are their means.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse

from panicum.cylinders.matrix.extensive_form import with_cvar
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.exporting.matrices import Key, Layout, Matrices
from panicum.exporting.mps import Mps
from panicum.exporting.names import OBJECTIVE, legal_names, written
from panicum.exporting.two_stage import TwoStage

_KINDS = "ELG"
_UNUSED = "unused"  # A time file needs a row and a column of each stage.
_VALUE_AT_RISK, _EXCESS = ("cvar_threshold", None), ("cvar_excess", None)

_Tagged = tuple[Key, str]  # Namesakes with different tags are kept apart.


def merged(matrices: Matrices) -> TwoStage:
    grid, count = _Grid(matrices), len(matrices.layouts)
    first_cells, first_values = grid.entries(0)
    random = np.zeros(0, np.intp)
    for index in range(1, count):
        cells, values = grid.entries(index)
        is_new = values != _at(first_cells, first_values, cells)
        is_gone = _at(cells, values, first_cells) == 0
        random = np.unique(np.r_[random, cells[is_new], first_cells[is_gone]])
    outcomes = np.array([_at(*grid.entries(index), random) for index in range(count)])

    # The core is the first scenario, but a reader may need every random entry to be in it.
    cells = np.union1d(first_cells, random)
    values, places = _at(first_cells, first_values, cells), np.searchsorted(cells, random)
    values[places] = outcomes[(outcomes != 0).argmax(axis=0), np.arange(len(random))]
    return grid.two_stage(cells, values, places, outcomes)


def _at(cells: Indices, values: Floats, wanted: Indices) -> Floats:
    """The values in the `wanted` cells, with 0 for those that are not among the sorted `cells`."""
    places = np.searchsorted(cells, wanted)
    return np.where(np.r_[cells, -1][places] == wanted, np.r_[values, 0][places], 0)


def _numbered(keys: Iterable[_Tagged], numbers: dict[_Tagged, int]) -> Indices:
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)


class _Grid:
    """A cell for each entry that any scenario could have.

    Its lines are the objective, and then one of each kind for every row and every column's bounds.
    Its columns are the first stage, a 1 for the constant, the second stage and the right-hand side.
    """

    def __init__(self, matrices: Matrices) -> None:
        self.matrices, self.risk, first = matrices, matrices.risk, matrices.layouts[0]
        self.sense = first.template.sense
        self.columns: list[Key] = first.columns[: first.nonants]
        self.columns += [_VALUE_AT_RISK] * self.risk.is_averse + [("constant", None)]
        self.first_stage = len(self.columns)
        distinct = {layout: index for index, layout in enumerate(matrices.layouts)}
        self._places = self._match(distinct)
        self.width = len(self.columns) + 1
        self._read_bounds(distinct)
        self._first_costs = self._mean_first_costs()

    def _program(self, index: int) -> Program:
        """With CVaR, which adds two columns and a row, after Rockafellar and Uryasev (2000)."""
        program = self.matrices.program(index)
        if not self.risk.is_averse:
            return program
        costs, alone = sparse.csr_array(program.cost[None]), np.ones(1)
        return with_cvar(
            program, costs, program.offset * alone, replace(self.risk, probabilities=alone)
        )

    def _match(self, distinct: dict[Layout, int]) -> dict[Layout, tuple[Indices, Indices]]:
        """The place of each layout's rows and columns. The first stage goes by position."""
        rows: dict[_Tagged, int] = {}
        later: dict[_Tagged, int] = {}
        places, is_averse = {}, self.risk.is_averse
        for layout, index in distinct.items():
            tags = np.where(self.matrices.program(index).integer_columns(), "integer", "").tolist()
            keys = list(zip(layout.columns, tags, strict=True))[layout.nonants :]
            own = np.r_[: layout.nonants, self.first_stage + _numbered(keys, later)]
            if is_averse:
                excess = self.first_stage + _numbered([(_EXCESS, "ours")], later)
                own = np.r_[own, layout.nonants, excess]
            keys = [(key, "") for key in layout.rows] + [(_EXCESS, "ours")] * is_averse
            places[layout] = _numbered(keys, rows), own
        self.rows: list[Key] = [key for key, _ in rows]
        self.columns += [key for key, _ in later]
        return places

    def _read_bounds(self, distinct: dict[Layout, int]) -> None:
        """The first stage has the tightest bounds of any scenario, and the second the loosest."""
        count = len(self.columns)
        self.integer, bounds = np.zeros(count, bool), np.full((2, count), np.nan)
        bounds[:, self.first_stage - 1] = 1, -1
        for layout, index in distinct.items():
            program, (_, own) = self._program(index), self._places[layout]
            self.integer[own] = program.integer_columns()
            pair = bounds[:, own], np.array([program.lower, -program.upper])
            bounds[:, own] = np.where(own < self.first_stage, np.fmax(*pair), np.fmin(*pair))
        self.lower, self.upper = bounds[0], -bounds[1]

    def _mean_first_costs(self) -> Floats:
        def costs(index: int) -> Floats:
            program, (_, own) = self._program(index), self._places[self.matrices.layouts[index]]
            return np.r_[program.cost[own < self.first_stage], program.offset]

        first = costs(0)  # Adding differences keeps every digit of a cost that is not random.
        return first + sum(p * (costs(i) - first) for i, p in enumerate(self.risk.probabilities))

    def entries(self, index: int) -> tuple[Indices, Floats]:
        """A scenario's cells that are not zero, in order, and their values."""
        program, (rows, columns) = self._program(index), self._places[self.matrices.layouts[index]]
        is_late = columns >= self.first_stage
        cells = [np.arange(self.first_stage), columns[is_late]]
        values = [self.sense * self._first_costs, self.sense * program.cost[is_late]]

        def add(lines: Indices, matrix: sparse.coo_array, lower: Floats, upper: Floats) -> None:
            is_equation = lower == upper
            sides = [np.where(is_equation, upper, np.inf)]
            sides += [np.where(is_equation, np.inf, side) for side in (upper, lower)]
            for kind, side in enumerate(sides):
                starts, holds = (1 + lines * len(_KINDS) + kind) * self.width, np.isfinite(side)
                terms = holds[matrix.row]
                cells.append(starts[matrix.row[terms]] + columns[matrix.col[terms]])
                cells.append(starts[holds] + self.width - 1)
                values.extend([matrix.data[terms], side[holds]])

        add(rows, program.matrix.tocoo(), program.row_lower, program.row_upper)
        lower = np.where(program.lower > self.lower[columns], program.lower, -np.inf)
        upper = np.where(program.upper < self.upper[columns], program.upper, np.inf)
        add(len(self.rows) + columns, sparse.eye_array(len(columns), format="coo"), lower, upper)
        cell, value = np.concatenate(cells), np.concatenate(values)
        order = np.flatnonzero(value)[np.argsort(cell[value != 0], kind="stable")]
        return cell[order], value[order]

    def two_stage(
        self, cells: Indices, values: Floats, random: Indices, outcomes: Floats
    ) -> TwoStage:
        """With the lines that hold anything as its rows. `random` has places among the `cells`."""
        line, column = np.divmod(cells, self.width)
        early, late = self._lines_by_stage(line, column, random)
        lines = np.r_[0, early, late]
        by_line = np.argsort(lines)
        names, kinds = zip(*map(self._row_at, lines[1:].tolist()), strict=True)

        is_kept = np.r_[np.ones(len(self.columns), bool), len(self.columns) == self.first_stage]
        is_kept[self.first_stage - 1] = self._first_costs[-1] != 0
        keys = compress([*self.columns, (_UNUSED, None)], is_kept)
        core = Mps(
            maximises=self.sense < 0,
            columns=legal_names(written(*key) for key in keys),
            lower=np.r_[self.lower, 0][is_kept],
            upper=np.r_[self.upper, 0][is_kept],
            integer=np.r_[self.integer, False][is_kept],
            rows=[OBJECTIVE, *legal_names(names)],
            kinds=["N", *kinds],
            row=by_line[np.searchsorted(lines[by_line], line)],
            column=np.r_[np.cumsum(is_kept[:-1]) - 1, is_kept.sum()][column],
            value=values,
        )
        return TwoStage(
            core,
            first_columns=int(is_kept[: self.first_stage].sum()),
            first_rows=1 + len(early),
            scenarios=legal_names(map(str, self.matrices.labels)),
            probabilities=self.risk.probabilities,
            random=random,
            outcomes=outcomes,
        )

    def _lines_by_stage(self, line: Indices, column: Indices, random: Indices) -> list[Indices]:
        """A line is late if it is random or has recourse. One below 0 fills an empty stage."""
        is_late = (column >= self.first_stage) & (column < self.width - 1)
        is_late[random] = True
        late = np.unique(line[is_late & (line > 0)])
        early = np.setdiff1d(line[line > 0], late)
        return [early if len(early) else np.array([-1]), late if len(late) else np.array([-2])]

    def _row_at(self, line: int) -> tuple[str, str]:
        """Its name and its kind."""
        if line < 0:
            return _UNUSED, "L"
        place, kind = divmod(line - 1, len(_KINDS))
        if place < len(self.rows):
            return written(*self.rows[place]), _KINDS[kind]
        return f"bound[{written(*self.columns[place - len(self.rows)])}]", _KINDS[kind]
