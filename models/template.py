"""Read a Pyomo model into scaled matrices whose entries follow its mutable parameters."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from panicum.data.errors import CaseError
from panicum.models.affine import AffineVector
from panicum.models.linear_rows import LinearRows
from panicum.models.program import FLOW_GATE, HELD, LAZY, TRAIN_GATE, Floats, Program
from panicum.models.rule_effect import effect_digest
from panicum.models.rules import Additions
from panicum.models.scaling import choose_units

_FIRST_STAGE = ("open_depot", "open_biorefinery", "run_train", "biorefinery_count")
_OPTIONAL = (
    "run_train", "trucked_t", "railed_t",
    "biochar_t", "ethanol_l", "biochar_diesel_l", "ethanol_diesel_l",
)  # fmt: skip
_ROLES = {
    "train_capacity": FLOW_GATE,
    "road_needs_depot": FLOW_GATE,
    "biochar_offset": FLOW_GATE,
    "ethanol_offset": FLOW_GATE,
    "train_needs_site": TRAIN_GATE,
    "load_needs_plant": LAZY,
    "depot_output": LAZY,
}


class Template:
    """A compiled model. It holds no Pyomo object, so it travels between ranks.

    `parameters` names the mutable parameters that stay open, and the units suit their values in
    `largest`. The units of `like`, another scenario's template, are kept where they suit.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        parameters: Iterable[str] = (),
        largest: Floats | None = None,
        like: Self | None = None,
    ) -> None:
        additions: Additions = model._added_by_rules
        self.authors, self.rule_had_effect = additions.authors, additions.had_effect
        open_ones = [p for name in parameters for p in model.component(name).values()]
        place = {id(parameter): i for i, parameter in enumerate(open_ones)}
        with PauseGC():
            column = self._read_columns(model, like)
            self._read_rows(model, additions, column, place)
            parts = [model.cost_usd.expr, *model.cost_part_usd.values()]
            self._costs = LinearRows(parts, column, place)
            unpaid = [*model.biochar_trucking_usd.values(), *model.ethanol_trucking_usd.values()]
            self._unpaid = LinearRows(unpaid, column, place)
            self._refuse_what_is_no_number()
            self.rules_effect = effect_digest(model, additions) if additions.had_effect else ""
        self.cost_parts: list[str] = list(model.cost_part_usd)
        self._scale(np.zeros(0) if largest is None else largest, like)

    def _read_columns(self, model: pyo.ConcreteModel, like: Self | None) -> dict[int, int]:
        # A Reference is another name for variables that the model has already.
        tables = {t.name: t for t in model.component_objects(pyo.Var) if not t.is_reference()}
        own = [name for name in tables if name not in self.authors]
        first = [name for name in _FIRST_STAGE if name in own]
        variables: list[Any] = []
        self.columns_of: dict[str, slice] = {}
        for name in dict.fromkeys([*first, *tables]):
            self.columns_of[name] = slice(len(variables), len(variables) + len(tables[name]))
            variables += tables[name].values()
        self.keys_of: dict[str, list[Any]] = (
            {name: list(tables[name]) for name in own} if like is None else like.keys_of
        )
        self.first_stage = sum(len(tables[name]) for name in first)
        bounds = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in variables], float)
        self._lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self._upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        self._lower[: self.first_stage] = np.ceil(self._lower[: self.first_stage])
        self._upper[: self.first_stage] = np.floor(self._upper[: self.first_stage])
        self._optional = np.zeros(len(variables), bool)
        for name in _OPTIONAL:
            self._optional[self.columns_of[name]] = True
        return {id(variable): j for j, variable in enumerate(variables)}

    def _read_rows(
        self,
        model: pyo.ConcreteModel,
        additions: Additions,
        column: dict[int, int],
        place: dict[int, int],
    ) -> None:
        rows: list[Any] = []
        roles: list[int] = []
        self._row_tables: list[tuple[int, str]] = []  # where each constraint's rows start
        for table in model.component_objects(pyo.Constraint, active=True):
            self._row_tables.append((len(rows), table.name))
            rows += (row for row in table.values() if row.active)
            roles += [_ROLES.get(table.name, HELD)] * (len(rows) - len(roles))
        added = set(map(id, additions.rows))
        self.is_rule_row = np.array([id(row) in added for row in rows], bool)
        bounded = [row.to_bounded_expression() for row in rows]
        self._rows = LinearRows((body for _, body, _ in bounded), column, place)
        self._row_lower = AffineVector([-np.inf if b[0] is None else b[0] for b in bounded], place)
        self._row_upper = AffineVector([np.inf if b[2] is None else b[2] for b in bounded], place)
        # A rule that fixes an opener leaves a constant in its gate, which is then an ordinary row.
        is_gate = (self._row_upper.base == 0) & (self._rows.constants.base == 0) & ~self.is_rule_row
        self._row_role = np.where(is_gate, roles, HELD).astype(np.int8)

    def _refuse_what_is_no_number(self) -> None:
        sound = (self._row_lower.base < np.inf) & (self._row_upper.base > -np.inf)
        if rows := [*self._rows.not_finite(), *np.flatnonzero(~sound)]:
            raise CaseError(f"There is a NaN or an infinity in {self.describe_row(rows[0])}.")
        if self._costs.not_finite():
            raise CaseError("A rule puts a NaN or an infinity in the cost.")

    def _scale(self, parameters: Floats, like: Self | None) -> None:
        preferred = np.zeros(len(self._lower))
        for name, columns in self.columns_of.items():
            if like is not None and name in like.columns_of:
                theirs = like.column_unit[like.columns_of[name]]
                preferred[columns] = theirs if len(theirs) == len(preferred[columns]) else 0
        self.units = choose_units(self.program(parameters, 1), self.columns_of.values(), preferred)
        self.column_unit: Floats = self.units.columns
        unit = self.column_unit
        self._lower, self._upper = self._lower / unit, self._upper / unit
        self._rows.scale(self.units.rows, unit)
        self._row_lower.scale(1 / self.units.rows)
        self._row_upper.scale(1 / self.units.rows)
        for dollars in (self._costs, self._unpaid):
            dollars.scale(np.ones(dollars.shape[0]), unit)

    def program(self, parameters: Floats, usd_unit: float) -> Program:
        constants = self._rows.constants.at(parameters)

        def side(limits: AffineVector) -> Floats:
            return limits.at(parameters) - constants if constants.any() else limits.at(parameters)

        return Program(
            cost=self._costs.matrix(parameters)[[0]].toarray()[0] / usd_unit,
            offset=float(self._costs.constants.at(parameters)[0]) / usd_unit,
            matrix=self._rows.matrix(parameters),
            row_lower=side(self._row_lower),
            row_upper=side(self._row_upper),
            lower=self._lower,
            upper=self._upper,
            first_stage=self.first_stage,
            optional=self._optional,
            row_role=self._row_role,
        )

    def unpaid_trucking_usd(self, parameters: Floats, values: Floats) -> Floats:
        """Gamma of Eqs. (12) and (13): the biochar routes, then the ethanol routes."""
        unpaid_usd = self._unpaid.at(parameters, values)
        gross_usd = abs(self._unpaid.matrix(parameters)) @ abs(values)
        return np.where(unpaid_usd > 1e-9 * gross_usd, unpaid_usd, 0)

    def costs_usd(self, parameters: Floats, values: Floats) -> dict[str, float]:
        """The cost of a solution, part by part. What the parts leave is the rules' own."""
        total_usd, *parts_usd = self._costs.at(parameters, values).tolist()
        rules_usd = total_usd - sum(parts_usd)
        if abs(rules_usd) <= 1e-12 * sum(map(abs, parts_usd)):
            rules_usd = 0.0
        named = dict(zip(self.cost_parts, parts_usd, strict=True))
        return named | {"rules_usd": rules_usd, "total_usd": total_usd}

    def describe_row(self, row: int) -> str:
        _, name = self._row_tables[bisect_right(self._row_tables, row, key=lambda t: t[0]) - 1]
        return f"the constraint {name}{self._of_rule(name)}"

    def describe_column(self, column: int) -> str:
        name, columns = next(item for item in self.columns_of.items() if column < item[1].stop)
        key = self.keys_of[name][column - columns.start] if name in self.keys_of else None
        index = "" if key is None else f"[{', '.join(key) if isinstance(key, tuple) else key}]"
        return f"the variable {name}{index}{self._of_rule(name)}"

    def _of_rule(self, name: str) -> str:
        return f" of the rule {self.authors[name]}" if name in self.authors else ""
