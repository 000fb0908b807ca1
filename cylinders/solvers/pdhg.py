"""The primal-dual hybrid gradient method (Chambolle and Pock 2011), which factorises nothing.

It takes reflected Halpern steps between restarts (Lu and Yang 2024). Each column and row has a step
of its own, which follows how far it has lately moved. Nothing here is a proof.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from panicum.cylinders.matrix.program import Floats, Program
from panicum.cylinders.solvers.clock import Clock

Singles = NDArray[np.float32]

_RESTARTS = 2  # in a round
_FIRST_STEPS = 45  # between restarts; one more with each round, or else the strides may cycle
_MEMORY = 0.6  # of a stride, from one restart to the next
_SETTLING_ROUNDS = 20  # after which the strides change ever less, as convergence needs
_FLOOR = 0.03  # of the mean stride, so that what has stood still can start again
_LEAST_STRIDE = 1e-10
_NEAR_STRIDES = 2.5  # What is further than this from moving sits a round out.
_DRAG = 0.05  # of the whole matrix, or else a column whose rows all sit out would leap
_VALUE_SHAKE, _DUAL_SHAKE = 0.1, 0.002


@dataclass(frozen=True)
class Point:
    """Values and duals, and the stride of each: how far it has lately moved between restarts."""

    values: Floats
    duals: Floats
    value_strides: Floats
    dual_strides: Floats
    rounds: int = 0

    @classmethod
    def origin(cls, program: Program) -> Self:
        rows, columns = program.matrix.shape
        costs = abs(program.cost[program.cost != 0])
        price = np.median(costs) if len(costs) else 1.0
        return cls(np.zeros(columns), np.zeros(rows), np.ones(columns), np.full(rows, price))

    @classmethod
    def near(cls, values: Floats, duals: Floats) -> Self:
        """A start from the solution of a like program."""
        return cls(values, duals, _VALUE_SHAKE * abs(values), _DUAL_SHAKE * abs(duals))


class Pdhg:
    """For the programs that have one matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.by_column = by_column = matrix.T.tocsr()
        sizes = _single(abs(by_column.data))
        self._sizes = sparse.csr_array((sizes, by_column.indices, by_column.indptr), matrix.T.shape)

    def advanced(self, program: Program, point: Point, clock: Clock) -> Point:
        """One round, on the few columns and rows that may move in it."""
        clock.spend(entries_read=program.matrix.nnz / 2)
        lower, upper = program.lower, program.upper
        values, duals = point.values.clip(lower, upper), point.duals.copy()
        reduced_cost, activity = program.cost - self.by_column @ duals, program.matrix @ values
        pull = self._sizes @ _single(_floored(point.dual_strides))
        push = self._sizes.T @ _single(_floored(point.value_strides))
        rests = (values == lower) & (reduced_cost > _NEAR_STRIDES * pull)
        rests |= (values == upper) & (reduced_cost < -_NEAR_STRIDES * pull)
        columns = np.flatnonzero(~rests & (lower < upper))
        matrix = self.by_column[columns].T

        least, most = program.row_lower - activity, program.row_upper - activity
        room = np.array([lower[columns], upper[columns]]) - values[columns]
        down, up = np.minimum(abs(room), _NEAR_STRIDES * _floored(point.value_strides[columns]))
        middle, spread = matrix @ (up - down) / 2, abs(matrix) @ (up + down) / 2
        may_break = np.maximum(middle + spread - most, least - middle + spread) > _LEAST_STRIDE
        is_priced = (duals != 0) & ((spread > 0) | ((least != 0) & (most != 0)))
        rows = np.flatnonzero(may_break | is_priced)

        change = _Change(
            matrix.tocsr()[rows],
            (_DRAG * pull[columns] + _LEAST_STRIDE, _DRAG * push[rows] + _LEAST_STRIDE),
            reduced_cost[columns],
            room,
            np.array([least[rows], most[rows]]),
            duals[rows],
        )
        value_strides, dual_strides = point.value_strides[columns], point.dual_strides[rows]
        memory = 1 - (1 - _MEMORY) / max(1, point.rounds / _SETTLING_ROUNDS) ** 2
        for _ in range(_RESTARTS):
            if clock.stopped:
                break
            steps = _FIRST_STEPS + point.rounds
            moves, dual_moves = change.move(_floored(value_strides), _floored(dual_strides), steps)
            value_strides = memory * value_strides + (1 - memory) * abs(moves)
            dual_strides = memory * dual_strides + (1 - memory) * abs(dual_moves)
            clock.counts["pdhg_steps"] += steps
            clock.spend(calls=steps / 10, gradient_entries=steps * change.entries)

        values[columns] = np.select(
            list(change.room == 0), [lower[columns], upper[columns]], values[columns] + change.moved
        )
        duals[rows], fading = change.duals, memory**_RESTARTS
        strides = fading * point.value_strides, fading * point.dual_strides
        strides[0][columns], strides[1][rows] = value_strides, dual_strides
        return Point(values, duals, *strides, point.rounds + 1)


class _Change:
    """An LP in the change from a point, so that single precision has only that change to hold.

    `room` and `row_room` are how far each column and row may go, down and up.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        drags: tuple[Singles, Singles],
        reduced_cost: Floats,
        room: Floats,
        row_room: Floats,
        duals: Floats,
    ) -> None:
        self._matrix, self._by_column, self._sizes = matrix, matrix.T.tocsr(), abs(matrix)
        self._drags, self._reduced_cost, self._row_room = drags, reduced_cost, row_room
        self.room, self.duals, self.moved = room, duals, np.zeros(len(reduced_cost))
        self.entries = matrix.nnz + sum(matrix.shape)

    def move(self, strides: Floats, dual_strides: Floats, steps: int) -> tuple[Floats, Floats]:
        """One restart. Any positive strides give steps that converge (Pock and Chambolle 2011)."""
        pull = self._sizes.T @ dual_strides + self._drags[0]
        push = self._sizes @ strides + self._drags[1]
        unit, dual_unit = np.sqrt(0.99 * strides / pull), np.sqrt(dual_strides / push)
        bounds, to_zero = _single(self.room / unit), _single(-self.duals / dual_unit)
        values, duals = _halpern(
            _scaled(self._matrix, dual_unit, unit),
            _scaled(self._by_column, unit, dual_unit),
            _single(self._reduced_cost * unit),
            bounds,
            _single(self._row_room * dual_unit),
            to_zero,
            steps,
        )
        # What has reached a bound must land on it exactly.
        moves = np.select(list(values == bounds), list(self.room), values * unit)
        dual_moves = np.where(duals == to_zero, -self.duals, duals * dual_unit)
        self.room -= moves
        self.moved += moves
        self.duals += dual_moves
        self._row_room -= self._matrix @ moves
        self._reduced_cost -= self._by_column @ dual_moves
        return moves, dual_moves


def _halpern(
    matrix: sparse.csr_array,
    by_column: sparse.csr_array,
    cost: Singles,
    bounds: Singles,
    limits: Singles,
    to_zero: Singles,
    steps: int,
) -> tuple[Singles, Singles]:
    """Steps of length 1, from zero. They work in place, as the time goes on passes over memory."""
    values, duals = np.zeros_like(cost), np.zeros_like(to_zero)
    for step in range(steps):
        new_values = by_column @ duals
        new_values += values
        new_values -= cost
        np.minimum(np.maximum(new_values, bounds[0], out=new_values), bounds[1], out=new_values)
        np.subtract(new_values, values, out=values)
        values += new_values

        pressed = matrix @ values
        np.subtract(duals, pressed, out=pressed)
        new_duals = pressed + limits[0]
        pressed += limits[1]
        np.minimum(np.maximum(new_duals, to_zero, out=new_duals), pressed, out=new_duals)
        np.subtract(new_duals, duals, out=duals)
        duals += new_duals

        away_from_start = np.float32((step + 1) / (step + 2))
        values *= away_from_start
        duals *= away_from_start
    return new_values, new_duals


def _floored(strides: Floats) -> Floats:
    return strides + (_FLOOR * strides.sum() / max(len(strides), 1) + _LEAST_STRIDE)


def _single(numbers: Floats) -> Singles:
    return numbers.astype(np.float32)


def _scaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((_single(data), matrix.indices, matrix.indptr), matrix.shape)
