"""Read a Pyomo model into scaled matrices whose entries follow its mutable parameters."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component_namer import index_repr

from panicum.common.errors import CaseError
from panicum.cylinders.matrix.affine import AffineVector
from panicum.cylinders.matrix.linear_rows import LinearRows, NotLinear
from panicum.cylinders.matrix.parts import Parts
from panicum.cylinders.matrix.plain_terms import bounds_and_kinds
from panicum.cylinders.matrix.program import Floats, Indices, Program
from panicum.cylinders.matrix.scaling import Units, choose_units
from panicum.cylinders.matrix.solution_check import without_round_off
from panicum.cylinders.matrix.structure import classes_to_count, linking_rows

_NO_PARAMETERS = np.zeros(0)


class Template:
    """A compiled model, as a minimisation. It holds no Pyomo object, so it travels between ranks.

    Its columns are the nonanticipative variables, the count of each class of them, and the rest.
    The mutable `parameters` stay open, and the units suit their values in `largest`. `reported`
    names expressions to work out for a solution, and `origins` says who added which component.
    `like` is another scenario's template, with which this one shares all that it can. It is in the
    model's own units until `scale_together` is called.
    """

    def __init__(
        self,
        parts: Parts,
        *,
        parameters: Iterable[str] = (),
        largest: Floats = _NO_PARAMETERS,
        reported: Iterable[str] = (),
        origins: Mapping[str, str] | None = None,
        like: Self | None = None,
        counts: bool = True,
    ) -> None:
        self.sense = 1 if parts.objective.is_minimizing() else -1
        self.nonants = len(parts.nonants)
        self._origins = dict(origins or {})
        self._bundled = {str(name) for name in getattr(parts.model, "_ef_scenario_names", ())}
        # The members of these components go by their index alone, as the columns of SMPS do.
        self.named_by_index = getattr(parts.model, "_named_by_index", ())
        open_ones = [p for name in parameters for p in parts.model.component(name).values()]
        place = {id(parameter): i for i, parameter in enumerate(open_ones)}
        with PauseGC():
            variables = self._read_columns(parts, like)
            self._read_objective(parts, variables, place)
            self.counted: list[Indices] = like.counted if like else []
            if counts and like is None:
                self.counted = self._classes_to_count(largest)
            self.first_stage = self.nonants + len(self.counted)
            variables[self.nonants : self.nonants] = self._insert_counts()
            column = _columns_by_id(variables)
            self._read_rows(parts, variables, column, place)
            self.reported = {
                name: LinearRows(
                    parts.model.component(name).values(), column, place, parts.left_out
                )
                for name in reported
            }
        for name in self.reported:
            self._read_keys(name, parts.model.component(name), like)
        self.integer_recourse = self._integers_of_recourse(variables)
        self._optional = np.zeros(len(variables), bool)
        self._row_role = np.zeros(len(self.row_sign), np.int8)
        self._largest, unscaled = largest, self.program(largest)
        self._row_role, self._optional = linking_rows(
            unscaled, self._are_named(parts.hints.lazy_rows)
        )
        self.units = Units.of_one(unscaled)
        self.column_unit: Floats = self.units.columns
        if like is not None:
            self._share_arrays(like)

    def __getstate__(self) -> dict[str, Any]:
        """Keys may be objects of a user's own classes, and the ranks have no use for them."""
        return vars(self) | {"keys_of": {}}

    def _read_columns(self, parts: Parts, like: Self | None) -> list[Any]:
        variables, position = list(parts.nonants), _columns_by_id(parts.nonants)
        self.columns_of: dict[str, Indices] = {}
        self.keys_of: dict[str, list[Any]] = {}
        for name, table in parts.variables.items():
            columns = []
            for variable in table.values():
                columns.append(position.pop(id(variable), len(variables)))
                if columns[-1] == len(variables):
                    variables.append(variable)
            self._read_keys(name, table, like)
            self.columns_of[name] = np.array(columns, np.intp)
        if position:
            raise CaseError(_is_a_stranger(variables[min(position.values())]))

        bounds, whole = bounds_and_kinds(variables)
        self.fixed_beyond_bounds = [v.name for v in variables if v.fixed and _is_outside(v)]
        self._is_integer = whole
        self._lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self._upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        self._lower[whole] = np.ceil(without_round_off(self._lower[whole]))
        self._upper[whole] = np.floor(without_round_off(self._upper[whole]))
        return variables

    def _read_keys(self, name: str, table: Any, like: Self | None) -> None:
        keys, theirs = list(table.keys()), like and like.keys_of.get(name)
        self.keys_of[name] = theirs if theirs and theirs == keys else keys

    def _read_objective(self, parts: Parts, variables: list[Any], place: dict[int, int]) -> None:
        column, where = _columns_by_id(variables), f"the objective {parts.objective.name}"
        try:
            self._objective = LinearRows([parts.objective.expr], column, place, parts.left_out)
        except NotLinear as error:
            raise _refusal(error, where) from None
        if self._objective.not_finite():
            raise CaseError(f"There is a NaN or an infinity in {where}.")

    def _classes_to_count(self, parameters: Floats) -> list[Indices]:
        is_binary = self._is_integer & (self._lower >= 0) & (self._upper <= 1)
        is_binary[self.nonants :] = False
        cost = self._objective.matrix(parameters).toarray()[0]
        variables = zip(self.columns_of.values(), self.keys_of.values(), strict=True)
        return classes_to_count(variables, is_binary, cost)

    def _insert_counts(self) -> list[Any]:
        """Give each count a column after the nonanticipative ones, and return their variables."""
        at, sizes = self.nonants, [len(members) for members in self.counted]
        self._lower = np.insert(self._lower, at, np.zeros(len(sizes)))
        self._upper = np.insert(self._upper, at, sizes)
        self._is_integer = np.insert(self._is_integer, at, np.ones(len(sizes), bool))
        for columns in self.columns_of.values():
            columns[columns >= at] += len(sizes)
        self._objective.insert_columns(at, len(sizes))
        counts = pyo.Var(range(len(sizes)), domain=pyo.Integers)
        counts.construct()
        return list(counts.values())

    def _read_rows(
        self, parts: Parts, variables: list[Any], column: dict[int, int], place: dict[int, int]
    ) -> None:
        rows = [row for table in parts.rows.values() for row in table]
        starts = np.cumsum([0, *map(len, parts.rows.values())]).tolist()
        self._row_tables = list(zip(starts, [*parts.rows, "that counts a class"], strict=True))
        bounded = [row.to_bounded_expression() for row in rows]
        for count, members in enumerate(self.counted, self.nonants):
            bounded.append((0, variables[count] - sum(variables[j] for j in members), 0))
        # A linking row reads the same, whichever way round it was written.
        is_turned = [upper is None and _is_zero(lower) for lower, _, upper in bounded]
        self.row_sign = np.where(is_turned, -1, 1).astype(np.int8)
        for i in np.flatnonzero(is_turned):
            bounded[i] = None, -bounded[i][1], 0
        try:
            self._rows = LinearRows((body for _, body, _ in bounded), column, place, parts.left_out)
        except NotLinear as error:
            raise _refusal(error, f"the constraint {rows[error.row].name}") from None
        self._row_lower = AffineVector([-np.inf if b[0] is None else b[0] for b in bounded], place)
        self._row_upper = AffineVector([np.inf if b[2] is None else b[2] for b in bounded], place)
        sound = (self._row_lower.base < np.inf) & (self._row_upper.base > -np.inf)
        if wrong := [*self._rows.not_finite(), *np.flatnonzero(~sound)]:
            raise CaseError(f"There is a NaN or an infinity in {self.describe_row(wrong[0])}.")

    def _integers_of_recourse(self, variables: list[Any]) -> Indices:
        """Those that are in use, and free to move."""
        used = np.union1d(self._rows.columns, self._objective.columns).astype(np.intp)
        used = used[self._lower[used] != self._upper[used]]
        for j in used[~self._is_integer[used]].tolist():
            if not variables[j].is_continuous():
                raise CaseError(f"The domain of {variables[j].name} is neither real nor integer.")
        return used[self._is_integer[used] & (used >= self.first_stage)]

    def _are_named(self, names: Iterable[str]) -> np.ndarray:
        wanted = {names} if isinstance(names, str) else set(names)
        starts, tables = zip(*self._row_tables, strict=True)
        return np.repeat(
            [name in wanted for name in tables], np.diff([*starts, len(self.row_sign)])
        )

    def unscaled(self) -> Program:
        """Before it is scaled, at the parameters that its units should suit."""
        return self.program(self._largest)

    def _scale(self, units: Units) -> None:
        self.units, self.column_unit = units, units.columns
        unit = self.column_unit
        self._lower, self._upper = self._lower / unit, self._upper / unit
        self._rows.scale(self.units.rows, unit)
        self._row_lower.scale(1 / self.units.rows)
        self._row_upper.scale(1 / self.units.rows)
        for expressions in (self._objective, *self.reported.values()):
            expressions.scale(np.ones(expressions.shape[0]), unit)

    def _arrays_beside(self, like: Self) -> Iterator[tuple[dict[str, Any], str, Any]]:
        """Where each array is held, under which name, and the other template's of that name."""
        pairs = [(self, like), (self._rows, like._rows), (self._objective, like._objective)]
        pairs += [(self.reported[name], like.reported[name]) for name in self.reported]
        tables = [(vars(own), vars(other)) for own, other in pairs]
        for own, other in [*tables, (self.columns_of, like.columns_of)]:
            for name, array in own.items():
                if isinstance(array, np.ndarray):
                    yield own, name, other.get(name)

    def _share_arrays(self, like: Self) -> None:
        """Scenarios differ in few numbers, and each rank holds them all."""
        for own, name, theirs in self._arrays_beside(like):
            if theirs is not None and np.array_equal(own[name], theirs):
                own[name] = theirs

    def has_shape_of(self, other: Self) -> bool:
        """Whether a template that was made `like` this one differs in its `numbers` alone."""
        fields = ("sense", "nonants", "keys_of", "_row_tables", "_bundled")
        return all(getattr(self, name) == getattr(other, name) for name in fields) and all(
            own[name] is theirs for own, name, theirs in self._arrays_beside(other)
        )

    def numbers(self) -> list[AffineVector]:
        """The coefficients, constants and limits of the rows and the objective."""
        rows, cost = self._rows, self._objective
        limits = [self._row_lower, self._row_upper]
        return [rows.entries, rows.constants, *limits, cost.entries, cost.constants]

    def open_numbers(self, places: Sequence[Indices], largest: Floats) -> None:
        """Make parameters of these places in each of the `numbers`, before it is scaled."""
        firsts = np.cumsum([0, *map(len, places)]).tolist()
        for vector, entries, first in zip(self.numbers(), places, firsts, strict=False):
            vector.open(entries, first, len(largest))
        self._largest = largest

    def keys_unlike(self, like: Self) -> dict[str, list[Any] | None]:
        """For `rejoin`, since a pickle leaves the keys behind. None stands for those of `like`."""
        return {n: None if k is like.keys_of.get(n) else k for n, k in self.keys_of.items()}

    def rejoin(self, like: Self, keys: Mapping[str, list[Any] | None]) -> None:
        """After it has come from another process, share all that it can with `like` again."""
        self.keys_of = {n: like.keys_of[n] if k is None else k for n, k in keys.items()}
        self._share_arrays(like)

    def program(self, parameters: Floats = _NO_PARAMETERS, money_unit: float = 1) -> Program:
        constants, per_unit = self._rows.constants.at(parameters), self.sense / money_unit

        def side(limits: AffineVector) -> Floats:
            return limits.at(parameters) - constants if constants.any() else limits.at(parameters)

        return Program(
            cost=self._objective.matrix(parameters).toarray()[0] * per_unit,
            offset=float(self._objective.constants.at(parameters)[0]) * per_unit,
            matrix=self._rows.matrix(parameters),
            row_lower=side(self._row_lower),
            row_upper=side(self._row_upper),
            lower=self._lower,
            upper=self._upper,
            integer=self._is_integer[: self.first_stage],
            optional=self._optional,
            row_role=self._row_role,
            integer_recourse=self.integer_recourse,
        )

    def nonant_keys(self) -> list[tuple[str, Any]]:
        """The name and the index of each nonanticipative variable."""
        found: list[Any] = [None] * self.nonants
        for name, columns in self.columns_of.items():
            # One of mpi-sppy's bundles takes its first stage from the block of one scenario.
            block, _, rest = name.partition(".")
            for i in np.flatnonzero(columns < self.nonants).tolist():
                own, key = rest if block in self._bundled else name, self.keys_of[name][i]
                found[columns[i]] = (key, None) if name in self.named_by_index else (own, key)
        return found

    def describe_row(self, row: int) -> str:
        _, name = self._row_tables[bisect_right(self._row_tables, row, key=lambda t: t[0]) - 1]
        return f"the constraint {name}{self._origin_of(name)}"

    def describe_column(self, column: int) -> str:
        name, columns = next(item for item in self.columns_of.items() if column in item[1])
        key = self.keys_of[name][int(np.flatnonzero(columns == column)[0])]
        return f"the variable {variable_name(name, key)}{self._origin_of(name)}"

    def _origin_of(self, name: str) -> str:
        return f" of {self._origins[name]}" if name in self._origins else ""


def scale_together(templates: Sequence[Template], probabilities: Floats) -> None:
    for template, units in zip(templates, choose_units(templates, probabilities), strict=True):
        template._scale(units)
        template._share_arrays(templates[0])


def variable_name(name: str, key: Any) -> str:
    """As Pyomo writes it."""
    return name if key is None else name + index_repr(key)


def _is_outside(variable: Any) -> bool:
    value, (lower, upper) = variable.value, variable.bounds
    if value is None or math.isnan(value):
        raise CaseError(f"{variable.name} is fixed without a value.")
    nearest = min(max(value, value if lower is None else lower), value if upper is None else upper)
    return not math.isclose(value, nearest, abs_tol=1e-9)


def _columns_by_id(variables: Iterable[Any]) -> dict[int, int]:
    return {id(variable): j for j, variable in enumerate(variables)}


def _is_zero(limit: Any) -> bool:
    return isinstance(limit, int | float) and limit == 0


def _is_a_stranger(variable: Any) -> str:
    return (
        f"The variable {variable.name} is no part of this scenario's model. "
        "Write `model.some_name = pyo.Var()` on each call."
    )


def _refusal(error: NotLinear, where: str) -> CaseError:
    if error.is_foreign:
        return CaseError(_is_a_stranger(error.variable))
    term = "" if error.variable is None else f" in {error.variable.name}"
    return CaseError(f"There is a nonlinear term{term}, in {where}. panicum solves linear models.")
